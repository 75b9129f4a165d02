"""Exact Markov chains of polling systems and networks with exponential times and finite buffers."""

from functools import cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

import ordinalq


def steady_state(first, moves):
    """The states that can be reached, and their probabilities. `moves(*state)` yields states and rates."""
    states, numbers, entries = [first], {first: 0}, []
    for source, state in enumerate(states):
        for target, rate in moves(*state):
            if target not in numbers:
                numbers[target] = len(states)
                states.append(target)
            entries += [(numbers[target], source, rate), (source, source, -rate)]
    # The first balance equation gives way to the sum of the probabilities.
    entries = [entry for entry in entries if entry[0]] + [(0, state, 1.0) for state in range(len(states))]
    rows, columns, values = zip(*entries, strict=True)
    return states, spsolve(coo_array((values, (rows, columns))).tocsc(), 1.0 * (np.arange(len(states)) == 0))


def exact_waits_and_losses(scenario, limits):
    queues = ordinalq.load(scenario).queues
    rates, services, switchovers = (
        [1 / getattr(queue, key).distribution().mean for queue in queues]
        for key in ("arrival", "service", "switchover")
    )
    buffers = [queue.buffer for queue in queues]
    return _polling_chain(*map(tuple, (rates, services, switchovers, buffers, limits))).copy()


@cache
def _polling_chain(rates, services, switchovers, buffers, limits):
    def changed(waiting, queue, by):
        return (*waiting[:queue], waiting[queue] + by, *waiting[queue + 1 :])

    def decide(waiting, queue, served):
        """A state is who waits, where the server is, and which service of the visit it is in (0: leaving)."""
        if waiting[queue] and (limits[queue] is None or served < limits[queue]):
            return changed(waiting, queue, -1), queue, 1 if limits[queue] is None else served + 1
        return waiting, queue, 0

    def moves(waiting, queue, served):
        for other, rate in enumerate(rates):
            if waiting[other] < buffers[other]:
                yield (changed(waiting, other, 1), queue, served), rate
        if served:
            yield decide(waiting, queue, served), services[queue]
        else:
            yield decide(waiting, (queue + 1) % len(rates), 0), switchovers[queue]

    states, chances = steady_state(((0,) * len(rates), 0, 0), moves)
    waiting = np.array([state[0] for state in states])
    losses = chances @ (waiting == buffers)
    return np.array([chances @ waiting / (np.array(rates) * (1 - losses)), losses])


def exact_cost(scenario, limits):
    queues = ordinalq.load(scenario).queues
    waits, losses = exact_waits_and_losses(scenario, limits)
    parts = zip(queues, waits, losses, strict=True)
    return float(np.mean([queue.wait_cost * wait + queue.loss_cost * loss for queue, wait, loss in parts]))


def exact_network(scenario, design=None):
    """The throughput and the stations' measures. A state is the counts, and who waits for whom, in order."""
    system = ordinalq.load(scenario).system
    model, (rooms, rates) = system.model, np.split(system.parse(design), 2)
    inflows, exits = model.inflows.tolist(), (1 - model.routes.sum(axis=1)).tolist()
    routes = [[(to, share) for to, share in enumerate(row) if share] for row in model.routes.tolist()]

    def leave(counts, held, station, target):
        counts, held = list(counts), list(held)
        if target is not None:
            counts[target] += 1
        while waiting := [pair for pair in held if pair[1] == station]:
            held.remove(waiting[0])
            station = waiting[0][0]
        counts[station] -= 1
        return tuple(counts), tuple(held)

    def moves(counts, held):
        for at, count in enumerate(counts):
            if inflows[at] and count < rooms[at]:
                yield ((*counts[:at], count + 1, *counts[at + 1 :]), held), inflows[at]
            if count and at not in dict(held):
                if exits[at] > 1e-12:
                    yield leave(counts, held, at, None), rates[at] * exits[at]
                for to, share in routes[at]:
                    full = counts[to] == rooms[to]
                    state = (counts, (*held, (at, to))) if full else leave(counts, held, at, to)
                    yield state, rates[at] * share

    states, chances = steady_state(((0,) * model.size, ()), moves)
    counts = np.array([state[0] for state in states])
    blocked = chances @ [[at in dict(held) for at in range(model.size)] for _, held in states]
    busy, loss = chances @ (counts > 0) - blocked, chances @ (counts == rooms) * (model.inflows > 0)
    wait = chances @ np.maximum(counts - 1, 0) / (busy * rates)
    return model.inflows @ (1 - loss), {"utilization": busy, "blocked": blocked, "wait": wait, "loss": loss}
