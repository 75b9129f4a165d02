"""Ordered performance curves: the cost of a design against its rank."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import betainc

from ordinalq.engine.core.abilities import check_stable, grid_of, objective_of
from ordinalq.engine.core.scenario import with_arrivals
from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.core.system import Runs
from ordinalq.engine.jobs.analyze.sample import REPLICATIONS, exact_length, uniform_sample
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.formats import Json

_DESIGNS, SPREAD = 200, 0.3


class Curves(Stage):
    fits: list[Json]  # the `curves` of the JSON


def curve(rank: Floats, alpha: float, beta: float) -> Floats:
    """From 0 to 1: the incomplete beta function with parameters 1 / alpha and 1 / beta."""
    return betainc(1 / alpha, 1 / beta, rank)


def fit_curve(objective: Floats) -> dict[str, float]:
    """By least squares on relative errors, or a few very bad designs would decide the whole curve."""
    ordered = np.sort(objective)
    lowest, span = float(ordered[0]), float(ordered[-1] - ordered[0])
    if span == 0:
        return {"alpha": 1.0, "beta": 1.0, "lowest": lowest, "highest": lowest, "misfit": 0.0}
    ranks, scaled = np.linspace(0, 1, len(ordered)), (ordered - lowest) / span
    weights = span / np.maximum(ordered, 1e-6 * span)
    fit = least_squares(
        lambda logs: weights * (curve(ranks, *np.exp(logs)) - scaled), [0.0, 0.0], bounds=(-6, 6)
    )
    alpha, beta = np.exp(fit.x).tolist()
    misfit = float(np.sqrt(np.mean(fit.fun**2)))
    return {"alpha": alpha, "beta": beta, "lowest": lowest, "highest": lowest + span, "misfit": misfit}


def measure_curves(context: Context, sample: Stage, count: int) -> Curves:
    """Curve 0 is at the scenario's own rates. The others are at rates within `SPREAD` of them."""
    scenario = with_arrivals(context.scenario, "analyze")
    streams, base = context.streams("analysis/curves"), scenario.system
    costs: dict[int, Floats] = {0: sample.table["objective"]}
    for number in range(1, count):
        rng = streams.generator(number)
        rates = base.rates * rng.uniform(1 - SPREAD, 1 + SPREAD, len(base.rates))
        system = scenario.at_rates(list(rates)).system
        try:
            check_stable(system)
            designs, _ = uniform_sample(grid_of(system), rng, _DESIGNS)
        except UnstableError:
            continue
        length = REPLICATIONS * exact_length(base) / 2
        runs = Runs(streams, [number], *system.sizes.split(length), context.workers)
        costs[number] = objective_of(system, system.simulate(designs, runs)[:, 0])
    costs = {
        number: np.sort(each[np.isfinite(each)]) for number, each in costs.items() if np.isfinite(each).any()
    }
    fits: list[dict[str, Any]] = [{"curve": number, **fit_curve(each)} for number, each in costs.items()]
    table = {
        "curve": np.concatenate([np.full(len(each), number) for number, each in costs.items()]),
        "rank": np.concatenate([np.linspace(0, 1, len(each)) for each in costs.values()]),
        "objective": np.concatenate(list(costs.values())),
    }
    return Curves(table, fits=fits)
