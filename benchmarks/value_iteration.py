"""The least long-run cost that any rule can reach on a small polling system, by relative value iteration.

Arrivals are Poisson, services exponential, changeovers exponential or Erlang, and queues unbounded. The
server sees every queue. It may idle, or change over to an empty queue, but interrupts nothing. By Little's
law, the cost is that of holding each waiting customer at `wait_cost / (arrival rate * number of queues)`.

A state is an activity of the server (a row of the table of values) and the numbers waiting (a column). Each
queue is cut off at some room, past which customers vanish for free. That can only lower the cost, so the
rooms grow until the best rule all but never overflows them, and larger ones leave its cost where it was.
Nothing here uses ordinalq, so that it can serve as a check on it.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from numba import njit

FIRST_ROOM = 8
MOST_OVERFLOW = 1e-4  # of a queue's arrivals
MOST_STATES = 20_000_000


class Optimum(NamedTuple):
    """`low` and `high` bound the cost at these rooms. `moved` is its relative change from smaller ones."""

    cost: float
    low: float
    high: float
    rooms: tuple[int, ...]
    moved: float


class Model(NamedTuple):
    """With Q queues, rows 0 to Q are the server free to choose at each queue, Q to 2Q idle there, 2Q to 3Q
    serving there, and the rest are the phases of changeovers."""

    arrivals: np.ndarray  # (queues,) rates
    holding: np.ndarray  # (queues,) the cost of one waiting customer for a unit of time
    rates: np.ndarray  # (rows,) at which the activity ends
    then: np.ndarray  # (rows,) the row that follows it
    costs: np.ndarray  # (rows,) its own cost for a unit of time
    moves: np.ndarray  # (queues, queues) the first row of each changeover; on the diagonal, the idle row


def least_cost(scenario):
    """For a scenario given as a dict."""
    return solve(scenario).cost


def solve(scenario, tolerance=1e-3):
    """The bounds, and the costs at the last two truncations, differ by less than the share `tolerance`."""
    model = read(scenario)
    rooms = np.full(len(model.arrivals), FIRST_ROOM)
    values, before = np.zeros((len(model.rates), *(rooms + 1))), None
    while True:
        # A rough solution is enough to show which rooms are too small.
        values, low, high = iterate(model, values, 50 * tolerance)
        tight = overflow(model, values) > MOST_OVERFLOW
        if before is None and tight.any():
            rooms = np.where(tight, np.ceil(1.4 * rooms), rooms).astype(int)
        else:
            values, low, high = iterate(model, values, tolerance / 2)
            cost = (low + high) / 2
            if before is not None and abs(cost / before - 1) < tolerance:
                return Optimum(cost, low, high, tuple(rooms.tolist()), cost / before - 1)
            before, rooms = cost, np.ceil(1.2 * rooms).astype(int)
        if len(values) * np.prod(rooms + 1) > MOST_STATES:
            raise ValueError(f"Too large to solve: it needs rooms of {rooms.tolist()} or more.")
        values = widened(values, rooms)


def read(scenario):
    queues = [scenario.get("defaults", {}) | queue for queue in scenario["queues"]]
    if any("buffer" in queue for queue in queues):
        raise ValueError("With a buffer the mean wait is a ratio, which value iteration does not minimize.")
    count = len(queues)
    arrivals, services = (
        np.array([exponential_rate(queue[key]) for queue in queues]) for key in ("arrival", "service")
    )
    if (arrivals / services).sum() >= 1:
        raise ValueError("The load must be below 1.")
    rates, then = [0.0] * 2 * count + services.tolist(), list(range(count)) * 3
    moves = np.diag(count + np.arange(count))
    for start, end in permutations(range(count), 2):
        time = scenario.get("changeovers", {}).get(queues[start].get("name"), {}).get(queues[end].get("name"))
        if time is None:
            time = queues[start]["switchover"]
        elif not isinstance(time, dict):
            time = scenario.get("changeover_spread", {"dist": "deterministic"}) | {"mean": time}
        phases, rate = erlang(time)
        moves[start, end] = len(rates)
        then += [*range(len(rates) + 1, len(rates) + phases), end]
        rates += [rate] * phases
    holding = np.array([queue.get("wait_cost", 1) for queue in queues]) / (count * arrivals)
    costs = float(scenario.get("changeover_cost", 0)) * (np.arange(len(rates)) >= 3 * count)
    return Model(arrivals, holding, np.array(rates), np.array(then), costs, moves)


def erlang(time):
    """The number of phases, and the rate of each."""
    dist = time.get("dist", "exponential") if isinstance(time, dict) else "deterministic"
    phases = 1 if dist == "exponential" else time.get("shape") if dist == "gamma" else None
    if phases is None or phases != int(phases):
        raise ValueError(f"{time} is neither exponential nor gamma with a whole shape.")
    return int(phases), float(phases * (time["rate"] if "rate" in time else 1 / time["mean"]))


def exponential_rate(time):
    phases, rate = erlang(time)
    if phases > 1:
        raise ValueError(f"{time} is not exponential.")
    return rate


def widened(values, rooms):
    """A start for larger rooms: each new customer adds what the last but one did, whom the cut spared."""
    for axis, room in enumerate(rooms, 1):
        step = np.maximum(values.take([-2], axis) - values.take([-3], axis), 0)
        more = [values.take([-1], axis) + (1 + each) * step for each in range(room + 1 - values.shape[axis])]
        values = np.concatenate([values, *more], axis)
    return values


def grid(shape):
    """The numbers waiting in each column, (queues, columns), and the columns between a queue's lengths."""
    strides = [np.prod(shape[queue + 1 :], dtype=int) for queue in range(len(shape))]
    return np.indices(shape).reshape(len(shape), -1), np.array(strides)


