"""The designs of several families of rule, as one space."""

from collections.abc import Iterator, Mapping

import numpy as np

from ordinalq.engine.core.space import Space
from ordinalq.engine.kinds.polling.layout import Layout
from ordinalq.engine.support.arrays import Flags, Floats, stacked


class AnyFamily(Space):
    """Each design keeps to its own family, whose space the first stages search by itself."""

    def __init__(self, families: Mapping[str, Space], layout: Layout) -> None:
        self._families, self._layout = families, layout

    def _parts(self, designs: Floats) -> Iterator[tuple[Space, Flags]]:
        for rule, space in self._families.items():
            if (own := self._layout.rule(designs) == rule).any():
                yield space, own

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        drawn = stacked(space.sample(rng, count) for space in self._families.values())
        return rng.permutation(drawn)[:count]

    def allows(self, designs: Floats) -> Flags:
        allowed = np.zeros(len(designs), bool)
        for space, own in self._parts(designs):
            allowed[own] = space.allows(designs[own])
        return allowed

    def mutate(self, rng: np.random.Generator, designs: Floats, strength: float) -> Floats:
        moved = list(designs)
        for space, own in self._parts(designs):
            for row, design in zip(
                np.flatnonzero(own), space.mutate(rng, designs[own], strength), strict=True
            ):
                moved[row] = design
        return stacked([designs[:0], *moved])

    def complexity(self, designs: Floats) -> Floats:
        complexity = np.zeros(len(designs))
        for space, own in self._parts(designs):
            complexity[own] = space.complexity(designs[own])
        return complexity
