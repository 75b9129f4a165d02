"""The exact Markov chain of a k-limited polling system with exponential times and finite buffers."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

import ordinalq


def exact_waits_and_losses(scenario, limits):
    queues = ordinalq.load(scenario).queues
    rates, services, switchovers = (
        [1 / getattr(queue, key).distribution().mean for queue in queues]
        for key in ("arrival", "service", "switchover")
    )
    buffers = [queue.buffer for queue in queues]

    def changed(waiting, queue, by):
        return tuple(count + by * (index == queue) for index, count in enumerate(waiting))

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
            yield decide(waiting, (queue + 1) % len(queues), 0), switchovers[queue]

    states = [((0,) * len(queues), 0, 0)]
    numbers, entries = {states[0]: 0}, []
    for source, state in enumerate(states):
        for target, rate in moves(*state):
            if target not in numbers:
                numbers[target] = len(states)
                states.append(target)
            entries += [(numbers[target], source, rate), (source, source, -rate)]
    # The first balance equation gives way to the sum of the probabilities.
    entries = [entry for entry in entries if entry[0]] + [(0, state, 1.0) for state in range(len(states))]
    rows, columns, values = zip(*entries, strict=True)
    chances = spsolve(coo_array((values, (rows, columns))).tocsc(), 1.0 * (np.arange(len(states)) == 0))
    waiting = np.array([state[0] for state in states])
    losses = chances @ (waiting == buffers)
    return chances @ waiting / (np.array(rates) * (1 - losses)), losses


def exact_cost(scenario, limits):
    queues = ordinalq.load(scenario).queues
    waits, losses = exact_waits_and_losses(scenario, limits)
    parts = zip(queues, waits, losses, strict=True)
    return float(np.mean([queue.wait_cost * wait + queue.loss_cost * loss for queue, wait, loss in parts]))
