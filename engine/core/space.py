"""The designs that a search may try. All arrays of designs have a row for each."""

from abc import abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from ordinalq.engine.support.arrays import Flags, Floats, distinct, stacked
from ordinalq.engine.support.errors import UnstableError


class Sampled(Protocol):
    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Random designs. Some may repeat, or not be allowed."""

    @abstractmethod
    def allows(self, designs: Floats) -> Flags:
        """Within the scenario's bounds, and known to be stable."""

    def features(self, designs: Floats) -> Floats:
        """The inputs of a learned surrogate: the same number for every design, whatever its length."""
        return designs


class Grid(Sampled, Protocol):
    """A published method's space, which `sample` covers uniformly."""

    bits: float  # the logarithm of its size, to base 2


class Space(Sampled, Protocol):
    """The default method's space, which knows what is near a design."""

    @abstractmethod
    def mutate(self, rng: np.random.Generator, designs: Floats, strength: float) -> Floats:
        """Each design moved at random. A strength of 1 is a long way."""

    def cross(self, rng: np.random.Generator, mothers: Floats, fathers: Floats) -> Floats:
        """A child of each pair, which is then mutated."""
        return np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)

    def neighbours(self, rng: np.random.Generator, design: Floats, reach: int) -> Floats:
        """Designs around one. Reaches 0, 1 and 2 lie ever further out."""
        return self.mutate(rng, np.tile(design, (24, 1)), 0.15 * 2**reach)

    def ladder(self, centre: Floats, moves: Floats) -> Floats:
        """Designs that make ever more of the `moves` from `centre`, passing over any that clashes."""
        centre, *others = stacked([centre, moves])
        moved, rungs = centre, []
        for design in others:
            if (moved == centre)[design != centre].all():
                moved = np.where(design != centre, design, moved)
                rungs.append(moved)
        return np.array(rungs).reshape(-1, len(centre))

    def simplifications(self, design: Floats) -> Floats:
        """Designs one step simpler, which may cost just the same."""
        return np.empty((0, len(design)))

    def complexity(self, designs: Floats) -> Floats:
        """Lower is simpler to put into practice."""
        return np.count_nonzero(designs, axis=1)


class Variation(NamedTuple):
    """A design with one station's setting moved."""

    station: int
    setting: str
    design: Floats


def allowed_sample(space: Sampled, rng: np.random.Generator, count: int) -> Floats:
    """Up to `count` distinct designs; fewer if the space is small."""
    designs = space.sample(rng, 0)
    for _ in range(8):
        drawn = space.sample(rng, max(count, 256))
        designs = distinct(stacked([designs, drawn[space.allows(drawn)]]))
        if len(designs) >= count:
            break
    if len(designs) == 0:
        raise UnstableError(
            "no design within the search's bounds is known to be stable. Widen the bounds, use the default "
            "method, or make every buffer finite."
        )
    return designs[:count]
