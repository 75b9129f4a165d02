"""Moving a population of designs over a surrogate: at a temperature, or by a GA to its lowest point."""

from collections.abc import Callable

import numpy as np

from ordinalq.engine.kinds.custom.spaces import CustomSpace
from ordinalq.engine.stages.screening.genetic import Screened
from ordinalq.engine.support.arrays import Floats, first_of_each, ranked, stacked

Merit = Callable[[Floats], Floats]
# A child moves all variables or a few by the difference of two others, which follows a ridge or a bound
# whichever way it runs; or it takes a jolt, a leap of one variable to anywhere, or another's values.
_ALL, _SOME, _JOLT, _LEAP, _CROSSOVER = range(5)
_ODDS = np.array([0.25, 0.2, 0.28, 0.07, 0.2])
_POPULATION = 64


def varied(
    space: CustomSpace, rng: np.random.Generator, designs: Floats, others: Floats, crossover: bool = True
) -> Floats:
    """A child of each design, by moves that are sized to the spread of `others`."""
    (count, size), odds = designs.shape, _ODDS[: _CROSSOVER + crossover]
    here, there, grain = space.positions(designs), space.positions(others), space.grain(designs)
    first, second = there[rng.integers(len(others), size=(2, count))]
    move = rng.choice(len(odds), (count, 1), p=odds / odds.sum())
    wanted = np.where(move == _ALL, size, np.where(move == _LEAP, 1, rng.choice([1, 2, 2, 3, 5], (count, 1))))
    draws = rng.random(designs.shape) + ~space.is_free
    moved = draws <= np.take_along_axis(np.sort(draws), np.minimum(wanted, size) - 1, axis=1)
    reach = np.exp(rng.normal(0, 0.7, (count, 1))) / np.sqrt(moved.sum(axis=1, keepdims=True))
    jolt, anywhere = rng.normal(size=designs.shape), rng.random(designs.shape)
    shifted = here + 1.2 * reach * (first - second) + 0.98 * grain * (anywhere - 0.5)
    jolted = here + 1.7 * reach * np.maximum(there.std(axis=0), 1e-6) * jolt + 0.6 * grain * np.sign(jolt)
    children = np.where(move <= _SOME, shifted, np.where(move == _JOLT, jolted, anywhere))
    # Most bounce off the end of a range. If all stopped there, a wide cloud would gather in the corners.
    children = np.where(rng.random((count, 1)) < 0.8, 1 - np.abs(1 - np.abs(children)), children)
    if space.layout.is_choice.any():
        swapped = np.where(here == first, second, np.where(here == second, first, here))
        picks = np.where(move == _ALL, np.where(rng.random((count, 1)) < 0.5, here, swapped), anywhere)
        children = np.where(space.layout.is_choice, picks, children)
    children = np.where(move == _CROSSOVER, first, children)
    return space.bounds.repaired(rng, np.where(moved, space.at(children), designs))


def settled(
    space: CustomSpace, rng: np.random.Generator, cloud: Floats, merit: Merit, temperature: float, steps: int
) -> Floats:
    """After Metropolis steps, best first. The density of designs tends to exp(-merit / temperature)."""
    cloud, merits = cloud.copy(), merit(cloud)
    for step in range(steps):
        if step % 8 == 4:  # those in a poor valley would take too long to climb out
            poor = merits > np.quantile(merits, 0.25) + temperature * (3 + 2 * np.sqrt(cloud.shape[1]))
            heirs = rng.choice(np.flatnonzero(~poor), poor.sum())
            cloud[poor], merits[poor] = cloud[heirs], merits[heirs]
        children = varied(space, rng, cloud, cloud, crossover=False)  # it would shrink the cloud to a point
        theirs = merit(children)
        taken = space.bounds.hold(children) & (
            theirs - merits < temperature * rng.exponential(size=len(cloud))
        )
        cloud[taken], merits[taken] = children[taken], theirs[taken]
    return cloud[ranked(merits)]


def evolved(
    space: CustomSpace, rng: np.random.Generator, starts: Floats, merit: Merit, generations: int
) -> Screened:
    """Tournaments pick the parents, and the best distinct designs live on."""
    designs, merits, children, best, median = starts[:0], np.empty(0), starts, [], []
    for _ in range(generations):
        designs, merits = stacked([designs, children]), np.append(merits, merit(children))
        unique = first_of_each(designs)
        kept = unique[ranked(merits[unique])[:_POPULATION]]
        designs, merits = designs[kept], merits[kept]
        best.append(float(merits[0]))
        median.append(float(np.median(merits)))
        parents = designs[rng.integers(len(designs), size=(2, 2 * _POPULATION)).min(axis=0)]
        children = varied(space, rng, parents, designs)
        children = children[space.bounds.hold(children)]
    return Screened(designs, merits, best, median)


def in_one_valley(
    space: CustomSpace, rng: np.random.Generator, cloud: Floats, best: Floats, merit: Merit, ridge: float
) -> Floats:
    """With copies of others for the designs whose way to `best` rises more than `ridge` above both its ends.

    Those with other choices stay, since there is no way between two choices.
    """
    positions, is_choice = space.positions(cloud), space.layout.is_choice
    ways = [space.at(positions + share * (space.positions(best) - positions)) for share in (0.3, 0.5, 0.7)]
    highest = np.max([merit(np.where(is_choice, cloud, way)) for way in ways], axis=0)
    stays = (highest <= np.maximum(merit(cloud), merit(best[None])) + ridge) | (cloud != best)[
        :, is_choice
    ].any(axis=1)
    heirs = stacked([best, cloud[stays]])
    return np.where(stays[:, None], cloud, heirs[rng.integers(len(heirs), size=len(cloud))])
