"""Intervals side by side, and small multiples on one scale."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from ordinalq.engine.support.documents import Interval, Intervals, Panel, Panels
from ordinalq.tasks.reporting.lettering import labels_for
from ordinalq.tasks.reporting.plots import OURS, THEIRS, WARM, as_text, canvas, margins

_NAMED_CHOICES, _MARKED_POINTS = 8, 12
_LEGEND: dict[str, Any] = {"loc": "upper right", "frameon": False, "fontsize": 8, "borderaxespad": 0.2}
_LEGEND |= {"columnspacing": 0.8, "handlelength": 1.2, "handletextpad": 0.4}
_PLAIN = StrMethodFormatter("{x:g}")


def draw_intervals(plot: Intervals) -> Figure:
    """Points and not bars, since zero may lie anywhere."""
    figure, (levels, gap) = canvas(plot.title, 3.3, rows=2, height_ratios=[len(plot.levels), 1.2])
    for axes, lines, label in (
        (levels, plot.levels, plot.label),
        (gap, [plot.difference], plot.difference_label),
    ):
        for row, line in enumerate(lines):
            _draw_interval(axes, row, line, THEIRS if row else OURS)
        axes.set_yticks(range(len(lines)), [line.label for line in lines])
        axes.set(ylim=(len(lines) - 0.5, -0.5), xlabel=as_text(label, 70))
        axes.xaxis.set(major_locator=MaxNLocator(4), major_formatter=StrMethodFormatter("{x:.10g}"))
    gap.axvline(0, color="black", ls="--", lw=1)
    figure.subplots_adjust(hspace=1.0)
    return margins(figure, 1.4, right=2.9)


def _draw_interval(axes: Axes, row: int, line: Interval, colour: str) -> None:
    axes.plot([line.low, line.high], [row, row], "|-", color=colour, lw=2, ms=9)
    axes.plot(line.mean, row, "o", color=colour, ms=8)
    axes.text(1.03, row, line.text, transform=axes.get_yaxis_transform(), va="center", fontsize=9)


def draw_panels(plot: Panels) -> Figure:
    count = len(plot.panels)
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4 if count <= 16 else 5
    rows, width = math.ceil(count / columns), 6.6 / columns
    has_names = any(isinstance(panel.x[0], str) for panel in plot.panels)
    below = 0.75 if has_names else 0.35
    tall = 2.2 if rows == 1 else 1.35 if columns < 5 else 0.85
    figure, _ = canvas(plot.title, 0.75 + rows * (tall + 0.3 + below), columns, rows)
    # The curves set the scale. A band may be far wider where the surrogate has seen little.
    low, high = min(0, *(min(each.y) for each in plot.panels)), max(0, *(max(each.y) for each in plot.panels))
    reach = (high - low) or max(max(each.high) for each in plot.panels) or 1
    low = max(min(low, *(min(each.low) for each in plot.panels)), low - reach / 2) - reach / 20
    high = min(max(high, *(max(each.high) for each in plot.panels)), high + reach / 2) + reach / 20
    titles = labels_for([panel.name for panel in plot.panels], width, 9)
    for number, (axes, panel, title) in enumerate(zip(figure.axes, plot.panels, titles, strict=False)):
        axes.axhline(0, color=THEIRS, lw=0.8)
        (_draw_choices if isinstance(panel.x[0], str) else _draw_curve)(axes, panel, width)
        if panel.barred:
            x = panel.barred if isinstance(panel.x[0], str) else [panel.x[at] for at in panel.barred]
            axes.plot(x, [panel.y[at] for at in panel.barred], "x", color="black", ms=6, label="ruled out")
        axes.plot(panel.at, 0, "D", color=WARM, ms=6, mec="white", clip_on=False, zorder=5, label=plot.mark)
        axes.set_title(title, fontsize=9, y=1, pad=4)
        axes.set_ylim(low, high)
        axes.yaxis.set(major_locator=MaxNLocator(4), major_formatter=_PLAIN)
        axes.tick_params(labelsize=8, labelleft=number % columns == 0)
    for unused in figure.axes[count:]:
        unused.remove()
    drawn = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    keys = {label: handle for pairs in drawn for handle, label in pairs}
    top = 1 - 0.36 / figure.get_figheight()
    figure.text(0.01, top, f"Vertical axis: {as_text(plot.y_label, 70)}", fontsize=9, va="top")
    figure.legend(keys.values(), keys, bbox_to_anchor=(0.99, top), ncols=3, borderpad=0, **_LEGEND)
    figure.subplots_adjust(hspace=(0.3 + below) / tall, wspace=0.14)
    return margins(figure, 0.8, bottom=below + 0.05, top=0.95)


def _draw_curve(axes: Axes, panel: Panel, width: float) -> None:
    x = np.array(panel.x, float)
    axes.fill_between(x, panel.low, panel.high, color=OURS, alpha=0.18, lw=0, label="95% interval")
    axes.plot(x, panel.y, "o-" if len(x) <= _MARKED_POINTS else "-", color=OURS, ms=3, lw=1.4)
    ticks = max(int(width * 1.6), 2) if np.abs(x).max() < 1e5 else 2
    if panel.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    if panel.log_x and x.max() >= 100 * x.min():
        axes.xaxis.set_major_locator(LogLocator(numticks=ticks + 1))
    elif panel.log_x:
        axes.set_xticks([float(f"{tick:.3g}") for tick in np.geomspace(x.min(), x.max(), 3)])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=isinstance(panel.x[0], int)))
    axes.xaxis.set_major_formatter(_PLAIN if np.ptp(x) > 1e-4 * np.abs(x).max() else "{x:.12g}")


def _draw_choices(axes: Axes, panel: Panel, width: float) -> None:
    """Of many, the lowest, the highest and the marked one are named, where there is room."""
    places, y = np.arange(len(panel.x)), np.array(panel.y)
    few = len(places) <= _NAMED_CHOICES
    axes.vlines(
        places, panel.low, panel.high, color=OURS, alpha=0.3, lw=4 if few else 1, label="95% interval"
    )
    axes.plot(places, y, "o", color=OURS, ms=4 if few else 2)
    named = places.tolist() if few else [int(panel.at)]
    for place in [] if few else [int(y.argmin()), int(y.argmax())]:
        named += [place] * all(abs(place - other) * width > 0.25 * len(places) for other in named)
    names = [str(panel.x[place]) for place in named]
    if few and max(map(len, names)) * 0.075 <= width / len(names):
        axes.set_xticks(named, labels_for(names, width / len(names), 8))
    else:
        axes.set_xticks(named, labels_for(names, 0.85, 8), rotation=45, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.5, len(places) - 0.5)
