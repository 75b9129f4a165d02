"""Annealing on a quick estimate of what a wheel without limits costs.

Work is taken to flow evenly, so a visit lasts its queue's load times the gap since that queue's last visit.
If the gaps of queue i are the shares g of a cycle C, its mean wait is about

    R + (1 - load_i) * sum(g^2) * (C / 2 + X),

where R is the residual service, and X makes the waiting work what the conservation law requires (Boxma and
Groenendijk 1987). A server that skips makes a visit only if someone has come in the gap before it, so its
changeovers vary from cycle to cycle, which lengthens the waits.

An order is a row of queues that ends at its first -1. Every order that the operators give visits each queue,
and none twice running. They stand beside the formula, since Numba's cache misses an edit in another file.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numba import njit

from ordinalq.engine.support.arrays import Floats, Integers

_MOST_SWEEPS, _NEWTON_STEPS, _SETTLED = 12, 3, 0.005
_EVEN = 0.3  # from 0 for exponential gaps to 1 for constant ones
_GAP_SCV = 0.04  # of the time between two visits
_SHORT = 6  # entries in the usual stretch that an edit takes


class Plant(NamedTuple):
    """What the formula takes. Arrays are by queue, and the changeovers by from and to."""

    rates: Floats
    arrival_scv: Floats
    loads: Floats  # together below 1
    changeovers: Floats
    changeover_scv: float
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
        return cls(np.zeros((6, entries)), np.zeros((6, queues)), np.zeros(3))


_GAP, _MADE, _WAY, _END, _RATE, _PACE = range(6)
VISITS, SQUARES, WIDEST, WAIT, _LAST, _ONWARD = range(6)
# The cycle that a customer meets, its changeovers, and the residual changeover that chance adds.
CYCLE, CHANGING, _JITTER = range(3)


@njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def appraise(plant: Plant, order: Integers, found: Appraisal) -> float:
    """The cost of a wheel that visits every queue, raised where it seems to miss a target."""
    each, own, whole = found.by_entry, found.by_queue, found.whole
    queues, loads, spare = len(plant.rates), plant.loads, 1 - plant.loads.sum()
    own[VISITS] = 0
    for queue in order:
        own[VISITS, queue] += 1
    previous, whole[CHANGING], whole[_JITTER] = order[-1], 0, 0
    for entry, queue in enumerate(order):
        each[_GAP, entry], each[_MADE, entry], each[_RATE, entry] = (
            1 / own[VISITS, queue],
            1,
            plant.rates[queue],
        )
        each[_WAY, entry], previous = plant.changeovers[previous, queue], queue
        whole[CHANGING] += each[_WAY, entry]
    for queue in range(queues):
        own[_ONWARD, queue] = plant.changeovers[order[-1], queue]
    weight = _weight(plant, order, found)
    whole[CYCLE] = whole[CHANGING] / spare + 2 * plant.crowding / weight + 1e-300
    if plant.skipping:
        _settle(plant, order, found, weight, spare)
    for sweep in range(_MOST_SWEEPS):
        before = whole[CYCLE]
        if plant.skipping:
            _pass_over(plant, order, found)
        _space_out(plant, order, found, spare)
        weight = _weight(plant, order, found)
        if plant.skipping:
            _settle(plant, order, found, weight, spare)
        else:
            whole[CYCLE] = whole[CHANGING] / spare + 2 * plant.crowding / weight + 1e-300
        if sweep > bool(plant.skipping) and abs(whole[CYCLE] - before) < _SETTLED * before:
            break

    own[WAIT], own[WIDEST], cost, missed = plant.residual + whole[_JITTER], 0, 0.0, 0.0
    for entry, queue in enumerate(order):
        gap = each[_GAP, entry]
        away = gap * whole[CYCLE] * (1 - loads[queue])
        # Whoever comes to an empty queue waits for its changeover, though a mean cycle has little of it.
        own[WAIT, queue] += gap * (away / 2 + (1 - each[_MADE, entry]) * each[_WAY, entry])
        own[WIDEST, queue] = max(own[WIDEST, queue], gap)
        if plant.loss_cost[queue] > 0:
            lost = _overflow(plant.rates[queue] * away, plant.arrival_scv[queue], plant.buffers[queue])
            cost += plant.loss_cost[queue] * gap * lost
    for queue in range(queues):
        wait = own[WAIT, queue]
        percentile = wait * (1.3 + 1.2 * own[WIDEST, queue] / own[SQUARES, queue])
        cost += plant.wait_cost[queue] * wait
        missed += max(wait / plant.max_wait[queue] - 1, 0) + max(
            percentile / plant.max_wait_p95[queue] - 1, 0
        )
    share = min(whole[CHANGING] / whole[CYCLE], spare) if plant.skipping else spare
    cost = cost / queues + plant.changeover_cost * share
    return (cost + 1e-100) * (1 + 3 * missed) * (1 + plant.visit_cost * len(order))


@njit(nogil=True, inline="always")
def _overflow(coming: float, scv: float, buffer: float) -> float:
    """The share lost of those who come in a gap, if their number has a logistic distribution."""
    scale = 0.55 * math.sqrt(coming * (scv + _GAP_SCV * coming)) + 1e-9
    beyond = (coming - buffer) / scale
    if beyond < -12:
        return 0.0
    return scale * (max(beyond, 0) + math.log1p(math.exp(-abs(beyond)))) / coming


@njit(nogil=True, inline="always")
def _weight(plant: Plant, order: Integers, found: Appraisal) -> float:
    """How much waiting work there is for each unit of X."""
    own, weight = found.by_queue, 1e-300
    own[SQUARES] = 0
    for entry, queue in enumerate(order):
        own[SQUARES, queue] += found.by_entry[_GAP, entry] ** 2
    for queue, load in enumerate(plant.loads):
        weight += load * (1 - load) * own[SQUARES, queue]
    return weight


@njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _settle(plant: Plant, order: Integers, found: Appraisal, weight: float, spare: float) -> None:
    """Newton's steps towards the cycle that its own changeovers make, and the chance of each visit in it."""
    each, whole = found.by_entry, found.whole
    cycle, changing, jitter = whole[CYCLE], 0.0, whole[_JITTER]
    for entry, queue in enumerate(order):
        each[_PACE, entry] = plant.rates[queue] * (1 - plant.loads[queue]) * each[_GAP, entry]
    made, ways, rates, paces = each[_MADE], each[_WAY], each[_RATE], each[_PACE]
    for _ in range(_NEWTON_STEPS):
        changing, slope, variance, late = 0.0, 0.0, 0.0, 2 * (plant.residual + jitter)
        for entry in range(len(order)):
            coming = (paces[entry] * cycle + rates[entry] * late) / plant.skipping
            # Nobody comes in a gap that varies more often than in one that does not.
            none = 1 / (1 + coming * (1 + _EVEN * coming * (1 / 2 + _EVEN * coming / 6)))
            made[entry], way = 1 - none, ways[entry]
            changing += way * (1 - none)
            slope += way * paces[entry] * none**2 * (1 + _EVEN * coming * (1 + _EVEN * coming / 2))
            variance += way**2 * (1 - none) * (none + plant.changeover_scv)
        jitter = variance / (2 * max(cycle, changing / spare))
        chance = 2 * (plant.crowding + jitter * (1 - spare) ** 2 / spare) / weight + 1e-300
        step = (changing / spare + chance - cycle) / max(1 - slope / plant.skipping / spare, 0.3)
        cycle = max(cycle + step, cycle / 3, chance)
    whole[CYCLE], whole[CHANGING], whole[_JITTER] = cycle, changing, jitter


