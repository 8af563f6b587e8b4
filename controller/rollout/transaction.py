"""Stage everywhere, switch together, check, then confirm or revert everywhere.

The change is journalled before the first router hears of it, and the decision before the first
router hears of that. A change that the journal leaves undecided was not confirmed.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from controller.rollout.drafts import Draft
from controller.rollout.journal import Change, Journal
from controller.rollout.topology import radio_of, splits, working
from controller.steps import Answer, Ask, Interrupted, Procedure, insist, look
from inventory.testbed import Testbed
from node_daemon.protocol import GetStatus, Request, Settle, Stage, Switch
from node_daemon.records import Setup, Status

# Takes the change's number and the time by which to be done; returns what is wrong.
Trial = Callable[[int, float], Procedure[list[str]]]


@dataclass(frozen=True)
class Pace:
    delay_s: float
    trial_s: float

    @classmethod
    def of(cls, testbed: Testbed) -> Self:
        return cls(testbed.rollout.delay_s, testbed.rollout.confirm_s)

    @property
    def poll_s(self) -> float:
        return min(self.delay_s / 5, 1.0)

    @property
    def check_s(self) -> float:
        """How long checks may take, leaving time for the decision to arrive within the trial."""
        return self.trial_s * 2 / 3

    @property
    def telling_s(self) -> float:
        return self.trial_s / 3


@dataclass(frozen=True)
class Outcome:
    """`statuses` were read back afterwards. `untold` routers will learn the decision later."""

    number: int
    confirmed: bool
    problems: list[str]
    statuses: Mapping[str, Status]
    untold: list[str]
    interrupted: bool = False


def transact(
    journal: Journal, draft: Draft, pace: Pace, trial: Trial | None = None, keep: bool = True
) -> Procedure[Outcome]:
    """Make a change. `trial` replaces the usual checks; without `keep` it is always reverted."""
    start = yield Ask()
    number, standing = journal.highest + 1, journal.last("confirmed")
    setups = {n: replace(s, number=number) for n, s in {**draft.setups, **draft.absent}.items()}
    change = Change(
        number, start.wall, draft.kind, "pending", draft.reason, setups, draft.plan, draft.undo
    )
    journal.record(change)
    interrupted = False
    try:
        trial = trial or partial(_check, draft, pace)
        problems = yield from _attempt(journal, draft, change, standing, start.now, pace, trial)
        if keep and not problems:
            journal.decide(number, "confirmed")
    except Interrupted:
        problems, interrupted = ["interrupted"], True
    except OSError as error:
        problems = [f"cannot write {error.filename}: {error.strerror}"]
    # If this cannot be written either, undecided means the same.
    with contextlib.suppress(OSError):
        journal.decide(number, "reverted", "; ".join(problems[:3]))
    standing = journal.last("confirmed")
    confirmed = standing is not None and standing.number == number
    truths = {name: truth(standing, name) for name in draft.setups}
    telling = partial(tell, journal, truths, pace, together=not confirmed)
    try:
        answer, untold = yield from telling()
    except Interrupted:
        (answer, untold), interrupted = (yield from telling()), True
    return Outcome(
        number, confirmed, [] if confirmed else problems, answer.statuses, untold, interrupted
    )


def tell(
    journal: Journal, setups: Mapping[str, Setup], pace: Pace, together: bool = True
) -> Procedure[tuple[Answer, list[str]]]:
    """Send each router its `truth` and read back. Returns also the routers that did not take it.

    If routers may move, they do so `together`, so that none cuts off another that is yet to hear.
    """
    fence, through = journal.fence, journal.highest
    requests: dict[str, Request] = {n: Settle(fence, setup, through) for n, setup in setups.items()}
    now = (yield Ask()).now
    at = now + pace.delay_s if together else None
    told = yield from insist(requests, now, now + pace.telling_s, pace.poll_s, at, each=True)
    moving = yield Ask(pause_s=max((at or now) - told.now, 0.0))
    answer = yield from await_arrival(list(told.statuses), moving.now + pace.telling_s, pace)
    return answer, sorted(told.failures)


def truth(standing: Change | None, name: str) -> Setup:
    """A router's part in the last confirmed change."""
    return standing.setups.get(name, Setup(standing.number)) if standing else Setup(0)


