"""Choosing the warm-up from a pilot run, and finding designs that never settle."""

import math
from typing import NamedTuple

import numpy as np

from ordinalq.engine.kinds.polling.kernel import ADMITTED, AREA, LOST, MEASURES
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.simulator import Replication
from ordinalq.engine.kinds.polling.theory import relaxation_customers
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats

_BATCHES = 128
_LONGEST_BATCH = 2**17
MAX_PILOT = _BATCHES * _LONGEST_BATCH
_SETTLED, _BARELY_SETTLED = 0.6, 0.85


class Neglected(NamedTuple):
    """The queue that kept a design from settling."""

    queue: int
    starved: bool  # else it grows


def quick_warm_up(model: Model) -> int:
    """By formula, and the same for every design. Good for ranking designs, not for reporting one."""
    return int(np.clip(3 * relaxation_customers(model), 10 * model.queues, 2**18))


def pilot_warm_up(model: Model, design: Floats, streams: Streams) -> int | Neglected:
    """Customers to discard, unless the design does not settle in `MAX_PILOT` customers.

    The pilot doubles in length until the queue lengths of neighbouring batches are only loosely correlated.
    That correlation gives the time over which the system forgets its state; five such times are discarded.
    """
    shortest = np.clip(quick_warm_up(model) / 2, 256, _LONGEST_BATCH)
    batch = 2 ** math.ceil(math.log2(shortest))
    pilot = Replication(model, design[None], streams, 0, MAX_PILOT, epoch_customers=2**15)
    readings = [np.zeros((model.queues, MEASURES))]
    while True:
        readings += [pilot.run_to(batch * number)[0] for number in range(len(readings), _BATCHES + 1)]
        if np.isnan(readings[-1]).any():
            queue = int(pilot.neglected[0])
            return Neglected(queue, starved=bool(np.isfinite(model.buffers[queue])))
        batches, duration = np.diff(readings, axis=0), batch / model.total_rate
        late = batches[len(batches) // 2 :].sum(axis=0)
        # A full queue that is hardly served looks steady, but has not been seen yet.
        starved = (late[:, AREA] > 4 * duration * np.maximum(late[:, ADMITTED], 1)) & (late[:, LOST] > 0)
        memory = 1.0 if starved.any() else _memory(batches, duration)
        if memory < (_SETTLED if batch < _LONGEST_BATCH else _BARELY_SETTLED):
            return int(batch * max(3, -5 / math.log(max(memory, 0.01))))
        if batch == _LONGEST_BATCH:
            return Neglected(
                int(starved.argmax() if starved.any() else late[:, AREA].argmax()), starved.any()
            )
        batch, readings = 2 * batch, readings[::2]


def _memory(batches: Floats, duration: float) -> float:
    """The highest correlation between neighbouring batches, over the queues and their sum."""
    lengths = batches[:, :, AREA] / duration
    lengths = np.column_stack([lengths, lengths.sum(axis=1)])
    # A queue that is mostly empty, or never changes, has nothing to forget.
    lengths = lengths[:, (lengths.max(axis=0) > 1) & (np.ptp(lengths, axis=0) > 1e-3 * lengths.max(axis=0))]
    centred = lengths - lengths.mean(axis=0)
    return float(((centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)).max(initial=0))
