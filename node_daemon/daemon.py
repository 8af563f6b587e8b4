"""The daemon: joins the radios, the sampler and the state machine. Time is passed in."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable

from node_daemon import neighbours
from node_daemon.changes import ChangeMachine, Refused, Stored
from node_daemon.commands import obey
from node_daemon.config import Config
from node_daemon.host import Host
from node_daemon.protocol import GetSamples, GetStatus, Probe, Request, Stage, Switch
from node_daemon.radios import FindOwner, Radios
from node_daemon.records import Status
from node_daemon.sampling import Sampler
from node_daemon.steering import Steering
from node_daemon.storage import State, Storage

log = logging.getLogger(__name__)
# Spread over turns, so that the listeners' socket buffers keep up.
_PROBES_PER_TICK = 10
_RULES_S = 600.0


class Daemon:
    """Call `tick` about ten times a second, and `handle` for each request."""

    def __init__(
        self,
        config: Config,
        host: Host,
        find_owner: FindOwner,
        storage: Storage,
        now: float,
        version: str = "",
    ) -> None:
        state = storage.read()
        stored = state.changes
        self._config, self._storage, self._version = config, storage, version
        self.radios = Radios(host, find_owner, state.memberships, config.mesh_ids)
        self.machine = ChangeMachine(stored, self._save, config.wired, config.timing, now)
        self._sampler = Sampler(self.radios, config.backlog, now)
        self._steering = Steering(self.radios, [s for s in (stored.settled, stored.pending) if s])
        self._reachability = neighbours.Reachability(host)
        self._probes: dict[str, int] = {}
        self._unkept: set[str] = set(stored.settled.channels if stored.settled else ())
        self._disturbed, self._phase, self._complaint = False, "steady", ""
        self._beat_at = self._sample_at = self._rules_at = self._keep_at = -math.inf
        self._rss_at = now + min(config.rss_s, 3 * config.sample_s)

    def handle(self, request: Request, now: float) -> object:
        self.machine.contact(now)
        if isinstance(request, GetSamples):
            return self._samples(request, now)
        if isinstance(request, Probe):
            if self.radios.get(request.radio) is None:
                raise Refused(f"there is no radio {request.radio}")
            self._probes[request.radio] = request.count
        elif isinstance(request, GetStatus):
            self._look()
        else:
            if not isinstance(request, Switch):
                self._look(rules=isinstance(request, Stage))
            obey(self.machine, request, [radio.state() for radio in self.radios], now)
        return self.status(now)

    def status(self, now: float) -> Status:
        return Status(
            name=self._config.name,
            version=self._version,
            wired=self._config.wired,
            radios=tuple(radio.state() for radio in self.radios),
            progress=self.machine.progress(now),
            answering=tuple(sorted(self._reachability.answering)),
            probes_left=sum(self._probes.values()),
        )

    def tick(self, now: float) -> None:
        """No failure of the kernel or the disk may end the daemon, or skip a revert.

        Any other exception is a bug, and is raised once every step has had its turn.
        """
        self._run((self._listen, self._beat, self._retune, self._probe, self._sample), now)

    def switch(self, now: float) -> None:
        """Only retune, if a move is due. It lets daemons that share a processor move together."""
        if self.machine.move_due(now):
            self._run((self._retune,), now)

    def _run(self, steps: Iterable[Callable[[float], None]], now: float) -> None:
        bugs = []
        for step in steps:
            try:
                step(now)
            except OSError as error:
                if str(error) != self._complaint:
                    log.warning("%s failed: %s", step.__name__.strip("_"), error)
                self._complaint = str(error)
            except Exception as bug:
                bugs.append(bug)
        if bugs:
            raise bugs[0]

    def close(self) -> None:
        """Without hellos nothing would lift a block, so steering ends with the daemon."""
        self._steering.apply(None, ())
        self._reachability.close()
        self.radios.close()

    def _save(self, stored: Stored) -> None:
        self._storage.write(State(stored, self.radios.memberships))

    def _look(self, rules: bool = False) -> None:
        self.radios.refresh(rules)
        if self.machine.phase == "steady":
            self.radios.learn()

    def _samples(self, request: GetSamples, now: float) -> object:
        if request.flush:
            self._listen(now)
            self._rss_at = self._sample_at = now
            self._sample(now)
        samples, more = self._sampler.after(request.run, request.sequence)
        run, status = self._sampler.run, self.status(now)
        return {"run": run, "clock": now, "samples": samples, "more": more, "status": status}

    def _listen(self, now: float) -> None:
        for radio in self.radios:
            if radio.monitor:
                radio.capture.add(radio.monitor.read())
            for hello in neighbours.hellos(radio):
                if hello.name != self._config.name:
                    self.machine.hear(radio.name, hello, now)

    def _beat(self, now: float) -> None:
        if now < self._beat_at:
            return
        machine = self.machine
        hurry = machine.phase == "trial" and machine.in_force is machine.stored.pending
        self._beat_at = now + self._config.timing.hello_s / (2 if hurry else 1)
        self.radios.refresh(rules=now >= self._rules_at)
        if now >= self._rules_at:
            self._rules_at = now + _RULES_S
        for radio in self.radios:
            if radio.channel:
                neighbours.send_hello(
                    radio, machine.hello(self._config.name, radio.channel[0], now)
                )
        setup = machine.in_force
        self._steering.apply(setup, machine.touch.heard(now))
        on_trial = setup.neighbours if setup and hurry and machine.progress(now).arrived else ()
        self._reachability.ask({each.address for each in on_trial if each.address})

    def _retune(self, now: float) -> None:
        machine = self.machine
        allowed = {r.name: r.allowed["20"] for r in self.radios if not r.fixed}
        due = machine.tick(now, self.radios.tuning, allowed)
        if machine.phase != self._phase:
            log.info("%s, on change %d", machine.phase, machine.progress(now).settled)
        self._phase = machine.phase
        self._disturbed |= machine.phase in ("trial", "hunting")
        if due:
            self._unkept |= due.keys()
            for name, channel in due.items():
                self._disturbed |= self.radios.retune(name, channel)
            self._beat_at = now  # read back, and say hello, on the next turn
        if self._unkept and machine.at_rest and now >= self._keep_at:
            self._keep_at = now + self._config.timing.retry_s  # holds only if one fails
            for radio in self.radios:
                if radio.name in self._unkept:
                    radio.owner.keep()
            self._unkept, self._keep_at = set(), now

    def _probe(self, now: float) -> None:
        for name, left in list(self._probes.items()):
            radio, count = self.radios.get(name), min(left, _PROBES_PER_TICK)
            if radio:
                neighbours.send_probes(radio, count)
            self._probes[name] = left - count
            if left == count:
                del self._probes[name]

    def _sample(self, now: float) -> None:
        if now < self._sample_at:
            return
        self._sample_at = now + self._config.sample_s
        with_rss = now >= self._rss_at
        if with_rss:
            self._rss_at = now + self._config.rss_s
        # A frame with no radio in it would read as a router whose links are all idle.
        self._sampler.take(now, any(self.radios) and not self._disturbed, with_rss)
        self._disturbed = False
        if with_rss or any(radio.fixed and not radio.shared_with for radio in self.radios):
            self._look()
