"""Waits at queues whose customers are too rare to measure.

A rare queue counts in the cost as much as a busy one. So probes arrive just ahead of it, at random: they wait
for the server as a customer would, but take no service and delay nobody. What they miss is a customer meeting
another of its own queue; `overlap` is the chance of that, and the reported interval is widened for it.
"""

import numpy as np

from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.theory import usual_cycle
from ordinalq.engine.sampling.distributions import Distribution, constant
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats

_ENOUGH_CUSTOMERS = 2000


class Probes:
    """A model with probe queues added, for a run of about `customers`."""

    def __init__(self, model: Model, customers: float, cyclic: bool) -> None:
        """Only `cyclic` designs can be probed: any other server would go out of its way for a probe."""
        share = model.rates / model.total_rate
        rare = (share > 0) & (share * customers < _ENOUGH_CUSTOMERS) & (share * model.queues < 0.05)
        rare &= cyclic & ~model.no_room
        overlaps = [_overlap(model, queue) if rare[queue] else 0.0 for queue in range(len(rare))]
        self.overlap = np.array(overlaps)
        # Worth it only where the probes' error is below the noise of the real customers.
        self.probed = rare & (self.overlap * np.sqrt(share * customers) < 0.5)
        self.overlap[~self.probed] = 0
        self._layout, self._before = model.layout, np.flatnonzero(self.probed)
        # Where each queue's totals are read: at its probes, if it has them.
        self.measured = np.arange(model.queues) + self.probed.cumsum() - self.probed
        self.model = self._add_probes(model) if self.probed.any() else model
        self.stretch = self.model.total_rate / model.total_rate

    def widen(self, designs: Floats) -> Floats:
        return self._layout.with_more_queues(designs, self._before)

    def _add_probes(self, model: Model) -> Model:
        gap, instant = Distribution("exponential", 4 * model.queues / model.total_rate, 1), constant(0)
        rows = []
        for queue, probed in enumerate(self.probed):
            dwell = model.dwells[queue]
            if probed:
                rows.append((gap, instant, instant, dwell))
            real = model.arrivals[queue], model.services[queue], model.switchovers[queue]
            rows.append((*real, instant if probed else dwell))
        arrivals, services, switchovers, dwells = zip(*rows, strict=True)
        buffers, late_after = np.insert(model.buffers, self._before, np.inf), model.late_after
        if late_after is not None:
            late_after = np.insert(late_after, self._before, late_after[self._before])
        return Model(arrivals, services, switchovers, dwells, buffers, late_after)


def _overlap(model: Model, queue: int) -> float:
    stay = 2 * (usual_cycle(model) + model.service_means[queue])
    gaps = model.arrivals[queue].draw(Streams(0, "overlap").generator(), 10_000)
    return min(1.0, max(float((gaps < stay).mean()), stay * model.rates[queue]))
