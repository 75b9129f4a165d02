"""A k-limited polling system as a user of SimPy would write it: the system of polling.c."""

import random
from collections import deque

import simpy

RATES = (3.2, 1.4, 0.3, 0.2, 4.1, 4.6, 3.1, 3.7, 2.8, 4.7)
BUFFER, SERVICE_RATE, SWITCH_MEAN, SWITCH_SD, COST = 20, 50, 1 / 30, 0.01, 10


def cost(limits, customers, seed=0):
    env, rng = simpy.Environment(), random.Random(seed)
    lines = [deque() for _ in RATES]
    waited, served, lost = ([0] * len(RATES) for _ in range(3))

    def arrive(queue):
        while True:
            yield env.timeout(rng.expovariate(RATES[queue]))
            if len(lines[queue]) < BUFFER:
                lines[queue].append(env.now)
            else:
                lost[queue] += 1

    def serve():
        while True:
            for queue, limit in enumerate(limits):
                for _ in range(limit):
                    if not lines[queue]:
                        break
                    waited[queue] += env.now - lines[queue].popleft()
                    served[queue] += 1
                    yield env.timeout(rng.expovariate(SERVICE_RATE))
                while (switchover := rng.gauss(SWITCH_MEAN, SWITCH_SD)) < 0:
                    pass
                yield env.timeout(switchover)

    for queue in range(len(RATES)):
        env.process(arrive(queue))
    env.process(serve())
    env.run(customers / sum(RATES))
    totals = zip(waited, served, lost, strict=True)
    return COST * sum(wait / count + gone / (gone + count) for wait, count, gone in totals) / len(RATES)
