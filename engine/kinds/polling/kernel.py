"""The compiled polling simulator. All of it is in one file, because Numba's cache misses edits elsewhere.

There is no event list. The customers are drawn beforehand, and each design keeps a pointer to the next one
in each queue. With K waiting places, a customer is lost exactly when it arrives before the K-th admitted
customer ahead of it starts service, so a design remembers only its last K start times in each queue. With
none, a customer is lost exactly when the server's clock has passed its arrival: an idle server stops there.

`advance` has two loops. The plain one takes a customer at a time and knows every discipline. The wide one
knows only limits, and decides on `LANES` customers at once with vector instructions.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from ordinalq.engine.support.arrays import Floats

LANES = 8
LIMITED, GATED, TIME_LIMITED = 0, 1, 2
UNBOUNDED, NO_ROOM = 0, -1  # in the place of a buffer's size
# The measures of a queue's totals: the time that its customers waited; how many it admitted, lost, and kept
# past `late_after`; and how often it ran empty. The server's time changing over, and all time, are the same
# at every queue.
AREA, ADMITTED, LOST, LATE, EMPTIED, CHANGING, ELAPSED, MEASURES = range(8)
# A wait's bin is its exponent and the first bits of its mantissa: 32 bins an octave, over 64 octaves.
BIN_SHIFT, BINS = 47, 2048

SERVER = np.dtype(
    [
        ("now", "f8"),
        ("visit_start", "f8"),
        ("dwell", "f8"),
        ("overrun", "f8"),  # the time that services have run past their dwells
        ("queue", "i8"),
        ("slot", "i8"),  # its place on the tape of switchovers
        ("served", "i8"),  # in this visit
        ("discipline", "i8"),
        ("abandoned", "i8"),
    ]
)
QUEUE = np.dtype(
    [
        ("head", "i8"),  # the first customer that is neither served nor known to be lost
        ("oldest", "i8"),  # where the last `buffer` start times begin
        ("served", "i8"),
        ("lost", "i8"),
        ("limit", "i8"),
        ("buffer", "i8"),  # or UNBOUNDED, or NO_ROOM
        ("first", "i8"),  # `oldest` moves from `first` to `last`, and is then rewound
        ("last", "i8"),
    ]
)


class Draws(NamedTuple):
    """The random numbers of an epoch. Each queue has `LANES` + 1 customers or more past its end."""

    arrival: Floats  # queue after queue
    work: Floats  # the service of all earlier customers of the same queue
    tape: Floats  # cumulative switchovers, cycle after cycle; the server rewinds it at its end
    timed_tape: Floats  # the same with the dwell times of time-limited service
    dwell: Floats
    sparse: bool  # most visits find nobody


class State(NamedTuple):
    """One row a design."""

    servers: np.ndarray
    queues: np.ndarray
    starts: Floats
    waited: Floats  # `LANES` partial sums a queue
    histogram: np.ndarray  # only for the first few designs
    first_bin: int
    late_after: Floats  # by queue, or empty if nobody is counted as late
    late: Floats


class Means(NamedTuple):
    services: Floats
    switchovers: float  # of a cycle
    dwells: float


_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.VectorType(ir.IntType(64), LANES)
_POINTER = types.CPointer(types.float64)


def _load(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(pointer, [index]), _VECTOR.as_pointer()), align=8)


def _store(builder: Any, vector: Any, pointer: Any, index: Any) -> None:
    builder.store(vector, builder.bitcast(builder.gep(pointer, [index]), _VECTOR.as_pointer()), align=8)


def _splat(builder: Any, value: Any) -> Any:
    undefined = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    single = builder.insert_element(undefined, value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, undefined, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


def _increments(builder: Any, cumulative: Any, origin: Any, index: Any) -> Any:
    base = _splat(builder, builder.load(builder.gep(cumulative, [origin])))
    return builder.fsub(_load(builder, cumulative, index), base)


def _bits(builder: Any, lanes: Any) -> Any:
    """A bit a lane, and one more past the last, so that a search for the first always ends."""
    bits = builder.zext(builder.bitcast(lanes, ir.IntType(LANES)), ir.IntType(64))
    return builder.or_(bits, ir.IntType(64)(1 << LANES))


def _due(builder: Any, arrival: Any, work: Any, head: Any) -> Any:
    """For each lane, the earliest start of the head's service that finds that lane's customer there."""
    return builder.fsub(_load(builder, arrival, head), _increments(builder, work, head, head))


@intrinsic
def _pointer(_: Any, array: Any) -> Any:
    """A bare pointer, which spares the inner loop reference counts and checks for negative indices."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.create_struct_proxy(array)(context, builder, args[0]).data

    return _POINTER(array), code


