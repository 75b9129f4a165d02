"""The plots of studies, analyses and backtests."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ordinalq.engine.core.stage import Stage, StoredStage
from ordinalq.engine.jobs.analyze.curves import SPREAD, Curves, curve
from ordinalq.engine.jobs.analyze.noise import Errors
from ordinalq.tasks.reporting.plots import OURS, THEIRS, WARM, as_text, canvas, margins, room_for

_MOST_PANELS = 12


def excess_by_case(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """A panel a group, or one for all if there are many; a mark a case."""
    groups = list(dict.fromkeys(row["group"] for row in rows))
    groups = groups if len(groups) <= _MOST_PANELS else [None]
    first, *others = names = list(dict.fromkeys(row["contender"] for row in rows))
    level = {row["case"]: row["cost"] for row in rows if row["contender"] == first}
    height = 1.1 + len(groups) * (0.45 + 0.22 * len(others))
    figure, _ = canvas(f"Cost above that of {first}, in each case", height, rows=len(groups), sharex=True)
    for axes, group in zip(figure.axes, groups, strict=True):
        for place, name in enumerate(others):
            own = [row for row in rows if row["contender"] == name and group in (None, row["group"])]
            pairs = [(row["cost"], level[row["case"]]) for row in own]
            excess = [100 * (cost / base - 1) for cost, base in pairs if cost and base]
            colour = OURS if own and own[0]["role"] == "method" else THEIRS
            axes.plot(excess, [place] * len(excess), "o", color=colour, ms=5, alpha=0.6)
        axes.axvline(0, color="black", lw=0.8)
        axes.set_yticks(range(len(others)), others)
        axes.set_ylim(max(len(others), 1) - 0.5, -0.5)
        axes.set_title(as_text(group or "all groups", 80), loc="left", fontsize=9, pad=3)
        axes.set_xscale("symlog", linthresh=1)
        axes.xaxis.set_major_formatter("{x:,.0f}%")
        axes.grid(axis="x", color="#e5e9ed")
    figure.subplots_adjust(hspace=0.45 / (0.22 * len(others) + 0.1))
    return margins(figure, room_for(names), bottom=0.4, top=0.7)


def analysis_figures(stages: Mapping[str, StoredStage], winner: float) -> dict[str, Figure]:
    errors, curves = Errors.restored(stages["errors"]), Curves.restored(stages["curves"])
    return {"errors": error_histograms(errors), "curves": performance_curves(curves, winner)}


def error_histograms(errors: Errors) -> Figure:
    steps = errors.steps
    lines = math.ceil(len(steps) / 3)
    title = "Each step's errors, and the normal law fitted to them"
    figure, _ = canvas(title, 0.9 + 1.7 * lines, 3, rows=lines)
    for axes, step in zip(figure.axes, steps, strict=False):
        column = errors.table[step["step"]]
        axes.hist(column[np.isfinite(column)], 30, density=True, color=OURS)
        if step["sd"] > 0:
            scores = np.linspace(-3, 3, 100)
            density = np.exp(-(scores**2) / 2) / step["sd"] / math.sqrt(2 * math.pi)
            axes.plot(step["mean"] + step["sd"] * scores, density, color=WARM)
        axes.set_title(step["step"] + (": not normal" if step["normal"] is False else ""), fontsize=9)
        axes.set_yticks([])
        axes.tick_params(labelsize=8)
    for axes in figure.axes[len(steps) :]:
        axes.set_visible(False)
    figure.subplots_adjust(hspace=0.55)
    return margins(figure, 0.3, bottom=0.4, top=0.7)


def performance_curves(curves: Curves, winner: float) -> Figure:
    figure, axes = canvas("Ordered performance curves, and their incomplete-beta fits (dashed)", 4.2)
    for fit in reversed(curves.fits):
        own, rows = fit["curve"] == 0, curves.table["curve"] == fit["curve"]
        ranks, style = curves.table["rank"][rows], {"color": OURS if own else THEIRS, "lw": 2 if own else 0.6}
        others = f"rates within {SPREAD:.0%}" if fit is curves.fits[-1] else None
        label = "the scenario's rates" if own else others
        axes.plot(100 * ranks, curves.table["objective"][rows], label=label, **style)
        span = fit["highest"] - fit["lowest"]
        axes.plot(100 * ranks, fit["lowest"] + span * curve(ranks, fit["alpha"], fit["beta"]), "--", **style)
    axes.axhline(winner, color=WARM, lw=1.2, label="the answer")
    axes.set(xlabel="rank among random designs (%)", ylabel="cost", xlim=(0, 100))
    if curves.table["objective"].min() > 0 and np.ptp(np.log10(curves.table["objective"])) > 1:
        axes.set_yscale("log")
    axes.legend(frameon=False, loc="upper left")
    return margins(figure, 0.9)


def limits_over_time(periods: Stage, limits: np.ndarray, names: Sequence[str], time_unit: str) -> Figure:
    """The forecast, and below it the limits that changed most often."""
    starts, changes = periods.table["start"], (limits[1:] != limits[:-1]).sum(axis=0)
    shown = np.sort(np.argsort(-changes, kind="stable")[:4])
    title = "The forecast, and the limits that followed it"
    figure, _ = canvas(title, 2.4 + 0.9 * len(shown), rows=1 + len(shown), sharex=True)
    rates, *panels = figure.axes
    rates.plot(starts, periods.table["forecast"].sum(axis=1), color=THEIRS, lw=0.8)
    rates.set(ylim=(0, None))
    rates.set_title("total arrival rate", loc="left", fontsize=9, pad=2)
    for axes, queue in zip(panels, shown, strict=True):
        highest = limits[np.isfinite(limits[:, queue]), queue].max(initial=1)
        axes.step(starts, np.minimum(limits[:, queue], 1.5 * highest), where="post", color=OURS, lw=0.8)
        axes.set_yticks([0, highest, 1.5 * highest], ["0", f"{highest:.0f}", "none"], fontsize=8)
        axes.set_title(as_text(names[queue], 60), loc="left", fontsize=9, pad=2)
    panels[-1].set_xlabel(f"time from the start of the log ({as_text(time_unit)})")
    figure.subplots_adjust(hspace=0.45)
    return margins(figure, 0.7, top=0.7)
