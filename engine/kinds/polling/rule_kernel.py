"""The compiled simulator of every rule that looks at the queues before it moves.

All queues' arrivals come as one stream in order of time. A design counts who waits, and needs no event list,
because the only other event is the end of what its server is doing. An unbounded queue's customers are the
next ones in the shared arrays; a finite queue keeps a ring of the positions of those it admitted.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ordinalq.engine.kinds.polling.kernel import (
    ADMITTED,
    AREA,
    BIN_SHIFT,
    BINS,
    CHANGING,
    ELAPSED,
    EMPTIED,
    GATED,
    LATE,
    LOST,
    NO_ROOM,
    TIME_LIMITED,
)
from ordinalq.engine.support.arrays import Floats, Integers

# They go on from the cyclic kernel's disciplines. Stored designs hold these numbers.
WHEEL, PRIORITY, FIRST_COME, LONGEST_FIRST = 3, 4, 5, 6
IDLE, SERVING, CHANGING_OVER = 0, 1, 2
NEVER, NOWHERE = 2**60, -1

SERVER = np.dtype(
    [
        ("now", "f8"),  # when its activity ends
        ("visit_start", "f8"),
        ("dwell", "f8"),
        ("changing", "f8"),  # the sum of its changeovers
        ("round", "f8"),  # the mean of one round of changeovers, with nothing skipped
        ("round_sd", "f8"),
        ("rule", "i8"),
        ("activity", "i8"),
        ("queue", "i8"),
        ("entry", "i8"),  # its place in its order
        ("entries", "i8"),
        ("home", "i8"),
        ("served", "i8"),  # in this visit; NEVER once the visit has ended
        ("caller", "i8"),  # the rank of the most urgent queue that has called in this visit
        ("waiting", "i8"),  # at the queues in its order. It would look for any others for ever
        ("cursor", "i8"),  # the next arrival
        ("slot", "i8"),  # its place on the tapes
        ("welcomes", "i8"),  # 1 if it can start at once on the arrival that it awaits, who has no room
        ("abandoned", "i8"),
    ]
)
QUEUE = np.dtype(
    [
        ("waiting", "i8"),
        ("tail", "i8"),  # the next customer to arrive
        ("buffer", "i8"),  # or UNBOUNDED, or NO_ROOM
        ("ring", "i8"),  # where its ring begins
        ("mask", "i8"),  # the ring's length, a power of two, less one
        ("served", "i8"),
        ("listed", "i8"),  # 1 if it stands in the order
        ("limit", "i8"),
        ("rank", "i8"),
        ("call_at", "i8"),
        ("start_at", "i8"),
        ("lost", "i8"),
        ("late", "i8"),
        ("emptied", "i8"),
        ("waited", "f8"),
        ("late_after", "f8"),
    ]
)


class Draws(NamedTuple):
    """The random numbers of an epoch."""

    times: Floats  # of all arrivals in order, and last the epoch's end
    queues: np.ndarray  # of each of them
    arrival: Floats  # queue after queue
    work: Floats  # the service of all earlier customers of the same queue
    means: Floats  # of the changeovers, by from and to. A last row has the dwells of time-limited service
    shapes: Integers  # the tape of each of those
    next_stops: Integers  # by from and to. Empty if every changeover is direct
    tapes: Floats  # by shape and slot, with a mean of 1. The slots are a power of two
    normals: Floats  # by slot
    skips: bool
    last_rounds: float  # of an empty system, which are simulated move by move
    any_no_room: bool


class State(NamedTuple):
    """One row a design."""

    servers: np.ndarray
    queues: np.ndarray
    orders: Integers
    rings: Integers
    histogram: np.ndarray  # only for the first few designs
    first_bin: int


@njit(nogil=True, inline="always")
def _in_line(line: Any, ring: Any, place: int) -> Any:
    """The position in the shared arrays of the customer with `place` others ahead."""
    if line.buffer:
        return np.uint64(ring[np.uint64(line.ring + ((line.served + place) & line.mask))])
    return np.uint64(line.tail - line.waiting + place)


@njit(nogil=True, inline="always")
def _longest_waiting(lines: Any, ring: Any, arrival: Any) -> int:
    found, earliest = NOWHERE, np.inf
    for queue in range(len(lines)):
        if lines[queue].waiting and arrival[_in_line(lines[queue], ring, 0)] < earliest:
            found, earliest = queue, arrival[_in_line(lines[queue], ring, 0)]
    return found


@njit(nogil=True, inline="always")
def _longest(lines: Any) -> int:
    found, most = NOWHERE, 0
    for queue in range(len(lines)):
        if lines[queue].waiting > most:
            found, most = queue, lines[queue].waiting
    return found


@njit(nogil=True, inline="always")
def _most_urgent(lines: Any, order: Any, otherwise: int) -> int:
    found = otherwise
    for rank in range(len(lines)):
        line = lines[np.uint64(order[rank])]
        if line.waiting >= line.start_at:
            found = order[rank]
            break
    return found


@njit(nogil=True, inline="always")
def _empty_rounds(server: Any, gap: float, last_rounds: float, normal: float) -> float:
    """The time of whole rounds that can be passed over, when the next arrival is `gap` away.

    Their sum is taken as normal. Only its remainder matters: it sets where the arrival finds the server.
    """
    spare = gap - last_rounds * server.round
    drift = normal * server.round_sd * math.sqrt(spare / server.round)
    return spare - (spare - drift) % server.round


@njit(nogil=True, inline="always")
def _is_dwelling(server: Any, now: float) -> Any:
    return server.rule == TIME_LIMITED and now < server.visit_start + server.dwell


@njit(nogil=True, inline="always")
def _welcomes(server: Any, line: Any, now: float, is_here: bool, skips: bool, way: float) -> bool:
    """Whether an idle server starts at once on an arrival at a queue with no room, which is `way` away."""
    if line.buffer != NO_ROOM:
        return False
    if _is_dwelling(server, now):
        return is_here
    # A server that skips nothing is idle only if its whole round takes no time.
    return bool(line.listed and (is_here or (line.start_at == 1 and (way == 0 or not skips))))


@njit(nogil=True)
def _advance(draws: Draws, state: State, design: int, until: float) -> None:
    server, lines, order, ring = (
        state.servers[design],
        state.queues[design],
        state.orders[design],
        state.rings[design],
    )
    times, queues, arrival, work = draws.times, draws.queues, draws.arrival, draws.work
    means, shapes, tapes, histogram = draws.means, draws.shapes, draws.tapes, state.histogram
    rule, entries, slots, detailed = server.rule, server.entries, tapes.shape[1], design < len(histogram)
    now, here, entry, served, caller = server.now, server.queue, server.entry, server.served, server.caller
    waiting, cursor, slot, activity = server.waiting, server.cursor, server.slot, server.activity
    next_stops = draws.next_stops
    awaited = 0  # an idle server decides at each arrival, even if the next comes at the same time
    last_moment = np.nextafter(until, -np.inf)
    while True:
        # Ties go as in the cyclic kernel: a decision sees those who arrive at that very time, but a service
        # that starts then makes room for them first.
        horizon = -np.inf if cursor < awaited else min(now, last_moment)
        while (times[np.uint64(cursor)] <= horizon) | (cursor < awaited):
            queue = queues[np.uint64(cursor)]
            line = lines[np.uint64(queue)]
            if line.buffer and line.waiting >= line.buffer:
                may_get_in = queue == here or line.buffer == NO_ROOM
                if times[np.uint64(cursor)] == now and may_get_in and cursor >= awaited:
                    break
                if cursor >= awaited or not server.welcomes:
                    cursor += 1
                    line.tail += 1
                    line.lost += 1
                    continue
            cursor += 1
            line.tail += 1
            if line.buffer:
                ring[np.uint64(line.ring + ((line.served + line.waiting) & line.mask))] = line.tail - 1
            line.waiting += 1
            waiting += line.listed
            caller = min(caller, line.rank if line.waiting >= line.call_at else NEVER)
        if now >= until:
            break

        line, target = lines[np.uint64(here)], NOWHERE
        serve = (line.waiting > 0) & (served < line.limit) & ((caller >= line.rank) | (served == 0))
        if rule == GATED:
            serve = serve and arrival[_in_line(line, ring, 0)] <= server.visit_start
        elif rule == TIME_LIMITED:
            serve = serve and now <= server.visit_start + server.dwell
        elif rule == FIRST_COME:
            target = _longest_waiting(lines, ring, arrival)
            serve = target == here
        if serve:
            customer = _in_line(line, ring, 0)
            wait = now - arrival[customer]
            now += work[customer + np.uint64(1)] - work[customer]
            line.waited += wait
            line.late += wait > line.late_after
            line.served += 1
            line.waiting -= 1
            line.emptied += line.waiting == 0
            served, waiting, activity = served + 1, waiting - line.listed, SERVING
            if detailed:
                wait_bin = int(np.float64(wait).view(np.int64) >> BIN_SHIFT) - state.first_bin
                histogram[design, here, min(max(wait_bin, 0), BINS - 1)] += 1
            continue

        wake = until
        if rule == PRIORITY:
            if line.waiting:
                target = order[np.uint64(caller)]
            else:
                target = _most_urgent(lines, order, server.home) if waiting else server.home
                target = NOWHERE if target == here else target
        elif rule == LONGEST_FIRST:
            target, served = _longest(lines), NEVER
        elif rule == TIME_LIMITED and now < server.visit_start + server.dwell:
            wake = min(server.visit_start + server.dwell, until)
        elif rule != FIRST_COME:
            served = NEVER
            if waiting or not (draws.skips or server.round == 0):
                entry = entry + 1 if entry + 1 < entries else 0
                while draws.skips and lines[np.uint64(order[np.uint64(entry)])].waiting == 0:
                    entry = entry + 1 if entry + 1 < entries else 0
                target = order[np.uint64(entry)]

        if target == NOWHERE:
            awaited = cursor + (times[np.uint64(cursor)] < wake)
            now, activity = min(times[np.uint64(cursor)], wake), IDLE
            if draws.any_no_room and cursor < awaited:
                target = int(queues[np.uint64(cursor)])
                line, way = lines[target], means[here, target]
                server.welcomes = _welcomes(server, line, now, target == here, draws.skips, way)
                if server.welcomes and not (draws.skips or _is_dwelling(server, now)):
                    # Straight there: on the way it might meet another who arrives at the same time.
                    entry = entry + 1 if entry + 1 < entries else 0
                    while order[np.uint64(entry)] != target:
                        entry = entry + 1 if entry + 1 < entries else 0
                    here, served, server.visit_start = target, 0, now
            continue
        # Designs that change over at the same arrival take the same slot, and so stay in step.
        slot = max(slot + 1, cursor)
        source, goal, duration = np.uint64(here), np.uint64(target), 0.0
        while len(next_stops) and next_stops[source, goal] != target:
            stop = np.uint64(next_stops[source, goal])
            duration += means[source, stop] * tapes[shapes[source, stop], slot & (slots - 1)]
            source, slot = stop, slot + 1
        at = np.uint64(slot & (slots - 1))
        duration += means[source, goal] * tapes[np.uint64(shapes[source, goal]), at]
        if rule == TIME_LIMITED:
            slot += 1
            server.dwell = means[-1, goal] * tapes[shapes[-1, goal], slot & (slots - 1)]
        elif not (waiting or draws.skips):
            gap = times[np.uint64(cursor)] - now - duration
            if gap > (draws.last_rounds + 1) * server.round:
                duration += _empty_rounds(server, gap, draws.last_rounds, draws.normals[at])
        now += duration
        server.changing += duration
        server.visit_start = now
        here, served, caller, activity = target, 0, NEVER, CHANGING_OVER
    server.now, server.queue, server.entry, server.served, server.caller = now, here, entry, served, caller
    server.waiting, server.cursor, server.slot, server.activity = waiting, cursor, slot, activity


@njit(nogil=True, cache=True)
def advance(draws: Draws, state: State, first: int, stop: int, pauses: Floats) -> None:
    """Run designs `first` to `stop` - 1 up to each pause in turn, so that they share the cached customers."""
    for until in pauses:
        for design in range(first, stop):
            if not state.servers[design].abandoned:
                _advance(draws, state, design, until)


@njit(nogil=True, cache=True)
def read_totals(arrival: Floats, state: State, time: float, elapsed: float, totals: Floats) -> None:
    """The totals up to `time`. Those still waiting count too, as in the cyclic kernel."""
    for design in range(len(state.servers)):
        server = state.servers[design]
        if server.abandoned:
            totals[design] = np.nan
            continue
        unfinished = server.now - time if server.activity == CHANGING_OVER else 0.0
        for queue in range(state.queues.shape[1]):
            line, sums = state.queues[design, queue], totals[design, queue]
            area, late = line.waited, line.late
            for place in range(line.waiting):
                wait = time - arrival[_in_line(line, state.rings[design], place)]
                area, late = area + wait, late + (wait > line.late_after)
            sums[AREA], sums[ADMITTED], sums[LOST] = area, line.served + line.waiting, line.lost
            sums[LATE], sums[EMPTIED] = late, line.emptied
            sums[CHANGING], sums[ELAPSED] = server.changing - unfinished, elapsed