@intrinsic
def _trailing_zeros(_: Any, bits: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), code


@intrinsic
def _not_yet_there(_: Any, arrival: Any, work: Any, head: Any, now: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _bits(builder, builder.fcmp_unordered(">", _due(builder, *args[:3]), _splat(builder, args[3])))

    return types.int64(_POINTER, _POINTER, types.int64, types.float64), code


@intrinsic
def _add_waits(_: Any, arrival: Any, work: Any, head: Any, now: Any, count: Any, waited: Any, at: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        now, count, waited, at = args[3:]
        waits = builder.fsub(_splat(builder, now), _due(builder, *args[:3]))
        served = builder.icmp_signed("<", _INDICES(list(range(LANES))), _splat(builder, count))
        before = _load(builder, waited, at)
        _store(builder, builder.select(served, builder.fadd(before, waits), before), waited, at)

    return types.void(
        _POINTER, _POINTER, types.int64, types.float64, types.int64, _POINTER, types.int64
    ), code


@intrinsic
def _write_starts(_: Any, work: Any, head: Any, now: Any, starts: Any, at: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        work, head, now, starts, at = args
        _store(
            builder, builder.fadd(_splat(builder, now), _increments(builder, work, head, head)), starts, at
        )

    return types.void(_POINTER, types.int64, types.float64, _POINTER, types.int64), code


@intrinsic
def _turned_away(_: Any, arrival: Any, head: Any, starts: Any, oldest: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _bits(builder, builder.fcmp_ordered("<", _load(builder, *args[:2]), _load(builder, *args[2:])))

    return types.int64(_POINTER, types.int64, _POINTER, types.int64), code


@intrinsic
def _not_before(_: Any, arrival: Any, head: Any, time: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _bits(builder, builder.fcmp_ordered(">=", _load(builder, *args[:2]), _splat(builder, args[2])))

    return types.int64(_POINTER, types.int64, types.float64), code


@intrinsic
def _worth_a_visit(_: Any, upcoming: Any, queue: Any, tape: Any, slot: Any, now: Any) -> Any:
    """The queues whose next customer comes before the server, passing them all by, reaches the one after."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        upcoming, queue, tape, slot, now = args
        elapsed = _increments(builder, tape, slot, builder.add(slot, slot.type(1)))
        ends = builder.fadd(_splat(builder, now), elapsed)
        return _bits(builder, builder.fcmp_ordered("<=", _load(builder, upcoming, queue), ends))

    return types.int64(_POINTER, types.int64, _POINTER, types.int64, types.float64), code


@njit(nogil=True, fastmath={"nnan", "nsz"})
def _earliest(times: Any, count: int) -> float:
    earliest = times[0]
    for index in range(count):
        earliest = times[index] if times[index] < earliest else earliest
    return earliest


@njit(nogil=True)
def _pass_empty_queues(
    upcoming: Any, queues: int, tape: Any, slots: int, queue: int, slot: int, now: float
) -> tuple[int, int, float]:
    """Move the server to the next queue that may have a customer, however many cycles away."""
    passed = 0
    while True:
        count = _trailing_zeros(_worth_a_visit(upcoming, queue, tape, slot, now))
        now += tape[slot + count] - tape[slot]
        queue, slot, passed = queue + count, slot + count, passed + count
        if queue == queues:
            queue, slot = 0, 0 if slot == slots else slot
        elif count < LANES:
            return queue, slot, now
        if passed >= queues:
            passed, arrival = 0, _earliest(upcoming, queues)
            if arrival > now and tape[slots] == 0:
                now = arrival
            elif arrival > now:
                target = (tape[slot] + (arrival - now)) % tape[slots]
                slot, span = 0, slots
                while span > 1:
                    slot += span // 2 if tape[slot + span // 2] <= target else 0
                    span -= span // 2
                queue, now = slot % queues, arrival - (target - tape[slot])


@njit(nogil=True, inline="always")
def _rewind_starts(line: Any, starts: Any) -> None:
    for offset in range(line.buffer):
        starts[line.first + offset] = starts[line.oldest + offset]
    line.oldest = line.first


@njit(nogil=True)
def _advance_wide(draws: Draws, state: State, design: int, upcoming: Any, until: float) -> None:
    server, lines = state.servers[design], state.queues[design]
    arrival, work, tape = _pointer(draws.arrival), _pointer(draws.work), _pointer(draws.tape)
    starts, waited = _pointer(state.starts[design]), _pointer(state.waited[design])
    queues, slots, sparse = len(lines), len(draws.tape) - LANES - 1, draws.sparse
    now, queue, slot, served = server.now, server.queue, server.slot, server.served
    while now < until:
        line = lines[np.uint64(queue)]
        head, allowed = line.head, line.limit - served
        if line.buffer and arrival[head] < starts[line.oldest]:
            lost = LANES
            while lost == LANES:
                lost = _trailing_zeros(_not_before(arrival, head, starts[line.oldest]))
                head += lost
                line.lost += lost
        count = _trailing_zeros(_not_yet_there(arrival, work, head, now) | (1 << min(allowed, LANES)))
        go_on = (count == LANES) & (allowed > LANES)
        if now + (work[head + count] - work[head]) >= until:  # the plain loop stops at the very customer
            line.head = head
            break
        if line.buffer:
            _write_starts(work, head, now, starts, line.oldest + line.buffer)
            turned_away = _turned_away(arrival, head, starts, line.oldest)
            if turned_away & ((1 << count) - 1):
                count, go_on = _trailing_zeros(turned_away), True
            line.oldest += count
            if line.oldest > line.last:
                _rewind_starts(line, starts)
        _add_waits(arrival, work, head, now, count, waited, queue * LANES)
        line.head = head + count
        line.served += count
        if go_on:
            now += work[head + count] - work[head]
            served += count
            continue
        now += (work[head + count] - work[head]) + (tape[slot + 1] - tape[slot])
        if sparse:
            upcoming[queue] = arrival[head + count]
        queue, slot, served = queue + 1, slot + 1, 0
        if queue == queues:
            queue, slot = 0, 0 if slot == slots else slot
        if sparse:
            queue, slot, now = _pass_empty_queues(upcoming, queues, tape, slots, queue, slot, now)
    server.now, server.queue, server.slot, server.served = now, queue, slot, served


@njit(nogil=True)
def _advance_plain(draws: Draws, state: State, design: int, upcoming: Any, until: float) -> None:
    server, lines, histogram = state.servers[design], state.queues[design], state.histogram
    timed, gated = server.discipline == TIME_LIMITED, server.discipline == GATED
    arrival, work = _pointer(draws.arrival), _pointer(draws.work)
    switchovers, dwells = _pointer(draws.tape), _pointer(draws.dwell)
    tape = _pointer(draws.timed_tape) if timed else switchovers
    starts, waited = _pointer(state.starts[design]), _pointer(state.waited[design])
    queues, slots = len(lines), len(draws.tape) - LANES - 1
    now, queue, slot, served = server.now, server.queue, server.slot, server.served
    visit_start, dwell = server.visit_start, server.dwell
    while now < until:
        line = lines[np.uint64(queue)]
        while line.buffer and arrival[line.head] < (starts[line.oldest] if line.buffer > 0 else now):
            line.head += 1
            line.lost += 1
        arrived = arrival[line.head]
        if timed:
            serve = max(now, arrived) <= visit_start + dwell
            if serve and arrived > now:
                now = arrived
                continue
        else:
            serve = arrived <= (visit_start if gated else now) and served < line.limit
        if serve:
            waited[queue * LANES] += now - arrived
            if len(state.late_after):
                state.late[design, queue] += now - arrived > state.late_after[queue]
            if design < len(histogram):
                wait_bin = int(np.float64(now - arrived).view(np.int64) >> BIN_SHIFT) - state.first_bin
                histogram[design, queue, min(max(wait_bin, 0), BINS - 1)] += 1
            if line.buffer > 0:
                starts[line.oldest + line.buffer] = now
                line.oldest += 1
                if line.oldest > line.last:
                    _rewind_starts(line, starts)
            now += work[line.head + 1] - work[line.head]
            line.head += 1
            line.served += 1
            served += 1
            continue
        if timed:
            server.overrun += max(now - visit_start - dwell, 0)
        now = max(now, visit_start + dwell) + (switchovers[slot + 1] - switchovers[slot])
        upcoming[queue] = arrived
        queue, slot, served = queue + 1, slot + 1, 0
        if queue == queues:
            queue, slot = 0, 0 if slot == slots else slot
        if draws.sparse:
            queue, slot, now = _pass_empty_queues(upcoming, queues, tape, slots, queue, slot, now)
        visit_start, dwell = now, dwells[slot] if timed else 0.0
    server.now, server.queue, server.slot, server.served = now, queue, slot, served
    server.visit_start, server.dwell = visit_start, dwell


@njit(nogil=True, cache=True)
def advance(draws: Draws, state: State, first: int, stop: int, pauses: Floats) -> None:
    """Run designs `first` to `stop` - 1 up to each pause in turn, so that they share the cached customers."""
    queues = state.queues.shape[1]
    # The padding always looks worth a visit, which stops a scan at the last queue.
    upcoming = np.full(queues + LANES, -np.inf)
    plain_only = len(state.late_after) > 0
    for queue in range(queues):
        plain_only |= state.queues[0, queue].buffer == NO_ROOM
    for until in pauses:
        for design in range(first, stop):
            server = state.servers[design]
            if server.abandoned:
                continue
            if draws.sparse:
                for queue in range(queues):
                    upcoming[queue] = draws.arrival[state.queues[design, queue].head]
            if server.discipline == LIMITED and design >= len(state.histogram) and not plain_only:
                _advance_wide(draws, state, design, _pointer(upcoming), until)
            _advance_plain(draws, state, design, _pointer(upcoming), until)
    upcoming[0] = 0  # keeps the array alive while its pointer is in use


@njit(nogil=True, cache=True)
def restart(arrival: Floats, state: State, time: float) -> None:
    """Empty the system at `time`, and forget its totals."""
    for design in range(len(state.servers)):
        server = state.servers[design]
        server.now, server.visit_start, server.served, server.abandoned = time, time, 0, 0
        for queue in range(state.queues.shape[1]):
            line = state.queues[design, queue]
            while arrival[line.head] < time:
                line.head += 1
            line.oldest, line.served, line.lost = line.first, 0, 0
            state.starts[design, line.first : line.first + max(line.buffer, 0)] = time
        state.waited[design], state.late[design], server.overrun = 0, 0, 0


@njit(nogil=True, cache=True)
def _time_changing(state: State, design: int, means: Means, elapsed: float) -> float:
    """This server changes over whenever it neither serves nor dwells, so the loops need not count it."""
    if means.switchovers == 0:
        return 0.0
    if state.servers[design].discipline == TIME_LIMITED:
        return (elapsed - state.servers[design].overrun) / (1 + means.dwells / means.switchovers)
    for queue in range(len(means.services)):
        elapsed -= state.queues[design, queue].served * means.services[queue]
    return elapsed


@njit(nogil=True, cache=True)
def read_totals(
    arrival: Floats, state: State, means: Means, time: float, elapsed: float, totals: Floats
) -> None:
    """The totals up to `time`.

    Those still waiting count too. Otherwise a short run would flatter a design that starves a queue.
    """
    for design in range(len(state.servers)):
        if state.servers[design].abandoned:
            totals[design] = np.nan
            continue
        changing = _time_changing(state, design, means, elapsed)
        for queue in range(state.queues.shape[1]):
            line, late = state.queues[design, queue], state.late[design, queue]
            late_after = state.late_after[queue] if len(state.late_after) else np.inf
            area, waiting, lost, customer = 0.0, 0, line.lost, line.head
            for lane in range(LANES):
                area += state.waited[design, queue * LANES + lane]
            while arrival[customer] < time:
                if line.buffer and (
                    waiting >= line.buffer or arrival[customer] < state.starts[design, line.oldest + waiting]
                ):
                    lost += 1
                else:
                    area += time - arrival[customer]
                    late += time - arrival[customer] > late_after
                    waiting += 1
                customer += 1
            sums = totals[design, queue]
            sums[AREA], sums[ADMITTED], sums[LOST], sums[LATE] = area, line.served + waiting, lost, late
            sums[EMPTIED] = sums[ADMITTED]  # not counted: a formula vouches for these designs
            sums[CHANGING], sums[ELAPSED] = changing, elapsed
