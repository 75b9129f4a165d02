"""The seconds that the search itself takes, apart from the model's."""

import time
from unittest.mock import patch

import numpy as np

from benchmarks.simulators import ours, tuning
from benchmarks.simulators.model import Model, numbered, span
from benchmarks.tables import print_table

SEEDS = 1, 2, 3


class Stocks(Model):
    """Any number of stocks with exponential demand. Each of the first few has a target for its shortage."""

    def __init__(self, count, targets=0):
        self.demand, self.targets = np.linspace(5, 25, count), targets
        self.prices = numbered("short", [24] * targets)
        self.keys = {
            "variables": numbered("stock", [span(0.0, 100.0)] * count),
            "minimize": "cost",
            "targets": numbered(
                "short", [{"max": 0.1 * demand} for demand in self.demand[:targets].tolist()]
            ),
        }
        super().__init__()

    def _outputs(self, design, short):
        return {"cost": sum(design) + 4 * short.sum(), **numbered("short", short[: self.targets])}

    def simulate(self, design, rng):
        return self._outputs(
            design, np.maximum(rng.exponential(self.demand, (20, len(design))) - design, 0).mean(axis=0)
        )

    def mean(self, design):
        return self._outputs(design, self.demand * np.exp(-np.array(design) / self.demand))

    def solve(self):
        return self.demand * np.log(np.where(np.arange(len(self.demand)) < self.targets, 10, 4))


def _timed(model, budget, seed):
    """Our own seconds, the excess and the calls."""
    inside, call = [], Model.call

    def timed(self, design, seed):
        began = time.perf_counter()
        outputs = call(self, design, seed)
        inside.append(time.perf_counter() - began)
        return outputs

    with patch.object(Model, "call", timed):
        began = time.perf_counter()
        result = ours.optimize(model, seed, budget)
        seconds = time.perf_counter() - began - sum(inside)
    return seconds, model.excess(result.design.values), result.search["calls"]


def measure(models, budget, seeds):
    ours.optimize(models[0], 0, 50)  # so that no row pays for imports
    rows = []
    for model in models:
        seconds, excess, calls = np.array([_timed(model, budget, seed) for seed in seeds]).T
        sizes = len(model.keys["variables"]), len(model.keys.get("targets", ()))
        rows.append(
            [model.name, *sizes, f"{calls.mean():,.0f}", f"{seconds.max():.1f}", f"{excess.mean():.3%}"]
        )
    header = ["Model", "Variables", "Targets", "Calls made", "Our seconds, at most", "Mean excess"]
    print_table(f"Our own work with a budget of {budget:,} calls; seeds: {len(seeds)}", header, rows)


def main():
    measure(
        [Stocks(2), Stocks(8), Stocks(20), Stocks(50), Stocks(8, targets=4), tuning.Roster()], 1000, SEEDS
    )
