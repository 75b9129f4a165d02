"""The limits that a search may try, and how it moves among them."""

import math

import numpy as np

from ordinalq.engine.core.space import Space
from ordinalq.engine.kinds.polling import theory
from ordinalq.engine.kinds.polling.costs import Costs
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.support.arrays import Flags, Floats

_PUBLISHED_BUFFER = 20


class _Bounded:
    def __init__(self, model: Model, min_limits: Floats, max_limits: Floats) -> None:
        self._model, self._layout, self._most = model, model.layout, max_limits
        self._least = np.maximum(min_limits, theory.least_stable_limits(model))

    def allows(self, designs: Floats) -> Flags:
        limits = self._layout.limits(designs)
        inside = ((limits >= self._least) & (limits <= self._most)).all(axis=1)
        return inside & self._layout.is_limited(designs) & theory.worth_trying(self._model, designs)


class LimitGrid(_Bounded):
    """Limits from 1 to the buffer, as Horng and Lin have them."""

    def __init__(self, model: Model, min_limits: Floats, max_limits: Floats) -> None:
        super().__init__(model, min_limits, max_limits)
        per_cycle = np.ceil(model.rates * theory.usual_cycle(model))
        stand_in = np.maximum(_PUBLISHED_BUFFER, 4 * np.maximum(self._least, per_cycle))
        most = np.minimum(np.where(np.isinf(model.buffers), stand_in, model.buffers), max_limits)
        self.low = self._layout.rows(self._least).astype(np.int64)
        self.high = self._layout.rows(np.maximum(most, self._least)).astype(np.int64)
        self.bits = float(np.log2(self.high - self.low + 1.0).sum())

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.integers(self.low, self.high + 1, (count, len(self.low))).astype(float)

    def features(self, designs: Floats) -> Floats:
        limits = self._layout.limits(designs)
        return np.hstack([limits, np.broadcast_to(self._model.rates, limits.shape)])


