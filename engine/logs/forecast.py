"""Arrival rates for the next period. Several forecasters are backtested on the log, and the best is used."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError

MAX_CELLS = 1_000_000  # periods * queues
_HALF_LIVES = (1, 3, 10, 30, 100)
_PRIOR_ARRIVALS, _SCORE_HALF_LIFE, _FLOOR = 20, 1000, 0.05


@dataclass(frozen=True)
class Forecasts:
    """Row t is for the period that starts at `starts[t]`, from earlier ones. The last is yet to come."""

    starts: Floats
    rates: Floats
    methods: list[str]
    errors: dict[str, float]  # each forecaster's, and that of choosing as we go; the overall mean's is 1
    cut: bool  # the log's oldest periods were left out

    def next_period(self) -> dict[str, Any]:
        return {"method": self.methods[-1], "rates": self.rates[-1].tolist(), "errors": self.errors}


def forecast(log: Arrivals, period: float, day: float) -> Forecasts:
    """`period` and `day` are in the log's time unit. Periods count back from the end of the log."""
    log = log.until(log.span - log.unsettled) if log.unsettled else log
    if log.resolution > period / 100:  # a period must hold whole steps of the log's clock
        period = max(round(period / log.resolution), 1) * log.resolution
    count = min(int(log.span / period + 1e-9), MAX_CELLS // len(log.times))
    if count < 1:
        raise InputError("the log covers less than one period, which is too little for a forecast.")
    edges = log.span - period * np.arange(count, -1, -1)
    cuts = edges - min(log.resolution, period) / 100
    by_queue = [np.diff(np.searchsorted(times, cuts)) for times in log.times.values()]
    counts = np.column_stack(by_queue).astype(float)
    mean = counts.cumsum(axis=0) / np.arange(1, count + 1)[:, None]
    candidates = {"overall mean": mean, "last period": counts}
    candidates |= {f"smoothed over {life} periods": _smoothed(counts, life) for life in _HALF_LIVES}
    if period <= day / 2 and count * period > day:
        candidates |= _daily(counts, mean, edges % day / day, min(24, round(day / period)))

    # Squared errors, with each queue's on the scale of its own Poisson noise.
    scale = mean[:-1] + 1 / np.arange(1, count)[:, None]
    squared = [((guess[:-1] - counts[1:]) ** 2 / scale).sum(axis=1) for guess in candidates.values()]
    losses = np.column_stack(squared)
    chosen = np.append(0, _smoothed(losses, _SCORE_HALF_LIFE).argmin(axis=1))
    names, rates = list(candidates), np.empty_like(counts)
    for number, guess in enumerate(candidates.values()):
        rates[chosen == number] = guess[chosen == number]
    totals = dict(zip(names, losses.sum(axis=0), strict=True))
    totals["chosen"] = losses[np.arange(count - 1), chosen[:-1]].sum()
    yardstick = totals["overall mean"]
    errors = {name: math.sqrt(total / yardstick) for name, total in totals.items() if yardstick}
    # A queue that has been quiet may wake, so its rate never quite falls to zero.
    rates = np.maximum(rates, _FLOOR * mean) / period
    return Forecasts(edges[1:], rates, [names[each] for each in chosen], errors, bool(edges[0] >= period))


def _smoothed(values: Floats, half_life: float) -> Floats:
    return np.asarray(pd.DataFrame(values).ewm(halflife=half_life).mean())


def _daily(counts: Floats, mean: Floats, phases: Floats, slots: int) -> dict[str, Floats]:
    """The usual count at this time of day, alone and scaled by the recent past against the usual."""
    slot = (phases * slots + 1e-6).astype(int) % slots
    padded = np.vstack([counts, np.zeros(counts.shape[1])])
    seen = (pd.DataFrame(padded).groupby(slot).cumsum().to_numpy() - padded)[1:]
    expected = pd.Series(slot).groupby(slot).cumcount().to_numpy()[1:, None] * mean
    # A queue with few arrivals borrows the shape of all queues together.
    shared = (seen.sum(axis=1) + _PRIOR_ARRIVALS) / (expected.sum(axis=1) + _PRIOR_ARRIVALS)
    usual = mean * (seen + _PRIOR_ARRIVALS * shared[:, None]) / (expected + _PRIOR_ARRIVALS)
    found, before = {"daily pattern": usual}, np.vstack([counts[:1], usual[:-1]])
    for life in _HALF_LIVES:
        prior = _PRIOR_ARRIVALS / 2 / life
        level = (_smoothed(counts, life) + prior) / (_smoothed(before, life) + prior)
        found[f"daily pattern, smoothed over {life} periods"] = usual * level
    return found
