"""A small simulation whose mean and optimum are known exactly."""

import copy
from functools import cached_property
from types import MappingProxyType

import numpy as np


class Model:
    """A subclass gives `simulate`, `mean` and `solve`, which take and give a design as a list of values."""

    budget: int
    keys: dict  # of a custom scenario
    prices = MappingProxyType({})  # for each unit by which an output misses its target
    is_noisy, ignores_seed = True, False

    def __init__(self):
        self.name, self.calls, self._run = type(self).__name__, 0, 0
        self.objective = self.keys.get("minimize") or self.keys["maximize"]
        self.sign = 1 if "minimize" in self.keys else -1

    def anew(self, run):
        """A copy for one run, which counts its own calls. Even one that ignores its seeds is repeatable."""
        model = copy.copy(self)
        model.calls, model._run = 0, run
        return model

    def call(self, design, seed):
        self.calls += 1
        rng = np.random.default_rng([self._run, self.calls] if self.ignores_seed else seed)
        return self._named(self.simulate(self._listed(design), rng))

    def exact(self, design):
        """The mean of each output."""
        return self._named(self.mean(self._listed(design)))

    def shortfalls(self, outputs):
        return {
            name: np.maximum(
                np.maximum(limit.get("min", -np.inf) - outputs[name], 0),
                outputs[name] - limit.get("max", np.inf),
            )
            for name, limit in self.keys.get("targets", {}).items()
        }

    def penalized(self, outputs):
        """Lower is better. The prices are so steep that the least of this meets every target."""
        fines = sum(self.prices[name] * short for name, short in self.shortfalls(outputs).items())
        return self.sign * outputs[self.objective] + fines

    def misses(self, design):
        return any(short > 1e-7 for short in self.shortfalls(self.exact(design)).values())

    def within_bounds(self, design):
        def holds(bound):
            total = sum(weight * design[name] for name, weight in bound["sum"].items())
            return bound.get("min", -np.inf) - 1e-7 <= total <= bound.get("max", np.inf) + 1e-7

        return all(map(holds, self.keys.get("bounds", ())))

    @cached_property
    def best(self):
        values = [value.item() if isinstance(value, np.generic) else value for value in self.solve()]
        return dict(zip(self.keys["variables"], values, strict=True))

    def excess(self, design):
        """Over the optimum, as a share of it, with the penalty for any target that is missed."""
        if not self.within_bounds(design):
            raise ValueError(f"{design} is outside the bounds of {self.name}.")
        least = self.penalized(self.exact(self.best))
        return float((self.penalized(self.exact(design)) - least) / abs(least))

    def _listed(self, design):
        return [design[name] for name in self.keys["variables"]]

    def _named(self, outputs):
        outputs = outputs if isinstance(outputs, dict) else {self.objective: outputs}
        return {name: float(value) for name, value in outputs.items()}


def numbered(name, values):
    """Keys such as `rate1`, `rate2` and so on."""
    return {f"{name}{number}": value for number, value in enumerate(values, 1)}


def span(low, high, **others):
    return {"low": low, "high": high, **others}