def iterate(model, values, tolerance):
    """Better values, and bounds on the cost: the least and the greatest rate at which any value grows."""
    shape, count = values.shape, len(model.arrivals)
    waiting, strides = grid(shape[1:])
    inflows = model.arrivals[:, None] * (waiting < waiting.max(axis=1, keepdims=True))
    holding, barred = model.holding @ waiting, np.where(waiting > 0, 0, np.inf)
    # Idling never ends by itself, so the uniformized chain has self-loops and cannot be periodic.
    tick = 1 / (model.arrivals.sum() + model.rates.max())
    values = values.reshape(shape[0], -1).copy()
    growth = np.zeros_like(values)
    while True:
        _sweep(model, values, growth, holding, inflows, barred, strides, tick, 50)
        values -= values[0, 0]
        low, high = float(growth[count:].min()), float(growth[count:].max())
        if high - low <= tolerance * low:
            return values.reshape(shape), low, high


@njit
def _sweep(model, values, growth, holding, inflows, barred, strides, tick, times):
    count, (rows, columns) = len(strides), values.shape
    for _ in range(times):
        for queue in range(count):
            best = values[queue]
            best.fill(np.inf)
            for row in model.moves[queue]:
                other = values[row]
                for at in range(columns):
                    best[at] = min(best[at], other[at])
            stride = strides[queue]
            best, serving, bar = best[stride:], values[2 * count + queue], barred[queue, stride:]
            for at in range(columns - stride):
                best[at] = min(best[at], serving[at] + bar[at])
        # In this order a row is updated only after the phase before it has read its old values.
        for row in range(count, rows):
            own, after, grows = values[row], values[model.then[row]], growth[row]
            rate, cost = model.rates[row], model.costs[row]
            # An idle server chooses again at every tick, and any other keeps at what it is doing.
            now = after if row < 2 * count else own
            for at in range(columns):
                grows[at] = holding[at] + cost + rate * (after[at] - now[at]) + (now[at] - own[at]) / tick
            for queue in range(count):
                more, inflow = now[strides[queue] :], inflows[queue]
                for at in range(len(more)):
                    grows[at] += inflow[at] * (more[at] - now[at])
            for at in range(columns):
                own[at] += tick * grows[at]


def overflow(model, values):
    """The share of each queue's arrivals that the best rule for these values lets overflow."""
    return follow(model, values)[1]


def follow(model, values, events=2_000_000):
    """Simulates the best rule for these values. Gives its cost, and each queue's share that overflows."""
    rooms, strides = np.array(values.shape[1:]) - 1, grid(values.shape[1:])[1]
    return _follow(model, values.reshape(len(values), -1), rooms, strides, events, np.random.default_rng(0))


@njit
def _follow(model, values, rooms, strides, events, rng):
    count, inflow = len(rooms), model.arrivals.sum()
    waiting, full = np.zeros(count, np.int64), np.zeros(count)
    row, column, clock, cost = 0, 0, 0.0, 0.0
    for _ in range(events):
        if row < 2 * count:
            queue = row % count
            row = count + queue
            for move in model.moves[queue]:
                if values[move, column] < values[row, column]:
                    row = move
            if waiting[queue] and values[2 * count + queue, column - strides[queue]] <= values[row, column]:
                row, column = 2 * count + queue, column - strides[queue]
                waiting[queue] -= 1
        stay = 1 / (inflow + model.rates[row])
        clock += stay
        cost += stay * model.costs[row]
        for queue in range(count):
            cost += stay * model.holding[queue] * waiting[queue]
            full[queue] += stay * (waiting[queue] == rooms[queue])
        draw = rng.random() / stay
        for queue in range(count):
            draw -= model.arrivals[queue]
            if draw < 0:
                if waiting[queue] < rooms[queue]:
                    waiting[queue] += 1
                    column += strides[queue]
                break
        else:
            row = model.then[row]
    return cost / clock, full / clock
