"""Running a batch of designs on common random numbers."""

import math
from itertools import pairwise

import numpy as np

from ordinalq.engine.core.system import Memo, Runs
from ordinalq.engine.kinds.polling import kernel
from ordinalq.engine.kinds.polling.customers import Customers
from ordinalq.engine.kinds.polling.fleet import CyclicFleet, kernel_buffers, start_room
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.rule_fleet import RuleFleet
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Flags, Floats, Integers
from ordinalq.engine.support.parallel import fan_out, map_in_threads, stop_if_abandoned

# Bounds the memory. A design is abandoned once its waiting customers have seen this many later arrivals.
MAX_BACKLOG = 2_000_000
_EPOCH_CUSTOMERS = 2**17
_CACHED_CUSTOMERS = 2**13
_STATE_BYTES = _MEMO_BYTES = 2**27
_PARTS_A_WORKER = 8


class Replication:
    """Designs that start empty and meet the same customers. Lengths are in expected arrivals.

    With `steady` arrivals, a design is abandoned as soon as it is clearly unstable. The rule kernel runs the
    designs `by_rules` even if they are cyclic: it alone can switch to any other design.
    """

    def __init__(
        self,
        model: Model,
        designs: Floats,
        streams: Streams,
        number: int,
        length: float,
        histograms: int = 0,
        epoch_customers: int = _EPOCH_CUSTOMERS,
        memo: Memo | None = None,
        steady: bool = True,
        by_rules: Flags | np.bool_ = np.False_,
    ) -> None:
        self._model, self._steady = model, steady
        epochs = math.ceil(length / max(epoch_customers, 512 * model.queues))
        self._epoch_customers = math.ceil(length / epochs)
        self._epoch = self._epoch_customers / model.total_rate
        self._epochs_done, self._time, self._began = 0, 0.0, 0.0
        timed = bool((model.layout.discipline(designs) == kernel.TIME_LIMITED).any())
        key, memo = (streams, number, length, timed), {} if memo is None else memo
        self._customers = memo.get(key) or Customers(model, streams, number, self._epoch, timed)
        # A run of one epoch leaves its customers unchanged, so they can serve again.
        if length <= self._epoch_customers and len(memo) * self._customers.bytes < _MEMO_BYTES:
            memo[key] = self._customers
        buffers, cyclic = _buffers_in_reach(model, length), model.is_cyclic(designs) & ~by_rules
        self._fleets: list[tuple[Integers, CyclicFleet | RuleFleet]] = [
            (rows, fleet(model, self._customers, designs[rows], buffers, int((rows < histograms).sum())))
            for fleet, own in ((CyclicFleet, cyclic), (RuleFleet, ~cyclic))
            if len(rows := np.flatnonzero(own))
        ]
        self._histograms = histograms
        # For each abandoned design, the queue that it had fallen furthest behind with.
        self.neglected = np.full(len(designs), -1)

    @property
    def histogram(self) -> np.ndarray:
        """Counts of waits by queue and bin, for the first `histograms` designs."""
        counts = np.zeros((self._histograms, self._model.queues, kernel.BINS), np.uint32)
        for rows, fleet in self._fleets:
            counts[rows[rows < self._histograms]] = fleet.state.histogram
        return counts

    def run_to(self, customers: float, workers: int = 1) -> Floats:
        """Totals since the start, by design and queue; NaN for an abandoned design."""
        while customers > (self._epochs_done + 1) * self._epoch_customers:
            self._advance(self._epoch, workers)
            self._next_epoch()
        left = customers - self._epochs_done * self._epoch_customers
        self._advance(left / self._model.total_rate, workers)
        totals = np.empty((len(self.neglected), self._model.queues, kernel.MEASURES))
        for rows, fleet in self._fleets:
            totals[rows] = fleet.totals(self._time, self._elapsed)
        return totals

    def switch(self, designs: Floats) -> None:
        """Go on from here with other designs, each for the same kernel as the one that it replaces."""
        for rows, fleet in self._fleets:
            fleet.switch(designs[rows])

    def release(self) -> None:
        """From here on, no design waits for a batch to gather."""
        for _, fleet in self._fleets:
            if isinstance(fleet, RuleFleet):
                fleet.release()

    def restart(self, designs: Floats) -> None:
        """Go on from here with other cyclic designs, and an empty system."""
        ((_, fleet),) = self._fleets
        assert isinstance(fleet, CyclicFleet)
        fleet.restart(designs, self._time)
        self._began += self._elapsed

    @property
    def _elapsed(self) -> float:
        return self._epochs_done * self._epoch + self._time - self._began

    def _advance(self, until: float, workers: int) -> None:
        block = max(_CACHED_CUSTOMERS, 64 * self._model.queues) / self._model.total_rate
        pauses = np.append(np.arange(self._time + block, until, block), until)
        jobs = []
        for rows, fleet in self._fleets:
            # Several parts a worker, because some designs take longer than others.
            parts = 1 if workers == 1 else min(_PARTS_A_WORKER * workers, math.ceil(len(rows) / 8))
            jobs += [(fleet, span) for span in pairwise(len(rows) * at // parts for at in range(parts + 1))]
        map_in_threads(lambda job: job[0].advance(*job[1], pauses), jobs, workers)
        self._time = until

    def _next_epoch(self) -> None:
        stop_if_abandoned()
        ends = self._customers.offsets[1:]
        keep_from = []
        for rows, fleet in self._fleets:
            heads, abandoned = fleet.heads(), fleet.state.servers["abandoned"]
            behind = (ends - heads).sum(axis=1) > MAX_BACKLOG
            ending = (behind | (fleet.hopeless(self._elapsed) & self._steady)) & (abandoned == 0)
            # Not the queue with the oldest customer, who may only be waiting for a batch to fill.
            passed = self._customers.first_after_epoch() - heads[ending]
            self.neglected[rows[ending]] = (passed * self._model.backlog_weights).argmax(axis=1)
            abandoned |= ending
            heads[abandoned == 1] = self._customers.first_after_epoch()
            keep_from.append(heads.min(axis=0))
        kept = np.min(keep_from, axis=0)
        self._customers.next_epoch(kept)
        # Clocks restart in each epoch, so rounding does not grow with the run.
        for _, fleet in self._fleets:
            fleet.next_epoch(self._customers.offsets[:-1] - kept, self._epoch)
        self._epochs_done, self._time = self._epochs_done + 1, 0.0


def _buffers_in_reach(model: Model, length: float) -> Integers:
    """A buffer far larger than all the arrivals of the run counts as unbounded."""
    arrivals = length * model.rates / model.total_rate
    scv = np.array([gap.scv for gap in model.arrivals])
    return kernel_buffers(model, model.buffers > 2 * arrivals + 1000 * (1 + scv))


def simulate(model: Model, designs: Floats, runs: Runs, stretch: float = 1) -> Floats:
    """Totals by design, replication, queue and measure. The run is `stretch` times as long as `runs` says."""
    warm_up, workers = runs.warm_up * stretch, runs.workers
    length = warm_up + runs.customers * stretch
    design_bytes = 8 * start_room(_buffers_in_reach(model, length)).sum() + 128 * model.queues
    at_once = max(1, int(_STATE_BYTES // design_bytes))
    groups = [designs[first : first + at_once] for first in range(0, len(designs), at_once)]
    jobs = len(groups) * len(runs.replications)
    # With few replications of many designs, threads share each replication's customers instead.
    split_designs = jobs % workers != 0 and jobs < 4 * workers and len(designs) >= 8 * workers
    inner, outer = (workers, 1) if split_designs else (1, workers)

    def replicate(group: Floats, number: int) -> Floats:
        replication = Replication(model, group, runs.streams, number, length, memo=runs.memo)
        before = replication.run_to(warm_up, inner) if warm_up else 0
        return replication.run_to(length, inner) - before

    return fan_out(replicate, groups, runs.replications, outer)


def simulate_apart(model: Model, designs: Floats, streams: Streams, customers: float, workers: int) -> Floats:
    """Totals by design and queue. Each design starts empty, on its own stretch of a replication."""
    in_a_row = max(1, int(_EPOCH_CUSTOMERS // customers))

    def alone(row: int) -> Floats:
        return Replication(model, designs[[row]], streams, row, customers).run_to(customers)

    def run(first: int) -> Floats:
        rows = designs[first : first + in_a_row]
        # The last discipline in the kernel's order needs the most draws.
        neediest = rows[[model.layout.discipline(rows).argmax()]]
        replication = Replication(model, neediest, streams, first, len(rows) * customers)
        totals = []
        for number, design in enumerate(rows, start=1):
            replication.restart(design[None])
            totals.append(replication.run_to(number * customers))
        return np.concatenate(totals)

    if not model.is_cyclic(designs).all():
        return np.concatenate(map_in_threads(alone, range(len(designs)), workers))
    return np.concatenate(map_in_threads(run, range(0, len(designs), in_a_row), workers))
