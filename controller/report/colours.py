"""How each channel is drawn. Colour never stands alone: there is a label, and then a dash."""

from collections.abc import Iterable
from dataclasses import dataclass

from inventory.channels import channel_number

INK, MUTED, FAINT, ACCENT = "#1c2733", "#5b6875", "#d5dbe1", "#0072b2"
# Okabe and Ito's palette for colour-blind readers, each with the colour of text on it.
_PALETTE = (
    ("#0072b2", "#ffffff"),
    ("#e69f00", "#000000"),
    ("#009e73", "#000000"),
    ("#cc79a7", "#000000"),
    ("#56b4e9", "#000000"),
    ("#d55e00", "#000000"),
    ("#262626", "#ffffff"),
    ("#f0e442", "#000000"),
)
_DASHES = ((), (5.0, 2.5), (1.5, 2.0), (7.0, 2.0, 1.5, 2.0))


@dataclass(frozen=True)
class Style:
    """`label` is the channel's number, or its MHz where two bands share a number."""

    freq_mhz: int
    label: str
    colour: str
    ink: str
    dashes: tuple[float, ...]

    @property
    def name(self) -> str:
        return f"{channel_number(self.freq_mhz)} · {self.freq_mhz} MHz"


def channel_styles(freqs: Iterable[int]) -> dict[int, Style]:
    """Styles are dealt in the order given, so a channel that is added changes no other's."""
    numbers = {freq: channel_number(freq) for freq in freqs}
    distinct = len(set(numbers.values())) == len(numbers)
    return {
        freq: Style(
            freq,
            str(number if distinct else freq),
            *_PALETTE[i % len(_PALETTE)],
            _DASHES[i // len(_PALETTE) % len(_DASHES)],
        )
        for i, (freq, number) in enumerate(numbers.items())
    }
