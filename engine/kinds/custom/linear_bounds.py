"""Bounds on weighted sums of variables, and moving designs inside them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ordinalq.engine.kinds.custom.keys import LinearBound
from ordinalq.engine.kinds.custom.layout import Layout
from ordinalq.engine.support.arrays import Flags, Floats
from ordinalq.engine.support.errors import InputError

_ROUNDING, _INSIDE = 1e-12, 1e-10  # as shares of a sum's size
_PROJECTIONS, _NUDGES, _SOLVER_SECONDS = 12, 30, 10


class LinearBounds:
    """`least <= weights @ design <= most`, with a row for each bound."""

    def __init__(self, layout: Layout, bounds: Sequence[LinearBound]) -> None:
        self._layout = layout
        rows = [[bound.sum.get(name, 0.0) for name in layout.names] for bound in bounds]
        self.weights = np.array(rows, float).reshape(len(bounds), len(layout.names))
        self.least = np.array([-np.inf if bound.min is None else bound.min for bound in bounds])
        self.most = np.array([np.inf if bound.max is None else bound.max for bound in bounds])

    def __len__(self) -> int:
        return len(self.weights)

    def overshoot(self, designs: Floats) -> Floats:
        """By design and bound: how far the sum is above its limits, or below them if negative."""
        sums = designs @ self.weights.T
        past = sums - np.clip(sums, self.least, self.most)
        return np.where(np.abs(past) > _ROUNDING * self._sizes(designs), past, 0.0)

    def hold(self, designs: Floats) -> Flags:
        return np.count_nonzero(self.overshoot(designs), axis=1) == 0

    @cached_property
    def anchor(self) -> Floats:
        """One design within the bounds. Raises `InputError` if there is none."""
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import

        low, high, step = self._layout.low, self._layout.high, self._layout.step
        unit, base = np.where(step > 0, step, 1), self.weights @ low
        found = milp(
            np.zeros(len(low)),
            constraints=LinearConstraint(self.weights * unit, self.least - base, self.most - base),
            integrality=step > 0,
            bounds=Bounds(0, (high - low) / unit),
            options={"time_limit": _SOLVER_SECONDS},
        )
        if found.x is not None:
            design = np.clip(low + unit * np.where(step > 0, found.x.round(), found.x), low, high)
            design = self.repaired(np.random.default_rng(0), design[None])
            if self.hold(design)[0]:
                return design[0]
        raise InputError("bounds: no design within the variables' ranges meets them all. Widen one.")

    def repaired(self, rng: np.random.Generator, designs: Floats) -> Floats:
        """Each design, or one near it that is within the bounds. A few may stay outside."""
        outside = np.flatnonzero(~self.hold(designs))
        if len(outside) == 0:
            return designs
        layout, moved = self._layout, designs[outside]
        # On a log scale, a small value should give way by less than a large one.
        give = np.where(layout.is_log, moved * layout.high, (layout.high - layout.low) ** 2)
        moved = self._projected(moved, give)
        if layout.step[self.weights.any(axis=0)].any():
            steps = np.floor((moved - layout.low) / np.maximum(layout.step, 1) + rng.random(moved.shape))
            moved = np.where(
                layout.step > 0, np.minimum(layout.low + steps * layout.step, layout.high), moved
            )
            moved = self._nudged(rng, self._projected(moved, give * (layout.step == 0)))
        designs = designs.copy()
        designs[outside] = moved + 0.0
        return designs

    def _sizes(self, designs: Floats) -> Floats:
        return np.abs(designs) @ np.abs(self.weights.T)

    def _projected(self, designs: Floats, give: Floats) -> Floats:
        """Onto all the bounds that each breaks. A variable that reaches its range's end stays there."""
        low, high, binding = self._layout.low, self._layout.high, np.zeros((len(designs), len(self)), bool)
        for _ in range(_PROJECTIONS):
            past = self.overshoot(designs)
            if not (past.any() and give[:, self.weights.any(axis=0)].any()):
                break
            binding |= past != 0
            # A hair inside, so that the model's own sum agrees in spite of rounding.
            past += np.sign(past) * np.minimum(_INSIDE * self._sizes(designs), (self.most - self.least) / 2)
            rows = self.weights * binding[:, :, None]
            pushes = rows * give[:, None, :]
            products = pushes @ rows.transpose(0, 2, 1)
            ridge = 1e-13 * np.einsum("dbb->db", products)
            products += np.where(ridge > 0, ridge, 1)[:, None, :] * np.eye(len(self))
            free = designs - (np.linalg.solve(products, past[:, :, None]) * pushes).sum(axis=1)
            designs = np.clip(free, low, high)
            give = give * (designs == free)
        return designs

    def _nudged(self, rng: np.random.Generator, designs: Floats) -> Floats:
        """Rounding to integers may break a bound again. One at a time then moves by a step."""
        low, high, step = self._layout.low, self._layout.high, self._layout.step
        for _ in range(_NUDGES):
            past = self.overshoot(designs)
            rows = np.flatnonzero(past.any(axis=1))
            if len(rows) == 0:
                break
            past, old = past[rows], designs[rows]
            bound = np.argmax((past != 0) + rng.random(past.shape), axis=1)
            excess, weights = past[np.arange(len(rows)), bound, None], self.weights[bound]
            moves = np.clip(old - np.sign(excess * weights) * step, low, high) - old
            sums = (old @ self.weights.T)[:, None, :] + moves[:, :, None] * self.weights.T
            left = np.abs(sums - np.clip(sums, self.least, self.most)).sum(axis=2)
            helps = left < np.abs(past).sum(axis=1, keepdims=True)
            # Where no single step helps, any step towards the bound may open a way.
            column = np.argmax((moves != 0) * (1 + helps + rng.random(moves.shape)), axis=1)
            designs[rows, column] += moves[np.arange(len(rows)), column]
        return designs
