"""The designs of a replication that the cyclic kernel runs: the scenario's order, with nothing skipped."""

import numpy as np

from ordinalq.engine.kinds.polling import kernel
from ordinalq.engine.kinds.polling.customers import Customers
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.support.arrays import Flags, Floats, Integers

_NO_LIMIT = 2**60


def kernel_buffers(model: Model, out_of_reach: Flags) -> Integers:
    """The buffers as both kernels take them. One that the run cannot fill needs no memory."""
    sizes = np.where(out_of_reach, kernel.UNBOUNDED, model.buffers)
    return np.where(model.no_room, kernel.NO_ROOM, sizes).astype(np.int64)


def start_room(buffers: Integers) -> Integers:
    return np.where(buffers > 0, 2 * buffers + 256, 0)


class CyclicFleet:
    def __init__(
        self, model: Model, customers: Customers, designs: Floats, buffers: Integers, histograms: int
    ) -> None:
        self._model, self._customers = model, customers
        count, room = len(designs), start_room(buffers)
        queues = np.zeros((count, model.queues), kernel.QUEUE)
        queues["buffer"], queues["head"] = buffers, customers.offsets[:-1]
        queues["first"] = queues["oldest"] = room.cumsum() - room
        queues["last"] = room.cumsum() - buffers - kernel.LANES
        self.state = kernel.State(
            np.zeros(count, kernel.SERVER),
            queues,
            np.zeros((count, room.sum())),
            np.zeros((count, model.queues * kernel.LANES)),
            np.zeros((histograms, model.queues, kernel.BINS), np.uint32),
            model.first_bin,
            np.empty(0) if model.late_after is None else model.late_after,
            np.zeros((count, model.queues)),
        )
        self._take(designs)

    def _take(self, designs: Floats) -> None:
        self.state.servers["discipline"] = self._model.layout.discipline(designs)
        self.state.queues["limit"] = np.minimum(self._model.layout.limits(designs), _NO_LIMIT)

    def switch(self, designs: Floats) -> None:
        """Go on from here with other limits. A visit that is past its new limit ends."""
        servers, limits = self.state.servers, self.state.queues["limit"]
        limits[:] = np.minimum(self._model.layout.limits(designs), _NO_LIMIT)
        servers["served"] = np.minimum(servers["served"], limits[np.arange(len(servers)), servers["queue"]])

    def restart(self, designs: Floats, time: float) -> None:
        self._take(designs)
        kernel.restart(self._customers.draws.arrival, self.state, time)

    def advance(self, first: int, stop: int, pauses: Floats) -> None:
        kernel.advance(self._customers.draws, self.state, first, stop, pauses)

    def totals(self, time: float, elapsed: float) -> Floats:
        model, totals = self._model, np.empty((*self.state.queues.shape, kernel.MEASURES))
        means = kernel.Means(model.service_means, float(model.total_switchover), float(model.total_dwell))
        kernel.read_totals(self._customers.draws.arrival, self.state, means, time, elapsed, totals)
        return totals

    def heads(self) -> Integers:
        """By design and queue, the first customer that is neither served nor known to be lost."""
        return self.state.queues["head"].copy()

    def hopeless(self, elapsed: float) -> Flags:
        """None: a formula has kept those out."""
        return np.zeros(len(self.state.servers), bool)

    def next_epoch(self, shifts: Integers, epoch: float) -> None:
        """Each queue's customers have moved by `shifts` in the shared arrays, and the clock starts again."""
        servers, heads = self.state.servers, self.state.queues["head"]
        heads += shifts
        heads[servers["abandoned"] == 1] = self._customers.offsets[:-1]
        for times in servers["now"], servers["visit_start"], self.state.starts:
            times -= epoch
