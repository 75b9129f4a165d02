"""The routing simulator against SimPy, on one core, and the time of a whole search."""

import heapq
import random
from pathlib import Path

import numpy as np
import simpy

import ordinalq
from benchmarks.tables import print_table
from benchmarks.timing import rates_in_turns

TEN = Path(__file__).parents[1] / "examples" / "routing-10.toml"


def simpy_sojourn(shares, jobs):
    """routing-10.toml under a billiard sequence, as a user of SimPy would write it."""
    env, rng, stays = simpy.Environment(), random.Random(0), []
    servers = [simpy.Resource(env) for _ in shares]

    def job(server):
        arrived = env.now
        with servers[server].request() as turn:
            yield turn
            yield env.timeout(rng.lognormvariate(1 + 0.2 * server, 0.5))
        stays.append(env.now - arrived)

    def dispatch():
        due = [(0.0, server) for server in range(len(shares))]
        for _ in range(jobs):
            yield env.timeout(rng.expovariate(1.25))
            time, server = due[0]
            heapq.heapreplace(due, (time + 1 / shares[server], server))
            env.process(job(server))

    env.process(dispatch())
    env.run()
    return sum(stays) / len(stays)


def main():
    scenario = ordinalq.load(TEN)
    result = ordinalq.optimize(scenario)
    shares = np.array(result.design.shares) * np.random.default_rng(0).uniform(0.95, 1.05, (256, 10))

    def batch(designs):
        return lambda: ordinalq.evaluate(scenario, designs, workers=1), len(designs) * 100_000

    rates = rates_in_turns(
        {
            "SimPy": (lambda: simpy_sojourn(shares[0].tolist(), 20_000), 20_000),
            "256 billiard sequences with real shares": batch(shares),
            "256 periodic sequences": batch(np.round(300 * shares)),
        }
    )
    rows = [
        [name, f"{np.median(each) / 1e6:.3g}", f"{np.median(each / rates['SimPy']):,.0f}"]
        for name, each in rates.items()
    ]
    print_table("Routing", ["", "Million jobs a second", "Against SimPy"], rows)
    ours = ordinalq.simulate(scenario, shares[0]).cost
    print(f"\nThe same shares give {ours} here and {simpy_sojourn(shares[0].tolist(), 10**6):.2f} in SimPy.")
    again = [ordinalq.optimize(scenario, seed=seed) for seed in range(3)]
    for each in again:
        fresh = ordinalq.simulate(scenario, each.design, customers=200_000_000, seed=99).cost
        print(
            f"Seed {each.seed}: {each.seconds.compute:.1f} s, period {len(each.design.sequence)}, sojourn "
            f"{fresh}."
        )
