"""The card of a wheel: a ring of visits beside a table of the queues, or a numbered list if it is long."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Arc, Polygon, Wedge

from ordinalq.engine.support.documents import WheelCard
from ordinalq.tasks.reporting.lettering import labels_for, missing_letters, width_of
from ordinalq.tasks.reporting.sheet import INK, MARGIN, MUTED, TOP, WIDTH, Sheet, colour_of, ink_on

_MOST_LEVEL, _MOST_IN_A_RING = 12, 40  # visits whose names stand level; those that a ring holds
_TABLE = 6.05  # where it begins
_LIST_ROW = 0.22


def draw_wheel(card: WheelCard) -> Figure:
    visits, queues = len(card.order), len(card.names)
    if visits > _MOST_IN_A_RING:
        picture = _LIST_ROW * math.ceil(visits / _list_columns(card)) + 0.15
    else:
        picture = 4.2 if visits <= _MOST_LEVEL else _TABLE - 0.2
    row = 0.32 if queues <= 11 else 0.21
    table = row * queues + 0.4
    body = max(picture, table + 0.05)
    sheet = Sheet(card.title, body, [*card.notes, *missing_letters(card.names)])
    if visits > _MOST_IN_A_RING:
        _list(sheet, card)
    else:
        _ring(sheet, card, _TABLE / 2 - 0.05, TOP + body / 2 - 0.03)
    _table(sheet, card, TOP + (body - table) / 2 * (visits <= _MOST_IN_A_RING), row)
    return sheet.figure


def _ring(sheet: Sheet, card: WheelCard, x: float, y: float) -> None:
    """Clockwise from the top. The sheet's y points down, so its angles run clockwise too."""
    visits = len(card.order)
    level, outer, thickness = visits <= _MOST_LEVEL, 1.42, 0.46 if visits <= 24 else 0.34
    size, room = 10.5 if visits <= 8 else 9.5 if visits <= 16 else 8.5, x - outer - 0.2
    names = labels_for(card.names, room, size, lines=2) if level else _with_limits(card, room, size)
    for visit, queue in enumerate(card.order):
        start, colour = 360 * visit / visits - 90, colour_of(queue)
        edge = {"ec": "white", "lw": 2 if level else 1.2}
        sheet.shape(Wedge((x, y), outer, start, start + 360 / visits, width=thickness, fc=colour, **edge))
        degrees = start + 180 / visits
        across, down = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        middle, outside, side = outer - thickness / 2, outer + 0.09, "left" if across > 0 else "right"
        number = x + middle * across, y + middle * down, str(visit + 1), size if visits <= 24 else 7
        sheet.text(*number, ink_on(colour), ha="center", weight="bold")
        if level:
            lines = [(line, INK) for line in names[queue].split("\n")]
            lines += [(f"at most {limit:,}", MUTED)] if (limit := card.limits[queue]) else []
            _level_label(sheet, (x, y), outside, math.radians(degrees), lines, size)
        else:
            turned: dict[str, Any] = {"rotation": 180 * (across <= 0) - degrees, "rotation_mode": "anchor"}
            sheet.text(x + outside * across, y + outside * down, names[queue], size, ha=side, **turned)
    _arrow(sheet, x, y, outer - thickness - 0.22)


def _level_label(
    sheet: Sheet,
    centre: tuple[float, float],
    radius: float,
    angle: float,
    lines: Sequence[tuple[str, str]],
    size: float,
) -> None:
    """Lines with their colours, whose nearest corner stands on a circle."""
    across, down, spacing = math.cos(angle), math.sin(angle), 1.15 * size / 72
    half = spacing * len(lines) / 2
    middle = radius * down + half * down * abs(down)
    aside = math.copysign(math.sqrt(max(radius**2 - max(abs(middle) - half, 0) ** 2, 0)), across)
    side = "center" if abs(across) < 0.01 else "left" if across > 0 else "right"
    for row, (line, ink) in enumerate(lines):
        sheet.text(
            centre[0] + aside, centre[1] + middle - half + spacing * (row + 0.5), line, size, ink, ha=side
        )


def _arrow(sheet: Sheet, x: float, y: float, radius: float) -> None:
    sheet.shape(Arc((x, y), 2 * radius, 2 * radius, theta1=-75, theta2=238, color=MUTED, lw=1.6))
    corners = [(radius + 0.07, 236), (radius - 0.07, 236), (radius, 252)]
    head = [(x + r * math.cos(math.radians(at)), y + r * math.sin(math.radians(at))) for r, at in corners]
    sheet.shape(Polygon(head, fc=MUTED, lw=0))
    sheet.text(x, y, "again\nand again", 10, MUTED, ha="center")


def _with_limits(card: WheelCard, room: float, size: float) -> list[str]:
    tails = [f" ≤{limit:,}" if limit else "" for limit in card.limits]
    whole = labels_for(card.names, room, size)
    shorter = labels_for(card.names, room - width_of(max(tails, key=len), size), size)
    return [short + tail if tail else name for name, short, tail in zip(whole, shorter, tails, strict=True)]


def _list_columns(card: WheelCard) -> int:
    return 3 if len(card.order) <= 90 else 4


def _list(sheet: Sheet, card: WheelCard) -> None:
    """Down each column in turn."""
    columns = _list_columns(card)
    rows, width = math.ceil(len(card.order) / columns), (_TABLE - MARGIN - 0.1) / columns
    names = _with_limits(card, width - 0.42, 8.5)
    for visit, queue in enumerate(card.order):
        x, y = MARGIN + width * (visit // rows), TOP + 0.15 + _LIST_ROW * (visit % rows)
        sheet.box(x, y, 0.32, _LIST_ROW - 0.025, colour_of(queue))
        sheet.text(x + 0.16, y, str(visit + 1), 8, ink_on(colour_of(queue)), ha="center", weight="bold")
        sheet.text(x + 0.37, y, names[queue], 8.5)


def _table(sheet: Sheet, card: WheelCard, top: float, row: float) -> None:
    size, right = 10 if row > 0.3 else 8.5, WIDTH - MARGIN
    ends = [f"{limit:,}" if limit else card.unlimited for limit in card.limits]
    columns = {"limit": ends}
    if len(set(card.order)) < len(card.order) or len(card.order) < len(card.names):
        columns["visits"] = [str(card.order.count(queue)) for queue in range(len(card.names))]
    sheet.line([_TABLE, right], [top + 0.29] * 2, MUTED)
    for title, cells in columns.items():
        sheet.text(right, top + 0.15, title, 8.5, MUTED, ha="right")
        for queue, cell in enumerate(cells):
            ink = MUTED if cell == card.unlimited else INK
            sheet.text(right, top + 0.29 + row * (queue + 0.5), cell, size, ink, ha="right")
        right -= max(width_of(title, 8.5), width_of(max(cells, key=len), size)) + 0.16
    sheet.text(_TABLE, top + 0.15, "queue", 8.5, MUTED)
    for queue, name in enumerate(labels_for(card.names, right - _TABLE - 0.2, size)):
        y = top + 0.29 + row * (queue + 0.5)
        if queue:
            sheet.line([_TABLE, WIDTH - MARGIN], [y - row / 2] * 2, lw=0.6)
        sheet.box(_TABLE, y, 0.15, 0.15, colour_of(queue))
        sheet.text(_TABLE + 0.22, y, name, size)
