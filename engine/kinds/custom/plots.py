"""What the pictures of a result hold. Each is None if there is nothing to draw."""

import numpy as np

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.summary import percent_with_ends
from ordinalq.engine.kinds.custom.designs import spelled
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.documents import Chart, Interval, Intervals, Panel, Panels, Series, shortened
from ordinalq.engine.support.formats import Json

_LEAST_DRAWN = 0.8  # of the checks. If more are wild, that is what the picture must show


def against_current(result: Result) -> Intervals | None:
    line = result.baselines.get("current")
    if (
        line is None
        or line.cost is None
        or line.difference is None
        or result.current == vars(result.design)["values"]
    ):
        return None
    name, better = shortened(result.objective, 30), "higher" if result.maximized else "lower"
    gain = f"\ngain: {percent_with_ends(line.gain)}" if line.gain else ""
    levels = [_interval("recommended", result.cost), _interval("current", line.cost)]
    return Intervals(
        "Against the current design, with 95% intervals",
        f"mean {name} ({better} is better)",
        levels,
        "recommended less current, on the same seeds",
        _interval("difference", line.difference, gain),
    )


def _interval(label: str, value: Estimate, more: str = "") -> Interval:
    return Interval(label, value.mean, value.low, value.high, value.with_ends() + more)


def barred(effect: Json) -> list[int]:
    """The positions of the moves that are not allowed."""
    allowed = enumerate(effect.get("allowed", ()))
    return [at for at, is_allowed in allowed if not is_allowed and effect["values"][at] != effect["best"]]


def effects(result: Result) -> Panels | None:
    panels = []
    for effect in result.findings.get("effects", ()):
        is_choice, change = effect.scale == "choice", effect.change
        x = list(map(spelled, effect["values"])) if is_choice else effect["values"]
        at = effect["values"].index(effect.best) if is_choice else effect.best
        ends = [[getattr(each, part) for each in change] for part in ("mean", "low", "high")]
        panels.append(
            Panel(effect.variable, x, ends[0], ends[1], ends[2], at, effect.scale == "log", barred(effect))
        )
    label = (
        f"change in {shortened(result.objective, 30)} ({'higher' if result.maximized else 'lower'} is better)"
    )
    title = "Each variable's effect, as the surrogate estimates it"
    return Panels(title, label, "the search's best", panels) if panels else None


def drawn_checks(result: Result) -> Floats:
    """Rows of a prediction and a measurement, without wild predictions, which would flatten the others."""
    both = np.array([[each.predicted, each.measured] for each in result.findings.get("checks", ())])
    if not len(both):
        return both
    low, high = both[:, 1].min(), both[:, 1].max()
    is_near = np.abs(both[:, 0] - both[:, 0].clip(low, high)) <= high - low
    return both[is_near] if is_near.mean() >= _LEAST_DRAWN else both


def checks(result: Result) -> Chart | None:
    both, name = drawn_checks(result), shortened(result.objective, 24)
    if not len(both):
        return None
    ends = [float(both.min()), float(both.max())]
    series = [
        Series("a design", both[:, 0].tolist(), both[:, 1].tolist(), "points"),
        Series("a perfect forecast", ends, ends, "guide"),
    ]
    return Chart("The surrogate against fresh calls", f"{name}, as predicted", f"{name}, as measured", series)
