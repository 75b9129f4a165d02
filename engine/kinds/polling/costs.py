"""From a simulation's totals to waits, losses and cost. Totals end in the axes (queue, measure)."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ordinalq.engine.kinds.polling import theory
from ordinalq.engine.kinds.polling.kernel import ADMITTED, AREA, CHANGING, ELAPSED, EMPTIED, LATE, LOST
from ordinalq.engine.kinds.polling.keys import Queue
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.support.arrays import Floats

# The search aims a little inside each target, so that a fresh run can confirm it.
_WAIT_AIM, _LOSS_AIM = 0.98, 0.92
_PENALTY = 50
_LATE_SHARE = 0.05
_LEAST_WEIGHT = 0.01  # of the cost, for a wait of one cycle


def late_after(queues: Sequence[Queue]) -> Floats | None:
    """For each queue, the wait that at most one in twenty may exceed. None if there is no such target."""
    bounds = np.array([queue.max_wait_p95 or np.inf for queue in queues])
    return _WAIT_AIM * bounds if np.isfinite(bounds).any() else None


def waits(totals: Floats) -> Floats:
    return np.maximum(totals[..., AREA], 0) / np.maximum(totals[..., ADMITTED], 1)


def losses(totals: Floats) -> Floats:
    return totals[..., LOST] / np.maximum(totals[..., ADMITTED] + totals[..., LOST], 1)


def changeover_share(totals: Floats) -> Floats:
    return np.clip(totals[..., 0, CHANGING] / np.maximum(totals[..., 0, ELAPSED], 1e-300), 0, 1)


def _excess(ratios: Floats) -> Floats:
    return np.log(np.fmax(ratios, 1)).sum(axis=-1)


class Costs:
    """With `guarded`, the objective also rises for a design that seems to neglect a queue.

    No formula keeps such designs out, and a short run can hide what a cheap queue that grows will cost.
    """

    def __init__(self, queues: Sequence[Queue], model: Model, changeover_cost: float, guarded: bool) -> None:
        self._model, self.changeover_cost, self._guarded = model, changeover_cost, guarded
        self.wait_cost = np.array([queue.wait_cost for queue in queues], float)
        self.loss_cost = np.array([queue.loss_cost for queue in queues], float)
        self.max_wait = np.array([queue.max_wait or np.inf for queue in queues])
        self.max_loss = np.array([queue.max_loss or np.inf for queue in queues])
        self.max_wait_p95 = np.array([queue.max_wait_p95 or np.inf for queue in queues])
        self.targeted = np.isfinite([self.max_wait, self.max_wait_p95, self.max_loss]).any(axis=0)
        self._steered, self._strictness = guarded or bool(self.targeted.any()), 1.0

    def with_strictness(self, share: float) -> Self:
        """A missed target has only this share of its penalty. A neglected queue keeps all of it."""
        costs = copy.copy(self)
        costs._strictness = share
        return costs

    def _parts(self, totals: Floats) -> Floats:
        parts = (self.wait_cost * waits(totals) + self.loss_cost * losses(totals)) / len(self.wait_cost)
        if not self.changeover_cost:
            return parts
        return np.concatenate([parts, self.changeover_cost * changeover_share(totals)[..., None]], axis=-1)

    def cost(self, totals: Floats) -> Floats:
        """Infinite for a design that the simulator abandoned."""
        cost = self._parts(totals).sum(axis=-1)
        return np.where(np.isnan(cost), np.inf, cost)

    def objective(self, totals: Floats, settled: bool = False) -> Floats:
        """For a design that a pilot run has `settled`, no sign of a growing queue counts."""
        cost = self.cost(totals)
        if not self._steered:
            return cost
        ratios = [waits(totals) / (_WAIT_AIM * self.max_wait), losses(totals) / (_LOSS_AIM * self.max_loss)]
        if self._model.late_after is not None:
            # Under an exponential tail, the percentile is 1% too long when 3% too many are late. The mean
            # wait goes on steering where nearly all are.
            late = totals[..., LATE] / np.maximum(totals[..., ADMITTED], 1)
            ratios += [np.cbrt(late / _LATE_SHARE), waits(totals) / self._model.late_after]
        excess = self._strictness * sum(map(_excess, ratios))
        if self._guarded:
            excess = excess + _excess(self._neglect(totals, settled))
            cost = cost if settled else cost + self._margin(totals, cost)
        # The tiny term lets targets steer the search when every cost is zero.
        return (cost + 1e-100) * (1 + _PENALTY * excess) ** 2

    def _margin(self, totals: Floats, cost: Floats) -> Floats:
        """What makes each unbounded queue count for a little, and for more as its wait grows.

        One that costs next to nothing would draw the search to the edge of stability, and past it.
        """
        wait = np.nan_to_num(waits(totals)) * np.isinf(self._model.buffers)
        cycles = wait / self._cycle
        least = _LEAST_WEIGHT * np.where(np.isinf(cost), 0, cost)[..., None] * cycles * (1 + cycles / 3)
        return np.maximum(least - self.wait_cost * wait, 0).mean(axis=-1)

    def _neglect(self, totals: Floats, settled: bool) -> Floats:
        """Above 1 for an unbounded queue that is hardly ever empty, or a finite one that is hardly served."""
        model, admitted = self._model, totals[..., ADMITTED]
        # In customers: several times the busy period of a queue of low rank.
        longest = 8 * (1 + model.rates * self._cycle) / theory.spare_time(model)
        between_emptyings = 0 if settled else admitted / (totals[..., EMPTIED] + 1) / longest
        turned_away = totals[..., LOST] / (admitted + 1) / (20 * max(model.load, 1))
        return np.where(np.isinf(model.buffers), between_emptyings, turned_away)

    @cached_property
    def _cycle(self) -> float:
        """The usual one, or the longer one that the cost of changing over makes worth while."""
        model = self._model
        holding = float(self.wait_cost.mean()) / 2 or np.inf
        economic = np.sqrt(self.changeover_cost * model.total_switchover / holding)
        return max(theory.usual_cycle(model), float(economic))

    def objective_parts(self, totals: Floats) -> Floats:
        """Each queue's cost and that of changing over; with targets, also what missing them adds."""
        parts = self._parts(totals)
        if not self._steered:
            return parts
        penalty = np.maximum(self.objective(totals) - parts.sum(axis=-1), 0)
        return np.concatenate([parts, penalty[..., None]], axis=-1)
