"""A year at a counter for spare parts. Every few days, it orders as many parts as were asked for."""

import random

import simpy

DAYS, DEMAND = 365, 2  # requests a day
HOLDING, ORDERING = 0.5, 40  # the cost of a part on the shelf for a day, and of an order
SHIPPING = {"sea": (15, 1), "rail": (6, 1.5), "air": (1, 4)}  # the mean days, and the cost for a part


def simulate(design, seed):
    # Each source of chance has its own stream, so that one seed gives every design the same customers.
    arrivals, delays = random.Random(f"arrivals {seed}"), random.Random(f"delays {seed}")
    days, freight = SHIPPING[design["shipping"]]
    env = simpy.Environment()
    shelf = simpy.Container(env, init=design["stock"])
    found = []  # the parts on the shelf at each request

    def customers():
        while True:
            yield env.timeout(arrivals.expovariate(DEMAND))
            found.append(shelf.level)
            shelf.get(1)  # if there is none, the request waits

    def delivery(parts):
        yield env.timeout(days * delays.uniform(0.5, 1.5))
        yield shelf.put(parts)

    def buyer():
        ordered = 0
        while True:
            yield env.timeout(design["review"])
            if len(found) > ordered:
                env.process(delivery(len(found) - ordered))
                ordered = len(found)

    env.process(customers())
    env.process(buyer())
    env.run(until=DAYS)
    on_shelf = sum(found) / len(found)  # Poisson arrivals see the average over time
    return {
        "cost": HOLDING * on_shelf + ORDERING / design["review"] + freight * len(found) / DAYS,  # for a day
        "fill_rate": sum(parts > 0 for parts in found) / len(found),
    }
