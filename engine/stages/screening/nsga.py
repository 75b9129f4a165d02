"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002). Every objective is minimized, and lies from 0 to 1."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import moocore
import numpy as np

from ordinalq.engine.support.arrays import Flags, Floats, Integers, first_of_each


class Generation(NamedTuple):
    """Distinct designs, the fittest first."""

    designs: Floats
    objectives: Floats
    largest_crowding: float  # the largest that is finite, on the first front


def generations(
    objectives: Callable[[Floats], Floats], breed: Callable[[Floats], Floats], start: Floats, size: int
) -> Iterator[Generation]:
    designs, values = start, objectives(start)
    while True:
        unique = first_of_each(designs)
        designs, values = designs[unique], values[unique]
        ranks, distances = moocore.pareto_rank(values), np.zeros(len(designs))
        for rank in np.unique(np.sort(ranks)[:size]):
            distances[ranks == rank] = crowding(values[ranks == rank])
        fittest = np.lexsort((-distances, ranks))[:size]
        designs, values = designs[fittest], values[fittest]
        gaps = crowding(values[ranks[fittest] == ranks.min()])
        yield Generation(designs, values, float(gaps[np.isfinite(gaps)].max(initial=0)))
        children = breed(designs)
        designs, values = np.vstack([designs, children]), np.vstack([values, objectives(children)])


def crowding(values: Floats) -> Floats:
    distances = np.zeros(len(values))
    for column in values.T:
        order = np.argsort(column, kind="stable")
        if span := np.ptp(column):
            distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / span
            distances[order[[0, -1]]] = np.inf
    return distances


def crossed(rng: np.random.Generator, fittest_first: Floats, count: int, index: float) -> Floats:
    """Simulated binary crossover of half of the variables, between the winners of binary tournaments."""
    pairs = -(-count // 2)
    first, second = fittest_first[rng.integers(len(fittest_first), size=(2, 2, pairs)).min(axis=0)]
    chance = rng.random(first.shape)
    spread = np.where(chance <= 0.5, 2 * chance, 0.5 / (1 - chance)) ** (1 / (index + 1))
    shift = (rng.random(first.shape) < 0.5) * (1 - spread) * (second - first) / 2
    return np.vstack([first + shift, second - shift])[:count]


def reflected(values: Floats, low: Floats, high: Floats) -> Floats:
    """Mirrored at the bounds, as often as it takes."""
    span = high - low
    folded = np.mod(values - low, np.where(span > 0, 2 * span, 1))
    inside = (low <= values) & (values <= high)
    return np.where(inside, values, np.clip(high - np.abs(span - folded), low, high))


def hypervolume(values: Floats) -> float:
    """The share of the unit cube that the points dominate."""
    return float(moocore.hypervolume(values, ref=np.ones(values.shape[1])))


def undominated(values: Floats) -> Flags:
    return moocore.is_nondominated(values)


def most_telling(values: Floats, keep: int) -> Integers:
    """The best fronts, the last of them thinned by dropping, a few at a time, what adds least volume."""
    ranks = moocore.pareto_rank(values)
    last = np.sort(ranks)[:keep][-1]
    sure, rest = np.flatnonzero(ranks < last), np.flatnonzero(ranks == last)
    while (excess := len(sure) + len(rest) - keep) > 0:
        # A corner past the cube keeps the ends of the front.
        shares = moocore.hv_contributions(values[rest], ref=np.full(values.shape[1], 1.1))
        rest = np.delete(rest, np.argsort(shares, kind="stable")[: 1 + excess // 12])
    return np.append(sure, rest)
