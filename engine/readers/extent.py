"""The time that a log covers. Every rate is a count over it, so one wrong row must not stretch it."""

from pathlib import Path

import numpy as np

from ordinalq.engine.support.arrays import Flags, Floats
from ordinalq.engine.support.errors import InputError

_FEWEST_ROWS, _ALL_SILENCE = 20, 0.95


def measure(ticks: Floats, codes: np.ndarray, counted: bool, path: Path) -> tuple[float, float, float, float]:
    """The first tick, the span, the step of the clock, and the longest silence's share of the span."""
    if len(ticks) == 0 or np.ptp(ticks) == 0:
        raise InputError(
            f"{path}: all usable rows have the same time, which gives no rate. Use a longer log."
        )
    start = float(ticks.min())
    ordered = np.sort(ticks) - start
    if (silence := longest_silence(ordered)) > _ALL_SILENCE:
        raise InputError(
            f"{path}: one silence is {silence:.0%} of the log's span. Check the earliest and the latest "
            "times, and that all are in one unit."
        )
    step = interval_length(ticks, codes) if counted else clock_step(ordered)
    # The last step counts in full where times stand for whole steps.
    whole_steps = counted or np.count_nonzero(np.diff(ordered)) < len(ordered) / 2
    return start, float(ordered[-1]) + step * whole_steps, step, silence


def far_from_the_rest(ticks: Floats) -> Flags:
    """The few rows at either end that lie beyond a gap which dwarfs the log's own gaps."""
    far = np.zeros(len(ticks), bool)
    if len(ticks) >= _FEWEST_ROWS:
        few = max(len(ticks) // 200, min(len(ticks) // _FEWEST_ROWS, 3))
        first, last = np.partition(ticks, [few, -few - 1])[[few, -few - 1]]
        beyond = np.maximum(first - ticks, ticks - last)
        if last > first and beyond.max() > (last - first) / 4:
            far = beyond > max((last - first) / 4, 10 * np.diff(np.sort(ticks[beyond <= 0])).max())
    return far


def longest_silence(ordered: Floats) -> float:
    """As a share of the span; 0 if chance may explain it."""
    gaps = np.diff(ordered)
    longest = gaps.max()
    stands_out = len(gaps) >= _FEWEST_ROWS and longest > 15 * gaps[gaps > 0].mean()
    return float(longest / (ordered[-1] - ordered[0])) if stands_out else 0.0


def clock_step(ticks: Floats) -> float:
    """The largest whole number of thousandths that divides every time; 0 if they are finer."""
    thousandths = 1000 * ticks[:: max(len(ticks) // 100_000, 1)]
    whole = np.round(thousandths)
    if whole.max() > 1e18 or np.abs(thousandths - whole).max() > 0.01:
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1000


def interval_length(ticks: Floats, codes: np.ndarray) -> float:
    """Of a log of counts: the usual step between a queue's rows. Empty intervals may be left out."""
    order = np.lexsort((ticks, codes))
    steps = np.diff(ticks[order])[np.diff(codes[order]) == 0]
    steps = steps[steps > 0] if (steps > 0).any() else np.diff(np.unique(ticks))
    return float(np.quantile(steps, 0.1, method="lower"))
