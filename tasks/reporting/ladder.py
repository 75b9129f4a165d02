"""The card of a priority rule: a rung for each queue, with its thresholds."""

from matplotlib.figure import Figure

from ordinalq.engine.support.documents import LadderCard
from ordinalq.tasks.reporting.lettering import labels_for, missing_letters
from ordinalq.tasks.reporting.sheet import INK, MARGIN, MUTED, TOP, WIDTH, Sheet, colour_of, ink_on

_HEADER = 0.55
_LEFT, _RIGHT, _START, _CALL = 0.7, 4.0, 4.35, 6.65  # the rails, and the columns
_MOST_DOTS = 10


def draw_ladder(card: LadderCard) -> Figure:
    row, size = (0.44, 11) if len(card.rungs) <= 12 else (0.26, 9)
    notes = [*card.notes, *missing_letters(card.names)]
    sheet = Sheet(card.title, _HEADER + row * len(card.rungs) + 0.12, notes)
    top = TOP + _HEADER
    for x, title, key in (
        (_START, "Start on it when", "start_at"),
        (_CALL, "It calls you away when", "call_at"),
    ):
        sheet.text(x, TOP + 0.15, title, 10, weight="bold")
        sheet.text(x, TOP + 0.36, key, 8.5, MUTED)
    sheet.text(MARGIN, TOP + 0.36, "rank", 8.5, MUTED)
    for rail in _LEFT, _RIGHT:
        ends = [top - 0.05, top + row * len(card.rungs) + 0.05]
        sheet.line([rail, rail], ends, MUTED, lw=4, solid_capstyle="round", zorder=2.5)

    names = labels_for(card.names, _RIGHT - _LEFT - 0.3 - 0.6 * any(rung.home for rung in card.rungs), size)
    for rank, rung in enumerate(card.rungs, start=1):
        y, colour = top + row * (rank - 0.5), colour_of(rung.queue)
        sheet.line([_START, WIDTH - MARGIN], [y - row / 2] * 2)
        sheet.text(_LEFT - 0.15, y, str(rank), size, ha="right", weight="bold")
        sheet.box(_LEFT, y, _RIGHT - _LEFT, 0.76 * row, colour)
        sheet.text(_LEFT + 0.15, y, names[rung.queue], size, ink_on(colour))
        if rung.home:
            sheet.box(_RIGHT - 0.68, y, 0.58, 0.56 * row, "white")
            sheet.text(_RIGHT - 0.39, y, "home", size - 1.5, ha="center", weight="bold")
        _threshold(sheet, _START, y, rung.start_at, colour, size)
        if rung.call_at and rank < len(card.rungs):  # the lowest has no work below it to call from
            _threshold(sheet, _CALL, y, rung.call_at, colour, size)
        else:
            sheet.text(_CALL, y, "never", size, MUTED)
    return sheet.figure


def _threshold(sheet: Sheet, x: float, y: float, count: int, colour: str, size: float) -> None:
    """In words, and as a line of waiting customers."""
    sheet.text(x, y, "1 waits" if count == 1 else f"{count:,} wait", size, INK)
    if count <= _MOST_DOTS:
        dots = [x + 0.8 + 0.125 * place for place in range(count)]
        sheet.line(dots, [y] * count, colour, ls="", marker="o", ms=7, mew=0)
