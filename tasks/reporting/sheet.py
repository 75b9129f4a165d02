"""What the pictures of a server share: a sheet measured in inches, and a colour for each queue."""

from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch, Patch
from matplotlib.transforms import Affine2D

from ordinalq.tasks.reporting.plots import titled

WIDTH, MARGIN, TOP = 9.4, 0.25, 0.5
INK, MUTED, RULE = "#1d2733", "#55616e", "#dde3e9"
_NOTE_HEIGHT = 0.24

# No grey, which stands for changeovers.
_STRONG = ["#1f77b4", "#f28e2b", "#1b9e77", "#d62728", "#9467bd", "#e6c229", "#56b4e9", "#8c564b", "#e377c2"]
_MORE = [to_hex(colormaps["tab20b"](4 * hue + shade)) for shade in (0, 3, 1) for hue in (0, 2, 4, 1, 3)]
_PALE = ["#7fdbda", "#ff9896", "#98df8a", "#00686b", "#ffbb78"]
_PALETTE = [*_STRONG, "#9bbb2f", *_MORE[:10], *_PALE, *_MORE[10:]]


def colour_of(queue: int) -> str:
    """By its position in the scenario, so that it is the same in every picture and run."""
    return _PALETTE[queue % len(_PALETTE)]


def ink_on(colour: str) -> str:
    red, green, blue = to_rgb(colour)
    return INK if 0.3 * red + 0.59 * green + 0.11 * blue > 0.58 else "white"


class Sheet:
    """Positions are inches from the top left. The body begins at `TOP`, and the notes follow it."""

    def __init__(self, title: str, body: float, notes: Sequence[str] = ()) -> None:
        self.height = TOP + body + (0.3 + _NOTE_HEIGHT * len(notes) if notes else 0)
        self.figure: Figure = titled(title, WIDTH, self.height)
        self.inches = Affine2D().scale(1 / WIDTH, -1 / self.height).translate(0, 1) + self.figure.transFigure
        if notes:
            self.line([MARGIN, WIDTH - MARGIN], [TOP + body + 0.08] * 2)
        for row, note in enumerate(notes):
            self.text(MARGIN, TOP + body + 0.3 + _NOTE_HEIGHT * row, note, 10)

    def text(self, x: float, y: float, text: str, size: float, colour: str = INK, **style: Any) -> None:
        # Centred on the small letters, so that words with and without descenders line up.
        style = {"va": "center" if "\n" in text else "center_baseline", **style}
        self.figure.text(x, y, text, size=size, color=colour, transform=self.inches, **style)

    def line(self, x: Sequence[float], y: Sequence[float], colour: str = RULE, **style: Any) -> None:
        self.figure.add_artist(Line2D(x, y, color=colour, transform=self.inches, **{"lw": 1, **style}))

    def shape(self, patch: Patch) -> None:
        patch.set_transform(self.inches)
        self.figure.add_artist(patch)

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        """`y` is its middle."""
        rounded = f"round,pad=0,rounding_size={min(height / 5, 0.05)}"
        self.shape(FancyBboxPatch((x, y - height / 2), width, height, rounded, fc=colour, lw=0, zorder=2))
