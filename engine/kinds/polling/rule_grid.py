"""The designs among which `analyze` ranks an answer, for a server that skips or may follow several rules.

Each rule is drawn equally often, and uniformly among its own designs. One uniform draw over all of them would
meet only the rule that has the most.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ordinalq.engine.core.space import Grid
from ordinalq.engine.kinds.polling import theory
from ordinalq.engine.kinds.polling.keys import Rule
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.spaces import LimitGrid
from ordinalq.engine.support.arrays import Flags, Floats, Integers, stacked

_VISITS_A_QUEUE = 2  # in the longest wheel
_CYCLES_OF_ARRIVALS, _LEAST_CEILING = 2, 3  # for a priority rule's thresholds


class _Family(Protocol):
    bits: float
    words: str

    def sample(self, rng: np.random.Generator, count: int) -> Floats: ...


class RuleGrid(Grid):
    def __init__(self, model: Model, rules: Sequence[Rule], min_limits: Floats, max_limits: Floats) -> None:
        self._model, grid = model, LimitGrid(model, min_limits, max_limits)
        least, most = (model.layout.limits(ends.astype(float)) for ends in (grid.low, grid.high))
        families: dict[Rule, _Family] = {
            "limits": _Limits(model, least, most),
            # More visits can make up for a limit that is too low for one.
            "wheel": _Wheels(model, min_limits, np.minimum(most, max_limits)),
            "priority": _Priorities(model),
        }
        out_of_bounds = {
            "limits": (least > max_limits).any(),
            "priority": (min_limits > 1).any() or np.isfinite(max_limits).any(),
        }
        within = [rule for rule in rules if not out_of_bounds.get(rule)]
        self._families = [families[rule] for rule in within or rules]
        self.bits = float(np.logaddexp2.reduce([family.bits for family in self._families]))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        counts = rng.multinomial(count, np.full(len(self._families), 1 / len(self._families)))
        drawn = [family.sample(rng, int(own)) for family, own in zip(self._families, counts, strict=True)]
        return rng.permutation(stacked(drawn))

    def allows(self, designs: Floats) -> Flags:
        """Of its own designs. Those that only a simulation shows to be unstable stay in."""
        return theory.worth_trying(self._model, designs)

    def in_words(self) -> str:
        shares = ["Each rule was drawn equally often."] if len(self._families) > 1 else []
        return " ".join(shares + [family.words for family in self._families])


class _Limits:
    def __init__(self, model: Model, least: Floats, most: Floats) -> None:
        self._layout, self._least, self._most = model.layout, least.astype(np.int64), most.astype(np.int64)
        self.bits = float(np.log2(self._most - self._least + 1.0).sum())
        self.words = f"The limits go {_up_to(self._most)}."

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        limits = rng.integers(self._least, self._most + 1, (count, len(self._least)))
        return self._layout.rows(limits.astype(float))


class _Wheels:
    """Every order that leaves out no queue, up to a length. Each of its rotations counts as an order."""

    def __init__(self, model: Model, least: Floats, most: Floats) -> None:
        self._model, self._layout, queues = model, model.layout, model.queues
        self._least, self._most = least, most
        # At [r, m], the logarithm of the ways to fill r places so that m given queues all appear.
        missing = np.arange(queues + 1.0)
        self._ways = np.full((_VISITS_A_QUEUE * queues + 1, queues + 1), -np.inf)
        self._ways[0, 0] = 0
        with np.errstate(divide="ignore"):
            self._new, again = np.log(missing), np.log(queues - missing)
        for places, fewer in enumerate(self._ways[:-1], start=1):
            self._ways[places] = np.logaddexp(self._new + np.append(-np.inf, fewer[:-1]), again + fewer)
        orders = float(np.logaddexp.reduce(self._ways[:, queues]))
        self._share_of_length = np.exp(self._ways[:, queues] - orders)
        self.bits = orders / math.log(2) + float(np.log2(most - least + 1).sum())
        self.words = f"A wheel has {queues} to {len(self._ways) - 1} visits, and limits {_up_to(most)}."

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Limits that surely starve an order are passed over, or a large plant would have no stable draw."""
        model, orders = self._model, self._orders(rng, count)
        least = np.tile(self._least, (count, 1))
        if not model.skips and count:
            cycles = model.moves.of_a_round(orders)[0] / max(1 - theory.unbounded_load(model), 1e-9)
            visits = self._layout.visits(self._layout.wheel_rows(orders, least))
            needed = np.floor(cycles[:, None] * model.rates / visits) + 1
            least = np.clip(np.where(np.isinf(model.buffers), needed, 1), least, self._most)
        limits = rng.integers(least.astype(np.int64), self._most.astype(np.int64) + 1)
        return self._layout.wheel_rows(orders, limits.astype(float))

    def _orders(self, rng: np.random.Generator, count: int) -> Integers:
        queues, longest = self._layout.queues, len(self._ways) - 1
        lengths = rng.choice(longest + 1, count, p=self._share_of_length)
        debuts, seen = _shuffled(rng, count, queues), np.zeros(count, np.int64)
        orders = np.full((count, longest), -1)
        for place in range(longest):
            rows = np.flatnonzero(lengths > place)
            left, missing = lengths[rows] - place, queues - seen[rows]
            with_new = self._new[missing] + self._ways[left - 1, missing - 1]
            is_new = rng.random(len(rows)) < np.exp(with_new - self._ways[left, missing])
            is_new |= (left == missing) | (missing == queues)  # certain, whatever the rounding
            again = rng.integers(np.maximum(seen[rows], 1))
            orders[rows, place] = debuts[rows, np.where(is_new, seen[rows], again)]
            seen[rows] += is_new
        return orders


class _Priorities:
    """Any order, any home or none, and at each queue any `start_at` with any `call_at` from there or none."""

    def __init__(self, model: Model) -> None:
        self._layout, usual = model.layout, model.rates * theory.usual_cycle(model)
        ceiling = np.maximum(np.ceil(_CYCLES_OF_ARRIVALS * usual), _LEAST_CEILING)
        self._most = np.minimum(ceiling, model.most_seen).astype(np.int64)
        pairs = self._most * (self._most + 3.0) / 2
        self.bits = math.lgamma(model.queues + 2) / math.log(2) + float(np.log2(pairs).sum())
        self.words = f"A priority rule has any order and home, and thresholds {_up_to(self._most)}."

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        queues = self._layout.queues
        most = np.tile(self._most, (count, 1))
        starts, calls = np.ones_like(most), np.zeros_like(most)
        while (wrong := calls < starts).any():
            starts[wrong], calls[wrong] = rng.integers(1, most[wrong] + 1), rng.integers(1, most[wrong] + 2)
        orders, homes = _shuffled(rng, count, queues), rng.integers(-1, queues, count)
        call_at = np.where(calls > most, np.inf, calls)
        return self._layout.priority_rows(orders, call_at, starts.astype(float), homes)


def _shuffled(rng: np.random.Generator, count: int, queues: int) -> Integers:
    return rng.random((count, queues)).argsort(axis=1)


def _up_to(most: Floats | Integers) -> str:
    low, high = int(most.min()), int(most.max())
    return f"up to {high:,}" + ("" if low == high else f" (at some queues less, down to {low:,})")
