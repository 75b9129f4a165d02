"""A simulated queue that keeps running between trials, and the verdict on its rates."""

from collections.abc import Mapping, Sequence

import numpy as np
from numba import njit

from ordinalq.engine.core.stage import Findings
from ordinalq.engine.learning.rates.keys import RateKeys
from ordinalq.engine.sampling.distributions import Time
from ordinalq.engine.sampling.estimates import Estimate, evident_skew, interval, paired_gain
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.formats import Json

_REPLICATIONS, _LENGTH, _WARM_UP = 32, 250_000, 50_000


@njit(nogil=True, cache=True)
def serve(draws: Floats, rates: Floats, state: Floats, sojourns: Floats) -> None:
    """One server: `draws` are gaps and work, and `state` is the last customer's time in the system."""
    for customer in range(len(sojourns)):
        state[0] = sojourns[customer] = max(state[0] - draws[0, customer], 0) + draws[1, customer] / rates[0]


@njit(nogil=True, cache=True)
def circulate(draws: Floats, rates: Floats, state: Floats, sojourns: Floats) -> None:
    """The loop: `state` is when each customer last left the second server, then when the first is free."""
    population, turn = len(state) - 1, 0
    first, second = state[-1], state[-2]
    for customer in range(len(sojourns)):
        first = max(first, state[turn]) + draws[0, customer] / rates[0]
        second = max(second, first) + draws[1, customer] / rates[1]
        sojourns[customer], state[turn] = second - state[turn], second
        turn = turn + 1 if turn + 1 < population else 0
    left = state.copy()
    for place in range(population):
        state[place] = left[(turn + place) % population] - second
    state[-1] = first - second


class Queue:
    unit = "customers"

    def __init__(self, problem: RateKeys, streams: Streams) -> None:
        self._problem, self._streams, self._rng = problem, streams, streams.generator()
        self._gap = problem.arrival and problem.arrival.distribution()
        self._works = [(server.service or Time(mean=1)).distribution() for server in problem.servers]
        self._state = self._empty()

    def _empty(self) -> Floats:
        return np.zeros((self._problem.population or 0) + 1)

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        gaps = [self._gap.draw(rng, count)] if self._gap else []
        return np.array([*gaps, *(work.draw(rng, count) / work.mean for work in self._works)])

    def _sojourns(self, draws: Floats, rates: Floats, state: Floats) -> Floats:
        sojourns = np.empty(draws.shape[1])
        (serve if self._gap else circulate)(draws, np.array(rates, float), state, sojourns)
        return sojourns

    def run(self, trial: Json, most: int) -> tuple[Floats, int]:
        count = min(trial["customers"], most)
        return self._sojourns(self._draw(self._rng, count), trial["rates"], self._state), count

    def as_row(self, trial: Json) -> Sequence[float]:
        return list(trial["rates"])

    def _load(self, rates: Floats) -> float:
        return float(1 / (self._gap.mean * rates[0])) if self._gap else 0

    def _steady(self, draws: Floats, designs: Floats) -> Floats:
        """The mean time in the system after a warm-up, on common random numbers."""
        warm_up = min(_WARM_UP, draws.shape[1] // 5)
        means = np.full(len(designs), np.inf)
        for row, rates in enumerate(designs):
            if self._load(rates) < 1:
                means[row] = self._sojourns(draws, rates, self._empty())[warm_up:].mean()
        return means

    def judge(self, design: Json, trials: Mapping[str, np.ndarray]) -> Findings:
        problem, ours = self._problem, np.array(design["rates"])
        draws = self._draw(self._streams.child("search").generator(), 1_000_000 if self._gap else 100_000)
        best = problem.cheapest(lambda designs: self._steady(draws, designs), 32 if self._gap else 64)
        designs, fresh = np.array([ours, best]), self._streams.child("last")
        fresh_draws = (self._draw(fresh.generator(number), _LENGTH) for number in range(_REPLICATIONS))
        runs = np.array([problem.cost(designs, self._steady(each, designs)) for each in fresh_draws]).T
        cost, least = map(_estimate, runs)
        assert least, "the scenario's fastest rate is stable"
        gain = paired_gain(lambda sums: sums, *runs) if cost and least.low > 0 else None
        words = " and ".join(f"{rate:.4g}" for rate in ours) + (
            "" if len(ours) > 1 else f" (a mean service of {1 / ours[0]:.4g})"
        )
        advice = f"Serve at a rate of {words}. In the long run that costs {cost} a customer."
        if not cost:
            advice = f"The learner's rate of {words} is too slow: the queue would grow for ever."
        baseline = {"design": {"rates": best.tolist()}, "cost": vars(least), "gain": gain and vars(gain)}
        found: Json = {
            "measure": "cost a customer",
            "cost": cost and vars(cost),
            "baselines": {"best": baseline},
            "advice": advice,
            "notes": self._cautions(designs, trials),
        }
        # The best rates on the very customers that the learner met, so that their luck cancels.
        twin = Queue(problem, self._streams)
        sizes = trials["size"].tolist()
        served = [twin.run({"rates": best, "customers": size}, size)[0].mean() for size in sizes]
        regret = trials["size"] * (trials["cost"] - problem.cost(best, np.array(served)))
        return Findings({"regret": regret}, json=found)

    def _cautions(self, designs: Floats, trials: Mapping[str, np.ndarray]) -> list[str]:
        if not self._gap:
            return []
        busiest = max(load for rates in designs if (load := self._load(rates)) < 1)
        settling = 4 * (self._gap.scv + self._works[0].scv) / (1 - busiest) ** 2
        overloaded = np.average(trials["tried"][:, 0] * self._gap.mean <= 1, weights=trials["size"])
        unsettled = "At this load the queue may not have settled, so the long-run costs may be too low."
        slow = f"{overloaded:.0%} of customers were served slower than they arrive. Raise min_rate."
        cautions = {unsettled: settling > _WARM_UP, slow: overloaded > 0.05}
        return [text for text, holds in cautions.items() if holds]


def _estimate(runs: Floats) -> Estimate | None:
    if not np.isfinite(runs).all():
        return None
    error = runs.std(ddof=1) / len(runs) ** 0.5
    return interval(runs.mean(), error, len(runs), low=-np.inf, skew=float(evident_skew(runs)))
