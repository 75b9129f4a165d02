"""The order within a period: how unevenly it spaces each server's turns, and the search for a better one.

A server's drift is how late each of its turns comes against even spacing. A row of `weights` prices the mean
squared change in the drift over 1 to `LAGS` turns, and last over all longer lags.
"""

import math

import numpy as np
from numba import njit

from ordinalq.engine.support.arrays import Floats, Integers

LAGS = 6


@njit(nogil=True, cache=True)
def _drifts(sequence: Integers, counts: Integers) -> tuple[Floats, Integers, Integers]:
    """All drifts, server after server; where each server's begin; and each job's turn at its server."""
    starts, seen, start = np.empty(len(counts), np.int64), np.empty(len(counts), np.int64), 0
    for server, count in enumerate(counts):
        starts[server], seen[server], start = start, 0, start + count
    drifts, turns = np.empty(len(sequence)), np.empty(len(sequence), np.int64)
    for job, server in enumerate(sequence):
        turns[job] = seen[server]
        drifts[starts[server] + seen[server]] = job - seen[server] * len(sequence) / counts[server]
        seen[server] += 1
    return drifts, starts, turns


@njit(nogil=True, cache=True)
def irregularity(sequence: Integers, counts: Integers, weights: Floats) -> float:
    drifts, starts, _ = _drifts(sequence, counts)
    total = 0.0
    for server, count in enumerate(counts):
        start, squares, level = starts[server], 0.0, 0.0
        for turn in range(count):
            here, later = drifts[start + turn], turn
            squares, level = squares + here * here, level + here
            for lag in range(LAGS):
                later = later + 1 if later + 1 < count else 0
                total += weights[server, lag] * (drifts[start + later] - here) ** 2 / count
        if count:
            total += 2 * weights[server, LAGS] * (squares / count - (level / count) ** 2)
    return total


@njit(nogil=True, cache=True)
def lay_out(counts: Integers, offsets: Floats, period: int) -> Integers:
    """The billiard sequence that starts from `offsets`, each from 0 to under 1, by a bucket sort."""
    times, sequence, slots = np.empty(period), np.empty(period, np.int64), np.empty(period + 2, np.int64)
    slots[:] = 0
    for server, count in enumerate(counts):
        for turn in range(count):
            slots[int((turn + offsets[server]) / count * period) + 1] += 1
    for bucket in range(period):
        slots[bucket + 1] += slots[bucket]
    times[:] = -1.0
    for server, count in enumerate(counts):
        for turn in range(count):
            time = (turn + offsets[server]) / count * period
            place = slots[int(time)]
            slots[int(time)] += 1
            while place > 0 and times[place - 1] > time:
                times[place], sequence[place] = times[place - 1], sequence[place - 1]
                place -= 1
            times[place], sequence[place] = time, server
    return sequence


@njit(nogil=True, cache=True)
def search_offsets(counts: Integers, period: int, weights: Floats, chances: Floats) -> Integers:
    """Each row of `chances` moves one server's offset, which stays if it is no worse."""
    offsets = np.empty(len(counts))
    offsets[:] = 0.5
    best = lay_out(counts, offsets, period)
    lowest = irregularity(best, counts, weights)
    for row in range(len(chances)):
        server = int(chances[row, 0] * len(counts))
        before, offsets[server] = offsets[server], chances[row, 1]
        sequence = lay_out(counts, offsets, period)
        cost = irregularity(sequence, counts, weights)
        if cost <= lowest:
            best, lowest = sequence, cost
        else:
            offsets[server] = before
    return best


@njit(nogil=True, cache=True)
def _change(
    drifts: Floats, start: int, count: int, turn: int, level: float, weights: Floats, server: int, step: float
) -> float:
    """In the irregularity, if one turn comes `step` jobs later. `level` is the sum of the server's drifts."""
    here, later, earlier, change = drifts[start + turn], turn, turn, 0.0
    for lag in range(LAGS):
        later = later + 1 if later + 1 < count else 0
        earlier = earlier - 1 if earlier else count - 1
        if later != turn:
            change += weights[server, lag] * (
                step * (2 * here - drifts[start + later] - drifts[start + earlier]) + 1
            )
    change += weights[server, LAGS] * (2 * step * here + 1 - (2 * step * level + 1) / count)
    return 2 * change / count


@njit(nogil=True, cache=True)
def anneal(start: Integers, counts: Integers, weights: Floats, heat: float, chances: Floats) -> Integers:
    """Simulated annealing over swaps of neighbouring jobs, with a try for each of `chances`."""
    sequence, best, period = start.copy(), start.copy(), len(start)
    drifts, starts, turns = _drifts(sequence, counts)
    levels = np.empty(len(counts))
    levels[:] = 0.0
    for job, server in enumerate(sequence):
        levels[server] += drifts[starts[server] + turns[job]]
    cost, lowest, sweeps = 0.0, 0.0, len(chances) // period
    for sweep in range(sweeps):
        temperature = heat * max(1 - 1.05 * sweep / sweeps, 0)
        for job in range(period):
            behind = job + 1 if job + 1 < period else 0
            one, other = sequence[job], sequence[behind]
            if one == other:
                continue
            change = _change(drifts, starts[one], counts[one], turns[job], levels[one], weights, one, 1.0)
            change += _change(
                drifts, starts[other], counts[other], turns[behind], levels[other], weights, other, -1.0
            )
            if change < 0 or (
                change < 12 * temperature and chances[sweep * period + job] < math.exp(-change / temperature)
            ):
                drifts[starts[one] + turns[job]] += 1
                drifts[starts[other] + turns[behind]] -= 1
                levels[one], levels[other] = levels[one] + 1, levels[other] - 1
                sequence[job], sequence[behind] = other, one
                turns[job], turns[behind] = turns[behind], turns[job]
                cost += change
        if cost < lowest:
            lowest = cost
            for job in range(period):
                best[job] = sequence[job]
    return best
