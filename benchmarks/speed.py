"""The simulator against a plain C loop and SimPy, and how it scales."""

import json
import subprocess
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

import ordinalq
from benchmarks import simpy_model
from benchmarks.tables import print_table
from benchmarks.timing import seconds

UNEVEN = Path(__file__).parents[1] / "examples" / "polling-uneven.toml"
ROUNDS = 21


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def with_ten_times_the_queues(scenario):
    """At the same load, and with as many services in a visit."""
    queues = scenario.at_rates(scenario.system.rates / 10).to_dict()["queues"]
    unnamed = [{key: value for key, value in queue.items() if key != "name"} for queue in queues]
    return ordinalq.load({"kind": "polling", "queues": 10 * unnamed})


def main():
    scenario, designs = ordinalq.load(UNEVEN), np.random.default_rng(0).integers(1, 21, (256, 10))
    wide = with_ten_times_the_queues(scenario)

    def job(rows, customers=100_000, workers=1, system=scenario):
        return lambda: ordinalq.evaluate(system, rows, customers=customers, workers=workers), len(
            rows
        ) * customers

    jobs = {
        "batch": job(designs),
        "two cores": job(designs, workers=2),
        "one": (
            lambda: [ordinalq.evaluate(scenario, [row], workers=1) for row in designs[:32]],
            32 * 100_000,
        ),
        "short": job(designs[:16], 500_000),
        "long": job(designs[:16], 5_000_000),
        "wide": job(np.tile(designs[:16], 10), 500_000, system=wide),
        "simpy": (lambda: simpy_model.cost(designs[0], 20_000), 20_000),
    }
    rates = {name: [] for name in ["c", "two c", *jobs]}
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "polling", Path(__file__).with_name("polling.c")
        subprocess.run(["cc", "-O3", "-march=native", source, "-lm", "-o", program], check=True)
        for work, _ in jobs.values():
            work()
        # In turns, so that a busy spell of the machine slows both sides of a ratio.
        for _ in range(ROUNDS):
            rates["c"].append(json.loads(subprocess.check_output([program, "32"]))["customers_per_second"])
            pair = [subprocess.Popen([program, "32"], stdout=subprocess.PIPE) for _ in range(2)]
            rates["two c"].append(
                2 * min(json.loads(each.communicate()[0])["customers_per_second"] for each in pair)
            )
            for name, (work, customers) in jobs.items():
                rates[name].append(customers / seconds(work))

    def ratio(name, other):
        return np.median(np.divide(rates[name], rates[other]))

    titles = {
        "simpy": "SimPy",
        "c": "`benchmarks/polling.c`",
        "one": "`evaluate`, one design, drawing included",
        "batch": "`evaluate`, 256 designs",
        "two cores": "The same on two cores",
    }
    rows = [
        [title, f"{np.median(rates[name]) / 1e6:.3g}", f"{ratio(name, 'c'):.3g}"]
        for name, title in titles.items()
    ]
    print_table("Simulator", ["", "Million customers a second", "Against the C loop"], rows)
    memory = peak_bytes(jobs["long"][0]) / peak_bytes(jobs["short"][0])
    scaling = [
        ["Two cores against one: speed", f"{ratio('two cores', 'batch'):.2f}"],
        ["The same for two copies of the C loop", f"{ratio('two c', 'c'):.2f}"],
        ["Ten times the customers: time", f"{10 * ratio('short', 'long'):.1f}"],
        ["Ten times the customers: peak memory", f"{memory:.2f}"],
        ["Ten times the queues: time for a visit or service", f"{ratio('short', 'wide'):.2f}"],
    ]
    print_table("Scaling", ["", "Ratio"], scaling)
    ours = ordinalq.simulate(scenario, designs[0]).cost
    print(f"\nThe same design costs {ours} here and {simpy_model.cost(designs[0], 10**6):.2f} in SimPy.")