@njit(nogil=True, inline="always")
def _pass_over(plant: Plant, order: Integers, found: Appraisal) -> None:
    """The mean changeover to each entry, from wherever the server last stopped."""
    each, onward, changing = found.by_entry, found.by_queue[_ONWARD], 0.0
    for entry, queue in enumerate(order):
        made, each[_WAY, entry] = each[_MADE, entry], onward[queue]
        changing += made * onward[queue]
        from_here = plant.changeovers[queue]
        for other in range(len(onward)):
            onward[other] += made * (from_here[other] - onward[other])
    found.whole[CHANGING] = changing


@njit(nogil=True, inline="always")
def _space_out(plant: Plant, order: Integers, found: Appraisal, spare: float) -> None:
    """Each entry's gap, from the end of its queue's last visit to the end of this one."""
    each, last, changing, clock = found.by_entry, found.by_queue[_LAST], found.whole[CHANGING], 0.0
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


@njit(nogil=True, inline="always")
def _below(rng: np.random.Generator, stop: int) -> int:
    return int(rng.random() * stop)


@njit(nogil=True, cache=True)
def _tidied(order: Integers, entries: int, queues: int, room: int) -> int:
    """Merge visits that follow one another. Returns the new length, or 0 if the order will not do."""
    kept, seen = 0, np.zeros(queues, np.bool_)
    for queue in order[:entries]:
        if kept == 0 or queue != order[kept - 1]:
            order[kept], seen[queue] = queue, True
            kept += 1
    kept -= kept > 1 and order[kept - 1] == order[0]
    return kept if kept <= room and seen.all() else 0


@njit(nogil=True, cache=True)
def _a_seam(rng: np.random.Generator, ways: Floats, order: Integers, first: int, choices: int) -> int:
    """An entry from `first` on. One after a long changeover is likelier, since families part there."""
    one, other = first + _below(rng, choices), first + _below(rng, choices)
    entries = len(order)
    longer = ways[order[other - 1], order[other % entries]] > ways[order[one - 1], order[one % entries]]
    return other if longer else one


