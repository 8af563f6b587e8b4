"""From a plan to each router's setup. Whatever is unsafe is refused here, before anything moves."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from algorithms.build import basis_of
from algorithms.plans import Plan, Row, plan_from_json, plan_to_json
from controller.errors import OperationError
from controller.limits import channel_at, shared_macs, usable, why_pinned
from controller.rollout.journal import Change
from controller.rollout.topology import Hop, meeting, radio_of, splits, working
from inventory.testbed import Testbed
from node_daemon.records import Block, Channel, Neighbour, NextHop, Setup, Status, Tuning

Statuses = Mapping[str, Status]


class Unsafe(OperationError):
    """A change was refused, and no router was touched."""

    def __init__(self, what: str, problems: list[str]) -> None:
        shown = problems[:12] + [f"and {len(problems) - 12} more"] * (len(problems) > 12)
        super().__init__("\n  ".join([f"{what} is refused:", *shown]))
        self.problems = problems


@dataclass(frozen=True)
class Draft:
    """A change that is ready to stage. `absent` routers get their setup when they return.

    Each of `links` must answer afterwards. If `lenient`, it is enough that the mesh is whole.
    """

    kind: str
    before: Statuses
    setups: Mapping[str, Setup]
    links: frozenset[Hop] = frozenset()
    absent: Mapping[str, Setup] = field(default_factory=dict)
    lenient: bool = False
    plan: Any = None
    undo: Any = None
    reason: str = ""

    @property
    def moves(self) -> list[tuple[str, str, Channel | None, Channel]]:
        """(router, radio, from, to) for each radio that changes."""
        return [
            (name, radio, self.before[name].tuning.get(radio), channel)
            for name, setup in self.setups.items()
            for radio, channel in setup.channels.items()
            if channel != self.before[name].tuning.get(radio)
        ]

    def repeats(self, change: Change | None) -> bool:
        """Whether this is already in force."""
        if change is None or self.moves:
            return False
        return all(
            replace(setup, number=change.number) == change.setups.get(name)
            and self.before[name].progress.settled == change.number
            for name, setup in self.setups.items()
        )


def plan_draft(
    testbed: Testbed, statuses: Statuses, plan: Plan, last: Change | None, force: bool = False
) -> Draft:
    """`last` is the last confirmed change. `force` accepts a plan made for other channels."""
    wanted = _wanted(plan)
    problems = [*_misfits(testbed, statuses, wanted, limited=True)]
    if plan.hopping:
        problems.append("its radios hop between channels, which drivers cannot do")
    if plan.width_mhz != testbed.width_mhz:
        problems.append(f"it is {plan.width_mhz} MHz wide, and the testbed {testbed.width_mhz}")
    _refuse("the plan", problems)
    draft = _draft("plan", testbed, statuses, plan, wanted, last)
    now = {n: {r: c[0] for r, c in statuses[n].tuning.items()} for n in plan.radios}
    if draft.moves and not force and plan.basis not in (None, basis_of(now)):
        why = "it was made when the radios were on other channels; plan again, or use --force"
        raise Unsafe("the plan", [why])
    return draft


def rollback_draft(testbed: Testbed, statuses: Statuses, last: Change | None) -> Draft:
    """Back to how things stood before `last`, for the routers that answer."""
    if last is None or last.undo is None:
        raise OperationError("there is no confirmed plan to roll back")
    plan = plan_from_json(last.undo)
    here = statuses.keys() & plan.radios.keys()
    plan = replace(
        plan,
        radios={name: radios for name, radios in plan.radios.items() if name in here},
        links=tuple(row for row in plan.links if here.issuperset(row.pair)),
    )
    wanted = _wanted(plan)
    _refuse("the rollback", [*_misfits(testbed, statuses, wanted, limited=False)])
    draft = _draft("rollback", testbed, statuses, plan, wanted, last)
    return replace(draft, lenient=True, reason=f"undoes change {last.number}")


def survey_draft(
    testbed: Testbed, statuses: Statuses, radios: Mapping[str, str], freq: int
) -> Draft:
    moves = {
        name: {radio: (freq, 20)}
        for name, radio in radios.items()
        if statuses[name].tuning.get(radio, (0,))[0] != freq
    }
    after = {name: status.tuning | moves.get(name, {}) for name, status in statuses.items()}
    before = working(statuses)
    kept = [hop for old in before for hop in meeting(statuses, after, old.router, old.peer)]
    _refuse(f"a survey on {freq} MHz", splits(statuses, (), kept))
    setups = {n: Setup(0, moves.get(n, {}), search=search(testbed, s)) for n, s in statuses.items()}
    return Draft("survey", statuses, setups, reason=f"on {freq} MHz")


def search(testbed: Testbed, status: Status) -> dict[str, tuple[int, ...]]:
    """Where each of a router's radios may hunt."""
    router = testbed.router(status.name)
    return {
        radio.name: () if why_pinned(router, radio) else usable(testbed, router, radio)
        for radio in status.radios
    }


