"""Drawing the customers and switchovers of one replication, an epoch at a time."""

import math

import numpy as np

from ordinalq.engine.arrays import Floats, Integers
from ordinalq.engine.distributions import Distribution
from ordinalq.engine.polling.kernel import LANES, Draws
from ordinalq.engine.polling.model import Model
from ordinalq.engine.streams import Streams

ARRIVALS, SERVICES, SWITCHOVERS, DWELLS = range(4)
MAX_TAPE_SLOTS = 2**18
_SPARSE_VISITS_PER_CUSTOMER = 3


class Customers:
    """The random numbers that all designs of a replication share.

    What is drawn depends on the streams and the epoch's length alone, never on the designs.
    """

    def __init__(self, model: Model, streams: Streams, replication: int, epoch: float, timed: bool) -> None:
        self._model, self._streams, self._replication = model, streams, replication
        self._epoch, self._timed = epoch, timed
        self._generators: dict[tuple[int, int], np.random.Generator] = {}
        self._arrival = [np.array([self._first_arrival(queue)]) for queue in range(model.queues)]
        self._work = [np.zeros(1) for _ in range(model.queues)]
        self.offsets = np.arange(model.queues + 1)

    def forget(self, keep_from: Integers) -> None:
        """Drop the customers that every design has passed, and count time from the end of this epoch."""
        for queue, kept in enumerate(keep_from - self.offsets[:-1]):
            self._arrival[queue] = self._arrival[queue][kept:] - self._epoch
            self._work[queue] = self._work[queue][kept:] - self._work[queue][-1]

    def draw_epoch(self) -> Draws:
        pieces = [self._extend(queue) for queue in range(self._model.queues)]
        arrival = np.concatenate([piece for arrivals, _ in pieces for piece in arrivals])
        work = np.concatenate([piece for _, works in pieces for piece in works])
        self.offsets = np.cumsum([0] + [sum(map(len, arrivals)) for arrivals, _ in pieces])
        self._arrival, self._work = np.split(arrival, self.offsets[1:-1]), np.split(work, self.offsets[1:-1])

        cycles = self._tape_cycles()
        switchovers = self._draw_cycles(SWITCHOVERS, self._model.switchovers, cycles)
        tape = timed_tape = dwells = _cumulative(switchovers)
        if self._timed:
            dwells = self._draw_cycles(DWELLS, self._model.dwells, cycles)
            timed_tape = _cumulative(switchovers + dwells)
        sparse = self._model.visits_per_customer > _SPARSE_VISITS_PER_CUSTOMER
        return Draws(arrival, work, tape, timed_tape, dwells, bool(sparse))

    def _generator(self, source: int, queue: int) -> np.random.Generator:
        if (source, queue) not in self._generators:
            self._generators[source, queue] = self._streams.generator(self._replication, source, queue)
        return self._generators[source, queue]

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

    def _extend(self, queue: int) -> tuple[list[Floats], list[Floats]]:
        """The queue's kept customers, and new ones to well past the end of the epoch."""
        gap, service = self._model.arrivals[queue], self._model.services[queue]
        arrivals, works = [self._arrival[queue]], [self._work[queue]]
        while len(arrivals[-1]) <= LANES or arrivals[-1][-LANES - 1] < self._epoch:
            last = arrivals[-1][-1]
            expected = (self._epoch - last) / gap.mean if last < self._epoch else 0.0
            count = int(expected + 3 * math.sqrt(expected * gap.scv)) + 2 * LANES
            for pieces, source, time in (arrivals, ARRIVALS, gap), (works, SERVICES, service):
                times = self._draw(source, queue, time, count)
                times[0] += pieces[-1][-1]
                pieces.append(np.cumsum(times, out=times))
        return arrivals, works

    def _tape_cycles(self) -> int:
        """Enough for a server that never stops to serve, unless that is more than `MAX_TAPE_SLOTS`."""
        model = self._model
        if not any(time.varies for time in model.switchovers + model.dwells):
            return 1
        needed = 1.05 * self._epoch / model.total_switchover + 16 if model.total_switchover else math.inf
        return int(min(needed, MAX_TAPE_SLOTS / model.queues))

    def _draw_cycles(self, source: int, times: tuple[Distribution, ...], cycles: int) -> Floats:
        return np.column_stack([self._draw(source, q, time, cycles) for q, time in enumerate(times)]).ravel()


def _cumulative(times: Floats) -> Floats:
    """From zero, with padding for a vector load at the end."""
    tape = np.empty(len(times) + LANES + 1)
    tape[0] = 0
    np.cumsum(times, out=tape[1:-LANES])
    tape[-LANES:] = tape[-LANES - 1]
    return tape
