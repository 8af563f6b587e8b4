"""A mesh managed over its own radios, in which anything may go wrong.

The routers run the daemon's state machine and the controller its rollout procedures and journal.
Only radios, clocks and the network are modelled here.
"""

import errno
import random
from dataclasses import dataclass, replace

import networkx as nx

from algorithms import Plan, Row
from controller.daemon_config import daemon_config
from controller.errors import OperationError
from controller.rollout import operations, recovery
from controller.rollout.journal import Journal
from controller.rollout.transaction import Pace
from controller.steps import Answer, Ask, Failure, look
from inventory import Testbed
from node_daemon.changes import ChangeMachine, Refused, Stored
from node_daemon.commands import obey
from node_daemon.protocol import GetStatus, Settle, Switch
from node_daemon.records import RadioState, Status

CHANNELS = (5180, 5200, 5220, 5240)
ALLOWED = {"20": CHANNELS}
TIMES = {"hello_s": 1, "lost_s": 8, "dwell_s": 3, "rest_s": 6}
ROLLOUT = {"delay_s": 2, "confirm_s": 12}


class Crash(Exception):
    pass


@dataclass
class Faults:
    """Chances: per message, per second for each router, per retune, write or controller step."""

    lost: float = 0.0
    late: float = 0.0
    repeated: float = 0.0
    reboot: float = 0.0
    clock_step: float = 0.0
    failed_retune: float = 0.0
    failed_write: float = 0.0
    crash: float = 0.0
    slow_retune: float = 0.0

    @classmethod
    def drawn(cls, rng):
        worst = cls(0.4, 0.3, 0.3, 0.03, 0.03, 0.4, 0.15, 0.15, 1.0)
        return cls(
            *(rng.choice([0, rng.random() / 4, rng.random()]) * p for p in vars(worst).values())
        )


class Router:
    def __init__(self, world, settings, radios):
        self.world, self.name = world, settings.name
        self.config = daemon_config(world.testbed, settings, "t" * 16)
        self.at_boot = {f"radio{r}": (CHANNELS[r], 20) for r in range(radios)}
        self.allowed = dict.fromkeys(self.at_boot, CHANNELS)
        self.flash, self.writes, self.retunes = Stored(), 0, 0
        self.boot()

    def boot(self):
        self.actual, self.moving, self.back_at = dict(self.at_boot), {}, None
        self.offset = self.world.rng.uniform(0, 100) - self.world.now
        self.machine = ChangeMachine(
            self.flash, self.save, self.config.wired, self.config.timing, self.now
        )

    @property
    def now(self):
        return self.world.now + self.offset

    def save(self, stored):
        if self.world.chance("failed_write"):
            raise OSError(errno.ENOSPC, "flash is full")
        self.flash, self.writes = stored, self.writes + 1

    def tick(self):
        for radio, (at, channel) in list(self.moving.items()):
            if self.world.now >= at:
                self.actual[radio], self.world.links = channel, None
                del self.moving[radio]
        try:
            due = self.machine.tick(self.now, self.actual, self.allowed)
        except OSError:
            return
        for radio, channel in due.items():
            self.retunes += 1
            self.moving.pop(radio, None)
            if self.world.chance("slow_retune"):  # as netifd does it
                self.moving[radio] = self.world.now + self.world.rng.choice([1, 2, 6]), channel
            elif not self.world.chance("failed_retune"):
                self.actual[radio] = channel
            elif self.world.rng.random() < 0.5:
                self.actual.pop(radio, None)
            self.world.links = None

    def handle(self, request):
        self.machine.contact(self.now)
        radios = tuple(
            RadioState(
                radio, ALLOWED, "mesh", mac=f"{self.name}:{radio}", channel=self.actual.get(radio)
            )
            for radio in self.at_boot
        )
        try:
            if not isinstance(request, GetStatus):
                obey(self.machine, request, radios, self.now)
        except (Refused, OSError) as error:
            return Failure(str(error), refused=True)
        return Status(self.name, "", self.config.wired, radios, self.machine.progress(self.now))


