"""The default: fit a curve of the time in the system against the rates, and serve near its cheapest point.

The service cost is known, so only that curve is learned. Its shape is from queueing theory, with two unknowns
whose posterior is kept on a grid. Recent batches weigh most, so the fit is best where the learner now works.
"""

import numpy as np

from ordinalq.engine.learning.protocol import Method
from ordinalq.engine.learning.rates.experience import Batches
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.formats import Json

_FIRST_BATCH, _LARGEST_BATCH, _BATCH_SHARE = 10, 2000, 1 / 16
_DRAWS, _STRIDE = 24, 32
# Rates go up and down by turns, which shows the curve's slope. The swing fades as customers add up.
_SWING, _SWING_FADES_AFTER = 0.08, 10_000


def one_server(rates: Floats, variability: Floats, arriving: Floats, customers: int) -> Floats:
    """Kingman's formula, with the queue held to what so many customers can build up."""
    load = arriving / rates[..., 0]
    idle = (1 - load + np.sqrt((1 - load) ** 2 + 8 * variability * load / customers)) / 2
    return (1 + variability * load / np.maximum(idle, 1e-12)) / rates[..., 0]


def loop(rates: Floats, variability: Floats, scale: Floats, population: int) -> Floats:
    """Exact for exponential servers at variability 1. Steadier ones act like a larger population."""
    slow, places = rates.min(axis=-1), 1 + (population - 1) / variability
    power = np.minimum(np.log(slow / rates.max(axis=-1)), -1e-9)
    return scale * population / slow * np.expm1((places + 1) * power) / np.expm1(places * power)


class CurveFit(Method):
    def __init__(self, seen: Batches) -> None:
        self._seen, self._problem, self.memory = seen, seen.problem, {}
        (least, *_), (most, *_) = seen.problem.bounds
        looped = bool(seen.problem.population)
        second = np.geomspace(0.5, 2, 101) if looped else np.geomspace(least / 30, most, 2500)
        variability, second = (each.ravel() for each in np.meshgrid(np.geomspace(0.01, 30, 25), second))
        self._unknowns = np.array([variability, second])
        self._prior = -(np.log(variability) ** 2) / 2 - looped * (np.log(second) / 0.05) ** 2 / 2
        self._evidence, self._taken, self._customers = np.zeros(len(second)), 0, 0

    def _curve(self, rates: Floats, unknowns: Floats, customers: int) -> Floats:
        variability, second = unknowns
        population = self._problem.population
        if population:
            return loop(rates, variability, second, population)
        return one_server(rates, variability, second, customers)

    def _likely(self) -> Floats:
        """Evenly spaced draws from the posterior."""
        scores = self._prior + self._evidence
        weights = np.cumsum(np.exp(scores - scores.max()))
        return self._unknowns[:, np.searchsorted(weights, weights[-1] * (np.arange(_DRAWS) + 0.5) / _DRAWS)]

    def _queue(self, rates: Floats, customers: int) -> float:
        """The expected wait, in mean services."""
        return float(np.median(self._curve(rates, self._likely(), customers)) / (1 / rates).sum() - 1)

    def _catch_up(self) -> None:
        for given, count, sojourn in self._seen.rows[self._taken :]:
            rates, total = np.array(given), self._customers + count
            # A gamma quasi-likelihood. Long queues are slow to change, so their customers tell little each.
            worth = 0.3 + count / (self._problem.population or (1 + 2 * self._queue(rates, total)) ** 2)
            expected = self._curve(rates, self._unknowns, total)
            self._evidence *= self._customers / total
            self._evidence -= worth * (sojourn / expected + np.log(expected / sojourn))
            self._taken, self._customers = self._taken + 1, total

    def _cheapest(self, customers: int) -> Floats:
        likely = self._likely()
        return self._problem.cheapest(
            lambda rates: self._curve(rates[:, None], likely, customers).mean(axis=1), _STRIDE
        )

    def propose(self, rng: np.random.Generator, number: int) -> Json:
        self._catch_up()
        count = int(np.clip(_BATCH_SHARE * self._customers, _FIRST_BATCH, _LARGEST_BATCH))
        horizon = 4 * (self._customers + count)
        rates = self._cheapest(horizon)
        fading = (1 + self._customers / _SWING_FADES_AFTER) ** 0.25
        swing = _SWING / (1 + max(self._queue(rates, horizon), 0)) / fading
        signs = (-1.0) ** (number + np.arange(len(rates)))
        swung = np.clip(rates * np.exp(swing * signs), *self._problem.bounds)
        # Beside a step in the service cost, only the swings that cost little are made.
        jump = self._problem.cost(swung, 0) - self._problem.cost(rates, 0)
        expected = self._curve(rates, self._likely(), horizon).mean()
        steep = jump > 4 * swing * abs(self._problem.cost(rates, expected))
        return {"rates": (rates if steep else swung).tolist(), "customers": count}

    def answer(self, rng: np.random.Generator) -> Json:
        self._catch_up()
        return self._seen.report(self._cheapest(10**12))
