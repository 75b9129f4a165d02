"""The published method: Hordijk, Hordijk and Heidergott's genetic algorithm (section 3), and its test."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ordinalq.engine.arrays import Floats, first_of_each, ranked
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.options import Options
from ordinalq.engine.progress import announce
from ordinalq.engine.routing.designs import shares_of
from ordinalq.engine.routing.kernel import BILLIARD, RANDOM
from ordinalq.engine.routing.scenario import Paper
from ordinalq.engine.routing.screening import routing
from ordinalq.engine.stages.stage import Context, Stage, in_order
from ordinalq.engine.system import Step

JOBS, _MUTATION = 100_000, 0.05
_RULES = {"billiard": BILLIARD, "random": RANDOM}
_OVERLOADED = 1e100
_SAMPLES_AT_ONCE = 2000


def search_as_published(step: Step, settings: Paper, options: Options) -> Stage:
    options.refuse("factor")
    runs = settings.population * settings.generations * len(settings.assignments) + settings.samples
    jobs = max(options.budget // runs, 500) if options.budget else JOBS
    first, *others = dict.fromkeys(settings.assignments)
    evolved = step("screening", evolve_shares, assignment=first, paper=settings.model_dump(), jobs=jobs)
    for other in others:
        step("other assignment", evolve_shares, assignment=other, paper=settings.model_dump(), jobs=jobs)
    if settings.samples:
        step("top test", sample_uniformly, evolved, assignment=first, samples=settings.samples, jobs=jobs)
    return step("finals", take_the_fittest, evolved)


def offspring(rng: np.random.Generator, shares: Floats, count: int, tournament: float) -> Floats:
    """From `shares` in order of fitness: tournaments, one-point crossover, and one share moved in each."""
    pairs, servers = -(-count // 2), shares.shape[1]
    entrants = np.sort(rng.integers(len(shares), size=(2, 2, pairs)), axis=0)
    mothers, fathers = shares[np.where(rng.random((2, pairs)) < tournament, *entrants)]
    swap = np.arange(servers) >= rng.integers(1, max(servers, 2), (pairs, 1))
    children = _normalized(
        np.vstack([np.where(swap, fathers, mothers), np.where(swap, mothers, fathers)])[:count]
    )
    children[np.arange(count), rng.integers(servers, size=count)] += rng.uniform(-_MUTATION, _MUTATION, count)
    return _normalized(np.maximum(children, 0))


def _normalized(weights: Floats) -> Floats:
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1)
    return weights / weights.sum(axis=1, keepdims=True)


def _fitness(context: Context, designs: Floats, run: Callable[[Floats], Floats]) -> tuple[Floats, int]:
    """And the number of runs. Unstable shares get none: they come last, by how fast their waits grow."""
    system = routing(context)
    shares = shares_of(designs, system.size)
    fitness = _OVERLOADED * (1 + (shares * np.maximum(shares / system.model.capacities - 1, 0)).sum(axis=1))
    stable = system.model.stable(shares)
    if stable.any():
        fitness[stable] = system.cost(run(designs[stable]))
    return fitness, int(stable.sum())


def evolve_shares(context: Context, assignment: str, paper: dict[str, Any], jobs: int) -> Stage:
    """Every individual is simulated anew in each generation, from an empty start and on its own jobs."""
    system, settings, streams = routing(context), Paper(**paper), context.streams(f"ga/{assignment}")
    rng = streams.generator()
    shares, runs, best, median = _normalized(rng.random((settings.population, system.size))), 0, [], []
    for generation in range(settings.generations):
        announce(f"{assignment} GA", generation / settings.generations)
        if generation:
            children = offspring(rng, shares, settings.population - settings.elite, settings.tournament)
            shares = np.vstack([shares[: settings.elite], children])
        designs = system.published_rows(_RULES[assignment], shares)
        run = partial(
            system.simulate_apart, streams=streams.child(generation), customers=jobs, workers=context.workers
        )
        fitness, more = _fitness(context, designs, run)
        order, runs = ranked(fitness), runs + more
        shares, designs, fitness = (
            shares[order],
            designs[order],
            np.where(fitness < _OVERLOADED, fitness, np.inf)[order],
        )
        best += [float(fitness[0])] if np.isfinite(fitness[0]) else []
        median += [float(np.median(fitness))] if np.isfinite(np.median(fitness)) else []
    table = in_order(
        first_of_each(designs),
        len(designs),
        design=designs,
        objective=fitness,
        customers=np.full(len(designs), jobs),
    )
    curves = {"ga_best": best, "ga_median": median} if assignment == settings.assignments[0] else {}
    return Stage(table, runs * jobs, {"assignment": assignment}, curves)


def take_the_fittest(context: Context, evolved: Stage) -> Stage:
    table = evolved.table
    if not np.isfinite(table["objective"][0]):
        raise UnstableError(
            "the paper's GA ended with no stable shares. Use the default method, or another seed."
        )
    columns = {name: table[name] for name in ("design", "objective", "customers")}
    return Stage(in_order(np.flatnonzero(np.isfinite(table["objective"])), 1, **columns))


def sample_uniformly(context: Context, evolved: Stage, assignment: str, samples: int, jobs: int) -> Stage:
    """The GA's answer against shares drawn uniformly from the simplex, all on the same fresh jobs."""
    system, streams = routing(context), context.streams("top test")
    shares = streams.generator().dirichlet(np.ones(system.size), samples)

    def run(rows: Floats) -> Floats:
        return system.simulate(rows, streams, [0], jobs, 0, context.workers)[:, 0]

    ours = _fitness(context, evolved.table["design"][:1], run)[0][0]
    pieces = np.array_split(shares, -(-samples // _SAMPLES_AT_ONCE))
    fitness = np.concatenate(
        [_fitness(context, system.published_rows(_RULES[assignment], piece), run)[0] for piece in pieces]
    )
    stable = fitness < _OVERLOADED
    facts = {
        "samples": samples,
        "stable": int(stable.sum()),
        "better": int((fitness < ours).sum()),
        "best": float(fitness.min()) if stable.any() else None,
        "ours": float(ours) if ours < _OVERLOADED else None,
        "passed": bool(ours <= fitness.min()),
    }
    return Stage(
        {"shares": shares, "objective": np.where(stable, fitness, np.inf)}, int(stable.sum()) * jobs, facts
    )