class FlakyJournal(Journal):
    def transaction(self):
        if hasattr(self, "world") and self.world.chance("failed_write"):
            raise OSError(errno.ENOSPC, "disk is full", "journal")
        return super().transaction()


class World:
    def __init__(self, seed, size=None):
        self.rng = rng = random.Random(seed)
        self.now, self.ticked, self.faults = 0.0, 0, Faults()
        names = [f"r{i}" for i in range(size or rng.randint(3, 7))]
        # Mostly chains, where each router is the only way to the next.
        self.graph = nx.Graph((n, rng.choice(names[:i][-2:])) for i, n in enumerate(names) if i)
        self.graph.add_edges_from(rng.sample(names, 2) for _ in range(rng.randint(0, 2)))
        wired = {names[0], rng.choice([names[0]] * 3 * len(names) + names)}
        routers = [
            {"name": n, "host": f"{n}.example", "management": "wired" if n in wired else "mesh"}
            for n in names
        ]
        self.testbed = Testbed(routers=routers, daemon=TIMES, rollout=ROLLOUT)
        self.routers = {r.name: Router(self, r, rng.randint(1, 2)) for r in self.testbed.routers}
        self.journal = FlakyJournal(":memory:", command=True)
        self.journal.world = self
        self.links = self.reached = None
        self.in_flight, self.controller_offset = [], 0.0
        self.steps, self.crash_at = 0, None
        self.advance(3)

    def chance(self, fault):
        odds = getattr(self.faults, fault)
        return odds and self.rng.random() < odds

    def survey_links(self):
        if self.links is not None:
            return
        on = {name: router for name, router in self.routers.items() if router.back_at is None}
        self.links = [
            (on[a], on[b], radio, channel[0])
            for a in on
            for b in self.graph[a]
            if b in on
            for radio, channel in on[b].actual.items()
            if channel in on[a].actual.values()
        ]
        self.reached = {name for name, router in on.items() if router.config.wired}
        for _ in on:
            self.reached |= {b.name for a, b, _, _ in self.links if a.name in self.reached}

    def reachable(self):
        self.survey_links()
        return self.reached

    def power_off(self, name, seconds):
        self.routers[name].back_at, self.links = self.now + seconds, None

    def advance(self, seconds):
        until = self.now + seconds
        while self.ticked + 1 <= until:
            self.now = self.ticked = self.ticked + 1
            self.tick()
        self.now = until

    def tick(self):
        for router in self.routers.values():
            if router.back_at is not None:
                if self.now >= router.back_at:
                    router.boot()
                    self.links = None
            elif self.chance("reboot"):
                self.power_off(router.name, self.rng.choice([1, 5, 20, 80]))
            else:
                router.offset += self.rng.uniform(0, 30) if self.chance("clock_step") else 0
                router.tick()
        self.survey_links()
        for sender, hearer, radio, freq in self.links:
            if not self.chance("lost"):
                hearer.machine.hear(
                    radio, sender.machine.hello(sender.name, freq, sender.now), hearer.now
                )
        due = [message for message in self.in_flight if message[0] <= self.now]
        self.in_flight = [message for message in self.in_flight if message[0] > self.now]
        for _, name, request in due:
            self.deliver(name, request)

    def deliver(self, name, request):
        if name not in self.reachable():
            return Failure("unreachable")
        return self.routers[name].handle(request)

    def send(self, name, request):
        if self.chance("lost"):
            return Failure("lost")
        late = self.chance("late")
        if late or self.chance("repeated"):
            self.in_flight.append((self.now + self.rng.expovariate(1 / 10), name, request))
        if late:
            return Failure("late")
        reply = self.deliver(name, request)
        return Failure("reply lost") if self.chance("lost") else reply

    def answer(self, ask):
        self.advance(ask.pause_s)
        self.steps += 1
        crashing = self.steps == self.crash_at or self.chance("crash")
        now, replies = self.now + self.controller_offset, {}
        for name, request in ask.requests.items():
            if ask.at is not None and isinstance(request, Switch | Settle):
                request = replace(request, delay_s=max(ask.at - now, 0))
            if not crashing or self.rng.random() < 0.5:
                replies[name] = self.send(name, request)
        if crashing:
            raise Crash
        self.controller_offset += self.rng.uniform(0, 30) if self.chance("clock_step") else 0
        failures = {name: reply for name, reply in replies.items() if isinstance(reply, Failure)}
        self.advance(0.5 if failures else 0.05)
        statuses = {name: reply for name, reply in replies.items() if name not in failures}
        wall = self.rng.uniform(0, 2e9) if self.faults.clock_step else self.now
        return Answer(self.now + self.controller_offset, wall, statuses, failures)

    def run(self, procedure):
        """The procedure's result, or None if the controller crashed or gave up."""
        try:
            ask = next(procedure)
            while True:
                ask = procedure.send(self.answer(ask))
        except StopIteration as done:
            return done.value
        except recovery.Fenced:
            raise
        except (Crash, OperationError, OSError):
            return None

    def some_plan(self, names):
        """Random channels that keep these routers linked in trees from the wired ones."""
        radios, rows = {}, []
        graph = self.graph.subgraph(names)
        for root in (name for name in sorted(names) if self.routers[name].config.wired):
            edges = (
                []
                if root in radios
                else [(None, root), *nx.bfs_edges(graph, root, sort_neighbors=sorted)]
            )
            for parent, name in edges:
                count = len(self.routers[name].at_boot)
                freqs = self.rng.sample(CHANNELS, count)
                if parent:
                    shared = self.rng.choice(list(radios[parent].values()))
                    freqs = self.rng.sample(
                        [shared, *(f for f in freqs if f != shared)][:count], count
                    )
                    rows.append(Row(parent, name, shared))
                radios[name] = {f"radio{r}": freq for r, freq in enumerate(freqs)}
        return Plan(radios, tuple(rows))

    def change(self):
        if self.rng.random() < 0.15:
            return operations.roll_back(self.testbed, self.journal)
        return self.apply_some_plan()

    def apply_some_plan(self):
        present = (yield from look(list(self.routers))).statuses
        return (yield from operations.apply(self.testbed, self.journal, self.some_plan(present)))

    def recover(self):
        yield Ask(pause_s=2)
        return (yield from recovery.prepare(self.testbed, self.journal, Pace.of(self.testbed)))

    def disagreement(self):
        """How the routers, seen from outside, differ from the journal. None when they do not."""
        if cut := self.routers.keys() - self.reachable():
            return f"{sorted(cut)} cannot be reached"
        standing = self.journal.last("confirmed")
        for name, router in self.routers.items():
            stored = router.flash.settled.number if router.flash.settled else 0
            if router.flash.pending or stored != (standing.number if standing else 0):
                return f"{name} has stored {router.flash}"
            planned = standing.plan["radios"].get(name, {}) if standing else None
            wanted = router.at_boot if planned is None else {r: (f, 20) for r, f in planned.items()}
            if not wanted.items() <= router.actual.items() or router.machine.phase != "steady":
                return f"{name} is {router.machine.phase} on {router.actual}, not {wanted}"
        return None

    def calm(self, within_s):
        """Stop the faults, restart the controller, and return how long agreement takes, or None."""
        self.faults, self.crash_at, self.in_flight, began = Faults(), None, [], self.now
        for router in self.routers.values():
            router.back_at = router.back_at and self.now
        agreed = None
        # Agreement counts only if it lasts for longer than any timer that might still be running.
        while agreed is None or self.now < agreed + ROLLOUT["confirm_s"] + TIMES["lost_s"]:
            self.run(self.recover())
            agreed = None if self.disagreement() else agreed or self.now
            if agreed is None and self.now > began + within_s:
                return None
        return agreed - began


def stormy(seed, seconds=100):
    """A world after one seeded schedule of changes and faults."""
    world = World(seed)
    if world.rng.random() < 0.7:
        world.run(world.change())
    world.faults, until = Faults.drawn(world.rng), world.now + seconds
    while world.now < until:
        world.run(world.change())
        if world.now < until:
            world.advance(world.rng.choice([0.1, 1, 5, 25]))
    return world
