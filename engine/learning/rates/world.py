"""A simulated queue that keeps running between trials, and the verdict on its rates."""

from collections.abc import Mapping, Sequence

import numpy as np
from numba import njit

from ordinalq.engine.arrays import Floats
from ordinalq.engine.distributions import Time
from ordinalq.engine.estimates import Estimate, interval, paired_gain
from ordinalq.engine.learning.protocol import Json
from ordinalq.engine.learning.rates.scenario import RateScenario
from ordinalq.engine.stages.stage import Stage
from ordinalq.engine.streams import Streams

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

    def __init__(self, problem: RateScenario, streams: Streams) -> None:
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
        return np.array(
            [
                self._sojourns(draws, rates, self._empty())[warm_up:].mean()
                if self._load(rates) < 1
                else np.inf
                for rates in designs
            ]
        )

    def judge(self, design: Json, trials: Mapping[str, np.ndarray]) -> Stage:
        problem, ours = self._problem, np.array(design["rates"])
        draws = self._draw(self._streams.child("search").generator(), 1_000_000 if self._gap else 100_000)
        best = problem.cheapest(lambda designs: self._steady(draws, designs), 32 if self._gap else 64)
        designs, fresh = np.array([ours, best]), self._streams.child("last")
        runs = np.array(
            [
                problem.cost(designs, self._steady(self._draw(fresh.generator(number), _LENGTH), designs))
                for number in range(_REPLICATIONS)
            ]
        ).T
        cost, least = map(_estimate, runs)
        assert least, "the scenario's fastest rate is stable"
        gain = cost and least.low > 0 and paired_gain(lambda sums: sums, *runs)
        words = " and ".join(f"{rate:.4g}" for rate in ours) + (
            "" if len(ours) > 1 else f" (a mean service of {1 / ours[0]:.4g})"
        )
        facts = {
            "measure": "cost a customer",
            "cost": cost and vars(cost),
            "baselines": {
                "best": {
                    "design": {"rates": best.tolist()},
                    "cost": vars(least),
                    "gain": vars(gain) if gain else None,
                }
            },
            "advice": f"Serve at a rate of {words}. In the long run that costs {cost} a customer."
            if cost
            else f"The learner's rate of {words} is too slow: the queue would grow for ever.",
            "notes": self._cautions(designs, trials),
        }
        # The best rates on the very customers that the learner met, so that their luck cancels.
        twin = Queue(problem, self._streams)
        served = [
            twin.run({"rates": best, "customers": size}, size)[0].mean() for size in trials["size"].tolist()
        ]
        return Stage(
            {"regret": trials["size"] * (trials["cost"] - problem.cost(best, np.array(served)))}, facts=facts
        )

    def _cautions(self, designs: Floats, trials: Mapping[str, np.ndarray]) -> list[str]:
        if not self._gap:
            return []
        busiest = max(load for rates in designs if (load := self._load(rates)) < 1)
        settling = 4 * (self._gap.scv + self._works[0].scv) / (1 - busiest) ** 2
        overloaded = np.average(trials["tried"][:, 0] * self._gap.mean <= 1, weights=trials["size"])
        cautions = {
            "At this load the queue may not have settled, so the long-run costs may be too low.": settling
            > _WARM_UP,
            f"{overloaded:.0%} of customers were served slower than they arrive. Raise min_rate.": overloaded
            > 0.05,
        }
        return [text for text, holds in cautions.items() if holds]


def _estimate(runs: Floats) -> Estimate | None:
    if not np.isfinite(runs).all():
        return None
    return interval(runs.mean(), runs.std(ddof=1) / len(runs) ** 0.5, len(runs), low=-np.inf)
