"""The published method: Hordijk, Hordijk and Heidergott's genetic algorithm (section 3), and its test."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ordinalq.engine.core.abilities import simulate_apart
from ordinalq.engine.core.stage import Context, Finalists, Findings, Stage, in_order
from ordinalq.engine.core.system import Runs
from ordinalq.engine.kinds.routing.kernel import BILLIARD, RANDOM
from ordinalq.engine.kinds.routing.keys import Paper
from ordinalq.engine.kinds.routing.layout import Layout
from ordinalq.engine.kinds.routing.system import routing_of
from ordinalq.engine.support.arrays import Floats, first_of_each, ranked
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.progress import announce

JOBS, _MUTATION = 100_000, 0.05
_RULES = {"billiard": BILLIARD, "random": RANDOM}
_OVERLOADED = 1e100
_SAMPLES_AT_ONCE = 2000


class Evolved(Stage):
    assignment: str


def offspring(rng: np.random.Generator, shares: Floats, count: int, tournament: float) -> Floats:
    """From `shares` in order of fitness: tournaments, one-point crossover, and one share moved in each."""
    pairs, servers = -(-count // 2), shares.shape[1]
    entrants = np.sort(rng.integers(len(shares), size=(2, 2, pairs)), axis=0)
    mothers, fathers = shares[np.where(rng.random((2, pairs)) < tournament, *entrants)]
    swap = np.arange(servers) >= rng.integers(1, max(servers, 2), (pairs, 1))
    crossed = np.vstack([np.where(swap, fathers, mothers), np.where(swap, mothers, fathers)])
    children = _normalized(crossed[:count])
    children[np.arange(count), rng.integers(servers, size=count)] += rng.uniform(-_MUTATION, _MUTATION, count)
    return _normalized(np.maximum(children, 0))


def _normalized(weights: Floats) -> Floats:
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1)
    return weights / weights.sum(axis=1, keepdims=True)


def _fitness(context: Context, designs: Floats, run: Callable[[Floats], Floats]) -> tuple[Floats, int]:
    """And the number of runs. Unstable shares get none: they come last, by how fast their waits grow."""
    system = routing_of(context)
    shares = Layout.shares(designs, system.size)
    fitness = _OVERLOADED * (1 + (shares * np.maximum(shares / system.model.capacities - 1, 0)).sum(axis=1))
    stable = system.model.stable(shares)
    if stable.any():
        fitness[stable] = system.cost(run(designs[stable]))
    return fitness, int(stable.sum())


def evolve_shares(context: Context, assignment: str, paper: Json, jobs: int) -> Evolved:
    """Every individual is simulated anew in each generation, from an empty start and on its own jobs."""
    system, settings, streams = routing_of(context), Paper(**paper), context.streams(f"ga/{assignment}")
    rng = streams.generator()
    shares, runs, best, median = _normalized(rng.random((settings.population, system.size))), 0, [], []
    for generation in range(settings.generations):
        announce(f"{assignment} GA", generation / settings.generations)
        if generation:
            children = offspring(rng, shares, settings.population - settings.elite, settings.tournament)
            shares = np.vstack([shares[: settings.elite], children])
        designs = system.grid.rows(_RULES[assignment], shares)
        own = streams.child(generation)
        run = partial(simulate_apart, system, streams=own, customers=jobs, workers=context.workers)
        fitness, more = _fitness(context, designs, run)
        order, runs = ranked(fitness), runs + more
        shares, designs = shares[order], designs[order]
        fitness = np.where(fitness < _OVERLOADED, fitness, np.inf)[order]
        best += [float(fitness[0])] if np.isfinite(fitness[0]) else []
        median += [float(np.median(fitness))] if np.isfinite(np.median(fitness)) else []
    customers = np.full(len(designs), jobs)
    unique = first_of_each(designs)
    table = in_order(unique, len(designs), design=designs, objective=fitness, customers=customers)
    curves = {"ga_best": best, "ga_median": median} if assignment == settings.assignments[0] else {}
    return Evolved(table, runs * jobs, curves, assignment=assignment)


def take_the_fittest(context: Context, evolved: Stage) -> Finalists:
    table = evolved.table
    if not np.isfinite(table["objective"][0]):
        raise UnstableError(
            "the paper's GA ended with no stable shares. Use the default method, or another seed."
        )
    columns = {name: table[name] for name in ("design", "objective", "customers")}
    return Finalists(in_order(np.flatnonzero(np.isfinite(table["objective"])), 1, **columns))


def sample_uniformly(context: Context, evolved: Evolved, samples: int, jobs: int) -> Findings:
    """The GA's answer against shares drawn uniformly from the simplex, all on the same fresh jobs."""
    system, streams, assignment = routing_of(context), context.streams("top test"), evolved.assignment
    shares = streams.generator().dirichlet(np.ones(system.size), samples)

    def run(rows: Floats) -> Floats:
        return system.simulate(rows, Runs(streams, [0], jobs, 0, context.workers))[:, 0]

    ours = _fitness(context, evolved.table["design"][:1], run)[0][0]
    pieces = np.array_split(shares, -(-samples // _SAMPLES_AT_ONCE))
    rule = _RULES[assignment]
    fitness = np.concatenate([_fitness(context, system.grid.rows(rule, piece), run)[0] for piece in pieces])
    stable = fitness < _OVERLOADED
    test = {
        "samples": samples,
        "stable": int(stable.sum()),
        "better": int((fitness < ours).sum()),
        "best": float(fitness.min()) if stable.any() else None,
        "ours": float(ours) if ours < _OVERLOADED else None,
        "passed": bool(ours <= fitness.min()),
    }
    table = {"shares": shares, "objective": np.where(stable, fitness, np.inf)}
    return Findings(table, int(stable.sum()) * jobs, json={"top_test": test})
