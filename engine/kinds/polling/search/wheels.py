"""The wheels that a search may try, and how it moves among them."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np

from ordinalq.engine.core.space import Space
from ordinalq.engine.kinds.polling import theory
from ordinalq.engine.kinds.polling.costs import Costs
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.search import stretches, wheel_kernel, wheel_starts
from ordinalq.engine.kinds.polling.search.numbers import RoundLimitSpace
from ordinalq.engine.kinds.polling.search.wheel_kernel import CHANGING, CYCLE, VISITS, WAIT, WIDEST
from ordinalq.engine.kinds.polling.search.wheel_starts import appraised, doubted
from ordinalq.engine.sampling.distributions import constant
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Flags, Floats, Integers, distinct, ranked, stacked

_ORDERS_A_RACE = 24


class WheelSpace(Space):
    """Any order that visits every queue, up to `wheel_starts.room`, with any limits."""

    def __init__(self, model: Model, min_limits: Floats, max_limits: Floats, costs: Costs) -> None:
        self._model, self._layout, self._queues = model, model.layout, model.queues
        self._least, self._most, self._room = min_limits, max_limits, wheel_starts.room(model.queues)
        self._plant, tour = wheel_starts.plant_of(model, costs), model.moves.tour
        self._starts = wheel_starts.constructed(self._plant, model, tour)
        # Limits move as they would on the cheapest tour. Which are stable depends on the order.
        switchovers = tuple(map(constant, model.moves.means[tour, np.roll(tour, -1)]))
        self._limits = RoundLimitSpace(
            replace(model, switchovers=switchovers, skips=True), min_limits, max_limits, costs
        )

    def annealed(self, streams: Streams, steps: int, workers: int) -> Self:
        """The same space, sampled around better starts."""
        space = copy.copy(self)
        space._starts = wheel_starts.annealed(self._plant, self._starts, streams, steps, workers)
        return space

    @property
    def starts(self) -> Floats:
        """The best by the formula first."""
        orders = self._starts[ranked(appraised(self._plant, self._starts)[0])]
        return self._layout.wheel_rows(orders, np.tile(self._most, (len(orders), 1)))

    def as_wheels(self, designs: Floats) -> Floats:
        return self._layout.as_wheels(designs, self._layout.is_limited(designs))

    def as_given(self, wheels: Floats, given: Floats) -> Floats:
        """With the design `given` in the place of each wheel that only begins at another of its visits."""
        layout, (own,) = self._layout, self.as_wheels(given[None])
        if layout.rule(own) != "wheel":
            return wheels
        order, alike = layout.order(own).tolist(), (layout.limits(wheels) == layout.limits(own)).all(axis=1)
        return stacked(
            given if same and stretches.is_rotation(other, order) else row
            for row, other, same in zip(wheels, self._lists(wheels), alike, strict=True)
        )

    def _orders(self, designs: Floats) -> Integers:
        orders = self._layout.orders(designs)[:, : self._room]
        return np.pad(orders, [(0, 0), (0, self._room - orders.shape[1])], constant_values=-1)

    def _lists(self, designs: Floats) -> list[list[int]]:
        return [order[order >= 0].tolist() for order in self._orders(designs)]

    def _padded(self, orders: Iterable[list[int]]) -> Integers:
        return np.array([order + [-1] * (self._room - len(order)) for order in orders], np.int64).reshape(
            -1, self._room
        )

    def _with_limits(self, orders: Integers, limited: Floats) -> Floats:
        limits = self._layout.limits(limited)
        return self._layout.wheel_rows(np.broadcast_to(orders, (len(limits), self._room)), limits)

    def allows(self, designs: Floats) -> Flags:
        limits, visits = self._layout.limits(designs), self._layout.visits(designs)
        inside = ((limits >= self._least) & (limits <= self._most) & (visits > 0)).all(axis=1)
        inside &= (self._layout.rule(designs) == "wheel") & (visits.sum(axis=1) <= self._room)
        return inside & theory.worth_trying(self._model, designs)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Orders at and near the starts, with limits on none, a few or most of the queues."""
        orders = self._starts[rng.integers(len(self._starts), size=count)]
        orders = self._wandered(rng, orders, rng.random(count) < 0.5, 0.5)
        limits = self._layout.limits(self._limits.sample(rng, count))
        visits = self._layout.visits(self._layout.wheel_rows(orders, limits))
        limits = np.clip(np.ceil(limits / np.sqrt(visits)), self._least, self._most)
        limited = rng.random(limits.shape) < rng.uniform(-0.3, 1.5, (count, 1))
        return self._layout.wheel_rows(orders, np.where(limited, limits, self._most))

    def _wandered(
        self, rng: np.random.Generator, orders: Integers, moving: Flags, strength: float
    ) -> Integers:
        """After a few random changes, most of which the formula does not think much worse."""
        orders, found = orders.copy(), wheel_kernel.Appraisal.blank(self._room, self._queues)
        for row in np.flatnonzero(moving):
            heat = strength * 10 ** rng.uniform(-1.3, 0.3) / self._queues
            steps = int(rng.uniform(4, 8 + 60 * strength))
            orders[row] = wheel_kernel.anneal(rng, self._plant, found, orders[row], steps, heat, heat)
        return wheel_kernel.standardized(orders, self._queues)

    def features(self, designs: Floats) -> Floats:
        """By queue: the formula's wait, the visits, the widest gap between them, and how tight the limit is.

        Then the formula's cost, and the changeovers in a cycle.
        """
        costs, by_queue, whole = appraised(self._plant, self._orders(designs))
        coming = self._model.rates * by_queue[:, WIDEST] * whole[:, [CYCLE]] + 0.5
        tightness = coming / (coming + self._layout.limits(designs))
        spaced = by_queue[:, [WAIT, VISITS, WIDEST]].reshape(len(designs), 3 * self._queues)
        changing = whole[:, CHANGING] + 1 / self._model.total_rate
        return np.column_stack([np.log(spaced + 1e-300), tightness, np.log(costs), np.log(changing)])

    def cross(self, rng: np.random.Generator, mothers: Floats, fathers: Floats) -> Floats:
        orders = [
            stretches.crossed(rng, hers, his, self._room) if rng.random() < 0.5 else hers
            for hers, his in zip(self._lists(mothers), self._lists(fathers), strict=True)
        ]
        return self._with_limits(self._padded(orders), super().cross(rng, mothers, fathers))

    def mutate(self, rng: np.random.Generator, designs: Floats, strength: float) -> Floats:
        choice = rng.random(len(designs))
        orders = self._wandered(rng, self._orders(designs), choice < 0.6, strength)
        limits = self._layout.limits(self._limits.mutate(rng, designs, strength))
        return self._with_limits(
            orders, np.where(choice[:, None] > 0.4, limits, self._layout.limits(designs))
        )

    def neighbours(self, rng: np.random.Generator, design: Floats, reach: int) -> Floats:
        """Other limits, or the single changes to the order that the formula likes best.

        The further the reach, the less the formula is trusted.
        """
        (order,) = self._orders(design[None])
        orders = distinct(
            wheel_kernel.edited(rng, self._plant.changeovers, np.tile(order, (60 * self._queues + 200, 1)))
        )
        orders = orders[(orders != order).any(axis=1)]
        guesses = [doubted(self._plant, rng, (0.3, 1, 2)[reach]) for _ in range(3)]
        liked = np.array([ranked(appraised(plant, orders)[0]) for plant in guesses]).T.ravel()
        orders = distinct(orders[liked[: 6 * _ORDERS_A_RACE]])[:_ORDERS_A_RACE]
        reordered = self._with_limits(orders, np.tile(design, (len(orders), 1)))
        return stacked([reordered, self._with_limits(order, self._limits.neighbours(rng, design, reach))])

    def ladder(self, centre: Floats, moves: Floats) -> Floats:
        """Changes to the order add up where they are to different stretches of it."""
        (base,), limits = self._lists(centre[None]), self._layout.limits(centre)
        made, replaced, rungs = limits, dict[tuple[int, int], list[int]](), []
        for new_limits, new in zip(self._layout.limits(moves), self._lists(moves), strict=True):
            first, stop, entries = stretches.difference(base, new)
            reorders = stop > first or entries
            clashes = reorders and any(first <= end and start <= stop for start, end in replaced)
            if clashes or (made != limits)[new_limits != limits].any():
                continue
            tried, changed = replaced | ({(first, stop): entries} if reorders else {}), list(base)
            for (start, end), replacement in sorted(tried.items(), reverse=True):
                changed[start:end] = replacement
            if len(changed) <= self._room and len(set(changed)) == self._queues:
                replaced, made = tried, np.where(new_limits != limits, new_limits, made)
                rungs.append(self._layout.wheel_rows(np.array(stretches.without_repeats(changed)), made))
        return stacked([centre, *rungs])[1:]

    def simplifications(self, design: Floats) -> Floats:
        """The stretches dropped that the formula misses least, or a limit lifted or rounded."""
        shorter = distinct(self._padded(stretches.shortened(self._lists(design[None])[0])))
        shorter = shorter[ranked(appraised(self._plant, shorter)[0])[:_ORDERS_A_RACE]]
        dropped = self._with_limits(shorter, np.tile(design, (len(shorter), 1)))
        return stacked(
            [dropped, self._with_limits(self._orders(design[None]), self._limits.simplifications(design))]
        )

    def complexity(self, designs: Floats) -> Floats:
        """The limits to enforce, the visits beyond one a queue, and one for an order of its own."""
        limits = self._layout.limits(designs)
        repeats = np.maximum(self._layout.visits(designs) - 1, 0).sum(axis=1)
        return self._limits.complexity(self._layout.rows(limits)) + repeats + 1
