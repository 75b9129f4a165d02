"""The generalized expansion method, after Cruz, Kendall, While, Duarte and Brito (2012), section 2.1.

Each station is an M/G/1/K queue, slowed by the time that its jobs are held before a full successor. Only jobs
from outside are lost, and no station passes more than its slowed rate.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ordinalq.engine.kinds.network.model import Model
from ordinalq.engine.support.arrays import Flags, Floats, Integers
from ordinalq.engine.support.parallel import map_in_threads

# A long overloaded line may never converge, so a search gives up on it sooner.
_SWEEPS, _SEARCH_SWEEPS, _TOLERANCE = 2000, 100, 1e-7


class Solution(NamedTuple):
    throughput: Floats
    converged: Flags


class Expansion:
    def __init__(self, model: Model) -> None:
        self._model = model
        starts, self._ends = map(np.ascontiguousarray, np.nonzero(model.routes))
        self._first = np.searchsorted(starts, np.arange(model.size + 1))
        self._shares = model.routes[starts, self._ends]

    def solve(self, designs: Floats, workers: int = 1, sweeps: int = _SWEEPS) -> Solution:
        """Capacities need not be whole."""
        model, designs = self._model, np.ascontiguousarray(designs, float)
        found = Solution(np.empty(len(designs)), np.empty(len(designs), bool))
        network = model.inflows, model.spreads, model.order, self._first, self._ends, self._shares
        step = max(-(-len(designs) // workers), 1 + 1000 // model.size)

        def solve(rows: slice) -> None:
            _solve(designs[rows], *network, sweeps, found.throughput[rows], found.converged[rows])

        map_in_threads(solve, [slice(start, start + step) for start in range(0, len(designs), step)], workers)
        return found

    def settles(self, designs: Floats) -> bool:
        """Whether `predict` converges for them all."""
        return bool(self.solve(designs, 1, _SEARCH_SWEEPS).converged.all())

    def predict(self, designs: Floats, workers: int = 1) -> Floats:
        return self.solve(designs, workers, _SEARCH_SWEEPS).throughput


@njit(nogil=True, cache=True)
def blocking(load: float, scv: float, capacity: float) -> float:
    """Equation 2.1, with the root over the load alone. It is M/M/1/K's formula for another K."""
    if load <= 0:
        return 0.0
    # Far above load 1 the divisor would pass zero, where the capacity no longer matters.
    places, power = 1 + 2 * (capacity - 1) / max(2 + math.sqrt(load) * (scv - 1), 0.25), math.log(load)
    if abs(power) < 1e-9:
        return 1 / (places + 1)
    if power > 0:
        return math.expm1(-power) / math.expm1(-(places + 1) * power)
    top = math.exp(places * power)
    return top * (1 - load) / (1 - top * load)


@njit(nogil=True, cache=True)
def blocking_again(arriving: float, rate: float, holding: float, capacity: float) -> float:
    """Equation 2.4 on the roots of 2.5, divided through by the larger root's power, which would overflow."""
    if arriving <= 0:
        return holding / (rate + holding)
    middle = (arriving + holding + rate) / (2 * holding)
    large = middle + math.sqrt(middle * middle - arriving / holding)
    small = arriving / holding / large
    weight = (small / large) ** (capacity - 1) * (1 - small)
    ratio = (large - 1 + weight) / (large * (large - 1) + small * weight)
    return holding / (rate + holding - arriving * ratio)


@njit(nogil=True, cache=True, error_model="numpy")
def _solve(
    designs: Floats,
    inflows: Floats,
    spreads: Floats,
    order: Integers,
    first: Integers,
    ends: Integers,
    shares: Floats,
    sweeps: int,
    throughput: Floats,
    converged: Flags,
) -> None:
    size = len(order)
    offered, delays, again = np.empty(size), np.empty(size), np.empty(size)
    for row in range(len(designs)):
        rooms, rates = designs[row, :size], designs[row, size:]
        slowed, steps, misses = rates.copy(), np.ones(size), np.zeros(size)
        again[:], converged[row] = 0.5, False
        for sweep in range(sweeps):
            offered[:], leaving = inflows, 0.0
            for at in order:
                lost = 0.0
                if inflows[at]:
                    lost = inflows[at] * blocking(offered[at] / slowed[at], spreads[at], rooms[at])
                passed = min(max(offered[at] - lost, 1e-15 * offered[at]), slowed[at])
                rest = 1.0
                for arc in range(first[at], first[at + 1]):
                    offered[ends[arc]] += passed * shares[arc]
                    rest -= shares[arc]
                leaving += passed * rest if rest > 1e-12 else 0
            change = 0.0
            for at in order[::-1]:
                mean = 1 / rates[at]
                for arc in range(first[at], first[at + 1]):
                    mean += shares[arc] * delays[ends[arc]]
                miss = -math.log(mean * slowed[at])
                # Flows and delays push each other back, so a station that swings takes shorter steps.
                swings = miss * misses[at] < 0 and abs(miss) > 0.4 * abs(misses[at])
                steps[at], misses[at] = 0.85 * steps[at] if swings else min(1.05 * steps[at], 1), miss
                slowed[at] *= math.exp(max(min(steps[at] * miss, 0.1), -0.1))
                change = max(change, abs(miss))
                full = blocking(offered[at] / slowed[at], spreads[at], rooms[at])
                holding = 2 * slowed[at] / (1 + spreads[at])
                arriving = max(offered[at] * (1 - full - full * (1 - again[at])), 0)
                again[at] = min(blocking_again(arriving, slowed[at], holding, rooms[at]), 1 - 1e-9)
                delays[at] = full / ((1 - again[at]) * holding)
            # Of values that still swing the lowest stands, or a search would seek them out.
            throughput[row] = leaving if sweep <= sweeps // 2 else min(leaving, throughput[row])
            if change < _TOLERANCE:
                throughput[row], converged[row] = leaving, True
                break
