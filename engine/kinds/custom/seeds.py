"""The seeds that a model is given. Half of all seeds are for searching, and the others for judging."""

import numpy as np

from ordinalq.engine.support.arrays import Flags, Integers

_END = 2**31 - 1  # some generators refuse this seed, and 0


def search_seeds(rng: np.random.Generator, count: int) -> Integers:
    return _drawn(rng, count, for_judging=False)


def judging_seeds(rng: np.random.Generator, count: int) -> Integers:
    """No search sees any of these, whatever its own seed."""
    return _drawn(rng, count, for_judging=True)


def is_for_judging(seeds: Integers) -> Flags:
    """By a bit of SplitMix64's hash, so that neither half has a pattern that a model could pick up."""
    mixed = seeds.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed >> np.uint64(63) == 1


def _drawn(rng: np.random.Generator, count: int, for_judging: bool) -> Integers:
    """All differ. A larger count begins with the same seeds."""
    seeds: Integers = np.empty(0, np.int64)
    while len(seeds) < count:
        drawn = rng.integers(1, _END, 2 * count + 16)
        seeds = np.append(seeds, drawn[is_for_judging(drawn) == for_judging])
        seeds = seeds[np.sort(np.unique(seeds, return_index=True)[1])]
    return seeds[:count]
