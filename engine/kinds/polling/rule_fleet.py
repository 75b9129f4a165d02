"""The designs of a replication that the rule kernel runs."""

import numpy as np

from ordinalq.engine.kinds.polling import rule_kernel as kernel
from ordinalq.engine.kinds.polling import theory
from ordinalq.engine.kinds.polling.customers import Customers
from ordinalq.engine.kinds.polling.kernel import BINS, MEASURES, TIME_LIMITED, UNBOUNDED
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.rule_kernel import NEVER
from ordinalq.engine.support.arrays import Flags, Floats, Integers

_DEVIATIONS = 6


def ring_room(buffers: Integers) -> Integers:
    return np.where(buffers != UNBOUNDED, 2 ** np.ceil(np.log2(np.maximum(buffers, 1))), 0).astype(np.int64)


class RuleFleet:
    def __init__(
        self, model: Model, customers: Customers, designs: Floats, buffers: Integers, histograms: int
    ) -> None:
        self._model, self._customers, self._room = model, customers, ring_room(buffers)
        queues = np.zeros((len(designs), model.queues), kernel.QUEUE)
        queues["buffer"], queues["tail"] = buffers, customers.offsets[:-1]
        queues["ring"], queues["mask"] = self._room.cumsum() - self._room, np.maximum(self._room - 1, 0)
        queues["late_after"] = np.inf if model.late_after is None else model.late_after
        self.state = kernel.State(
            np.zeros(len(designs), kernel.SERVER),
            queues,
            np.zeros((0, 0), np.int64),
            np.zeros((len(designs), self._room.sum()), np.int64),
            np.zeros((histograms, model.queues, BINS), np.uint32),
            model.first_bin,
        )
        self._take(designs)
        self.state.servers["queue"], self.state.servers["caller"] = self.state.orders[:, 0], NEVER

    def _take(self, designs: Floats) -> None:
        layout, servers, queues = self._model.layout, self.state.servers, self.state.queues
        orders, ranked = layout.orders(designs), layout.discipline(designs) == kernel.PRIORITY
        servers["rule"], servers["entries"] = layout.discipline(designs), (orders >= 0).sum(axis=1)
        servers["home"] = np.where(ranked, layout.home(designs), kernel.NOWHERE)
        queues["listed"] = layout.visits(designs) > 0
        servers["waiting"] = (queues["waiting"] * queues["listed"]).sum(axis=1)
        thresholds = np.minimum(layout.limits(designs), NEVER)
        queues["limit"] = np.where(ranked[:, None], NEVER, thresholds)
        queues["call_at"] = np.where(ranked[:, None], thresholds, NEVER)
        queues["start_at"], queues["rank"] = 1, 0
        if ranked.any():
            queues["start_at"][ranked] = layout.start_at(designs[ranked])
            queues["rank"][ranked] = np.argsort(orders[ranked, : layout.queues], axis=1)
        if not self._model.skips:
            servers["round"], variance = self._model.moves.of_a_round(orders)
            servers["round_sd"] = np.sqrt(variance)
            if self._model.no_room.any():  # whom it admits depends on where the idle server is dwelling
                servers["round"] += np.where(servers["rule"] == TIME_LIMITED, self._model.total_dwell, 0)
        self._too_slow = theory.gathering(self._model, designs).max(axis=1) > theory.LONGEST_ABSENCE
        self.state = self.state._replace(orders=np.maximum(orders, 0))

    def switch(self, designs: Floats) -> None:
        """Go on from here with other designs. A new wheel is entered at the queue where the server is."""
        servers, queues, before = self.state.servers, self.state.queues, self.state.orders
        was = servers[["rule", "entries"]].copy()
        self._take(designs)
        for server, order, earlier, (rule, entries) in zip(
            servers, self.state.orders, before, was, strict=True
        ):
            order = order[: server["entries"]]
            if server["rule"] != rule or not np.array_equal(order, earlier[:entries]):
                server["entry"] = (order == server["queue"]).argmax()
            if server["rule"] == kernel.PRIORITY:  # its visits never end by themselves
                server["served"] = min(server["served"], 1)
        calling = queues["waiting"] >= queues["call_at"]
        servers["caller"] = np.where(calling, queues["rank"], NEVER).min(axis=1)

    def release(self) -> None:
        """No more will come, so nobody is kept waiting for a batch."""
        self.state.queues["start_at"] = 1

    def advance(self, first: int, stop: int, pauses: Floats) -> None:
        kernel.advance(self._customers.merged, self.state, first, stop, pauses)

    def totals(self, time: float, elapsed: float) -> Floats:
        totals = np.empty((*self.state.queues.shape, MEASURES))
        kernel.read_totals(self._customers.draws.arrival, self.state, time, elapsed, totals)
        return totals

    def heads(self) -> Integers:
        """By design and queue, the first customer that is neither served nor lost."""
        queues, rings = self.state.queues, self.state.rings
        heads = queues["tail"] - queues["waiting"]
        designs, lines = np.nonzero((queues["buffer"] != UNBOUNDED) & (queues["waiting"] > 0))
        ringed = queues[designs, lines]
        heads[designs, lines] = rings[designs, ringed["ring"] + (ringed["served"] & ringed["mask"])]
        return heads

    def hopeless(self, elapsed: float) -> Flags:
        """Where more work waits than chance and the longest cycle could pile up, were the design stable.

        Also where a batch takes too long to fill.
        """
        model, servers, queues = self._model, self.state.servers, self.state.queues
        unbounded = np.isinf(model.buffers)
        work = queues["waiting"][:, unbounded] @ model.service_means[unbounded]
        batches = np.where(unbounded, queues["start_at"], model.buffers) @ model.service_means
        cycle = (servers["entries"] * model.moves.means.max() + batches) / theory.spare_time(model)
        longest_dwells = sum(dwell.mean * (1 + 4 * dwell.scv) for dwell in model.dwells)
        cycle += np.where(servers["rule"] == TIME_LIMITED, longest_dwells, 0)
        return self._too_slow | (work > 4 * cycle + _DEVIATIONS * theory.wander(model) * np.sqrt(elapsed))

    def next_epoch(self, shifts: Integers, epoch: float) -> None:
        """Each queue's customers have moved by `shifts` in the shared arrays, and the clock starts again."""
        servers = self.state.servers
        self.state.queues["tail"] += shifts
        self.state.rings[:] += np.repeat(shifts, self._room)
        servers["cursor"] = servers["slot"] = 0
        servers["now"] -= epoch
        servers["visit_start"] -= epoch
