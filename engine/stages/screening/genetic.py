"""Genetic algorithms that screen designs on a surrogate."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ordinalq.engine.core.space import Sampled, Space
from ordinalq.engine.support.arrays import Floats, Integers, first_of_each, ranked, stacked

Predict = Callable[[Floats], Floats]
POPULATION, GENERATIONS, CROSSOVER, MUTATION = 4000, 20, 0.7, 0.02


class Screened(NamedTuple):
    """Distinct designs, and the best and median prediction of each generation."""

    designs: Floats
    predicted: Floats
    best: list[float]
    median: list[float]


class Lattice(Sampled, Protocol):
    """Whole numbers between bounds."""

    low: Integers
    high: Integers


def _scores(space: Sampled, predict: Predict, designs: Floats) -> Floats:
    return np.where(space.allows(designs), predict(designs), np.inf)


def _best_distinct(designs: Floats, scores: Floats, count: int) -> tuple[Floats, Floats]:
    unique = first_of_each(designs)
    kept = unique[ranked(scores[unique])[:count]]
    kept = kept[np.isfinite(scores[kept])]
    return designs[kept], scores[kept]


def binary_ga(
    grid: Lattice, predict: Predict, rng: np.random.Generator, count: int, lowest: float
) -> Screened:
    """Horng and Lin (2009), section 3.2: roulette wheel, one-point crossover and bit flips.

    Fitness is the reciprocal of the prediction, held to `lowest`: one near zero would take the whole wheel.
    Where the last generation holds fewer than `count` distinct designs, earlier ones fill the list.
    """
    choices = grid.high - grid.low + 1
    widths = np.maximum(np.ceil(np.log2(choices)).astype(int), 1)
    place_values = np.concatenate([2.0 ** -np.arange(1, width + 1) for width in widths])
    bits = rng.random((POPULATION, widths.sum())) < 0.5
    history, best, median = [], [], []
    for generation in range(GENERATIONS + 1):
        fractions = np.add.reduceat(bits * place_values, widths.cumsum() - widths, axis=1)
        designs = grid.low + np.floor(fractions * choices)
        scores = _scores(grid, predict, designs)
        history.append((designs, scores))
        finite = scores[np.isfinite(scores)]
        if len(finite):
            best.append(float(finite.min()))
            median.append(float(np.median(finite)))
        if generation == GENERATIONS:
            break
        fitness = 1 / np.clip(scores, lowest + 1e-100, 1e100)
        mothers, fathers = bits[rng.choice(POPULATION, (2, POPULATION // 2), p=fitness / fitness.sum())]
        cuts = rng.integers(1, bits.shape[1], (POPULATION // 2, 1))
        swap = (np.arange(bits.shape[1]) >= cuts) & (rng.random(cuts.shape) < CROSSOVER)
        bits = np.vstack([np.where(swap, fathers, mothers), np.where(swap, mothers, fathers)])
        bits ^= rng.random(bits.shape, np.float32) < MUTATION

    designs, scores = _best_distinct(*history.pop(), count)
    while len(designs) < count and history:
        earlier, their_scores = _best_distinct(*history.pop(), count)
        designs, scores = np.vstack([designs, earlier]), np.append(scores, their_scores)
        kept = first_of_each(designs)[:count]
        designs, scores = designs[kept], scores[kept]
    return Screened(*_best_distinct(designs, scores, count), best, median)


def evolve(
    space: Space, predict: Predict, rng: np.random.Generator, starts: Floats, count: int, generations: int
) -> Screened:
    """Tournaments, and the space's own crossover and mutation; the best `count` live on."""
    designs, scores = _best_distinct(starts, _scores(space, predict, starts), count)
    best, median = [float(scores[0])], [float(np.median(scores))]
    for strength in np.geomspace(0.5, 0.15, generations):
        # The designs are in order, so the lower of two positions wins a tournament.
        mothers, fathers = designs[rng.integers(len(designs), size=(2, 2, count)).min(axis=0)]
        children = space.mutate(rng, space.cross(rng, mothers, fathers), strength)
        all_scores = np.append(scores, _scores(space, predict, children))
        designs, scores = _best_distinct(stacked([designs, children]), all_scores, count)
        best.append(float(scores[0]))
        median.append(float(np.median(scores)))
    return Screened(designs, scores, best, median)
