"""Which channels a phy may use, at each width."""

from __future__ import annotations

from dataclasses import dataclass, field

# A mesh may not beacon here: on a radar channel it would have to promise to handle radar.
_UNUSABLE = frozenset({"disabled", "no_ir", "radar"})
# 2.4, 5 and 6 GHz. Channels in the bands below and above are not 20 MHz wide.
_SPECTRUM = range(2400, 7125)
_NEEDS = {20: set[str](), 40: {"ht"}, 80: {"vht"}}


@dataclass
class Phy:
    """`flags` holds each channel's regulatory flags, with "ht" and "vht" where its band has it."""

    index: int
    name: str = ""
    flags: dict[int, set[str]] = field(default_factory=dict)

    def allowed(self, width: int = 20) -> tuple[int, ...]:
        return tuple(freq for freq in sorted(self.flags) if self._allows(freq, width))

    def _allows(self, freq: int, width: int) -> bool:
        middle, own = centre(freq, width), self.flags[freq]
        forbids = _UNUSABLE | ({"no_80"} if width == 80 else set())
        if width == 40 and ("no_ht40_plus" if middle > freq else "no_ht40_minus") in own:
            return False
        covered = range(middle - width // 2 + 10, middle + width // 2, 20)
        return (
            freq in _SPECTRUM
            and _NEEDS[width] <= own
            and (width < 80 or freq > 3000)
            and all(part in self.flags and not self.flags[part] & forbids for part in covered)
        )


def centre(freq: int, width: int) -> int:
    """The middle of the one standard block that holds a primary channel, so pairs cannot clash."""
    if width <= 20:
        return freq
    if freq < 3000:
        return freq + 10 if freq <= 2442 else freq - 10
    first = 5945 if freq > 5930 else 5735 if freq >= 5745 else 5170
    return freq - (freq - first) % width + width // 2
