"""Compiled operators on a wheel's order. An order is a row of queues that ends at its first -1.

Every order that they give visits each queue, and none twice running.
"""

import math

import numpy as np
from numba import njit

from ordinalq.engine.kinds.polling.search.wheel_formula import Appraisal, Plant, appraise
from ordinalq.engine.support.arrays import Integers

_LONGEST_STRETCH = 6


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
def _edit(rng: np.random.Generator, order: Integers, queues: int, room: int, edited: Integers) -> int:
    """One random change, written to `edited`. Returns its length, or 0 if it will not do."""
    entries, kind = len(order), rng.random()
    at, to = _below(rng, entries), _below(rng, entries)
    # Short stretches are the commonest. Long ones can move a whole family of products.
    longest = min(_LONGEST_STRETCH, entries) if rng.random() < 0.8 else entries
    span = min(1 + int(rng.random() ** 2 * longest), entries - at)
    edited[:entries] = order
    if kind < 0.15:  # one more visit
        edited[at], edited[at + 1 : entries + 1] = _below(rng, queues), order[at:]
        entries += 1
    elif kind < 0.25:  # a stretch is repeated elsewhere
        edited[to : to + span], edited[to + span : entries + span] = order[at : at + span], order[to:]
        entries += span
    elif kind < 0.45:  # a stretch is dropped
        edited[at : entries - span] = order[at + span :]
        entries -= span
    elif kind < 0.75:  # a stretch moves, often not far
        to = to if rng.random() < 0.6 else min(max(at + _below(rng, span + 8) - 4, 0), entries)
        first, middle, stop = (to, at, at + span) if to < at else (at, at + span, max(to, at + span))
        edited[first : first + stop - middle] = order[middle:stop]
        edited[first + stop - middle : stop] = order[first:middle]
    elif kind < 0.85:
        edited[at], edited[to] = order[to], order[at]
    elif kind < 0.92:
        edited[at] = _below(rng, queues)
    else:
        edited[at : at + span + 1][: entries - at] = order[at : at + span + 1][::-1]
    return _tidied(edited, entries, queues, room)


@njit(nogil=True, cache=True)
def edited(rng: np.random.Generator, orders: Integers, queues: int) -> Integers:
    """Each order with one random change, if a few tries find one."""
    results, scratch, room = orders.copy(), np.empty(2 * orders.shape[1] + 1, np.int64), orders.shape[1]
    for row, padded in enumerate(orders):
        order = padded[: (padded >= 0).sum()]
        for _ in range(10):
            entries = _edit(rng, order, queues, room, scratch)
            if entries and not np.array_equal(scratch[:entries], order):
                results[row, :entries], results[row, entries:] = scratch[:entries], -1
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
    queues, room = len(plant.rates), len(start)
    order, trial, entries = start.copy(), np.empty(2 * room + 1, np.int64), (start >= 0).sum()
    cost = appraise(plant, order[:entries], found)
    for step in range(steps):
        length = _edit(rng, order[:entries], queues, room, trial)
        if length:
            theirs, temperature = appraise(plant, trial[:length], found), hot * (cold / hot) ** (step / steps)
            if theirs < cost * (1 - temperature * math.log(1 - rng.random())):
                order[:length], entries, cost = trial[:length], length, theirs
    order[entries:] = -1
    return order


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
