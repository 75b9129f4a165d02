"""The errors of the surrogate and of each substage, and whether they are normal."""

from dataclasses import field, replace
from typing import Any, cast

import numpy as np
from scipy.special import log_ndtr

from ordinalq.engine.core.abilities import Grouped, objective_of, simulate_apart, space_of
from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.core.system import Runs, System
from ordinalq.engine.stages.surrogate.training import Surrogate
from ordinalq.engine.support.arrays import Floats, first_of_each
from ordinalq.engine.support.formats import Json

_MOST_DESIGNS, _BUDGET_A_STEP = 1000, 30e6


class Errors(Stage):
    steps: list[Json]  # the `errors` of the JSON


class RunSurrogate(Surrogate):
    """As a run stored it. A search of several families of designs has one for each."""

    by_family: Json = field(default_factory=dict)

    def predictions(self, system: System, method: str, designs: Floats) -> Floats:
        """NaN for a design that no family's search could have tried."""
        if not self.by_family:
            return self.predictor(system, space_of(system, method))(designs)
        predicted = np.full(len(designs), np.nan)
        for family, learned in self.by_family.items():
            space = cast(Grouped, system).families[family]
            if (own := space.allows(designs)).any():
                predicted[own] = replace(self, surrogate=learned).predictor(system, space)(designs[own])
        return predicted


def anderson_darling(errors: Floats) -> dict[str, Any]:
    """The test of normality at 5%, with mean and variance estimated. `normal` is None if it cannot run."""
    count, mean = len(errors), float(errors.mean()) if len(errors) else 0.0
    sd = float(errors.std(ddof=1)) if count > 1 else 0.0
    test = {"count": count, "mean": mean, "sd": sd, "statistic": None, "critical": None, "normal": None}
    if count < 8 or sd == 0:
        return test
    scores = np.sort(errors - mean) / sd
    terms = (2 * np.arange(1, count + 1) - 1) * (log_ndtr(scores) + log_ndtr(-scores[::-1]))
    statistic, critical = float(-count - terms.mean()), 0.752 / (1 + 0.75 / count + 2.25 / count**2)
    return test | {"statistic": statistic, "critical": critical, "normal": statistic < critical}


def measure_errors(
    context: Context, sample: Stage, *surrogates: RunSurrogate, lengths: dict[str, int], method: str
) -> Errors:
    """Each step's estimate less the long run's, for designs of the uniform sample."""
    system, published = context.system, method == "paper"
    rows = first_of_each(sample.table["design"])
    rows = rows[np.isfinite(sample.table["objective"][rows])][:_MOST_DESIGNS]
    designs, exact = sample.table["design"][rows], sample.table["objective"][rows]
    errors = {}
    for surrogate in surrogates:  # a method has one or none
        errors["surrogate"] = surrogate.predictions(system, method, designs) - exact
    for name, length in lengths.items():
        streams, some = context.streams(f"analysis/{name}"), designs[: max(int(_BUDGET_A_STEP / length), 20)]
        if published:
            totals = simulate_apart(system, some, streams, length, context.workers)
        else:
            runs = Runs(streams, [0], *system.sizes.split(length), context.workers)
            totals = system.simulate(some, runs)[:, 0]
        errors[name] = np.full(len(designs), np.nan)
        errors[name][: len(some)] = objective_of(system, totals) - exact[: len(some)]
    steps = [
        {"step": name, "customers": lengths.get(name), **anderson_darling(column[np.isfinite(column)])}
        for name, column in errors.items()
    ]
    return Errors({"design": designs, "objective": exact, **errors}, steps=steps)
