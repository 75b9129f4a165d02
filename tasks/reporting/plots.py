"""The plots of a run. They use no pyplot, so they are safe on any thread and leave a notebook alone."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter

from ordinalq.engine.core.result_parts import Station, missed
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Stage
from ordinalq.engine.core.summary import TITLES, percent
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.documents import shortened
from ordinalq.tasks.reporting.lettering import families, labels_for, width_of

OURS, THEIRS, WARM = "#1769aa", "#8d99a6", "#d9730d"
_NAMED_STATIONS = 30


def titled(title: str, width: float, height: float) -> Figure:
    figure, heading = Figure(figsize=(width, height), dpi=110), as_text(title, 100)
    figure.suptitle(heading, x=0.01, y=1 - 0.12 / height, ha="left", fontweight="bold", fontsize=11)
    return figure


def canvas(
    title: str, height: float = 3.6, columns: int = 1, rows: int = 1, **shared: Any
) -> tuple[Figure, Any]:
    figure = titled(title, 8, height)
    axes = figure.subplots(rows, columns, **shared)
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
        each.set_axisbelow(True)
    return figure, axes


def margins(figure: Figure, left: float, right: float = 0.3, bottom: float = 0.6, top: float = 0.5) -> Figure:
    """In inches. Set by hand, because a layout engine draws every figure twice."""
    width, height = figure.get_size_inches()
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
    return figure


def as_text(name: str, longest: int = 24) -> str:
    """A user's name as a label: short, on one line, and never read as mathematics."""
    return shortened(" ".join(name.split()), longest).replace("$", r"\$")


def room_for(labels: Sequence[str]) -> float:
    return 0.35 + 0.095 * max(map(len, labels))


def as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    for text in figure.findobj(Text) if len(families()) > 1 else ():
        if not text.get_text().isascii():
            text.set_fontfamily(families())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="png", pil_kwargs={"compress_level": 3})
    return image.getvalue()


def whiskers(estimates: Sequence[Estimate]) -> np.ndarray:
    below = [each.mean - each.low for each in estimates]
    return np.maximum([below, [each.high - each.mean for each in estimates]], 0)


def costs(result: Result) -> Figure:
    """Bars from zero. One that dwarfs ours is cut short, and its label gives the value."""
    theirs = {name: line.cost for name, line in result.baselines.items()}
    lines = {"recommended" if result.advice else "this design": result.cost} | theirs
    figure, axes = canvas("Cost against the baselines, with 95% intervals", 1.2 + 0.45 * len(lines))
    known = [cost.high for cost in lines.values() if cost]
    longest = min(max(known), 4 * max(result.cost.high, sorted(known)[:2][-1])) or 1
    for row, (name, cost) in enumerate(lines.items()):
        gain = result.baselines[name].gain if row else None
        label = "unstable" if cost is None else f"{cost}" + (f"  (saved: {percent(gain)})" if gain else "")
        targets = result.baselines[name].targets if row else result.targets
        if count := len(missed(targets)):
            label += f"\nmisses {count} target{'s' * (count > 1)}"
        if cost is not None:
            cut = cost.mean > longest
            style: dict[str, Any] = (
                {"hatch": "//", "edgecolor": "white"} if cut else {"xerr": whiskers([cost])}
            )
            axes.barh(row, min(cost.mean, longest), 0.6, color=THEIRS if row else OURS, **style)
        axes.text(min(cost.high if cost else 0, longest) + longest / 60, row, label, va="center", fontsize=9)
    names = [
        name + " (a yardstick)" * (row > 0 and result.baselines[name].yardstick)
        for row, name in enumerate(lines)
    ]
    axes.set_yticks(range(len(lines)), names)
    axes.set(xlim=(0, longest), ylim=(len(lines) - 0.5, -0.5), xlabel="cost (a hatched bar is cut short)")
    if all(cost.mean <= longest for cost in lines.values() if cost):
        axes.set_xlabel("cost")
    return margins(figure, room_for(names), right=3.1)


