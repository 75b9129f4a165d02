"""The priority rules that a search may try, and how it moves among them."""

from typing import NamedTuple

import numpy as np

from ordinalq.engine.core.space import Space
from ordinalq.engine.kinds.polling import no_room, theory
from ordinalq.engine.kinds.polling.costs import Costs
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.rule_kernel import NOWHERE
from ordinalq.engine.kinds.polling.search.numbers import awkwardness, nearest_round, one_at_a_time
from ordinalq.engine.support.arrays import Flags, Floats, Integers, distinct, stacked

_HOMES = 6  # the likeliest, which each race tries


class _Settings(NamedTuple):
    """By design, and all but `home` by queue. Any numbers will do as ranks: the lowest is the most urgent."""

    ranks: Floats
    call_at: Floats
    start_at: Floats
    home: Integers


class PrioritySpace(Space):
    """Any order, thresholds and home. A `call_at` so high that it would hardly be reached becomes never."""

    def __init__(self, model: Model, min_limits: Floats, max_limits: Floats, costs: Costs) -> None:
        self._model, self._layout, self._costs = model, model.layout, costs
        # These rules neither end a visit at a limit, nor promise not to end it sooner.
        self.is_possible = bool((min_limits == 1).all() and np.isinf(max_limits).all())
        self._queues, self._tour = model.queues, model.moves.tour
        self._entry = model.moves.usual_entry + 1e-3 / model.total_rate
        self._weights = costs.wait_cost + 1e-4 * (costs.wait_cost.max() or 1)
        # The time between visits that takes up all spare time, or that is worth the cost of changing over.
        spacing = np.sqrt(self._entry / (self._weights * np.maximum(1 - model.loads, 0.05)))
        filling = (self._entry / spacing).sum() / max(theory.spare_time(model), 0.05)
        self._spacing = spacing * max(filling, np.sqrt(2 * model.queues * costs.changeover_cost))
        cycle = np.maximum(self._spacing, theory.usual_cycle(model))
        self._ceiling = np.minimum(np.ceil(4 * model.rates * cycle + 8), model.most_seen + 1)
        self._usual = np.minimum(model.rates * self._spacing + 1, model.most_seen)
        self._homes = no_room.possible_homes(model)

    def _settings(self, designs: Floats) -> _Settings:
        layout = self._layout
        ranks = np.argsort(layout.orders(designs)[:, : self._queues], axis=1).astype(float)
        calls = np.minimum(layout.call_at(designs), self._ceiling)
        return _Settings(ranks, calls, layout.start_at(designs), layout.home(designs))

    def _designs(self, settings: _Settings) -> Floats:
        ranks, calls, starts = np.broadcast_arrays(*settings[:3])
        ranks = np.where(self._model.rates > 0, ranks, np.inf)
        orders, home = np.argsort(ranks, axis=1, kind="stable"), np.broadcast_to(settings.home, len(ranks))
        starts = np.clip(np.round(starts), 1, self._ceiling - 1)
        calls = np.maximum(np.round(calls), starts)
        # The least urgent queue has nobody to call the server from.
        silent = (
            (calls >= self._ceiling) | (np.arange(self._queues) == orders[:, -1:]) | (self._model.rates == 0)
        )
        silent |= self._model.no_room
        starts = np.where(self._model.rates == 0, 1, starts)
        if len(self._homes):
            home = np.where(np.isin(home, self._homes), home, self._homes[home % len(self._homes)])
        return self._layout.priority_rows(orders, np.where(silent, np.inf, calls), starts, home)

    def as_point(self, design: Floats) -> Floats:
        """By queue: its rank, and the logarithms of its thresholds. Never becomes seldom, so it can move."""
        ranks, calls, starts, _ = self._settings(design[None])
        seldom = np.maximum(3 * self._usual + 1, 2 * starts)
        return np.vstack([ranks, np.log(np.where(calls < self._ceiling, calls, seldom)), np.log(starts)])

    @property
    def first_steps(self) -> Floats:
        """How far each row of a point is worth moving."""
        return np.array([[self._queues / 5], [1], [0.15]])

    def within_reach(self, point: Floats) -> Floats:
        """Far past its bounds, a threshold would never come back."""
        return np.vstack([point[0], np.clip(point[1:], np.array([[-0.3], [0]]), np.log(self._ceiling))])

    def at_points(self, points: Floats, homed: Floats) -> Floats:
        """The nearest designs, with the home of the design `homed`."""
        ranks, calls, starts = points.swapaxes(0, 1)
        return self._designs(_Settings(ranks, np.exp(calls), np.exp(starts), self._layout.home(homed[None])))

    def allows(self, designs: Floats) -> Flags:
        layout = self._layout
        valid = (layout.call_at(designs) >= layout.start_at(designs)) & (layout.visits(designs) == 1)
        # At its home the server would still reach such a queue, but only when it had nothing else to do.
        valid &= layout.start_at(designs) <= self._model.most_seen
        valid &= ~no_room.shut_out(self._model, designs)
        return valid.all(axis=1) & (layout.rule(designs) == "priority") & self.is_possible

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Orders near that of cost over load, and thresholds in proportion to economic batches."""
        model, costs, shape = self._model, self._costs, (count, self._queues)

        def each(low: float, high: float) -> Floats:
            return rng.uniform(low, high, (count, 1))

        def noise(most: float) -> Floats:
            return np.exp(most * each(0, 1) ** 2 * rng.standard_normal(shape))

        losing = np.where(np.isfinite(model.buffers), costs.loss_cost, 0) / theory.usual_cycle(model)
        weights = self._weights + losing * np.exp(each(-5, 0))
        weights += costs.targeted * self._weights.mean() * np.exp(each(-2, 2))
        loads = model.burdens + 1e-3 * model.burdens.sum() / self._queues
        urgency = (
            np.log(weights * noise(0.8))
            - each(0.3, 1.2) * np.log(loads)
            - each(-0.1, 0.4) * np.log(self._entry)
        )
        # Queues that follow one another on the cheapest tour are cheap to serve one after the other.
        along = (np.argsort(self._tour) - rng.integers(self._queues, size=(count, 1))) % self._queues
        ranks = np.maximum(each(-6, 4), 0) * along / self._queues - urgency

        batches = model.rates * self._spacing * np.sqrt(self._weights / weights)
        starts = np.maximum(each(-0.3, 0.8), 0) * batches * noise(0.5) + each(0.3, 1)
        place = np.argsort(np.argsort(ranks, axis=1), axis=1) / self._queues
        calls = (batches * np.exp(each(-1.5, 1)) + each(0.3, 1.5)) * np.exp(each(0, 2) * place) * noise(0.5)
        calls = np.where(place < each(-0.2, 1.5), calls, np.inf)
        likely = np.argmax(np.log(weights) + each(0, 1) * np.log(loads) + rng.gumbel(0, 0.7, shape), axis=1)
        return self._designs(
            _Settings(ranks, calls, starts, np.where(rng.random(count) < 0.5, likely, NOWHERE))
        )

    def features(self, designs: Floats) -> Floats:
        """By queue: the load that comes first, the batch, how readily it calls, and whether it is home.

        Then the changeovers that the batches and the calls would take, and those down the ladder.
        """
        model, (ranks, calls, starts, home) = self._model, self._settings(designs)
        orders = self._layout.orders(designs)[:, : self._queues]
        through = np.take_along_axis(model.loads[orders].cumsum(axis=1), ranks.astype(np.int64), axis=1)
        ahead = np.log(1.05 - (through - model.loads / 2) / max(model.load, 1))
        readiness = self._usual / (self._usual + calls) * (calls < self._ceiling)
        changing = [(model.rates / each) @ self._entry for each in (starts, calls)]
        changing.append(model.moves.of_a_round(orders)[0] * model.total_rate + 1e-3)
        is_home = home[:, None] == np.arange(self._queues)
        return np.column_stack([ahead, np.log(starts), readiness, is_home, *np.log(changing)])

    def cross(self, rng: np.random.Generator, mothers: Floats, fathers: Floats) -> Floats:
        """Each queue takes its rank and both thresholds from one parent."""
        hers, his = self._settings(mothers), self._settings(fathers)
        from_her = rng.random(hers.ranks.shape) < 0.5
        ranks, calls, starts = (np.where(from_her, *pair) for pair in zip(hers[:3], his[:3], strict=True))
        home = np.where(rng.random(len(mothers)) < 0.5, hers.home, his.home)
        return self._designs(_Settings(ranks + rng.random(ranks.shape), calls, starts, home))

    def mutate(self, rng: np.random.Generator, designs: Floats, strength: float) -> Floats:
        ranks, calls, starts, home = self._settings(designs)
        share = rng.uniform(1 / self._queues, 1, (len(designs), 1)) ** 2

        def steps() -> Floats:
            return rng.standard_normal(ranks.shape) * (rng.random(ranks.shape) < share)

        def moved(numbers: Floats) -> Floats:
            change = steps() + rng.standard_normal(share.shape) * (rng.random(share.shape) < 0.2) / 2
            # Rounding at random lets small thresholds move under a small step.
            return numbers * np.exp(strength * change) + rng.uniform(-0.5, 0.5, ranks.shape) * (change != 0)

        ranks = ranks + strength * (2 + self._queues / 4) * steps()
        home = np.where(
            rng.random(len(home)) < strength / 2, rng.integers(NOWHERE, self._queues, len(home)), home
        )
        return self._designs(_Settings(ranks, moved(calls), moved(starts), home))

    def neighbours(self, rng: np.random.Generator, design: Floats, reach: int) -> Floats:
        """One setting moved a little (reach 0) or a lot (1), or all scaled; or several at random (2)."""
        if reach == 2:
            return self.mutate(rng, np.tile(design, (4 * self._queues + 16, 1)), 0.35)
        now, own = self._settings(design[None]), np.eye(self._queues, dtype=bool)
        factor, never = (1.25, 2)[reach], now.call_at >= self._ceiling

        def up(numbers: Floats) -> Floats:
            return np.maximum(numbers * factor, numbers + 1 + reach)

        def down(numbers: Floats) -> Floats:
            return np.minimum(numbers / factor, numbers - 1 - reach)

        # A call that is hardly ever made shows only after a long step.
        sooner = np.where(
            never, self._usual * np.exp(rng.normal(0.5 - reach, 0.4, self._queues)), down(now.call_at)
        )
        far = rng.uniform(-0.5, self._queues - 0.5, (2, self._queues, 1))
        places = far if reach else [now.ranks - 1.5, now.ranks + 2.5]
        stakes = (
            np.log(self._weights) + np.log(self._model.rates + 1e-300) / 2 + rng.gumbel(0, 1, self._queues)
        )
        scales = factor ** np.array([[-1], [-0.5], [0.5], [1]])
        moves = [
            *(now._replace(ranks=np.where(own, place, now.ranks)) for place in places),
            now._replace(call_at=np.where(own, up(now.call_at), now.call_at)),
            now._replace(
                call_at=np.where(own, sooner, now.call_at),
                start_at=np.where(own, np.minimum(sooner, now.start_at), now.start_at),
            ),
            *(now._replace(start_at=np.where(own, move(now.start_at), now.start_at)) for move in (up, down)),
            now._replace(call_at=np.where(never, now.call_at, now.call_at * scales)),
            now._replace(start_at=now.start_at * scales),
        ]
        homes = np.append(np.argsort(-stakes)[:_HOMES], NOWHERE)
        moves.append(now._replace(ranks=np.tile(now.ranks, (len(homes), 1)), home=homes))
        return distinct(stacked([design, *map(self._designs, moves)]))[1:]

    def simplifications(self, design: Floats) -> Floats:
        """The design without one of its thresholds or its home, or with one threshold rounded."""
        layout, ones = self._layout, np.ones(self._queues)
        order, calls, starts = layout.order(design), layout.call_at(design), layout.start_at(design)
        home = layout.home(design)
        rows = [layout.priority_rows(order, calls, starts, np.array(NOWHERE))]
        for other_calls, other_starts in (np.inf * ones, ones), (nearest_round(calls), nearest_round(starts)):
            rows += [
                layout.priority_rows(order, each, starts, home) for each in one_at_a_time(calls, other_calls)
            ]
            rows += [
                layout.priority_rows(order, calls, each, home) for each in one_at_a_time(starts, other_starts)
            ]
        return stacked(rows)

    def complexity(self, designs: Floats) -> Floats:
        """The thresholds to watch, a home, and the order. One `call_at` for all counts once."""
        calls, starts = self._layout.call_at(designs), self._layout.start_at(designs)
        watched = np.isfinite(calls).sum(axis=1)
        watched = np.where((calls == calls[:, :1]).all(axis=1), np.minimum(watched, 1), watched)
        extras = (starts > 1).sum(axis=1) + (self._layout.home(designs) != NOWHERE)
        return watched + extras + awkwardness(calls) + awkwardness(starts) + 1.25
