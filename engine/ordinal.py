"""The order and the sizes of the stages that choose one design by its cost."""

import math

import numpy as np

from ordinalq.engine.options import Options
from ordinalq.engine.stages import finals, local_search, screening, substages, training
from ordinalq.engine.stages.stage import Stage
from ordinalq.engine.system import Step, System

SCREENED, FINALISTS = 1024, 8
_SHARES = {"surrogate": 0.15, "substages": 0.2, "local search": 0.45, "finals": 0.2}


def default_budget(system: System) -> int:
    return int(np.clip(18e6 * system.size, 160e6, 900e6) / max(system.effort / 1.5, 1))


def shortest_run(system: System) -> int:
    return 100 + 20 * system.size


def _budgets(system: System, options: Options) -> dict[str, float]:
    return {stage: share * (options.budget or default_budget(system)) for stage, share in _SHARES.items()}


def screen_on_a_learned_surrogate(
    step: Step, system: System, options: Options, surrogate: Stage | None
) -> Stage:
    budget, shortest = _budgets(system, options), shortest_run(system)
    if surrogate is None:
        designs = int(np.clip(budget["surrogate"] / shortest, 16, min(800 + 80 * system.size, 4000)))
        length = max(int(budget["surrogate"] / designs), shortest)
        surrogate = step("surrogate", training.train_near_the_best, designs=designs, length=length)
    count = int(np.clip(budget["substages"] / (4 * shortest), 2 * FINALISTS, SCREENED))
    return step("screening", screening.screen, surrogate, count=count)


def select(step: Step, system: System, options: Options, survivors: Stage, *favourites: Stage) -> Stage:
    """Substages, local search and finals. The first design of each of `favourites` is a finalist for sure."""
    budget, shortest = _budgets(system, options), shortest_run(system)
    count = len(survivors.kept())
    rounds = max(math.ceil(math.log(count / FINALISTS, options.factor) - 1e-9), 1)
    keeps = [max(math.ceil(count / options.factor**number), FINALISTS) for number in range(1, rounds + 1)]
    share = budget["substages"] / rounds
    for number, keep in enumerate(keeps, start=1):
        name = f"substage {number}"
        if options.selection == "halving":
            length = _bounded(share / len(survivors.kept()), shortest, budget["substages"] / 200)
            survivors = step(name, substages.halve, survivors, number=number, length=length, keep=keep)
        else:
            # Half of the budget goes on four runs of every design, and no design drops out until the end.
            length = _bounded(budget["substages"] / 8 / count, shortest, budget["substages"] / 1000)
            more = int(budget["substages"] / 2 / max(rounds - 1, 1) / length)
            keep = keep if number == rounds else count
            survivors = step(name, substages.allocate, survivors, length=length, replications=more, keep=keep)

    settings: dict[str, int] = {
        "budget": int(budget["local search"]),
        "shortest": shortest,
        "keep": FINALISTS,
    }
    survivors = step("local search", local_search.search_around, survivors, start=options.start, **settings)
    left_over = max(settings["budget"] - survivors.spent, 0)
    settings = {"budget": int(budget["finals"]) + left_over, "shortest": shortest}
    return step("finals", finals.choose, survivors, *favourites, tolerance=options.tolerance, **settings)


def _bounded(length: float, shortest: int, longest: float) -> int:
    """A long run of a few designs is slow for its size, because drawing the customers dominates."""
    return int(max(min(length, longest), shortest))
