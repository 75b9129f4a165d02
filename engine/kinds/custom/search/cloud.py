"""A population of designs that settles where a surrogate expects the best, as far as its temperature lets it."""

from collections.abc import Callable

import numpy as np

from ordinalq.engine.kinds.custom.search.tune import P
from ordinalq.engine.kinds.custom.spaces import CustomSpace
from ordinalq.engine.support.arrays import Floats

Merit = Callable[[Floats], Floats]


def varied(space: CustomSpace, rng: np.random.Generator, designs: Floats, others: Floats) -> Floats:
    """A child of each design, by crossover with `others` or by a mutation that is sized to their spread."""
    count, size = designs.shape
    positions, (first, second) = space.positions(designs), space.positions(others)[rng.integers(len(others), size=(2, count))]
    grain = space.grain(designs)
    spread = np.maximum(space.positions(others).std(axis=0), 1e-6)
    move = rng.choice(5, (count, 1), p=[0.25, 0.2, 0.2, 0.28, 0.07])
    wanted = np.where(move == 0, size, np.where(move == 4, 1, rng.choice([1, 2, 2, 3, 5], (count, 1))))
    draws = rng.random(designs.shape) + ~space.is_free
    moved = draws <= np.take_along_axis(np.sort(draws), np.minimum(wanted, size) - 1, axis=1)
    reach = np.exp(rng.normal(0, 0.7, (count, 1))) / np.sqrt(moved.sum(axis=1, keepdims=True))
    jolt = rng.normal(size=designs.shape)
    # The difference of two others follows a ridge or a bound, whichever way it runs.
    children = np.select(
        [move <= 1, move == 2, move == 3],
        [
            positions + 1.2 * reach * (first - second) + grain * rng.uniform(-0.49, 0.49, designs.shape),
            first,
            positions + 1.7 * reach * spread * jolt + 0.6 * grain * np.sign(jolt),
        ],
        rng.random(designs.shape),
    )
    picks = np.select([move == 0, move <= 2], [positions, first], rng.random(designs.shape))
    children = np.where(space.layout.is_choice, picks, children)
    return space.bounds.repaired(rng, np.where(moved, space.at(children), designs))


def settled(
    space: CustomSpace, rng: np.random.Generator, cloud: Floats, merit: Merit, temperature: float, steps: int
) -> tuple[Floats, Floats]:
    """After Metropolis steps, with each one's merit. A design's density tends to exp(-merit / temperature)."""
    cloud, merits = cloud.copy(), merit(cloud)
    for step in range(steps):
        if step % 8 == 4:  # those in a poor valley would take too long to climb out
            poor = merits > np.quantile(merits, 0.25) + temperature * (P.cull + 2 * np.sqrt(cloud.shape[1]))
            heirs = rng.choice(np.flatnonzero(~poor), poor.sum())
            cloud[poor], merits[poor] = cloud[heirs], merits[heirs]
        children = varied(space, rng, cloud, cloud)
        theirs = merit(children)
        taken = (theirs - merits < temperature * rng.exponential(size=len(cloud))) & space.bounds.hold(children)
        cloud[taken], merits[taken] = children[taken], theirs[taken]
    return cloud, merits
