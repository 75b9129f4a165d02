"""A stretch of a server's time: a strip for what it does, above a lane for each queue's length."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ordinalq.engine.core.abilities import Trace
from ordinalq.tasks.reporting.lettering import labels_for, width_of
from ordinalq.tasks.reporting.plots import as_text
from ordinalq.tasks.reporting.sheet import INK, MARGIN, MUTED, TOP, WIDTH, Sheet, colour_of, ink_on

_CHANGING = "#c3c9d0"
_LEGEND, _STRIP, _GAP, _AXIS = 0.3, 0.34, 0.12, 0.6  # heights, in inches
_PALE, _NARROWEST_SERVICE = 0.35, 0.035


class _Spell(NamedTuple):
    """A time in which the server does one thing at one queue."""

    activity: str
    queue: int
    start: float
    end: float


def draw_timeline(trace: Trace, names: Sequence[str], time_unit: str) -> Figure:
    queues = len(names)
    lane, size = float(np.clip(4.4 / queues, 0.24, 0.8)), 9.5 if queues <= 12 else 8.5
    labels = labels_for(names, 1.8, size, lines=2 if lane > 0.4 else 1)
    left, right = MARGIN + 0.1 + max(width_of(label, size) for label in [*labels, "server"]), WIDTH - 0.75
    top, depth = TOP + _LEGEND, _STRIP + _GAP + lane * queues
    sheet = Sheet("A stretch of the server's time, and the number waiting in each queue", depth + 0.9)

    # One axes, whose y is the sheet's inches: thirty would take a second to draw.
    frame = left / WIDTH, _AXIS / sheet.height, (right - left) / WIDTH, depth / sheet.height
    axes, end = sheet.figure.add_axes(frame), float(trace.time[-1]) or 1
    axes.set(xlim=(0, end), ylim=(top + depth, top), yticks=[], xlabel=f"time ({as_text(time_unit)})")
    axes.spines[["top", "right", "left"]].set_visible(False)
    spells = _spells(trace)
    _strip(axes, trace, spells, names, top, (right - left) / end)
    sheet.text(left - 0.1, top + _STRIP / 2, "server", size, ha="right", weight="bold")
    sheet.text(WIDTH - MARGIN, top + _STRIP - 0.04, "peak", 8.5, MUTED, ha="right")

    changes = [_block(each, top + _STRIP, top + depth) for each in spells if each.activity == "changing over"]
    axes.add_collection(PolyCollection(changes, fc=_CHANGING, alpha=0.22, lw=0, zorder=0))
    for queue, label in enumerate(labels):
        floor = top + _STRIP + _GAP + lane * (queue + 1)
        _lane(axes, trace, spells, queue, floor, lane)
        sheet.text(left - 0.1, floor - lane / 2, label, size, ha="right")
        most = f"{trace.waiting[:, queue].max():,}"
        sheet.text(WIDTH - MARGIN, floor - lane / 2, most, size, MUTED, ha="right")
    _legend(sheet, trace, left)
    return sheet.figure


def _spells(trace: Trace) -> list[_Spell]:
    changes = (trace.activity[1:] != trace.activity[:-1]) | (trace.station[1:] != trace.station[:-1])
    firsts = [0, *(np.flatnonzero(changes[:-1]) + 1)]
    return [
        _Spell(trace.activity[first], trace.station[first], trace.time[first], trace.time[stop])
        for first, stop in zip(firsts, [*firsts[1:], -1], strict=True)
    ]


def _block(spell: _Spell, top: float, bottom: float) -> list[tuple[float, float]]:
    return [(spell.start, top), (spell.end, top), (spell.end, bottom), (spell.start, bottom)]


def _strip(
    axes: Axes, trace: Trace, spells: Sequence[_Spell], names: Sequence[str], top: float, scale: float
) -> None:
    """`scale` is in inches for a unit of time."""
    busy, bottom = [each for each in spells if each.activity != "idle"], top + _STRIP
    colours = [colour_of(each.queue) if each.activity == "serving" else _CHANGING for each in busy]
    axes.add_collection(PolyCollection([_block(each, top, bottom) for each in busy], fc=colours, lw=0))
    outline = Rectangle((0, top), axes.get_xlim()[1], _STRIP, fill=False, ec=MUTED, lw=0.6, clip_on=False)
    axes.add_patch(outline)
    begun = trace.time[1:][np.diff(trace.served.sum(axis=1)) > 0]
    within_visits = np.setdiff1d(begun, [each.start for each in busy])
    if len(begun) > 1 and np.median(np.diff(begun)) * scale > _NARROWEST_SERVICE:
        axes.vlines(within_visits, bottom - 0.07, bottom, color="white", lw=0.7)
    labels = labels_for(names, 1.8, 8)
    for spell, colour in zip(busy, colours, strict=True):
        label = labels[spell.queue]
        if spell.activity == "serving" and width_of(label, 8) + 0.04 < (spell.end - spell.start) * scale:
            middle = (spell.start + spell.end) / 2, top + _STRIP / 2 - 0.02
            axes.text(*middle, label, size=8, color=ink_on(colour), ha="center", va="center_baseline")


def _lane(
    axes: Axes, trace: Trace, spells: Sequence[_Spell], queue: int, floor: float, height: float
) -> None:
    """Each lane has its own scale. Under it, a bar shows when the server is serving this queue."""
    bar, colour, waiting = min(0.22 * height, 0.08), colour_of(queue), trace.waiting[:, queue]
    zero = floor - bar - 0.015
    levels = zero - waiting / max(waiting.max(), 2 if height < 0.4 else 4) * (0.88 * height - bar - 0.015)
    moved = np.append(True, waiting[1:] != waiting[:-1])
    moved[-1] = True
    times, steps = np.repeat(trace.time[moved], 2)[1:], np.repeat(levels[moved], 2)[:-1]
    area = np.column_stack([[0, *times, times[-1]], [zero, *steps, zero]])
    axes.add_collection(PolyCollection([area], fc=colour, alpha=_PALE, lw=0))
    axes.plot(times, steps, color=0.8 * np.array(to_rgb(colour)), lw=0.9)
    own = [each for each in spells if each.activity == "serving" and each.queue == queue]
    axes.add_collection(
        PolyCollection([_block(each, zero, zero + bar) for each in own], color=colour, lw=0.3)
    )
    if len(lost := np.flatnonzero(np.diff(trace.lost[:, queue])) + 1):
        axes.plot(trace.time[lost], levels[lost], "x", color=INK, ms=4, mew=0.9)


def _legend(sheet: Sheet, trace: Trace, x: float) -> None:
    y, durations = TOP + 0.07, np.diff(trace.time)
    shown = [colour_of(queue) for queue in range(min(trace.waiting.shape[1], 3))]
    for activity, colours in ("serving", shown), ("changing over", [_CHANGING]), ("idle", ["white"]):
        for place, colour in enumerate(colours):
            width = 0.3 / len(colours)
            sheet.shape(Rectangle((x + place * width, y - 0.07), width, 0.14, fc=colour, lw=0))
        sheet.shape(Rectangle((x, y - 0.07), 0.3, 0.14, fill=False, ec=MUTED, lw=0.6))
        share = durations[trace.activity[:-1] == activity].sum() / (durations.sum() or 1)
        sheet.text(x + 0.38, y, label := f"{activity} ({share:.0%} here)", 9)
        x += 0.6 + width_of(label, 9)
    if trace.lost.any():
        sheet.line([x + 0.05], [y], INK, marker="x", ms=4, mew=0.9)
        sheet.text(x + 0.16, y, "lost", 9)