class LimitSpace(_Bounded, Space):
    """Any limits, on a logarithmic scale. One so high that it would hardly ever bind becomes none."""

    def __init__(self, model: Model, min_limits: Floats, max_limits: Floats, costs: Costs) -> None:
        super().__init__(model, min_limits, max_limits)
        self._costs = costs
        self._per_cycle = model.rates * theory.usual_cycle(model)
        spreads = np.array([gap.scv for gap in model.arrivals])
        long_visit = 8 * self._per_cycle + 8 * (1 + spreads) / np.maximum(1 - model.loads, 0.02)
        emptying_a_full_buffer = 4 * (model.buffers + 2) / np.maximum(1 - model.loads, 0.02)
        ceiling = np.maximum(np.minimum(long_visit, emptying_a_full_buffer), 4 * self._least)
        may_bind = (model.rates > 0) & ~model.no_room
        self._ceiling = np.minimum(np.where(may_bind, np.ceil(ceiling), self._least), max_limits)
        self._movable = np.flatnonzero(self._ceiling > self._least)

    def _finite(self, designs: Floats) -> Floats:
        return np.minimum(self._layout.limits(designs), self._ceiling)

    def _designs(self, limits: Floats) -> Floats:
        limits = np.maximum(np.round(limits), self._least)
        return self._layout.rows(np.where(limits >= self._ceiling, self._most, limits))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Limits near the arrivals in a cycle, looser where a unit of load costs more to delay or to lose."""
        model, costs = self._model, self._costs

        def each(low: float, high: float) -> Floats:
            return rng.uniform(low, high, (count, 1))

        cycle = theory.usual_cycle(model)
        finite = np.isfinite(model.buffers)
        at_stake = costs.wait_cost * cycle + np.where(finite, costs.loss_cost, 0) * np.exp(each(-5, 1))
        log_loads = np.log(model.burdens + 1e-9 * model.burdens.sum())
        priority = np.log(at_stake + 1e-6 * at_stake.max(initial=0) + 1e-300) - log_loads
        priority += 2 * costs.targeted * each(0, 2)
        priority -= (priority * model.burdens).sum(axis=1, keepdims=True) / model.burdens.sum()
        noise = each(0, 0.6) * rng.standard_normal(priority.shape)
        slack = np.exp(np.clip(each(-2.5, 1.5) + each(0, 1.2) * priority + noise, -20, 20))
        floor = np.where(finite, each(0, 1) * self._per_cycle * np.exp(each(-2, 0)), self._least - 0.5)
        return self._designs(floor + slack * (self._per_cycle + 0.5))

    def features(self, designs: Floats) -> Floats:
        """Two views of each limit: its logarithm, and how tight it is against the arrivals in a cycle."""
        slack = self._finite(designs) - self._least + 1
        return np.hstack([np.log(slack), 1 / (1 + slack / (self._per_cycle / 2 + 0.5))])

    def mutate(self, rng: np.random.Generator, designs: Floats, strength: float) -> Floats:
        limits = self._finite(designs)
        share = rng.uniform(1 / limits.shape[1], 1, (len(limits), 1)) ** 2
        steps = rng.standard_normal(limits.shape) * (rng.random(limits.shape) < share)
        steps += rng.standard_normal((len(limits), 1)) * (rng.random((len(limits), 1)) < 0.3) / 2
        # Rounding at random lets small limits move under a small step.
        rounding = rng.uniform(-0.5, 0.5, limits.shape) * (steps != 0)
        return self._designs(limits * np.exp(strength * steps) + rounding)

    def neighbours(self, rng: np.random.Generator, design: Floats, reach: int) -> Floats:
        """One limit moved a little (reach 0) or a lot (1), or all scaled; or several moved at random (2)."""
        limits = self._finite(design)
        if reach == 2:
            shaken = self.mutate(rng, np.tile(design, (2 * len(self._movable) + 16, 1)), 0.3)
            heights = rng.random((len(shaken), len(limits))) ** 2
            anywhere = self._least * (self._ceiling / self._least) ** heights
            jumps = rng.random(anywhere.shape) < 0.7 / len(limits)
            return self._designs(np.where(jumps, anywhere, self._finite(shaken)))
        factor = (1.15, 1.8)[reach]
        # A loose limit hardly binds, so only a long step shows anything.
        scatter = np.exp(rng.normal(0, 0.3, len(limits)))
        tight = self._least - 1 + (self._per_cycle + 1) * (1.5, 0.5)[reach] * scatter
        loose = limits >= np.minimum(self._least + 2 * self._per_cycle + 3, self._ceiling)
        up = np.where(loose, self._ceiling, np.maximum(limits * factor, limits + 1 + reach))
        down = np.minimum(limits / factor, limits - 1 - reach)
        down = np.where(loose, np.minimum(tight, limits / factor**3), down)
        moved = np.eye(len(limits), dtype=bool)[self._movable]
        scaled = [np.where(loose, limits, limits * factor**power) for power in (-1, -0.5, 0.5, 1)]
        return self._designs(np.vstack([np.where(moved, up, limits), np.where(moved, down, limits), *scaled]))

    def simplifications(self, design: Floats) -> Floats:
        """The design with one limit lifted, loosest first."""
        limits = self._layout.limits(design)
        liftable = np.flatnonzero(np.isfinite(limits) & np.isinf(self._most))
        order = liftable[np.argsort(-limits[liftable] / self._ceiling[liftable], kind="stable")]
        return self._layout.rows(np.where(np.eye(len(limits), dtype=bool)[order], math.inf, limits))

    def complexity(self, designs: Floats) -> Floats:
        """The number of limits to enforce. One limit for all counts once, as does another discipline."""
        limits = self._layout.limits(designs)
        enforced = np.isfinite(limits).sum(axis=1)
        uniform = (limits == limits[:, :1]).all(axis=1)
        return np.where(uniform, np.minimum(enforced, 1), enforced) + 0.5 * ~self._layout.is_limited(designs)
