"""The compiled loops that assign jobs and serve them.

A design is a rule, then either a weight for each server or, for `SEQUENCE`, one period of servers from 1.
"""

import numpy as np
from numba import njit

from ordinalq.engine.support.arrays import Floats, Integers

SEQUENCE, BILLIARD, RANDOM, SHORTEST_WAIT = range(4)
# A server's totals. `PLANNED` is its jobs without the chance in a random split, or the ends of a period.
WAITED, SERVED, BUSY, ELAPSED, PLANNED = range(5)
_GUIDE, _WINDOW = 1024, 1024


@njit(nogil=True, cache=True)
def billiard(weights: Floats, turns: Floats, out: np.ndarray) -> None:
    """The next jobs' servers. Each job goes to the server with the least turns / weight, which gains a turn.

    Ties go to the lower number; equal fractions of whole numbers round alike, so they tie exactly. The turns
    in a window of time are bucketed and then sorted by insertion, which takes constant time a job.
    """
    servers, total = len(weights), 0.0
    for weight in weights:
        total += weight
    room = _WINDOW + 4 * servers + 8
    times, owners = np.empty(room), np.empty(room, np.uint8)
    ordered, slots = np.empty(room), np.empty(room + 2, np.int32)
    chosen, buckets = np.empty(room, np.uint8), np.empty(room, np.uint32)
    done = 0
    while done < len(out):
        start = np.inf
        for server in range(servers):
            if weights[server] > 0:
                start = min(start, turns[server] / weights[server])
        width = min(len(out) - done, _WINDOW) + servers
        end, count = start + width / total, 0
        for server in range(servers):
            weight, first = weights[server], turns[server]
            if weight > 0:
                more = max(int(end * weight - first) - 1, 0)
                while (first + more) / weight < end:
                    more += 1
                for turn in range(more):
                    times[np.uint32(count + turn)] = (first + turn) / weight
                    owners[np.uint32(count + turn)] = server
                count += more
        slots[: width + 3] = 0
        for event in range(count):
            buckets[event] = np.uint32((times[event] - start) * total)
        for event in range(count):
            slots[buckets[event] + np.uint32(1)] += 1
        for bucket in range(1, width + 3):
            slots[bucket] += slots[bucket - 1]
        for event in range(count):
            slot = np.uint32(slots[buckets[event]])
            slots[buckets[event]] += 1
            ordered[slot], chosen[slot] = times[event], owners[event]
        for event in range(1, count):
            time, owner, place = ordered[event], chosen[event], event
            while place > 0 and ordered[np.uint32(place - 1)] > time:
                here, before = np.uint32(place), np.uint32(place - 1)
                ordered[here], chosen[here] = ordered[before], chosen[before]
                place -= 1
            ordered[np.uint32(place)], chosen[np.uint32(place)] = time, owner
        count = min(count, len(out) - done)
        for event in range(count):
            out[np.uint32(done + event)] = chosen[event]
            turns[chosen[event]] += 1
        done += count


@njit(nogil=True, cache=True)
def _split(weights: Floats, uniforms: Floats, out: np.ndarray) -> None:
    bounds, guide, total, last = np.empty(len(weights)), np.empty(_GUIDE, np.uint8), 0.0, 0
    for owner, weight in enumerate(weights):
        total += weight
        bounds[owner], last = total, owner if weight > 0 else last
    bounds[last], owner = np.inf, 0  # the weights sum to one, but for rounding
    for cell in range(_GUIDE):
        while bounds[owner] <= cell / _GUIDE:
            owner += 1
        guide[cell] = owner
    for job in range(len(out)):
        server = np.uint32(guide[np.uint32(uniforms[job] * _GUIDE)])
        while bounds[server] <= uniforms[job]:
            server += np.uint32(1)
        out[job] = server


@njit(nogil=True, cache=True)
def _assign(design: Floats, done: int, turns: Floats, uniforms: Floats, out: np.ndarray) -> None:
    if design[0] == BILLIARD:
        billiard(design[1 : len(turns) + 1], turns, out)
    elif design[0] == RANDOM:
        _split(design[1 : len(turns) + 1], uniforms, out)
    elif design[0] == SEQUENCE:
        period = len(design) - 1
        while design[period] == 0:
            period -= 1
        for job in range(min(period, len(out))):
            out[job] = design[1 + (done + job) % period] - 1
        for job in range(period, len(out)):
            out[np.uint32(job)] = out[np.uint32(job - period)]


@njit(nogil=True, cache=True)
def _least_work(free: Floats, now: float, fastest_first: Integers) -> np.uint8:
    chosen, least = 0, np.inf
    for server in fastest_first:
        start = max(free[server], now)
        chosen, least = (server, start) if start < least else (chosen, least)
    return np.uint8(chosen)


@njit(nogil=True, cache=True)
def run_stretch(
    designs: Floats,
    first: int,
    done: int,
    arrivals: Floats,
    uniforms: Floats,
    tape: Floats,
    ends: Integers,
    fastest_first: Integers,
    turns: Floats,
    backlogs: Floats,
    totals: Floats,
) -> tuple[int, int]:
    """Lindley's recursion for each design from `first`, on the jobs after the first `done`.

    Server j's services are `tape[ends[j]:ends[j + 1]]`. If one runs out, this returns the design, untouched,
    and the server.
    """
    servers, span = len(fastest_first), arrivals[-1]
    assigned, cursors = np.empty(len(arrivals), np.uint8), np.empty(servers, np.uint64)
    last = np.uint64(len(tape) - 1)
    own_turns, free, waited, busy = np.empty(servers), np.empty(servers), np.empty(servers), np.empty(servers)
    for row in range(first, len(designs)):
        for at in range(servers):
            own_turns[at], free[at], cursors[at] = turns[row, at], backlogs[row, at], ends[at]
            waited[at], busy[at] = 0, 0
        _assign(designs[row], done, own_turns, uniforms, assigned)
        informed = designs[row, 0] == SHORTEST_WAIT
        for job in range(len(arrivals)):
            now = arrivals[job]
            server = _least_work(free, now, fastest_first) if informed else assigned[job]
            start, service = max(free[server], now), tape[min(cursors[server], last)]
            cursors[server] += np.uint64(1)
            waited[server] += start - now
            busy[server] += service
            free[server] = start + service
        for at in range(servers):
            if cursors[at] > ends[at + 1]:
                return row, at
        for at in range(servers):
            turns[row, at], backlogs[row, at] = own_turns[at], free[at] - span
            totals[row, at, WAITED] += waited[at]
            totals[row, at, SERVED] += np.int64(cursors[at]) - ends[at]
            totals[row, at, BUSY] += busy[at]
            totals[row, at, ELAPSED] += span
    return len(designs), -1
