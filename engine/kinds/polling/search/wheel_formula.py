"""A quick estimate of what a wheel without limits costs.

Work is taken to flow evenly, so a visit lasts its queue's load times the gap since that queue's last visit.
If the gaps of queue i are the shares g of a cycle C, its mean wait is about

    R + (1 - load_i) * sum(g^2) * (C / 2 + X),

where R is the residual service, and X makes the waiting work what the conservation law requires (Boxma and
Groenendijk 1987). A server that skips makes a visit only if someone has come in the gap before it.
"""

from typing import NamedTuple, Self

import numpy as np
from numba import njit

from ordinalq.engine.support.arrays import Floats, Integers

_SWEEPS = 3
_UNLIKELY = 0.03  # that so many entries in a row are skipped


class Plant(NamedTuple):
    """What the formula takes. Arrays are by queue, and the changeovers by from and to."""

    rates: Floats
    loads: Floats  # together below 1
    changeovers: Floats
    residual: float
    crowding: float  # the waiting work that chance adds
    skipping: float  # 0: never. 1: as Poisson arrivals would have it
    wait_cost: Floats
    loss_cost: Floats
    changeover_cost: float
    buffers: Floats
    max_wait: Floats
    max_wait_p95: Floats
    visit_cost: float  # the share of the cost that one more entry must save


class Appraisal(NamedTuple):
    """Where the formula works, and leaves its findings."""

    by_entry: Floats
    by_queue: Floats
    whole: Floats

    @classmethod
    def blank(cls, entries: int, queues: int) -> Self:
        return cls(np.zeros((4, entries)), np.zeros((5, queues)), np.zeros(2))


_GAP, _MADE, _WAY, _END = range(4)
VISITS, SQUARES, WIDEST, WAIT, _LAST = range(5)
CYCLE, CHANGING = range(2)  # the cycle that a customer meets, and its changeovers


@njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def appraise(plant: Plant, order: Integers, found: Appraisal) -> float:
    """The cost of a wheel that visits every queue, raised where it seems to miss a target."""
    entries, queues, loads = len(order), len(plant.rates), plant.loads
    each, own, spare = found.by_entry, found.by_queue, 1 - loads.sum()
    own[VISITS] = 0
    changing, previous = 0.0, order[-1]
    for entry, queue in enumerate(order):
        own[VISITS, queue] += 1
        each[_WAY, entry] = plant.changeovers[previous, queue]
        changing, previous = changing + each[_WAY, entry], queue
    for entry, queue in enumerate(order):
        each[_GAP, entry], each[_MADE, entry] = 1 / own[VISITS, queue], 1
    cycle = changing / spare + 2 * _stretch(plant, order, found)
    for _ in range(_SWEEPS if plant.skipping else _SWEEPS - 1):
        if plant.skipping:
            changing, slope = _skip(plant, order, found, cycle)
        _space_out(plant, order, found, changing, spare)
        chance = 2 * _stretch(plant, order, found)
        if plant.skipping:  # Newton's step towards the cycle that its own changeovers make
            step = (changing / spare + chance - cycle) / max(1 - slope / spare, 0.2)
            cycle = max(cycle + step, chance, cycle / 10)
            changing = max(cycle - chance, 0) * spare
        cycle = changing / spare + chance

    cycle += 1e-300
    own[WAIT], own[WIDEST], cost, missed = plant.residual, 0, 0.0, 0.0
    for entry, queue in enumerate(order):
        gap, away = each[_GAP, entry], each[_GAP, entry] * cycle * (1 - loads[queue])
        # Whoever comes to an empty queue waits for its changeover, though a mean cycle has little of it.
        own[WAIT, queue] += gap * (away / 2 + (1 - each[_MADE, entry]) * each[_WAY, entry])
        own[WIDEST, queue] = max(own[WIDEST, queue], gap)
        filled = (plant.rates[queue] * away / plant.buffers[queue]) ** 4
        cost += plant.loss_cost[queue] * gap * filled / (2 + 2 * filled)
    for queue in range(queues):
        wait, squares = own[WAIT, queue], own[SQUARES, queue]
        percentile = wait * (1.3 + 1.2 * own[WIDEST, queue] / squares)
        cost += plant.wait_cost[queue] * wait
        missed += max(wait / plant.max_wait[queue] - 1, 0) + max(
            percentile / plant.max_wait_p95[queue] - 1, 0
        )
    found.whole[CYCLE], found.whole[CHANGING] = cycle, changing
    cost = cost / queues + plant.changeover_cost * (changing / cycle if plant.skipping else spare)
    return (cost + 1e-100) * (1 + 3 * missed) * (1 + plant.visit_cost * entries)