def _wanted(plan: Plan) -> dict[str, Tuning]:
    widths = plan.details.get("widths_mhz", {}) if plan.algorithm == "as-found" else {}
    return {
        name: {
            radio: channel_at(freq, widths.get(name, {}).get(radio, plan.width_mhz))
            for radio, freq in radios.items()
            if freq
        }
        for name, radios in plan.radios.items()
    }


def _misfits(
    testbed: Testbed, statuses: Statuses, wanted: Mapping[str, Tuning], limited: bool
) -> Iterator[str]:
    routers = {router.name: router for router in testbed.routers}
    yield from shared_macs(statuses)
    for name, status in statuses.items():
        if status.wired != (routers[name].management == "wired"):
            yield f"{name} was deployed with another management setting; run `meshtune deploy`"
    for name, tuning in wanted.items():
        if name not in statuses:
            yield f"{name} does not answer" if name in routers else f"the testbed has no {name}"
            continue
        for radio_name, (freq, width) in tuning.items():
            radio, label = radio_of(statuses[name], radio_name), f"{name} {radio_name}"
            if radio is None:
                yield f"{name} has no radio {radio_name}"
            elif why := why_pinned(routers[name], radio):
                if not radio.channel or radio.channel[0] != freq:
                    yield f"{label} cannot be retuned: {why}"
            elif radio.channel != (freq, width):
                if not radio.allows((freq, width)):
                    yield f"{label} may not use {freq} MHz, {width} wide (radar, no-IR or absent)"
                elif limited and freq not in usable(testbed, routers[name], radio):
                    yield f"{label} is kept off {freq} MHz by the testbed file"


def _draft(
    kind: str,
    testbed: Testbed,
    statuses: Statuses,
    plan: Plan,
    wanted: Mapping[str, Tuning],
    last: Change | None,
) -> Draft:
    routers = {router.name: router for router in testbed.routers}
    channels = {
        name: {
            radio.name: wanted[name][radio.name]
            for radio in status.radios
            if radio.name in wanted.get(name, ()) and not why_pinned(routers[name], radio)
        }
        for name, status in statuses.items()
    }
    after = {name: status.tuning | channels[name] for name, status in statuses.items()}
    before, problems = working(statuses), list[str]()
    loads = dict(_planned(statuses, wanted, plan.links, problems))
    links = {*loads, *(hop.back for hop in loads)}
    # A router that the plan does not mention keeps whichever links still share a channel.
    for old in before:
        if not (old.router in wanted and old.peer in wanted):
            links.update(meeting(statuses, after, old.router, old.peer))
    absent = {name: _absent_setup(name, last) for name in routers if name not in statuses}
    problems += splits(statuses, before, links)
    problems += _strandings(testbed, absent, statuses, after)
    addresses = {name: router.address for name, router in routers.items()}
    by_router: dict[str, list[Hop]] = {name: [] for name in statuses}
    for hop in sorted(links):
        by_router[hop.router].append(hop)
    setups = {
        name: Setup(
            0,
            channels[name],
            tuple(Neighbour(hop.peer, hop.radio, addresses[hop.peer]) for hop in hops),
            tuple(_blocks(statuses, after, hops)),
            tuple(_next_hops(statuses, addresses, hops, loads if plan.routed else {}, problems)),
            search(testbed, statuses[name]),
        )
        for name, hops in by_router.items()
    }
    _refuse(f"the {kind}", problems)
    plans = {
        "plan": plan_to_json(replace(plan, details=_widths(plan))),
        "undo": _undo(statuses, last),
    }
    return Draft(kind, statuses, setups, frozenset(links), absent, **plans)


