"""Which links limit a plan, and whether radios or channels hold them there."""

import numpy as np

from algorithms.metrics import link_airtimes
from algorithms.problem import DROPPED, Floats, Ints, Problem

_SHOWN = 3
# A link is a bottleneck within this share of the worst airtime.
_NEARLY = 0.02


def explain(problem: Problem, assignment: Ints) -> list[str]:
    """A line for each of the worst few links, where each stands for its own neighbourhood."""
    airtimes = link_airtimes(problem, assignment, problem.airtime, problem.busy)
    worst = airtimes.max(initial=0.0)
    if worst == 0:
        return []
    lines: list[str] = []
    waiting = airtimes >= worst * (1 - _NEARLY)
    while waiting.any() and len(lines) < _SHOWN:
        link = int(np.argmax(np.where(waiting, airtimes.round(9), -1)))  # the first among equals
        rivals = _on_channel(problem, assignment, link, assignment[link])
        waiting[link] = waiting[rivals] = False
        beside = _made_of(problem, link, assignment[link], len(rivals))
        lines.append(
            f"Bottleneck: {problem.name(link)} on {problem.channels[assignment[link]]} MHz has "
            f"airtime {airtimes[link]:.3g}{beside}; "
            f"{_cause(problem, assignment, airtimes, link)}."
        )
    return lines


def _made_of(problem: Problem, link: int, channel: int, rivals: int) -> str:
    parts = [f"{rivals} other link{'s' * (rivals > 1)}"] if rivals else []
    if (busy := problem.busy[link, channel]) > 0:
        parts.append(f"{busy:.0%} outside busy time")
    return f" with {' and '.join(parts)}" if parts else ""


def _cause(problem: Problem, assignment: Ints, airtimes: Floats, link: int) -> str:
    """Radios bind if some channel has room for the link but an end cannot tune to it."""
    if airtimes[link] <= problem.airtime[link] * (1 + 1e-9):
        return "its own load binds, so only a faster link or another route helps"
    roomy = [
        k for k in range(len(problem.channels)) if _has_room(problem, assignment, airtimes, link, k)
    ]
    if not roomy:
        return "channels bind, as no other has room for it"
    short, channel = min(
        ((_short(problem, assignment, link, k), k) for k in roomy), key=lambda found: len(found[0])
    )
    room = f"{problem.channels[channel]} MHz has room"
    if not short:
        return f"{room}, but the plan gains too little by moving it"
    return f"radios bind, as {room} but there is no radio for it at {' and '.join(short)}"


def _has_room(problem: Problem, assignment: Ints, airtimes: Floats, link: int, k: int) -> bool:
    """Whether the link and its rivals there would all stay below the link's airtime now."""
    if k == assignment[link] or not problem.network.links[link].works_on(problem.channels[k]):
        return False
    rivals, own = _on_channel(problem, assignment, link, k), problem.airtime[link]
    after = own + problem.airtime[rivals].sum() + problem.busy[link, k]
    newly = rivals[~problem.overlaps[assignment[link], assignment[rivals]]]
    return bool(max(after, airtimes[newly].max(initial=0.0) + own) < airtimes[link] * (1 - 1e-9))


def _short(problem: Problem, assignment: Ints, link: int, channel: int) -> list[str]:
    """The ends that could not serve the link on this channel beside their other links."""
    return [
        problem.network.nodes[node].id
        for node in problem.ends[link].tolist()
        for others in [{int(assignment[e]) for e in problem.links_at[node] if e != link}]
        if not problem.fits(node, others - {DROPPED} | {channel})
    ]


def _on_channel(problem: Problem, assignment: Ints, link: int, channel: int) -> Ints:
    """The loaded links that contend with this one if it is on the channel."""
    rivals = problem.conflicting(link).astype(np.int64)
    rivals = rivals[(assignment[rivals] != DROPPED) & (problem.airtime[rivals] > 0)]
    return np.asarray(rivals[problem.overlaps[channel, assignment[rivals]]])
