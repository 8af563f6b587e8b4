"""Whether a change made delivery clearly worse.

Counters show what was delivered, so load and airtime often rise after a good plan, and the share
acknowledged falls when demand surges. A change is bad only if less gets through than before.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

from controller.service.decisions import Delivered
from measurement.estimate import IDLE_MBPS, Estimator
from measurement.events import Sample

# Without acknowledgements to go by, only a fall to this share is more than a lull in demand.
_COLLAPSE = 0.25
# Less traffic than this is too few frames to judge by.
_LEAST_MBPS = 10 * IDLE_MBPS


def traffic(estimator: Estimator, names: Collection[str]) -> dict[str, Delivered]:
    measured = ((name, _delivered(estimator.recent(name))) for name in sorted(names))
    return {name: delivered for name, delivered in measured if delivered}


def compare(
    before: Mapping[str, Delivered], after: Mapping[str, Delivered], drop: float
) -> tuple[bool, str]:
    """Whether it got worse, over the routers measured both times, and the figures in words."""
    names = sorted(before.keys() & after.keys())
    old, new = (_total([side[name] for name in names]) for side in (before, after))
    words = f"{old.mbps:.1f} to {new.mbps:.1f} Mb/s"
    if old.share is None or new.share is None:
        worse = new.mbps < _COLLAPSE * old.mbps
    else:
        worse = new.share <= old.share - drop and new.mbps < old.mbps
        words += f", {old.share:.0%} to {new.share:.0%} acknowledged"
    return worse and old.mbps >= _LEAST_MBPS, f"delivery went from {words}"


def _delivered(samples: Sequence[Sample]) -> Delivered | None:
    known = [
        _total([Delivered(mbps=link.tx_mbps, share=link.delivery) for link in links])
        for sample in samples
        for links in [[link for link in sample.links if link.tx_mbps is not None]]
        if links or (sample.complete and not sample.links)
    ]
    if not known:
        return None
    total = _total(known)
    return Delivered(mbps=round(total.mbps / len(known), 4), share=total.share)


def _total(parts: Iterable[Delivered]) -> Delivered:
    """Shares are weighted by what was tried, so that a failing link does not hide itself."""
    mbps = acknowledged = tried = 0.0
    for part in parts:
        mbps += part.mbps
        if part.share is not None and part.mbps >= IDLE_MBPS:
            attempts = part.mbps / max(part.share, 0.05)
            acknowledged, tried = acknowledged + attempts * part.share, tried + attempts
    return Delivered(mbps=mbps, share=round(acknowledged / tried, 4) if tried else None)
