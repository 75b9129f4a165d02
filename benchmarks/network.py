"""The network simulator against Ciw, the approximation against it, and the front against pymoo's."""

import tomllib
from pathlib import Path

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.termination.max_time import TimeBasedTermination

import ordinalq
from benchmarks import ciw_model
from benchmarks.tables import print_table
from benchmarks.timing import rates_in_turns
from ordinalq.engine.stages.screening.nsga import hypervolume
from ordinalq.engine.support.parallel import available_cores

SIXTEEN = Path(__file__).parents[1] / "examples" / "network-16.toml"


def against_ciw():
    scenario = ordinalq.load(SIXTEEN)
    own = scenario.system.model.own
    rates = rates_in_turns(
        {
            "Ciw": (lambda: ciw_model.run(scenario, 1000, 0), 5000),
            "One design": (lambda: ordinalq.evaluate(scenario, [own], customers=10**6, workers=1), 10**6),
            "A batch of 32": (
                lambda: ordinalq.evaluate(
                    scenario, own * np.linspace(1, np.repeat([1, 1.1], 16), 32), workers=1
                ),
                3_200_000,
            ),
        }
    )
    rows = [
        [name, f"{np.median(each):,.0f}", f"{np.median(each / rates['Ciw']):,.0f}"]
        for name, each in rates.items()
    ]
    print_table("Network simulator, one core", ["", "Jobs a second", "Against Ciw"], rows)
    theirs = np.array([ciw_model.measures(scenario, 4000, seed) for seed in range(20)])
    stations = ordinalq.simulate(scenario).stations
    ours = [stations[0].loss, *(each.wait for each in stations), *(each.blocked for each in stations)]
    errors = np.hypot(theirs.std(axis=0, ddof=1) / len(theirs) ** 0.5, [each.half_width / 2 for each in ours])
    gaps = np.abs(theirs.mean(axis=0) - [each.mean for each in ours]) / np.maximum(errors, 1e-12)
    print(f"\nThroughput {5 * (1 - ours[0].mean):.4f} here and {5 * (1 - theirs[:, 0].mean()):.4f} in Ciw.")
    print(f"Of {len(gaps)} measures, the furthest from Ciw's is {gaps.max():.1f} standard errors away.")


def line(count):
    stations = [
        {"name": str(at), "capacity": 4, "service": {"rate": 6}, "next": {str(at + 1): 1}}
        for at in range(count)
    ]
    stations[0]["arrival"], stations[-1]["next"] = {"rate": 5}, {}
    return {"kind": "network", "stations": stations}


def approximation_errors():
    """On designs with capacities from 2 to 10, and loads from 0.5 to 0.95 before any loss."""
    networks = {f"Line of {count}": line(count) for count in (3, 5, 10)}
    networks["16 stations"], rows = tomllib.loads(SIXTEEN.read_text()), []
    for name, keys in networks.items():
        rows.append([name])
        for scv in 0.5, 1, 1.5:
            for station in keys["stations"]:
                station["service"] |= {"dist": "gamma", "scv": scv}
            scenario, rng = ordinalq.load(keys), np.random.default_rng(0)
            flows = scenario.system.model.flows
            shape = 100, len(flows)
            designs = np.hstack([rng.integers(2, 11, shape), flows / rng.uniform(0.5, 0.95, shape)])
            simulated = ordinalq.evaluate(scenario, designs, customers=400_000)
            errors = 100 * (scenario.system.expansion.predict(designs) / simulated - 1)
            rows[-1].append(f"{errors.mean():+.1f}% ({errors.min():+.0f} to {errors.max():+.0f})")
    print_table("The approximation's error: mean (range)", ["", "scv 0.5", "scv 1", "scv 1.5"], rows)


def pymoo_front(system, population, seconds, seed):
    box = system.space

    class Network(Problem):
        def _evaluate(self, rows, out):
            designs = box.snapped(rows)
            out["F"] = box.objectives(designs, system.expansion.solve(designs, available_cores()).throughput)

    problem = Network(len(box.low), 3, xl=box.low, xu=box.high)
    return box.snapped(minimize(problem, NSGA2(population), TimeBasedTermination(seconds), seed=seed).X)


def fronts():
    scenario, rows = ordinalq.load(SIXTEEN), []

    def simulated(designs):
        throughput = ordinalq.evaluate(scenario, designs, customers=100_000, seed=99)
        return f"{hypervolume(scenario.system.space.objectives(designs, throughput)):.4f}"

    def points(result):
        return np.array([[*point.capacities, *point.rates] for point in result.front])

    ordinalq.optimize(scenario, budget=10**5, customers=10**4)  # compiles
    for seed in range(3):
        ours, paper = (ordinalq.optimize(scenario, seed=seed, method=name) for name in ("default", "paper"))
        theirs = [pymoo_front(scenario.system, size, ours.seconds.compute, seed) for size in (100, 400)]
        volumes = map(simulated, [points(ours), *theirs, points(paper)])
        rows.append([seed, f"{ours.seconds.compute:.0f}", *volumes, f"{ours.cost.mean:.1f}"])
    header = [
        "Seed",
        "Seconds",
        "Default",
        "pymoo, 100",
        "pymoo, 400",
        "Paper",
        "Cost of the default's advice",
    ]
    print_table("Simulated hypervolume on network-16.toml", header, rows)


def main():
    against_ciw()
    approximation_errors()
    fronts()
