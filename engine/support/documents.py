"""What a command has to say, apart from how a terminal or a page shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Lead:
    """The sentences that matter most."""

    text: str
    warns: bool = False


@dataclass(frozen=True)
class Rows:
    """A table whose first row is its header. Columns after the first `text_columns` hold numbers."""

    rows: list[list[str]]
    text_columns: int = 1


@dataclass(frozen=True)
class Command:
    """A line to paste into a shell, so it is never wrapped."""

    text: str


@dataclass(frozen=True)
class Bars:
    """A chart that is simple enough for a terminal."""

    title: str
    labels: Sequence[str]
    heights: Sequence[float]


@dataclass(frozen=True)
class Picture:
    description: str
    png: bytes


# Plain text is a paragraph.
Block = str | Heading | Lead | Command | Rows | Bars | Picture


@dataclass(frozen=True)
class Series:
    """A `line` joins its points, a `mark` stands out, and a `level` spans the chart at its first y.

    A `guide` is a dashed line to judge the others by.
    """

    label: str
    x: Sequence[float]
    y: Sequence[float]
    style: Literal["line", "points", "mark", "level", "guide"] = "line"
    errors: Sequence[float] | None = None  # half-widths


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False


@dataclass(frozen=True)
class Contour:
    """The most `z` that any point reaches with no more x and no more y, under the series of `chart`."""

    chart: Chart
    points: Series
    z: Sequence[float]
    z_label: str


@dataclass(frozen=True)
class Node:
    name: str
    caption: str
    layer: int
    shade: float  # from 0 to 1
    inflow: str = ""
    mark: str = ""


@dataclass(frozen=True)
class Drawing:
    """A network from left to right. An arrow is two positions in `nodes`, and a label."""

    title: str
    legend: str
    nodes: Sequence[Node]
    arrows: Sequence[tuple[int, int, str]]


@dataclass(frozen=True)
class WheelCard:
    """An order of visits that repeats. `order` has positions in `names`, and `limits` an entry a name."""

    title: str
    names: Sequence[str]
    order: Sequence[int]
    limits: Sequence[int | None]
    unlimited: str  # stands in the place of a limit
    notes: Sequence[str]


@dataclass(frozen=True)
class Rung:
    queue: int  # a position in the card's `names`
    start_at: int
    call_at: int | None
    home: bool


@dataclass(frozen=True)
class LadderCard:
    """Priorities, from the most urgent down."""

    title: str
    names: Sequence[str]
    rungs: Sequence[Rung]
    notes: Sequence[str]


@dataclass(frozen=True)
class Interval:
    label: str
    mean: float
    low: float
    high: float
    text: str


@dataclass(frozen=True)
class Intervals:
    """Some levels on one axis, and a difference between them on another."""

    title: str
    label: str
    levels: Sequence[Interval]
    difference_label: str
    difference: Interval


@dataclass(frozen=True)
class Panel:
    """A change, with its band, along numbers or names. It is zero `at` a number, or at a name's position."""

    name: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float]
    low: Sequence[float]
    high: Sequence[float]
    at: float
    log_x: bool
    barred: Sequence[int] = ()  # the positions of points that are ruled out


@dataclass(frozen=True)
class Panels:
    """Small charts on one scale of y. `mark` says what stands at each one's `at`."""

    title: str
    y_label: str
    mark: str
    panels: Sequence[Panel]


Plot = Chart | Contour | Drawing | WheelCard | LadderCard | Intervals | Panels
# Past these, a card or a timeline cannot be read, and is left out.
MOST_DRAWN_QUEUES, MOST_DRAWN_VISITS = 40, 200


def listed(parts: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(parts[:-1])} {last} {parts[-1]}" if len(parts) > 1 else parts[0]


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"
