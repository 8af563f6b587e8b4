"""What all figures share: one look, and the ways out of matplotlib."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.report.colours import FAINT, INK, MUTED
from controller.terminal import plain

WIDTH_IN = 11.0
_SVG, _XLINK = "http://www.w3.org/2000/svg", "http://www.w3.org/1999/xlink"
_LOOK = {
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "meshtune",
    "pdf.fonttype": 42,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e9edf1",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "lines.solid_capstyle": "butt",
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_TIP = "#tip-"


@dataclass
class Drawing:
    """A figure with its place on the page. `name` is also the stem of its file."""

    name: str
    title: str
    caption: str
    figure: Figure
    tips: list[str] = field(default_factory=list)

    def tip(self, text: str) -> str:
        """A URL for an artist, which the page turns into a tooltip."""
        self.tips.append(plain(text))
        return f"{_TIP}{len(self.tips) - 1}"

    def file(self, kind: str) -> bytes:
        """As `svg` or `pdf`. The same figure gives the same bytes."""
        if kind == "svg":
            return self.svg().encode()
        for artist in self.figure.findobj():
            artist.set_url(None)  # a PDF would make links of the tips
        return self._saved(kind)

    def svg(self) -> str:
        """An element that can stand in a page beside others."""
        root = ElementTree.fromstring(self._saved("svg"))
        root.remove(root.findall(f"{{{_SVG}}}metadata")[0])
        for element in list(root.iter()):
            element.tag = element.tag.removeprefix(f"{{{_SVG}}}")
            self._localise(element)
        root.attrib |= {"xmlns": _SVG, "role": "img", "aria-label": plain(self.title)}
        return ElementTree.tostring(root, encoding="unicode")

    def _localise(self, element: ElementTree.Element) -> None:
        """Make ids unique within a page, and tooltips of links."""
        own, target = element.attrib, element.attrib.pop(f"{{{_XLINK}}}href", "")
        if target.startswith(_TIP):
            element.tag, element.attrib = "g", {}
            ElementTree.SubElement(element, "title").text = self.tips[int(target[len(_TIP) :])]
        elif target:
            own["href"] = f"#{self.name}-{target[1:]}"
        if "id" in own:
            own["id"] = f"{self.name}-{own['id']}"
        if "clip-path" in own:
            own["clip-path"] = own["clip-path"].replace("#", f"#{self.name}-")

    def _saved(self, kind: str) -> bytes:
        out = io.BytesIO()
        self.figure.savefig(out, format=kind, metadata=_UNDATED[kind])
        return out.getvalue()


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are drawn and saved within this, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # browsers have more fonts
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def panels(count: int, across: int, height_in: float, **shared: Any) -> tuple[Figure, list[Axes]]:
    """`count` panels in rows of `across`, each row `height_in` tall."""
    rows = -(-count // across)
    figure = Figure((WIDTH_IN, height_in * rows), layout="constrained")
    every = list(figure.subplots(rows, across, squeeze=False, **shared).flat)
    for spare in every[count:]:
        spare.remove()
    return figure, every[:count]