@njit(nogil=True, inline="always")
def _stretch(plant: Plant, order: Integers, found: Appraisal) -> float:
    """X in the formula."""
    squares, weight = found.by_queue[SQUARES], 1e-300
    squares[:] = 0
    for entry, queue in enumerate(order):
        squares[queue] += found.by_entry[_GAP, entry] ** 2
    for queue, load in enumerate(plant.loads):
        weight += load * (1 - load) * squares[queue]
    return plant.crowding / weight


@njit(nogil=True, inline="always")
def _skip(plant: Plant, order: Integers, found: Appraisal, cycle: float) -> tuple[float, float]:
    """The mean time changing over in a cycle, and how fast it rises with the cycle."""
    each, entries, changing, slope = found.by_entry, len(order), 0.0, 0.0
    for entry, queue in enumerate(order):
        coming = plant.rates[queue] * (1 - plant.loads[queue]) * each[_GAP, entry] * cycle / plant.skipping
        each[_MADE, entry] = 1 - 1 / (1 + coming / 2) ** 2  # Poisson arrivals in a gap that varies
    for entry, queue in enumerate(order):
        way, passed, earlier = 0.0, 1.0, entry
        for _ in range(min(entries, 10)):
            earlier = earlier - 1 if earlier else entries - 1
            way += passed * each[_MADE, earlier] * plant.changeovers[order[earlier], queue]
            passed *= 1 - each[_MADE, earlier]
            if passed < _UNLIKELY:
                break
        made = each[_MADE, entry]
        each[_WAY, entry] = way = way / max(1 - passed, 1e-300)
        changing += made * way
        slope += way * 2 * (1 - made) * (1 - np.sqrt(1 - made))
    return changing, slope / (cycle + 1e-300)


@njit(nogil=True, inline="always")
def _space_out(plant: Plant, order: Integers, found: Appraisal, changing: float, spare: float) -> None:
    """Each entry's gap, from the end of its queue's last visit to the end of this one."""
    each, last, clock = found.by_entry, found.by_queue[_LAST], 0.0
    for entry, queue in enumerate(order):
        share = each[_MADE, entry] * each[_WAY, entry] / changing if changing > 0 else 1 / len(order)
        clock += spare * share + plant.loads[queue] * each[_GAP, entry]
        each[_END, entry], last[queue] = clock, clock - 1
    for entry, queue in enumerate(order):
        each[_GAP, entry], last[queue] = each[_END, entry] - last[queue], each[_END, entry]


@njit(nogil=True, cache=True)
def appraise_all(plant: Plant, orders: Integers, found: Appraisal) -> tuple[Floats, Floats, Floats]:
    """For orders that end at their first -1: the costs, the findings by queue, and those of the whole."""
    costs, whole = np.empty(len(orders)), np.empty((len(orders), len(found.whole)))
    by_queue = np.empty((len(orders), *found.by_queue.shape))
    for row, order in enumerate(orders):
        costs[row] = appraise(plant, order[: (order >= 0).sum()], found)
        by_queue[row], whole[row] = found.by_queue, found.whole
    return costs, by_queue, whole