def waits(result: Result) -> Figure:
    """A second panel has the 95th percentiles, if a target bounds one."""
    series = {"recommended" if result.advice else "this design": result.stations}
    if result.reference:
        series[result.reference] = result.baselines[result.reference].stations
    measures = ["wait", *{target.measure for target in result.targets} & {"wait_p95"}]
    names = [station.name for station in result.stations]
    few = len(names) <= _NAMED_STATIONS
    title = "Mean wait" + " and 95th percentile" * (len(measures) > 1) + ", with 95% intervals"
    figure, _ = canvas(title, 1.7 + 0.34 * len(names) if few else 4.2, len(measures), sharey=few)
    for axes, measure in zip(figure.axes, measures, strict=True):
        _draw_waits(axes, series, measure, few)
        reach = 3 * (axes.get_xlim() if few else axes.get_ylim())[1]  # a far target would flatten the rest
        own = [each for each in result.targets if each.measure == measure and each.bound < reach]
        bounds = {each.station: each.bound for each in own}
        places, marks = np.flatnonzero([name in bounds for name in names]), list(bounds.values())
        if bounds:
            points = (marks, places, "|") if few else (places + 1, marks, "_")
            axes.plot(*points, color=WARM, ms=20 if few else 5, mew=2, label="target")
        unit = f"{TITLES[measure]} ({as_text(result.time_unit)})"
        if few:
            axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=unit)
        else:
            axes.set(xlabel="position in the scenario", ylabel=unit, ylim=(0, None))
    labels = labels_for(names, 2.2, 10) if few else []
    if few:
        figure.axes[0].set_yticks(range(len(names)), labels)
    keys = {
        label: key
        for axes in figure.axes
        for key, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    corner = 1, 1 - 0.33 / figure.get_figheight()
    figure.legend(
        keys.values(), keys, loc="upper right", bbox_to_anchor=corner, ncols=3, frameon=False, markerscale=0.6
    )
    figure.subplots_adjust(wspace=0.1 if few else 0.3)
    return margins(figure, 0.3 + max(width_of(label, 10) for label in labels) if few else 0.9, top=0.7)


def _draw_waits(axes: Axes, series: Mapping[str, Sequence[Station]], measure: str, few: bool) -> None:
    series = {label: stations for label, stations in series.items() if measure in stations[0].estimates}
    for place, ((label, stations), colour) in enumerate(zip(series.items(), (OURS, THEIRS), strict=False)):
        values = [station.estimates[measure] for station in stations]
        means, rows = [value.mean for value in values], np.arange(len(stations))
        if few:
            rows = rows + 0.4 * place - 0.2 * (len(series) - 1)
            axes.barh(rows, means, 0.38, xerr=whiskers(values), color=colour, label=label)
        else:
            axes.errorbar(rows + 1, means, whiskers(values), fmt="o", ms=3, color=colour, label=label)


def funnel(stages: Mapping[str, Stage]) -> Figure:
    steps = {name: stage.table for name, stage in stages.items() if "kept" in stage.table}
    title = "The selection funnel: fewer designs, simulated for longer"
    figure, (counts, spread) = canvas(title, 1.4 + 0.3 * len(steps), 2, sharey=True)
    spread.set_visible(any("objective" in table for table in steps.values()))
    sizes = [len(table["design"]) for table in steps.values()]
    counts.barh(list(steps), sizes, 0.6, color=OURS)
    for row, (size, table) in enumerate(zip(sizes, steps.values(), strict=True)):
        length = EngFormatter(places=0, sep="")(table["customers"].max()) if "customers" in table else None
        label = f"{size:,}" + (f" at {length}" if length else "")
        counts.text(size + max(sizes) / 50, row, label, va="center", fontsize=8)
    counts.set(xlim=(0, 1.5 * max(sizes)), ylim=(len(steps) - 0.5, -0.5))
    counts.set_xlabel("designs, at the most customers each")
    _draw_spread(spread, list(steps.values()))
    return margins(figure, 0.3 + max((width_of(name, 10) for name in steps), default=0))


def _draw_spread(axes: Axes, tables: Sequence[Mapping[str, np.ndarray]]) -> None:
    """Each step's designs against its best: the steps differ in their customers, so levels would mislead."""
    for row, table in enumerate(tables):
        if "objective" not in table or not 0 < table["objective"].min() < np.inf:
            continue
        # A missed target can raise the objective a thousandfold.
        excess = np.minimum(100 * (table["objective"] / table["objective"].min() - 1), 1000)
        for kept, colour, label in (False, THEIRS, "dropped"), (True, OURS, "kept"):
            shown = excess[table["kept"] == kept]
            axes.plot(shown, np.full(len(shown), row), "|", color=colour, ms=9, label=label)
    axes.set_xscale("symlog", linthresh=0.1)
    axes.set_xticks([0, 0.1, 1, 10, 100, 1000], ["0", "0.1", "1", "10", "100", "≥1000"])
    axes.set(xlim=(-0.02, 1300), xlabel="% above the step's best")
    if axes.lines:
        handles = axes.lines[:2]
        axes.legend(handles=handles, loc="upper right", ncols=2, frameon=False, fontsize=8, borderpad=0)
