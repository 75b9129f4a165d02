"""Running a batch of designs on common random numbers.

A design is a row: a limit for each queue (inf: none), then the kernel's code for its discipline.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ordinalq.engine.arrays import Floats, Integers
from ordinalq.engine.parallel import map_in_threads, stop_if_abandoned
from ordinalq.engine.polling import kernel
from ordinalq.engine.polling.customers import Customers
from ordinalq.engine.polling.model import Model
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Memo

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
        self._epoch_customers = math.ceil(
            length / math.ceil(length / max(epoch_customers, 512 * model.queues))
        )
        self._epoch = self._epoch_customers / model.total_rate
        self._epochs_done, self._time = 0, 0.0
        timed = bool((designs[:, -1] == kernel.TIME_LIMITED).any())
        key, memo = (streams, number, length, timed), {} if memo is None else memo
        self._customers = memo.get(key) or Customers(model, streams, number, self._epoch, timed)
        # A run of one epoch leaves its customers unchanged, so they can serve again.
        if length <= self._epoch_customers and len(memo) * self._customers.bytes < _MEMO_BYTES:
            memo[key] = self._customers
        self._state = _empty_state(model, designs, length, histograms)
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
        self._advance(
            (customers - self._epochs_done * self._epoch_customers) / self._model.total_rate, workers
        )
        totals = np.empty((*self._state.queues.shape, 3))
        kernel.read_totals(self._customers.draws.arrival, self._state, self._time, totals)
        return totals

    def switch(self, designs: Floats) -> None:
        """Go on from here with other limits. A visit that is past its new limit ends."""
        servers, limits = self._state.servers, self._state.queues["limit"]
        limits[:] = np.minimum(designs[:, :-1], _NO_LIMIT)
        servers["served"] = np.minimum(servers["served"], limits[np.arange(len(servers)), servers["queue"]])

    def restart(self, designs: Floats) -> None:
        """Go on from here with other designs, and an empty system."""
        self._state.servers["discipline"] = designs[:, -1]
        self._state.queues["limit"] = np.minimum(designs[:, :-1], _NO_LIMIT)
        kernel.restart(self._customers.draws.arrival, self._state, self._time)

    def _advance(self, until: float, workers: int) -> None:
        block = max(_CACHED_CUSTOMERS, 64 * self._model.queues) / self._model.total_rate
        pauses = np.append(np.arange(self._time + block, until, block), until)
        designs = len(self._state.servers)
        # Several parts a worker, because some designs take longer than others.
        parts = 1 if workers == 1 else min(_PARTS_A_WORKER * workers, math.ceil(designs / 8))
        edges = [designs * part // parts for part in range(parts + 1)]
        map_in_threads(
            lambda part: kernel.advance(self._customers.draws, self._state, *part, pauses),
            list(pairwise(edges)),
            workers,
        )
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


def _empty_state(model: Model, designs: Floats, length: float, histograms: int) -> kernel.State:
    count = len(designs)
    servers = np.zeros(count, kernel.SERVER)
    servers["discipline"] = designs[:, -1]
    buffers = _buffers_in_reach(model, length)
    room = _start_room(buffers)
    queues = np.zeros((count, model.queues), kernel.QUEUE)
    queues["limit"] = np.minimum(designs[:, :-1], _NO_LIMIT)
    queues["buffer"] = buffers
    queues["first"] = queues["oldest"] = room.cumsum() - room
    queues["last"] = room.cumsum() - buffers - kernel.LANES
    return kernel.State(
        servers,
        queues,
        np.zeros((count, room.sum())),
        np.zeros((count, model.queues * kernel.LANES)),
        np.zeros((histograms, model.queues, kernel.BINS), np.uint32),
        first_bin(model),
    )


def simulate_batch(
    model: Model,
    designs: Floats,
    streams: Streams,
    replications: Sequence[int],
    customers: float,
    warm_up: float,
    workers: int,
    memo: Memo | None = None,
) -> Floats:
    """Totals by design, replication and queue, over `customers` arrivals after the warm-up."""
    length = warm_up + customers
    design_bytes = 8 * _start_room(_buffers_in_reach(model, length)).sum() + 128 * model.queues
    at_once = max(1, int(_STATE_BYTES // design_bytes))
    jobs = [
        (number, first) for number in range(len(replications)) for first in range(0, len(designs), at_once)
    ]
    # With few replications of many designs, threads share each replication's customers instead.
    split_designs = len(jobs) % workers != 0 and len(jobs) < 4 * workers and len(designs) >= 8 * workers
    inner, outer = (workers, 1) if split_designs else (1, workers)
    totals = np.empty((len(designs), len(replications), model.queues, 3))

    def run(job: tuple[int, int]) -> None:
        index, first = job
        rows = slice(first, first + at_once)
        replication = Replication(model, designs[rows], streams, replications[index], length, memo=memo)
        before = replication.run_to(warm_up, inner) if warm_up else 0
        totals[rows, index] = replication.run_to(length, inner) - before

    map_in_threads(run, jobs, outer)
    return totals


def simulate_apart(model: Model, designs: Floats, streams: Streams, customers: float, workers: int) -> Floats:
    """Totals by design and queue. Each design starts empty, on its own stretch of a replication."""
    in_a_row = max(1, int(_EPOCH_CUSTOMERS // customers))

    def run(first: int) -> Floats:
        rows = designs[first : first + in_a_row]
        # The last discipline in the kernel's order needs the most draws.
        replication = Replication(model, rows[[rows[:, -1].argmax()]], streams, first, len(rows) * customers)
        totals = []
        for number, design in enumerate(rows, start=1):
            replication.restart(design[None])
            totals.append(replication.run_to(number * customers))
        return np.concatenate(totals)

    return np.concatenate(map_in_threads(run, range(0, len(designs), in_a_row), workers))
