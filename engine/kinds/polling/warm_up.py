"""Choosing the warm-up from a pilot run, and finding designs that never settle."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ordinalq.engine.kinds.polling.kernel import ADMITTED, AREA, EMPTIED, LOST, MEASURES
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.simulator import Replication
from ordinalq.engine.kinds.polling.theory import LONGEST_ABSENCE, gathering, relaxation_customers
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats

_BATCHES = 128
_LONGEST_BATCH = 2**17
MAX_PILOT = _BATCHES * _LONGEST_BATCH
_SETTLED, _BARELY_SETTLED = 0.6, 0.85
_RARE, _TELLING = 20, 3  # arrivals at a queue


class Neglected(NamedTuple):
    """The queue that kept a design from settling."""

    queue: int
    fault: Literal["growing", "starved", "gathering"]

    @classmethod
    def left_behind(cls, model: Model, queue: int) -> "Neglected":
        return cls(int(queue), "starved" if np.isfinite(model.buffers[queue]) else "growing")


def quick_warm_up(model: Model) -> int:
    """By formula, and the same for every design. Good for ranking designs, not for reporting one."""
    return int(np.clip(3 * relaxation_customers(model), 10 * model.queues, 2**18))


def pilot_warm_up(model: Model, design: Floats, streams: Streams) -> int | Neglected:
    """Customers to discard, unless the design does not settle in `MAX_PILOT` customers.

    The pilot doubles in length until the queue lengths of neighbouring batches are only loosely correlated.
    That correlation gives the time over which the system forgets its state; five such times are discarded.
    """
    # A pilot that is shorter than one batch's gathering would look settled.
    (absences,) = gathering(model, design[None])
    if absences.max() > LONGEST_ABSENCE:
        return Neglected(int(absences.argmax()), "gathering")
    is_cyclic = bool(model.is_cyclic(design))
    shortest = np.clip(quick_warm_up(model) / 2, 256, _LONGEST_BATCH)
    batch = 2 ** math.ceil(math.log2(shortest))
    pilot = Replication(model, design[None], streams, 0, MAX_PILOT, epoch_customers=2**15)
    readings = [np.zeros((model.queues, MEASURES))]
    while True:
        readings += [pilot.run_to(batch * number)[0] for number in range(len(readings), _BATCHES + 1)]
        if np.isnan(readings[-1]).any():
            return Neglected.left_behind(model, pilot.neglected[0])
        batches, duration = np.diff(readings, axis=0), batch / model.total_rate
        late = batches[len(batches) // 2 :].sum(axis=0)
        # A full queue that is hardly served looks steady, but has not been seen yet.
        starved = (late[:, AREA] > 4 * duration * np.maximum(late[:, ADMITTED], 1)) & (late[:, LOST] > 0)
        memory = 1.0 if starved.any() else _memory(batches, duration)
        if memory < (_SETTLED if batch < _LONGEST_BATCH else _BARELY_SETTLED):
            needed = int(max(batch * max(3, -5 / math.log(max(memory, 0.01))), 2 * absences.max()))
            # A cyclic server comes by however few wait.
            return (
                needed if is_cyclic else _rare_and_starved(model, design, pilot, batch * _BATCHES) or needed
            )
        unserved = starved & (late[:, ADMITTED] == 0)
        if unserved.any() and not is_cyclic and batch * _BATCHES >= 2 * LONGEST_ABSENCE:
            return Neglected(int(unserved.argmax()), "starved")
        if batch == _LONGEST_BATCH:
            if starved.any():
                return Neglected(int(starved.argmax()), "starved")
            return Neglected(int(late[:, AREA].argmax()), "growing")
        batch, readings = 2 * batch, readings[::2]


def _rare_and_starved(model: Model, design: Floats, pilot: Replication, length: int) -> Neglected | None:
    """The pilot goes on until each queue that it has hardly seen has been emptied once."""
    shares, (before,) = model.rates / model.total_rate, pilot.run_to(length)
    unproven = (shares * length < _RARE) & (shares * MAX_PILOT > _TELLING)
    since = np.zeros_like(before)
    while unproven.any() and length < MAX_PILOT:
        length *= 2
        since = pilot.run_to(length)[0] - before
        if np.isnan(since).any():
            return Neglected.left_behind(model, pilot.neglected[0])
        unproven &= since[:, EMPTIED] == 0
    enough = _TELLING + gathering(model, design[None])[0] * shares
    starved = unproven & (since[:, ADMITTED] + since[:, LOST] >= enough)
    return Neglected(int(starved.argmax()), "starved") if starved.any() else None


def _memory(batches: Floats, duration: float) -> float:
    """The highest correlation between neighbouring batches, over the queues and their sum."""
    lengths = batches[:, :, AREA] / duration
    lengths = np.column_stack([lengths, lengths.sum(axis=1)])
    # A queue that is mostly empty, or never changes, has nothing to forget.
    lengths = lengths[:, (lengths.max(axis=0) > 1) & (np.ptp(lengths, axis=0) > 1e-3 * lengths.max(axis=0))]
    centred = lengths - lengths.mean(axis=0)
    return float(((centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)).max(initial=0))
