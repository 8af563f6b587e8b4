"""What a plan may do with a radio: what its router reports, narrowed by the testbed file."""

from collections import defaultdict
from collections.abc import Mapping

from inventory.testbed import Router, Testbed
from node_daemon.records import Channel, RadioState, Status


def channel_at(freq_mhz: int, width_mhz: int) -> Channel:
    """2.4 GHz goes no wider than 40 MHz."""
    return freq_mhz, min(width_mhz, 40) if freq_mhz < 3000 else width_mhz


def why_pinned(router: Router, radio: RadioState) -> str | None:
    return radio.fixed or ("the testbed file pins it" if router.radio(radio.name).pinned else None)


def usable(testbed: Testbed, router: Router, radio: RadioState) -> tuple[int, ...]:
    """The channels of a radio that is not pinned."""
    lists = [
        own for own in (testbed.channels, router.radio(radio.name).channels) if own is not None
    ]
    return tuple(
        freq
        for freq in radio.allowed.get("20", ())
        if radio.allows(channel_at(freq, testbed.width_mhz)) and all(freq in own for own in lists)
    )


def owners_of_macs(statuses: Mapping[str, Status]) -> dict[str, list[tuple[str, str]]]:
    """The (router, radio) pairs that report each address. More than one is a fault."""
    owners = defaultdict(list)
    for name, status in sorted(statuses.items()):
        for radio in status.radios:
            if radio.mac:
                owners[radio.mac].append((name, radio.name))
    return dict(owners)


def shared_macs(statuses: Mapping[str, Status]) -> list[str]:
    return [
        f"{' and '.join(map(' '.join, radios))} have the same address, {mac}; give each its own"
        for mac, radios in owners_of_macs(statuses).items()
        if len(radios) > 1
    ]
