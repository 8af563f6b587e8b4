"""The RSS survey of Hua and Zheng: on a common channel, one router at a time sends probes.

It is a change that is never confirmed, so the routers go back by themselves if we die.
"""

from collections import Counter
from collections.abc import Callable, Mapping

from controller.collector import Collector
from controller.errors import OperationError
from controller.limits import usable, why_pinned
from controller.rollout.drafts import Draft, survey_draft
from controller.rollout.journal import Journal
from controller.rollout.recovery import prepare
from controller.rollout.transaction import Pace, await_arrival, transact
from controller.steps import Answer, Ask, Interrupted, Procedure, look
from inventory.channels import Band, band_of
from inventory.testbed import Testbed
from node_daemon.protocol import Probe, Switch
from node_daemon.records import Status

PROBES = 100


def survey(
    testbed: Testbed,
    journal: Journal,
    collector: Collector,
    probes: int = PROBES,
    report: Callable[[str], None] = lambda _: None,
) -> Procedure[list[str]]:
    """Survey each band that two routers share. Returns what could not be measured."""
    pace = Pace.of(testbed)
    answer = yield from prepare(testbed, journal, pace)
    problems = answer.problems
    surveyed = False
    for band in ("5", "2.4", "6"):
        freq, radios = common_channel(testbed, answer.statuses, band)
        if len(radios) < 2:
            continue
        report(f"surveying {len(radios)} routers on {freq} MHz")
        draft = survey_draft(testbed, answer.statuses, radios, freq)
        missed: list[str] = []
        work = _Probing(journal, collector, draft, radios, probes, pace, missed).run
        outcome = yield from transact(journal, draft, pace, work, keep=False)
        if outcome.interrupted:
            raise Interrupted
        if outcome.problems:
            raise OperationError("\n".join(["the survey failed", *outcome.problems]))
        problems += missed
        answer, surveyed = (yield from prepare(testbed, journal, pace)), True
    if not surveyed:
        raise OperationError("\n".join(["no two routers share a channel", *problems]))
    yield from collector.collect()
    return list(dict.fromkeys(problems))


def common_channel(
    testbed: Testbed, statuses: Mapping[str, Status], band: Band
) -> tuple[int, dict[str, str]]:
    """The channel that most routers can use, with the fewest moves, and each router's radio."""
    choices: dict[int, dict[str, tuple[int, str]]] = {}
    for name, status in statuses.items():
        router = testbed.router(name)
        for radio in status.radios:
            now = radio.channel[0] if radio.channel else None
            free = () if why_pinned(router, radio) else usable(testbed, router, radio)
            for freq in {*free, now}:
                if freq and band_of(freq) == band:
                    # Taking a radio out of another band would break its links there.
                    cost = 0 if freq == now else 1 if now and band_of(now) == band else 2
                    by_router = choices.setdefault(freq, {})
                    by_router[name] = min(by_router.get(name, (3, "")), (cost, radio.name))
    if not choices:
        return 0, {}
    staying = Counter(f for f, by in choices.items() for cost, _ in by.values() if cost == 0)
    best = max(sorted(choices), key=lambda freq: (len(choices[freq]), staying[freq]))
    return best, {name: radio for name, (_, radio) in choices[best].items()}


class _Probing:
    def __init__(
        self,
        journal: Journal,
        collector: Collector,
        draft: Draft,
        radios: Mapping[str, str],
        probes: int,
        pace: Pace,
        missed: list[str],
    ) -> None:
        self._journal, self._collector, self._draft = journal, collector, draft
        self._radios, self._probes, self._pace, self._missed = radios, probes, pace, missed

    def run(self, number: int, until: float) -> Procedure[list[str]]:
        answer = yield from await_arrival(list(self._draft.setups), until, self._pace)
        self._missed += answer.problems
        present = [name for name, status in answer.statuses.items() if status.progress.arrived]
        self._missed += [f"{n}: did not retune" for n in answer.statuses if n not in present]
        names = list(answer.statuses)
        renewed = yield from self._renew(number, names)
        yield from self._collector.collect(flush=True)
        for name in (name for name in present if name in self._radios):
            answer = yield from self._probe(name)
            self._missed += answer.problems
            if answer.now > renewed.now + self._pace.trial_s / 4:
                renewed = yield from self._renew(number, names)
        # What a radio heard is dropped when it goes back, and would pass for silence.
        last = (yield from self._collector.collect(self._pace.poll_s, flush=True)).answer
        for name in present:
            if name in last.failures:
                self._missed.append(f"{name}: {last.failures[name].reason}")
            elif last.statuses[name].progress.phase != "trial":
                self._missed.append(f"{name}: left the survey before its end")
        return []

    def _probe(self, name: str) -> Procedure[Answer]:
        answer = yield Ask({name: Probe(self._radios[name], self._probes)})
        until = answer.now + self._pace.trial_s / 4
        while answer.now < until and any(status.probes_left for status in answer.statuses.values()):
            answer = yield from look([name], self._pace.poll_s / 2)
        return answer

    def _renew(self, number: int, names: list[str]) -> Procedure[Answer]:
        """Trials are kept short and renewed, so that a dead controller costs one at most."""
        renewal = Switch(self._journal.fence, number, self._pace.trial_s)
        return (yield Ask(dict.fromkeys(names, renewal), within_s=self._pace.trial_s / 4))
