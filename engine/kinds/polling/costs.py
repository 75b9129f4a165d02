"""From a simulation's totals to waits, losses and cost. Totals end in the axes (queue, measure)."""

from collections.abc import Sequence

import numpy as np

from ordinalq.engine.kinds.polling.kernel import ADMITTED, AREA, LOST
from ordinalq.engine.kinds.polling.keys import Queue
from ordinalq.engine.support.arrays import Floats

# The search aims a little inside each target, so that a fresh run can confirm it.
_WAIT_AIM, _LOSS_AIM = 0.98, 0.92
_PENALTY = 50


def waits(totals: Floats) -> Floats:
    return np.maximum(totals[..., AREA], 0) / np.maximum(totals[..., ADMITTED], 1)


def losses(totals: Floats) -> Floats:
    return totals[..., LOST] / np.maximum(totals[..., ADMITTED] + totals[..., LOST], 1)


class Costs:
    def __init__(self, queues: Sequence[Queue]) -> None:
        self.wait_cost = np.array([queue.wait_cost for queue in queues], float)
        self.loss_cost = np.array([queue.loss_cost for queue in queues], float)
        self.max_wait = np.array([queue.max_wait or np.inf for queue in queues])
        self.max_loss = np.array([queue.max_loss or np.inf for queue in queues])
        self._has_targets = bool(np.isfinite([self.max_wait, self.max_loss]).any())

    def _by_queue(self, totals: Floats) -> Floats:
        return (self.wait_cost * waits(totals) + self.loss_cost * losses(totals)) / len(self.wait_cost)

    def cost(self, totals: Floats) -> Floats:
        """Infinite for a design that the simulator abandoned."""
        cost = self._by_queue(totals).sum(axis=-1)
        return np.where(np.isnan(cost), np.inf, cost)

    def objective(self, totals: Floats) -> Floats:
        cost = self.cost(totals)
        if not self._has_targets:
            return cost
        ratios = waits(totals) / (_WAIT_AIM * self.max_wait), losses(totals) / (_LOSS_AIM * self.max_loss)
        excess = sum(np.log(np.fmax(ratio, 1)).sum(axis=-1) for ratio in ratios)
        # The tiny term lets targets steer the search when every cost is zero.
        return (cost + 1e-100) * (1 + _PENALTY * excess) ** 2

    def objective_parts(self, totals: Floats) -> Floats:
        """Each queue's cost; with targets, also what missing them adds."""
        parts = self._by_queue(totals)
        if not self._has_targets:
            return parts
        penalty = np.maximum(self.objective(totals) - parts.sum(axis=-1), 0)
        return np.concatenate([parts, penalty[..., None]], axis=-1)
