"""The designs of a user's variables, within their ranges and their linear bounds."""

from collections.abc import Sequence

import numpy as np

from ordinalq.engine.core.space import Space
from ordinalq.engine.kinds.custom.keys import LinearBound
from ordinalq.engine.kinds.custom.layout import Layout
from ordinalq.engine.kinds.custom.linear_bounds import LinearBounds
from ordinalq.engine.support.arrays import Flags, Floats

_DIGITS = 6  # of a real's range: a search cannot use more, and a reader does not want them


class CustomSpace(Space):
    """A position runs from 0 to 1 along each variable. Each integer or choice has a stretch of its own."""

    def __init__(self, layout: Layout, bounds: Sequence[LinearBound]) -> None:
        self.layout, self.bounds = layout, LinearBounds(layout, bounds)
        margin = np.where(layout.is_log, np.minimum(layout.step, layout.low), layout.step) / 2
        self._start = self._scaled(layout.low - margin)
        self._length = self._scaled(layout.high + margin) - self._start
        self.is_free = layout.low < layout.high

    def positions(self, designs: Floats) -> Floats:
        return (self._scaled(designs) - self._start) / np.where(self._length > 0, self._length, 1)

    def at(self, positions: Floats) -> Floats:
        """The nearest designs within the ranges, which may break a linear bound."""
        layout = self.layout
        designs = self._start + np.clip(positions, 0, 1) * self._length
        designs[..., layout.is_log] = np.exp(designs[..., layout.is_log])
        sizes = np.where(layout.is_log, np.minimum(designs, layout.high - layout.low), self._length)
        places = np.clip(_DIGITS - 1 - np.floor(np.log10(np.where(sizes > 0, sizes, 1))), 0, 300)
        reals = np.round(designs * 10.0**places) / 10.0**places
        reals = np.where(positions <= 0, layout.low, np.where(positions >= 1, layout.high, reals))
        whole = layout.low + np.round((designs - layout.low) / np.maximum(layout.step, 1)) * layout.step
        return np.clip(np.where(layout.step > 0, whole, reals), layout.low, layout.high) + 0.0

    def near(self, rng: np.random.Generator, positions: Floats) -> Floats:
        """The same within the linear bounds too, but for a few that `allows` refuses."""
        return self.bounds.repaired(rng, self.at(positions))

    def grain(self, design: Floats) -> Floats:
        """The distance in position to the next integer or choice, and 0 for a real."""
        return self.positions(design + self.layout.step) - self.positions(design)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """A Latin hypercube."""
        strata = rng.permuted(np.tile(np.arange(count)[:, None], len(self.is_free)), axis=0)
        designs = self.near(rng, (strata + rng.random(strata.shape)) / max(count, 1))
        if (outside := ~self.bounds.hold(designs)).any():
            designs[outside] = self.bounds.anchor
        return designs

    def allows(self, designs: Floats) -> Flags:
        layout = self.layout
        on_a_step = (layout.step == 0) | ((designs - layout.low) % np.maximum(layout.step, 1) == 0)
        inside = (designs >= layout.low) & (designs <= layout.high) & on_a_step
        return inside.all(axis=1) & self.bounds.hold(designs)

    def features(self, designs: Floats) -> Floats:
        return self.positions(designs)

    def mutate(self, rng: np.random.Generator, designs: Floats, strength: float | Floats) -> Floats:
        moves = rng.random(designs.shape) < np.maximum(1.5 / designs.shape[1], strength)
        spread = np.maximum(0.4 * strength, 0.7 * self.grain(designs))
        positions = self.positions(designs) + moves * rng.normal(0, spread)
        positions = np.where(self.layout.is_choice & moves, rng.random(designs.shape), positions)
        return self.near(rng, positions)

    def complexity(self, designs: Floats) -> Floats:
        return np.zeros(len(designs))

    def _scaled(self, designs: Floats) -> Floats:
        is_log = self.layout.is_log
        return np.where(is_log, np.log(np.where(is_log, np.maximum(designs, 1e-300), 1)), designs)
