"""The compiled event loop, with blocking after service.

Each job's route and work are drawn beforehand, as a row of a tape that ends in -1. A job is known by its
place on the flat tape, so designs meet the same jobs even where they lose different ones.
"""

import numpy as np
from numba import njit

from ordinalq.engine.support.arrays import Floats, Integers

# A station's totals. `GAINED` is the jobs that came in less those that left it.
WAITED, STARTED, BUSY, BLOCKED, ARRIVED, LOST, GAINED, ELAPSED, PRICE, RUNS = range(10)
# A station's state. Those blocked on it form a list from `FIRST_HELD` to `LAST_HELD` through `NEXT_HELD`.
HEAD, COUNT, FIRST_HELD, LAST_HELD, NEXT_HELD = range(5)
# The next event is the least of the times as integers, whose last byte is the station: that vectorizes.
_STATION_BITS, _NEVER = 255, 2**63 - 1


@njit(nogil=True, cache=True)
def draw_routes(bounds: Floats, uniforms: Floats, stations: np.ndarray) -> None:
    """Fill each row of `stations` from its first cell. `bounds` are the cumulative routing probabilities."""
    for job in range(len(stations)):
        for step in range(1, stations.shape[1] - 1):
            here, following = stations[job, step - 1], 0
            for station in range(len(bounds)):
                following += bounds[here, station] <= uniforms[job, step]
            if following == len(bounds):
                break
            stations[job, step] = following


@njit(nogil=True, cache=True)
def run_stretch(
    designs: Floats,
    arrivals: Floats,
    span: float,
    first_place: int,
    stride: int,
    stations: np.ndarray,
    works: Floats,
    rings: Integers,
    states: Integers,
    finishes: Floats,
    totals: Floats,
) -> None:
    """Every design from time 0 to `span`. A station's jobs stand in its part of `rings`, in order.

    A span of time is summed by subtracting its start and adding its end.
    """
    size = states.shape[1]
    keys, starts, rooms = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    means = np.empty(size)
    for row in range(len(designs)):
        ring, state, finish, sums, start = rings[row], states[row], finishes[row], totals[row], 0
        for at in range(size):
            rooms[at], means[at], starts[at] = designs[row, at], 1 / designs[row, size + at], start
            start += rooms[at]
            sums[at, GAINED] -= state[at, COUNT]
            keys[at] = (
                np.float64(finish[at]).view(np.int64) & ~_STATION_BITS | at if finish[at] < np.inf else _NEVER
            )
        job = 0
        while True:
            soonest = _NEVER
            for at in range(size):
                soonest = min(soonest, keys[at])
            leaver = soonest & _STATION_BITS
            now = finish[np.uint64(leaver)] if soonest != _NEVER else np.inf
            if now > (arrivals[job] if job < len(arrivals) else span):
                if job == len(arrivals):
                    break
                now, place, leaver = arrivals[job], first_place + job * stride, -1
                job += 1
                target = np.uint64(stations[np.uint64(place)])
                sums[target, ARRIVED] += 1
                if state[target, COUNT] == rooms[target]:
                    sums[target, LOST] += 1
                    continue
            else:
                here = np.uint64(leaver)
                sums[here, BUSY] += now
                finish[here], keys[here] = np.inf, _NEVER
                place = ring[np.uint64(starts[here] + state[here, HEAD])] + 1
                target = np.uint64(stations[np.uint64(place)])
                if stations[np.uint64(place)] >= 0 and state[target, COUNT] == rooms[target]:
                    if state[target, FIRST_HELD] < 0:
                        state[target, FIRST_HELD] = leaver
                    else:
                        state[state[target, LAST_HELD], NEXT_HELD] = leaver
                    state[target, LAST_HELD], state[here, NEXT_HELD] = leaver, -1
                    sums[here, BLOCKED] -= now
                    continue
            # The job at `place` moves on. The room that it leaves goes to the job blocked longest, and so on.
            while True:
                if stations[np.uint64(place)] >= 0:
                    target = np.uint64(stations[np.uint64(place)])
                    slot = state[target, HEAD] + state[target, COUNT]
                    ring[
                        np.uint64(starts[target] + (slot - rooms[target] if slot >= rooms[target] else slot))
                    ] = place
                    state[target, COUNT] += 1
                    if state[target, COUNT] == 1:
                        finish[target] = now + works[np.uint64(place)] * means[target]
                        keys[target] = np.float64(finish[target]).view(np.int64) & ~_STATION_BITS | np.int64(
                            target
                        )
                        sums[target, BUSY] -= now
                        sums[target, STARTED] += 1
                    else:
                        sums[target, WAITED] -= now
                if leaver < 0:
                    break
                here = np.uint64(leaver)
                ring[np.uint64(starts[here] + state[here, HEAD])] = -1
                state[here, HEAD] = state[here, HEAD] + 1 if state[here, HEAD] + 1 < rooms[here] else 0
                state[here, COUNT] -= 1
                if state[here, COUNT]:
                    first = ring[np.uint64(starts[here] + state[here, HEAD])]
                    finish[here] = now + works[np.uint64(first)] * means[here]
                    keys[here] = np.float64(finish[here]).view(np.int64) & ~_STATION_BITS | leaver
                    sums[here, WAITED] += now
                    sums[here, BUSY] -= now
                    sums[here, STARTED] += 1
                leaver = state[here, FIRST_HELD]
                if leaver < 0:
                    break
                state[here, FIRST_HELD] = state[leaver, NEXT_HELD]
                sums[leaver, BLOCKED] += now
                place = ring[starts[leaver] + state[leaver, HEAD]] + 1
        for at in range(size):
            if state[at, COUNT]:
                sums[at, BUSY if finish[at] < np.inf else BLOCKED] += span
                sums[at, WAITED] += (state[at, COUNT] - 1) * span
            sums[at, GAINED] += state[at, COUNT]
            sums[at, ELAPSED] += span
            finish[at] -= span