def _planned(
    statuses: Statuses, wanted: Mapping[str, Tuning], rows: Iterable[Row], problems: list[str]
) -> Iterator[tuple[Hop, float]]:
    for row in rows:
        ends = {
            end: {r: c for r, c in wanted.get(end, {}).items() if c[0] == row.freq_mhz}
            for end in row.pair
        }
        label = f"link {row.source}–{row.target} on {row.freq_mhz} MHz"
        if len(ends) < 2 or not all(ends.values()):
            problems.append(f"{label} lacks a radio at one end")
        elif hops := meeting(statuses, ends, row.source, row.target):
            yield hops[0], row.load_mbps
        else:
            problems.append(f"{label} joins radios of different modes or mesh IDs")


def _blocks(statuses: Statuses, after: Mapping[str, Tuning], hops: list[Hop]) -> Iterator[Block]:
    for router, peer in sorted({(hop.router, hop.peer) for hop in hops}):
        for spare in meeting(statuses, after, router, peer):
            theirs = radio_of(statuses[peer], spare.peer_radio)
            if spare not in hops and theirs and theirs.mac and theirs.mode == "mesh":
                yield Block(peer, spare.radio, theirs.mac)


def _next_hops(
    statuses: Statuses,
    addresses: Mapping[str, str | None],
    hops: list[Hop],
    loads: Mapping[Hop, float],
    problems: list[str],
) -> Iterator[NextHop]:
    outgoing = {hop: loads[hop] for hop in hops if loads.get(hop, 0.0) > 0}
    for hop, load in outgoing.items():
        theirs = radio_of(statuses[hop.peer], hop.peer_radio)
        if via := (theirs and theirs.address) or addresses[hop.peer]:
            weight = max(round(256 * load / max(outgoing.values())), 1)
            yield NextHop(hop.peer, hop.radio, via, weight)
        else:
            problems.append(f"routing needs an IPv4 address on {hop.peer} {hop.peer_radio}")


def _absent_setup(name: str, last: Change | None) -> Setup:
    return Setup(0, search=last.setups[name].search if last and name in last.setups else {})


def _strandings(
    testbed: Testbed, absent: Mapping[str, Setup], statuses: Statuses, after: Mapping[str, Tuning]
) -> Iterator[str]:
    """A router that is away must be able to find the mesh when it returns."""
    in_use = {freq for tuning in after.values() for freq, _ in tuning.values()}
    for name, setup in absent.items():
        if testbed.router(name).management == "wired":
            continue
        if not setup.search:
            yield (
                f"{name} does not answer and has never taken a plan, so it would not look for"
                " the mesh; bring it back, or take it out of the testbed file"
            )
        elif not any(setup.search.values()):
            if any(after[other] != status.tuning for other, status in statuses.items()):
                yield f"{name} does not answer, and has no radio free to look for the mesh"
        elif not any(in_use.intersection(freqs) for freqs in setup.search.values()):
            yield f"{name} does not answer, and could use none of the channels when it returns"


def _undo(statuses: Statuses, last: Change | None) -> Any:
    """The plan in force if the radios are on it, and otherwise the mesh as it is found."""
    if last and last.plan and last.plan["radios"].keys() == statuses.keys():
        tunings = _wanted(plan_from_json(last.plan))
        if all(tuning.items() <= statuses[name].tuning.items() for name, tuning in tunings.items()):
            return last.plan
    rows = {
        Row(hop.router, hop.peer, statuses[hop.router].tuning[hop.radio][0])
        for hop in working(statuses)
        if hop.router < hop.peer
    }
    tuned = {name: status.tuning for name, status in statuses.items()}
    found = Plan(
        radios={name: {r: c[0] for r, c in tuning.items()} for name, tuning in tuned.items()},
        links=tuple(sorted(rows, key=lambda row: (row.pair, row.freq_mhz))),
        algorithm="as-found",
        details={"widths_mhz": {n: {r: c[1] for r, c in t.items()} for n, t in tuned.items()}},
    )
    return plan_to_json(found)


def _widths(plan: Plan) -> dict[str, Any]:
    """All that the journal needs of a plan's details."""
    return {key: value for key, value in plan.details.items() if key == "widths_mhz"}


def _refuse(what: str, problems: list[str]) -> None:
    if problems:
        raise Unsafe(what, problems)
