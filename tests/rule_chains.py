"""Exact Markov chains of the server's rules, for exponential times and finite buffers.

They are written from the rules as documented, and share no code with the simulator. A state is the line
(the queue of each customer who waits), what the server is doing, where it is, where it is going, and what
its rule remembers. A rule is a function of the line, the server's queue and that memory. It gives what the
server does next, at or to which queue, and the new memory.
"""

from itertools import pairwise, permutations
from math import inf
from typing import NamedTuple

import numpy as np
from chains import steady_state

SERVE, CHANGE, WAIT = "serve", "change", "wait"


class Exact(NamedTuple):
    waits: np.ndarray
    losses: np.ndarray
    changeover_share: float
    cost: float


def exact(scenario, design):
    """`scenario` is a dict with a whole table of changeovers, and `design` a dict or a baseline's name."""
    queues = [scenario.get("defaults", {}) | queue for queue in scenario["queues"]]
    names, buffers = ([queue[key] for queue in queues] for key in ("name", "buffer"))
    arrivals, services = ([_rate(queue[key]) for queue in queues] for key in ("arrival", "service"))
    assert scenario["changeover_spread"] == {"dist": "exponential"}
    rule = _rule(design, names, scenario.get("skip_empty", False))
    # Only one rule looks at who came first. Sorting the line spares the others many states.
    kept = tuple if design == "first-come" else lambda line: tuple(sorted(line))

    def decide(line, at, memory):
        doing, to, memory = rule(line, at, memory)
        if doing == CHANGE and not scenario["changeovers"][names[at]].get(names[to]):
            return decide(line, to, memory)
        if doing == SERVE:
            place = line.index(at)
            line = line[:place] + line[place + 1 :]
        return line, doing, at, to, memory

    def admits(queue, line, doing, at, to, memory):
        """With no waiting room, only if the idle server's next step would be that very service."""
        if buffers[queue] == 0 and doing == WAIT:
            return decide(kept((*line, queue)), at, memory)[1:3] == (SERVE, queue)
        return line.count(queue) < buffers[queue]

    def moves(line, doing, at, to, memory):
        for queue, rate in enumerate(arrivals):
            if admits(queue, line, doing, at, to, memory):
                longer = kept((*line, queue))
                yield decide(longer, at, memory) if doing == WAIT else (longer, doing, at, to, memory), rate
        if doing == SERVE:
            yield decide(line, at, memory), services[at]
        if doing == CHANGE:
            stop = _next_stop(scenario, names, at, to)
            state = decide(line, to, memory) if stop == to else (line, CHANGE, stop, to, memory)
            yield state, 1 / scenario["changeovers"][names[at]][names[stop]]
        if design == "time-limited" and memory[1] == inf:
            over = (memory[0], 0)
            state = decide(line, at, over) if doing == WAIT else (line, doing, at, to, over)
            yield state, _rate(queues[at]["time_limit"])

    states, chances = steady_state(decide((), 0, None), moves)
    waiting = np.array([[line.count(queue) for queue in range(len(names))] for line, *_ in states])
    losses = chances @ [[not admits(queue, *state) for queue in range(len(names))] for state in states]
    waits = chances @ waiting / (np.array(arrivals) * (1 - losses))
    share = float(chances @ [doing == CHANGE for _, doing, *_ in states])
    costs = [
        queue.get("wait_cost", 1) * wait + queue.get("loss_cost", 0) * loss
        for queue, wait, loss in zip(queues, waits, losses, strict=True)
    ]
    return Exact(waits, losses, share, float(np.mean(costs)) + scenario.get("changeover_cost", 0) * share)


def _next_stop(scenario, names, at, to):
    """By trying every way, the shortest first."""
    others = set(range(len(names))) - {at, to} if scenario.get("pass_through") else ()
    ways = [(at, *between, to) for count in range(len(others) + 1) for between in permutations(others, count)]
    table = scenario["changeovers"]
    return min(ways, key=lambda way: sum(table[names[start]][names[end]] for start, end in pairwise(way)))[1]


def _rate(time):
    assert time.get("dist", "exponential") == "exponential"
    return time["rate"] if "rate" in time else 1 / time["mean"]


def _rule(design, names, skip):
    count = len(names)
    if isinstance(design, str):
        return {
            "exhaustive": _wheel(range(count), lambda line, at: inf, skip),
            "limited": _wheel(range(count), lambda line, at: 1, skip),
            "gated": _wheel(range(count), lambda line, at: line.count(at), skip),
            "time-limited": _wheel(range(count), lambda line, at: inf, skip, stays=True),
            "first-come": _first_come,
            "longest-first": _longest_first,
        }[design]
    order = [names.index(name) for name in design.get("order", names)]
    if design["rule"] == "priority":
        call_at = [level or inf for level in design.get("call_at", [None] * count)]
        home = names.index(design["home"]) if design.get("home") else None
        return _priority(order, call_at, design.get("start_at", [1] * count), home)
    return _wheel(order, lambda line, at: design["limits"][at] or inf, skip)


def _wheel(order, allowance, skip, stays=False):
    """Remembers its entry, and the services left in the visit: None before it begins, 0 once it is over."""

    def rule(line, at, memory):
        entry, left = memory or (0, None)
        if at != order[entry]:
            return CHANGE, order[entry], (entry, None)
        if left is None:
            left = allowance(line, at)
        if left and at in line:
            return SERVE, at, (entry, left - 1)
        if left and stays:
            return WAIT, at, (entry, left)
        for step in range(1, len(order) + 1):
            following = (entry + step) % len(order)
            if order[following] in line or not skip:
                return rule(line, at, (following, None))
        return WAIT, at, (entry, 0)

    return rule


def _priority(order, call_at, start_at, home):
    """Remembers whether it has served anyone since its last changeover."""

    def rule(line, at, served):
        if at in line:
            calling = [queue for queue in order[: order.index(at)] if line.count(queue) >= call_at[queue]]
            return (CHANGE, calling[0], False) if served and calling else (SERVE, at, True)
        if ready := [queue for queue in order if line.count(queue) >= start_at[queue]]:
            return CHANGE, ready[0], False
        return (WAIT, at, served) if home in (None, at) else (CHANGE, home, False)

    return rule


def _first_come(line, at, memory):
    if not line:
        return WAIT, at, None
    return SERVE if line[0] == at else CHANGE, line[0], None


def _longest_first(line, at, memory):
    if not line:
        return WAIT, at, None
    # The line is sorted, so a tie goes to the first queue.
    return (SERVE, at, None) if at in line else (CHANGE, max(line, key=line.count), None)
