"""Drawing the plots that a kind of system describes."""

from collections import Counter
from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, ScalarFormatter, StrMethodFormatter

from ordinalq.engine.core.abilities import Trace
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Stage
from ordinalq.engine.support.documents import (
    Chart,
    Contour,
    Drawing,
    Intervals,
    LadderCard,
    Panels,
    Plot,
    WheelCard,
)
from ordinalq.tasks.reporting.ladder import draw_ladder
from ordinalq.tasks.reporting.panels import draw_intervals, draw_panels
from ordinalq.tasks.reporting.plots import OURS, THEIRS, WARM, as_text, canvas, costs, funnel, margins, waits
from ordinalq.tasks.reporting.timeline import draw_timeline
from ordinalq.tasks.reporting.wheel import draw_wheel

_RED, _GREEN = "#c62828", "#2e7d32"
_CAPTIONED_NODES = 60


def figures_of(result: Result, stages: Mapping[str, Stage]) -> dict[str, Figure]:
    """Every plot of a result, by file name."""
    figures = {"waits": waits(result)} if result.stations and "wait" in result.stations[0].estimates else {}
    if result.baselines and result.led_by_cost:
        figures["cost"] = costs(result)
    if result.search and result.has_funnel:
        figures["funnel"] = funnel(stages)
    if "timeline" in stages:
        names = [station.name for station in result.stations]
        figures["timeline"] = draw_timeline(Trace(**stages["timeline"].table), names, result.time_unit)
    return figures | {name: draw(plot) for name, plot in result.plots().items()}


def draw(plot: Plot) -> Figure:
    if isinstance(plot, WheelCard):
        return draw_wheel(plot)
    if isinstance(plot, LadderCard):
        return draw_ladder(plot)
    if isinstance(plot, Intervals):
        return draw_intervals(plot)
    if isinstance(plot, Panels):
        return draw_panels(plot)
    if isinstance(plot, Drawing):
        return _drawing(plot)
    if isinstance(plot, Contour):
        return _contour(plot)
    figure, axes = canvas(plot.title, 4)
    _draw_series(axes, plot)
    return margins(figure, 0.9, top=0.8)


def _draw_series(axes: Axes, chart: Chart) -> None:
    lines, marks = cycle([OURS, THEIRS, _GREEN]), cycle([(WARM, "*", 15), (_RED, "s", 7), (_GREEN, "D", 7)])
    levels = cycle([("black", "--"), (THEIRS, ":")])
    for series in (each for each in chart.series if len(each.y)):
        label = as_text(series.label, 50)
        if series.style == "level":
            colour, dashes = next(levels)
            axes.axhline(series.y[0], color=colour, ls=dashes, lw=1, label=label)
        elif series.style == "guide":
            axes.plot(series.x, series.y, color="black", ls="--", lw=1, label=label)
        elif series.style == "mark":
            colour, shape, size = next(marks)
            axes.plot(series.x, series.y, shape, color=colour, ms=size, mec="white", label=label, zorder=5)
        else:
            shape = "o" if series.style == "points" else "-" if len(series.y) > 30 else "o-"
            axes.errorbar(
                series.x, series.y, series.errors, fmt=shape, ms=4, lw=1.4, color=next(lines), label=label
            )
    if chart.log_x:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel=as_text(chart.x_label, 90), ylabel=as_text(chart.y_label, 45))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9, borderpad=0)


def _contour(plot: Contour) -> Figure:
    figure, axes = canvas(plot.chart.title, 4.8)
    x, y, z = np.array(plot.points.x), np.array(plot.points.y), np.array(plot.z)
    across, up = (np.geomspace(each.min(), 1.05 * each.max(), 300) for each in (x, y))
    reached = np.full((len(up), len(across)), -np.inf)
    np.maximum.at(reached, (np.searchsorted(up, y), np.searchsorted(across, x)), z)
    reached = np.ma.masked_invalid(np.maximum.accumulate(np.maximum.accumulate(reached), axis=1))
    colours = axes.contourf(across, up, reached, 10, cmap="Blues", alpha=0.8)
    axes.plot(x, y, ".", color="black", ms=2, label=plot.points.label)
    figure.colorbar(colours, ax=axes, label=as_text(plot.z_label, 45), fraction=0.05)
    axes.set(xscale="log", yscale="log")
    for axis, ticks in (axes.xaxis, across), (axes.yaxis, up):
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)) if ticks[-1] > 4 * ticks[0] else MaxNLocator(6))
        axis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    _draw_series(axes, plot.chart)
    return margins(figure, 0.9, right=0.8, top=0.8)


def _drawing(plot: Drawing) -> Figure:
    sizes, filled = Counter(node.layer for node in plot.nodes), Counter[int]()
    columns, rows = max(sizes) + 1, max(sizes.values())
    figure, axes = canvas(plot.title, min(1.3 + 0.95 * rows, 12))
    size = min(8.5, 62 / columns, 110 / rows)
    captioned = len(plot.nodes) <= _CAPTIONED_NODES and size >= 5
    boxes = []
    for node in plot.nodes:
        place = node.layer, (filled[node.layer] + 0.5) * rows / sizes[node.layer]
        filled[node.layer] += 1
        lines = [as_text(node.name, 12), node.caption if captioned else "", node.mark]
        edge = {"ec": _RED, "lw": 2.2} if node.mark else {"ec": THEIRS, "lw": 0.8}
        style = {"boxstyle": "round", "fc": colormaps["Blues"](0.55 * node.shade), **edge}
        text = "\n".join(filter(None, lines))
        boxes.append(axes.text(*place, text, ha="center", va="center", fontsize=max(size, 3), bbox=style))
    axes.set(xlim=(-0.85, columns - 0.5), ylim=(rows, 0))
    axes.axis("off")

    def arrow(start: tuple[float, float], end: int, **more: object) -> None:
        box = boxes[end].get_bbox_patch()
        style = {"arrowstyle": "-|>", "color": "#55616e", "lw": 0.9, "patchB": box, **more}
        axes.annotate("", boxes[end].get_position(), start, arrowprops=style, zorder=4)

    for source, target, label in plot.arrows:
        (x0, y0), (x1, y1) = boxes[source].get_position(), boxes[target].get_position()
        bend = 0.3 if x1 - x0 > 1 else 0  # around the boxes in between
        curve = f"arc3,rad={bend / (x1 - x0)}"
        arrow((x0, y0), target, patchA=boxes[source].get_bbox_patch(), connectionstyle=curve)
        if label and captioned:
            middle, blank = ((x0 + x1) / 2, (y0 + y1) / 2 + bend), {"fc": "white", "ec": "none", "pad": 0.5}
            axes.text(*middle, label, fontsize=size - 1, ha="center", va="center", bbox=blank, zorder=5)
    for number, node in enumerate(plot.nodes):
        if node.inflow:
            x, y = boxes[number].get_position()
            start = x - 0.62, y - 0.3 * (node.layer > 0)
            arrow(start, number)
            axes.text(*start, node.inflow, fontsize=size, ha="right", va="center")
    figure.text(0.01, 0.1 / figure.get_figheight(), plot.legend, fontsize=8.5)
    return margins(figure, 0.1, right=0.1, bottom=0.35)