@njit(nogil=True, cache=True)
def _a_slot(rng: np.random.Generator, ways: Floats, order: Integers, first: int, last: int) -> int:
    """Where to put a stretch from queue `first` to queue `last`: the cheapest of a few random places."""
    found, least = _below(rng, len(order)), np.inf
    for _ in range(1 + int(rng.random() ** 2 * len(order) / 2)):
        at = _below(rng, len(order))
        before, after = order[at - 1], order[at]
        detour = ways[before, first] + ways[last, after] - ways[before, after]
        if detour < least and before != first and after != last and before != last and after != first:
            found, least = at, detour
    return found


@njit(nogil=True, cache=True)
def _edit(rng: np.random.Generator, ways: Floats, order: Integers, room: int, edited: Integers) -> int:
    """One random change, written to `edited`. Returns its length, or 0 if it will not do."""
    entries, queues, kind = len(order), len(ways), rng.random()
    at = _a_seam(rng, ways, order, 0, entries)
    stop = at + 1
    if rng.random() < 0.6:  # long stretches can move a whole family of products
        stop = _a_seam(rng, ways, order, stop, min(_SHORT if rng.random() < 0.7 else entries, entries - at))
    # The order is cut in three places. Its pieces are joined again, with this queue after the first.
    extra, pieces = -1, ((0, at), (stop, entries), (0, 0), (0, 0))
    if kind < 0.12:  # one more visit
        extra = _below(rng, queues)
        to = _a_slot(rng, ways, order, extra, extra)
        pieces = (0, to), (to, entries), (0, 0), (0, 0)
    elif kind < 0.22:  # a stretch is repeated
        to = _a_slot(rng, ways, order, order[at], order[stop - 1])
        pieces = (0, to), (at, stop), (to, entries), (0, 0)
    elif kind < 0.3:  # it gives way to another queue
        extra = _below(rng, queues)
    elif kind < 0.85:  # it moves
        to = _a_slot(rng, ways, order, order[at], order[stop - 1])
        if kind < 0.4:
            to = min(max(at + _below(rng, stop - at + 8) - 4, 0), entries)
        first, middle, stop = (to, at, stop) if to < at else (at, stop, max(to, stop))
        pieces = (0, first), (middle, stop), (first, middle), (stop, entries)
    length = 0
    for start, end in pieces:
        for entry in range(start, end):
            edited[length + entry - start] = order[entry]
        length += end - start
        if extra >= 0:
            edited[length], length, extra = extra, length + 1, -1
    return _tidied(edited, length, queues, room)


@njit(nogil=True, cache=True)
def edited(rng: np.random.Generator, ways: Floats, orders: Integers) -> Integers:
    """Each order with one random change, if a few tries find one."""
    results, scratch, room = orders.copy(), np.empty(2 * orders.shape[1] + 1, np.int64), orders.shape[1]
    for row, padded in enumerate(orders):
        order = padded[: (padded >= 0).sum()]
        for _ in range(10):
            entries = _edit(rng, ways, order, room, scratch)
            if entries:
                for entry in range(room):
                    results[row, entry] = scratch[entry] if entry < entries else -1
                break
    return results


@njit(nogil=True, cache=True)
def anneal(
    rng: np.random.Generator,
    plant: Plant,
    found: Appraisal,
    start: Integers,
    steps: int,
    hot: float,
    cold: float,
) -> Integers:
    """Simulated annealing on the formula. A temperature is a share of the cost."""
    room = len(start)
    order, trial = np.concatenate((start, start, start)), np.empty(3 * room, np.int64)
    entries = (start >= 0).sum()
    cost = appraise(plant, order[:entries], found)
    for step in range(steps):
        length = _edit(rng, plant.changeovers, order[:entries], room, trial)
        if length:
            theirs, temperature = appraise(plant, trial[:length], found), hot * (cold / hot) ** (step / steps)
            if theirs < cost * (1 - temperature * math.log(1 - rng.random())):
                order, trial, entries, cost = trial, order, length, theirs
    order[entries:] = -1
    return order[:room]


@njit(nogil=True, cache=True)
def standardized(orders: Integers, queues: int) -> Integers:
    """One spelling for each wheel: its shortest period, turned to come first in a dictionary."""
    results = np.full_like(orders, -1)
    for row, padded in enumerate(orders):
        order = padded.copy()
        entries, first = _tidied(order, (padded >= 0).sum(), queues, len(order)), 0
        period = entries
        for start in range(1, entries):
            for at in range(entries):
                ours, theirs = order[(first + at) % entries], order[(start + at) % entries]
                if ours != theirs:
                    first = start if theirs < ours else first
                    break
            else:
                period = min(period, start - first)
        for at in range(period):
            results[row, at] = order[(first + at) % entries]
    return results