def await_arrival(names: list[str], until: float, pace: Pace) -> Procedure[Answer]:
    """Wait until every router answers with its radios where it wants them."""
    answer = yield from look(names)
    while answer.now < until and (
        answer.failures or not all(status.progress.arrived for status in answer.statuses.values())
    ):
        answer = yield _poll(names, answer.now, until, pace)
    return answer


def _attempt(
    journal: Journal,
    draft: Draft,
    change: Change,
    standing: Change | None,
    now: float,
    pace: Pace,
    trial: Trial,
) -> Procedure[list[str]]:
    fence, base = journal.fence, standing.number if standing else 0
    stages: dict[str, Request] = {
        name: Stage(fence, change.setups[name], base, draft.before[name].tuning)
        for name in draft.setups
    }
    answer = yield from insist(stages, now, now + pace.telling_s, pace.poll_s)
    if answer.failures:
        return [f"not staged on {problem}" for problem in answer.problems]
    at = answer.now + pace.delay_s
    switches = dict.fromkeys(draft.setups, Switch(fence, change.number, pace.trial_s))
    answer = yield from insist(switches, answer.now, at, pace.poll_s, at)
    # A missing reply proves nothing: the router may have heard. The checks will show.
    if any(failure.refused for failure in answer.failures.values()):
        return [f"not switched on {problem}" for problem in answer.problems]
    yield Ask(pause_s=max(at - answer.now, 0.0) + pace.poll_s)
    return (yield from trial(change.number, at + pace.check_s))


def _check(draft: Draft, pace: Pace, number: int, until: float) -> Procedure[list[str]]:
    names = list(draft.setups)
    answer = yield Ask()
    while True:
        answer = yield _poll(names, answer.now, until, pace)
        problems = answer.problems + list(_faults(draft, number, answer.statuses))
        if not problems or answer.now + pace.poll_s >= until:
            return problems


def _poll(names: list[str], now: float, until: float, pace: Pace) -> Ask:
    within = min(max(until - now, pace.delay_s), 2 * pace.delay_s + 5)
    return Ask(dict.fromkeys(names, GetStatus()), pace.poll_s, within)


def _faults(draft: Draft, number: int, statuses: Mapping[str, Status]) -> Iterator[str]:
    for name, status in statuses.items():
        setup = draft.setups[name]
        if status.progress.pending != number or status.progress.phase != "trial":
            yield f"{name} is not trying the change; it may have restarted"
        elif not status.progress.arrived and setup.channels.items() <= status.tuning.items():
            yield f"{name} has not switched yet"
        for radio_name, (freq, width) in setup.channels.items():
            radio = radio_of(status, radio_name)
            if radio is None or radio.channel != (freq, width):
                found = (
                    "{} MHz, {} wide".format(*radio.channel)
                    if radio and radio.channel
                    else "nothing"
                )
                why = f" ({radio.problem})" if radio and radio.problem else ""
                yield f"{name} {radio_name} is on {found}, not {freq} MHz, {width} wide{why}"
        for each in () if draft.lenient else setup.neighbours:
            if each.address and each.address not in status.answering:
                yield f"{each.name} does not answer a ping from {name} at {each.address}"
    if len(statuses) < len(draft.setups):
        return
    heard = working(statuses)
    if draft.lenient:
        yield from splits(statuses, draft.links, heard)
        return
    for hop in sorted(draft.links - heard):
        if hop.router < hop.peer:
            yield f"{hop.router} {hop.radio} and {hop.peer} {hop.peer_radio} do not hear each other"
