"""Drawing the customers and switchovers of one replication, an epoch at a time."""

import math
import threading
from itertools import pairwise

import numpy as np
from numba import njit

from ordinalq.engine.kinds.polling import rule_kernel
from ordinalq.engine.kinds.polling.kernel import LANES, Draws
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.sampling.distributions import Distribution
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats, Integers

ARRIVALS, SERVICES, SWITCHOVERS, DWELLS, MOVES = range(5)
MAX_TAPE_SLOTS = 2**18
_SPARSE_VISITS_PER_CUSTOMER = 3
_LEAST_MOVE_SLOTS, _MOST_MOVE_SLOTS, _ALL_MOVE_SLOTS = 2**8, 2**16, 2**22
_CLOCK_STEP = 2.0**-48  # of an epoch: a few times the clock's rounding
_JUST_SHORT = 1 - 1e-9


class Customers:
    """The random numbers that all designs of a replication share.

    What is drawn depends on the streams and the epoch's length alone, never on the designs.
    """

    draws: Draws
    _merged: rule_kernel.Draws | None

    def __init__(self, model: Model, streams: Streams, replication: int, epoch: float, timed: bool) -> None:
        self._model, self._streams, self._replication = model, streams, replication
        self._epoch, self._timed = epoch, timed
        self._generators: dict[int, list[np.random.Generator]] = {}
        self._epochs, self._merging = 0, threading.Lock()
        first = [np.array([self._first_arrival(queue)]) for queue in range(model.queues)]
        self._draw_epoch(first, [np.zeros(1)] * model.queues)

    @property
    def bytes(self) -> int:
        return 4 * self.draws.arrival.nbytes + self.draws.tape.nbytes * (3 if self._timed else 1)

    @property
    def merged(self) -> rule_kernel.Draws:
        """The same customers as the rule kernel takes them. They are sorted only if a design needs them."""
        with self._merging:
            self._merged = self._merged or self._merge()
            return self._merged

    def first_after_epoch(self) -> Integers:
        """Each queue's first customer who is still to come when this epoch ends."""
        return self._first_from(self._epoch)

    def _first_from(self, time: float) -> Integers:
        spans = pairwise(self.offsets)
        return np.array(
            [first + np.searchsorted(self.draws.arrival[first:stop], time) for first, stop in spans]
        )

    def _merge(self) -> rule_kernel.Draws:
        model, arrival, moves = self._model, self.draws.arrival, self._model.moves
        firsts, stops = self._first_from(0), self.first_after_epoch()
        times = np.concatenate(
            [*(arrival[slice(*span)] for span in zip(firsts, stops, strict=True)), [self._epoch]]
        )
        queues = np.repeat(np.arange(model.queues + 1, dtype=np.uint16), [*(stops - firsts), 1])
        order = np.argsort(times, kind="stable")  # which merges the sorted runs
        rng = self._streams.generator(self._replication, MOVES, self._epochs)
        # A short tape of a time with a long tail may hold next to nothing.
        for_tails = min(_LEAST_MOVE_SLOTS * moves.scv.max(), _ALL_MOVE_SLOTS / len(moves.laws))
        wanted = max(len(times) / max(len(moves.laws) - 1, 1), for_tails)
        slots = int(np.clip(2 ** math.ceil(math.log2(wanted)), _LEAST_MOVE_SLOTS, _MOST_MOVE_SLOTS))
        tapes = np.array([law.draw(rng, slots) / law.mean for law in moves.laws])
        normals = np.empty(0) if model.skips else rng.standard_normal(slots)
        # Enough for a long changeover to be under way as often as it should be.
        last_rounds = float(math.ceil(2 + 4 * moves.scv.max()) if moves.scv.any() else 0)
        # A server that never rests would circle for ever on moves too short to advance the clock.
        means = np.where(moves.all_means > 0, np.maximum(moves.all_means, _CLOCK_STEP * self._epoch), 0)
        next_stops = moves.next_stops if model.passes_through else moves.next_stops[:0]
        shared = arrival, self.draws.work, means, moves.shapes, next_stops, tapes, normals
        habits = model.skips, last_rounds, bool(model.no_room.any())
        return rule_kernel.Draws(times[order], queues[order], *shared, *habits)

    def next_epoch(self, keep_from: Integers) -> None:
        """Drop the customers that every design has passed, and count time from the end of this epoch."""
        kept = [slice(*ends) for ends in zip(keep_from, self.offsets[1:], strict=True)]
        arrival, work, self._epochs = self.draws.arrival, self.draws.work, self._epochs + 1
        waiting = [arrival[rows] - self._epoch for rows in kept]
        self._draw_epoch(waiting, [work[rows] - work[rows][-1] for rows in kept])

    def _draw_epoch(self, arrivals: list[Floats], works: list[Floats]) -> None:
        pieces = [self._extend(queue, [arrivals[queue]], [works[queue]]) for queue in range(len(works))]
        arrival = np.concatenate([piece for arrivals, _ in pieces for piece in arrivals])
        work = np.concatenate([piece for _, works in pieces for piece in works])
        self.offsets = np.cumsum([0] + [sum(map(len, arrivals)) for arrivals, _ in pieces])

        cycles = self._tape_cycles()
        switchovers = self._draw_cycles(SWITCHOVERS, self._model.switchovers, cycles)
        tape = timed_tape = dwells = _tape(switchovers)
        if self._timed:
            by_queue = self._draw_cycles(DWELLS, self._model.dwells, cycles)
            timed_tape, dwells = _tape(switchovers + by_queue), by_queue.T.ravel()
        sparse = self._model.visits_per_customer > _SPARSE_VISITS_PER_CUSTOMER
        self.draws = Draws(arrival, work, tape, timed_tape, dwells, bool(sparse))
        self._merged = None

    def _generator(self, source: int, queue: int) -> np.random.Generator:
        if source not in self._generators:
            self._generators[source] = self._streams.generators(self._model.queues, self._replication, source)
        return self._generators[source][queue]

    def _draw(self, source: int, queue: int, time: Distribution, count: int) -> Floats:
        return time.draw(self._generator(source, queue), count) if time.varies else np.full(count, time.mean)

    def _first_arrival(self, queue: int) -> float:
        """The rest of a gap that spans time zero, so that regular arrivals do not start in step."""
        gap = self._model.arrivals[queue]
        if gap.family == "exponential" or math.isinf(gap.mean):
            return float(self._draw(ARRIVALS, queue, gap, 1)[0])
        ends = np.zeros(1)
        while ends[-1] == 0:
            ends = self._draw(ARRIVALS, queue, gap, 256).cumsum()
        zero = self._generator(ARRIVALS, queue).random() * ends[-1]
        return float(ends[np.searchsorted(ends, zero)] - zero)

    def _extend(
        self, queue: int, arrivals: list[Floats], works: list[Floats]
    ) -> tuple[list[Floats], list[Floats]]:
        """The queue's kept customers, and new ones to well past the end of the epoch."""
        gap, service = self._model.arrivals[queue], self._model.services[queue]
        if self._model.no_room.any():
            # Rounding must not turn away a customer who arrives just as a service ends.
            service = service.times(_JUST_SHORT)
        while len(arrivals[-1]) <= LANES or arrivals[-1][-LANES - 1] < self._epoch:
            last = float(arrivals[-1][-1])
            expected = (self._epoch - last) / gap.mean if last < self._epoch else 0.0
            count = int(expected + 3 * math.sqrt(expected * gap.scv)) + 2 * LANES
            arrivals.append(self._draw(ARRIVALS, queue, gap, count))
            works.append(self._draw(SERVICES, queue, service, count))
            _accumulate(arrivals[-1], last, works[-1], works[-2][-1])
        return arrivals, works

    def _tape_cycles(self) -> int:
        """A few more than a server that loses nobody makes, unless that is more than `MAX_TAPE_SLOTS`."""
        model = self._model
        if model.skips or not any(time.varies for time in model.switchovers + model.dwells):
            return 1
        switching = 1.1 * max(1 - model.load, 0.25) * self._epoch
        needed = switching / model.total_switchover + 64 if model.total_switchover else math.inf
        return int(min(needed, MAX_TAPE_SLOTS / model.queues))

    def _draw_cycles(self, source: int, times: tuple[Distribution, ...], cycles: int) -> Floats:
        """By queue and cycle."""
        return np.array([self._draw(source, queue, time, cycles) for queue, time in enumerate(times)])


@njit(nogil=True, cache=True)
def _accumulate(gaps: Floats, time: float, services: Floats, work: float) -> None:
    """Two running sums in place. NumPy's cumsum takes six times as long."""
    for customer in range(len(gaps)):
        time, work = time + gaps[customer], work + services[customer]
        gaps[customer], services[customer] = time, work


def _tape(times: Floats) -> Floats:
    """Running sums from zero, cycle after cycle, with padding for a vector load at the end."""
    tape = np.empty(times.size + LANES + 1)
    _fill_tape(times, tape)
    return tape


@njit(nogil=True, cache=True)
def _fill_tape(times: Floats, tape: Floats) -> None:
    total, slot = 0.0, 0
    for cycle in range(times.shape[1]):
        for queue in range(times.shape[0]):
            tape[slot] = total
            total, slot = total + times[queue, cycle], slot + 1
    tape[slot:] = total
