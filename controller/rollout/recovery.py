"""Brings the routers into line with the journal, after a crash on either side."""

from collections.abc import Mapping
from dataclasses import replace

from controller.errors import OperationError
from controller.rollout.drafts import search
from controller.rollout.journal import Change, Journal
from controller.rollout.topology import groups
from controller.rollout.transaction import Pace, tell, truth
from controller.steps import Answer, Procedure, look
from inventory.testbed import Testbed
from node_daemon.records import Setup, Status


class Fenced(OperationError):
    """The routers answer to another controller, or to a later copy of this one's journal."""


def prepare(testbed: Testbed, journal: Journal, pace: Pace) -> Procedure[Answer]:
    """Finish or undo whatever was begun, and return how the routers then stand."""
    names = [router.name for router in testbed.routers]
    answer = yield from look(names)
    if (yield from reconcile(testbed, journal, answer.statuses, pace)):
        answer = yield from look(names)
    return answer


def reconcile(
    testbed: Testbed, journal: Journal, statuses: Mapping[str, Status], pace: Pace
) -> Procedure[list[str]]:
    """Tell the routers that are behind what was decided. Returns those that were told."""
    fence, highest = journal.fence, journal.highest
    for name, status in statuses.items():
        held = status.progress.fence
        if (held.term >= fence.term and held != fence) or status.progress.highest > highest:
            raise Fenced(
                f"{name} was changed by another controller, or from a newer copy of {journal.path};"
                " use that journal, or run `meshtune recover --take-over`"
            )
    if begun := journal.last("pending"):
        journal.decide(begun.number, "reverted", "the controller stopped before it decided")
    standing = journal.last("confirmed")
    names = out_of_line(standing, statuses)
    if not names:
        return []
    # A router that was new or absent has no limits in the journal, and would hunt on any radio.
    setups = {n: replace(truth(standing, n), search=search(testbed, statuses[n])) for n in names}
    _, untold = yield from tell(journal, setups, pace)
    return [name for name in names if name not in untold]


def out_of_line(standing: Change | None, statuses: Mapping[str, Status]) -> list[str]:
    """Routers that missed a decision, and those that can now go back to their planned channels.

    A router that found the mesh on other channels stays there until a planned neighbour leads
    to a wire again. Calling it home sooner would only cut it off.
    """
    number = standing.number if standing else 0
    behind = {
        name
        for name, status in statuses.items()
        if status.progress.settled != number or status.progress.pending is not None
    }
    away = {name for name, status in statuses.items() if status.progress.away} - behind
    home = {n for n, status in statuses.items() if status.progress.arrived} - away - behind
    planned = {
        name: {each.name for each in truth(standing, name).neighbours} or _at_home(name, statuses)
        for name in statuses
    }
    group = groups(home, ((a, b) for a in home for b in planned[a] & home))
    wired = {group[name] for name in home if statuses[name].wired}
    reached = {name for name in home if group[name] in wired}
    return sorted(behind | {n for n in away if statuses[n].wired or planned[n] & reached})


def _at_home(name: str, statuses: Mapping[str, Status]) -> set[str]:
    """For a router with no plan: the neighbours that it hears, and would still meet at home."""
    status = statuses[name]
    channels = set((status.tuning | status.progress.home).values())
    heard = {peer for _, peer in status.progress.heard} & statuses.keys()
    return {peer for peer in heard if not channels.isdisjoint(statuses[peer].tuning.values())}


def take_over(testbed: Testbed, journal: Journal) -> Procedure[None]:
    """Displace any other controller. Routers keep the channels that they are on."""
    answer = yield from look([router.name for router in testbed.routers])
    seen = [status.progress for status in answer.statuses.values()]
    number = max([journal.highest, *(progress.highest for progress in seen)]) + 1
    term = max([journal.fence.term, *(progress.fence.term for progress in seen)]) + 1
    setups = {n: Setup(number, search=search(testbed, s)) for n, s in answer.statuses.items()}
    change = Change(number, answer.wall, "take-over", "confirmed", "", setups, None, None)
    journal.record(change, term)
