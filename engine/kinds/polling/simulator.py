"""Running a batch of designs on common random numbers."""

import math
from itertools import pairwise

import numpy as np

from ordinalq.engine.core.system import Memo, Runs
from ordinalq.engine.kinds.polling import kernel
from ordinalq.engine.kinds.polling.customers import Customers
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats, Integers
from ordinalq.engine.support.parallel import fan_out, map_in_threads, stop_if_abandoned

# Bounds the memory. A design is abandoned once its waiting customers have seen this many later arrivals.
MAX_BACKLOG = 2_000_000
_EPOCH_CUSTOMERS = 2**17
_CACHED_CUSTOMERS = 2**13
_STATE_BYTES = _MEMO_BYTES = 2**27
_NO_LIMIT = 2**60
_PARTS_A_WORKER = 8


class Replication:
    """Designs that start empty and meet the same customers. Lengths are in expected arrivals."""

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
    ) -> None:
        self._model = model
        epochs = math.ceil(length / max(epoch_customers, 512 * model.queues))
        self._epoch_customers = math.ceil(length / epochs)
        self._epoch = self._epoch_customers / model.total_rate
        self._epochs_done, self._time = 0, 0.0
        timed = bool((model.layout.discipline(designs) == kernel.TIME_LIMITED).any())
        key, memo = (streams, number, length, timed), {} if memo is None else memo
        self._customers = memo.get(key) or Customers(model, streams, number, self._epoch, timed)
        # A run of one epoch leaves its customers unchanged, so they can serve again.
        if length <= self._epoch_customers and len(memo) * self._customers.bytes < _MEMO_BYTES:
            memo[key] = self._customers
        self._state = _empty_state(model, len(designs), length, histograms)
        self._take(designs)
        self._state.queues["head"] = self._customers.offsets[:-1]

    @property
    def histogram(self) -> np.ndarray:
        """Counts of waits by queue and bin, for the first `histograms` designs."""
        return self._state.histogram

    def run_to(self, customers: float, workers: int = 1) -> Floats:
        """Totals since the start, by design and queue; NaN for an abandoned design."""
        while customers > (self._epochs_done + 1) * self._epoch_customers:
            self._advance(self._epoch, workers)
            self._next_epoch()
        left = customers - self._epochs_done * self._epoch_customers
        self._advance(left / self._model.total_rate, workers)
        totals = np.empty((*self._state.queues.shape, 3))
        kernel.read_totals(self._customers.draws.arrival, self._state, self._time, totals)
        return totals

    def switch(self, designs: Floats) -> None:
        """Go on from here with other limits. A visit that is past its new limit ends."""
        servers, limits = self._state.servers, self._state.queues["limit"]
        limits[:] = np.minimum(self._model.layout.limits(designs), _NO_LIMIT)
        servers["served"] = np.minimum(servers["served"], limits[np.arange(len(servers)), servers["queue"]])

    def restart(self, designs: Floats) -> None:
        """Go on from here with other designs, and an empty system."""
        self._take(designs)
        kernel.restart(self._customers.draws.arrival, self._state, self._time)

    def _take(self, designs: Floats) -> None:
        self._state.servers["discipline"] = self._model.layout.discipline(designs)
        self._state.queues["limit"] = np.minimum(self._model.layout.limits(designs), _NO_LIMIT)

    def _advance(self, until: float, workers: int) -> None:
        block = max(_CACHED_CUSTOMERS, 64 * self._model.queues) / self._model.total_rate
        pauses = np.append(np.arange(self._time + block, until, block), until)
        designs = len(self._state.servers)
        # Several parts a worker, because some designs take longer than others.
        parts = 1 if workers == 1 else min(_PARTS_A_WORKER * workers, math.ceil(designs / 8))
        edges = [designs * part // parts for part in range(parts + 1)]
        draws, state = self._customers.draws, self._state
        spans = list(pairwise(edges))
        map_in_threads(lambda part: kernel.advance(draws, state, *part, pauses), spans, workers)
        self._time = until

    def _next_epoch(self) -> None:
        stop_if_abandoned()
        servers, heads = self._state.servers, self._state.queues["head"]
        ends = self._customers.offsets[1:]
        servers["abandoned"] |= (ends - heads).sum(axis=1) > MAX_BACKLOG
        heads[servers["abandoned"] == 1] = ends - 1
        keep_from = heads.min(axis=0)
        self._customers.next_epoch(keep_from)
        heads += self._customers.offsets[:-1] - keep_from
        # Clocks restart in each epoch, so rounding does not grow with the run.
        for times in servers["now"], servers["visit_start"], self._state.starts:
            times -= self._epoch
        self._epochs_done, self._time = self._epochs_done + 1, 0.0


def first_bin(model: Model) -> int:
    """Waits are binned from 2^-36 to 2^28 times the mean gap between arrivals."""
    return int(np.float64(2.0**-36 / model.total_rate).view(np.int64) >> kernel.BIN_SHIFT)


def _buffers_in_reach(model: Model, length: float) -> Integers:
    """0 for a buffer that is unbounded, or far larger than all the arrivals of the run."""
    arrivals = length * model.rates / model.total_rate
    scv = np.array([gap.scv for gap in model.arrivals])
    return np.where(model.buffers > 2 * arrivals + 1000 * (1 + scv), 0, model.buffers).astype(np.int64)


def _start_room(buffers: Integers) -> Integers:
    return np.where(buffers > 0, 2 * buffers + 256, 0)


def _empty_state(model: Model, count: int, length: float, histograms: int) -> kernel.State:
    buffers = _buffers_in_reach(model, length)
    room = _start_room(buffers)
    queues = np.zeros((count, model.queues), kernel.QUEUE)
    queues["buffer"] = buffers
    queues["first"] = queues["oldest"] = room.cumsum() - room
    queues["last"] = room.cumsum() - buffers - kernel.LANES
    return kernel.State(
        np.zeros(count, kernel.SERVER),
        queues,
        np.zeros((count, room.sum())),
        np.zeros((count, model.queues * kernel.LANES)),
        np.zeros((histograms, model.queues, kernel.BINS), np.uint32),
        first_bin(model),
    )


def simulate(model: Model, designs: Floats, runs: Runs, stretch: float = 1) -> Floats:
    """Totals by design, replication, queue and measure. The run is `stretch` times as long as `runs` says."""
    warm_up, workers = runs.warm_up * stretch, runs.workers
    length = warm_up + runs.customers * stretch
    design_bytes = 8 * _start_room(_buffers_in_reach(model, length)).sum() + 128 * model.queues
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

    return np.concatenate(map_in_threads(run, range(0, len(designs), in_a_row), workers))
