"""How a polling design lies in a row of numbers."""

from dataclasses import dataclass

import numpy as np

from ordinalq.engine.kinds.polling.kernel import LIMITED
from ordinalq.engine.kinds.polling.rule_kernel import FIRST_COME, LONGEST_FIRST, PRIORITY, WHEEL
from ordinalq.engine.support.arrays import Flags, Floats, Integers

# By the kernels' code. Gated and time-limited service visit the queues as limits do.
RULES = {WHEEL: "wheel", PRIORITY: "priority", FIRST_COME: "first-come", LONGEST_FIRST: "longest-first"}
_RULE_OF_CODE = np.array([RULES.get(code, "limits") for code in range(max(RULES) + 1)])


@dataclass(frozen=True)
class Layout:
    """A limit for each queue (inf: none), then the kernels' code for the discipline or the rule.

    A wheel goes on with its order. A priority rule has `call_at` in the place of the limits, and goes on with
    its order, `start_at` and its home. In a row, queues are numbered from 1, so that a zero means none.
    """

    queues: int

    def limits(self, designs: Floats) -> Floats:
        return designs[..., : self.queues]

    call_at = limits

    def discipline(self, designs: Floats) -> Floats:
        return designs[..., self.queues]

    def rule(self, designs: Floats) -> np.ndarray:
        return _RULE_OF_CODE[self.discipline(designs).astype(np.int64)]

    def is_limited(self, designs: Floats) -> Flags:
        return self.discipline(designs) == LIMITED

    def orders(self, designs: Floats) -> Integers:
        """By design, the queues that it lists, from 0, and then -1. Other rules list the scenario's order."""
        queues, codes = self.queues, self.discipline(designs)
        orders = self._part(designs, 0, max(designs.shape[1] - queues - 1, queues)).astype(np.int64) - 1
        orders[codes != WHEEL, queues:] = -1
        orders[(codes != WHEEL) & (codes != PRIORITY), :queues] = np.arange(queues)
        return orders

    def order(self, design: Floats) -> Integers:
        (order,) = self.orders(design[None])
        return order[order >= 0]

    def visits(self, designs: Floats) -> Integers:
        """By design and queue, how often the queue stands in the order."""
        cells = self.orders(designs) + 1 + (self.queues + 1) * np.arange(len(designs))[:, None]
        counts = np.bincount(cells.ravel(), minlength=len(designs) * (self.queues + 1))
        return counts.reshape(len(designs), self.queues + 1)[:, 1:]

    def start_at(self, designs: Floats) -> Floats:
        return self._part(designs, self.queues, self.queues)

    def home(self, designs: Floats) -> Integers:
        """-1 for none."""
        return self._part(designs, 2 * self.queues, 1)[..., 0].astype(np.int64) - 1

    def _part(self, designs: Floats, first: int, width: int) -> Floats:
        """Numbers after the code. A row may have lost the zeros at its end."""
        part = np.zeros((*designs.shape[:-1], width))
        stored = designs[..., self.queues + 1 + first :][..., :width]
        part[..., : stored.shape[-1]] = stored
        return part

    def rows(self, limits: Floats, discipline: int = LIMITED) -> Floats:
        return np.concatenate([limits, np.full((*limits.shape[:-1], 1), discipline)], axis=-1)

    def wheel_rows(self, orders: Integers, limits: Floats) -> Floats:
        return np.concatenate([self.rows(limits, WHEEL), orders + 1], axis=-1)

    def priority_rows(self, orders: Integers, call_at: Floats, start_at: Floats, home: Integers) -> Floats:
        parts = [self.rows(call_at, PRIORITY), orders + 1, start_at, np.asarray(home)[..., None] + 1]
        return np.concatenate(parts, axis=-1)

    def as_wheels(self, designs: Floats, where: Flags) -> Floats:
        """With the wheel that does the same in the place of limits, in the rows `where`."""
        rows = np.pad(designs, [(0, 0), (0, max(2 * self.queues + 1 - designs.shape[1], 0))])
        limited = self.is_limited(designs) & where
        rows[limited, self.queues : 2 * self.queues + 1] = [WHEEL, *range(1, self.queues + 1)]
        return rows

    def with_more_queues(self, designs: Floats, before: Integers) -> Floats:
        """Cyclic designs, with an unlimited queue ahead of each of these."""
        return np.insert(designs, before, np.inf, axis=-1)
