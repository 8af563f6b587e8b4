"""What each radio is really on, beside what it should be on."""

from collections.abc import Iterator, Mapping

from controller.limits import why_pinned
from controller.rollout.journal import Change
from controller.rollout.transaction import truth
from inventory.channels import channel_number
from inventory.testbed import Testbed
from node_daemon.records import Channel, Progress, Status

HEADINGS = ("router", "radio", "interface", "channel", "planned", "neighbours", "notes")


def rows(
    testbed: Testbed, statuses: Mapping[str, Status], standing: Change | None
) -> Iterator[tuple[object, ...]]:
    for router in (router for router in testbed.routers if router.name in statuses):
        status = statuses[router.name]
        if not status.radios:
            yield router.name, None, None, None, None, None, "no mesh or IBSS interface"
        for radio in status.radios:
            planned, pinned = (
                truth(standing, router.name).channels.get(radio.name),
                why_pinned(router, radio),
            )
            notes = [
                _standing(status.progress, standing),
                "not as planned" if planned not in (None, radio.channel) else None,
                pinned and f"pinned: {pinned}",
                radio.problem,
            ]
            heard = sum(name == radio.name for name, _ in status.progress.heard)
            channels = label(radio.channel), label(planned)
            yield (
                router.name,
                radio.name,
                radio.interface,
                *channels,
                heard,
                "; ".join(filter(None, notes)),
            )


def label(channel: Channel | None) -> str:
    if channel is None:
        return "-"
    freq, width = channel
    return f"{freq} (ch {channel_number(freq)}{'' if width == 20 else f', {width} MHz'})"


def _standing(progress: Progress, standing: Change | None) -> str | None:
    if progress.pending is not None:
        return f"change {progress.pending} is pending ({progress.phase})"
    if standing and progress.settled != standing.number:
        return f"on change {progress.settled}, not {standing.number}"
    return "moved to stay in touch" if progress.away else None
