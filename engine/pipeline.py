"""The order and the sizes of the stages, written once for tracked and untracked runs."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from ordinalq.engine.options import Options
from ordinalq.engine.progress import announce
from ordinalq.engine.results import Result, Seconds
from ordinalq.engine.stages import finals, local_search, robustness, screening, substages, training, verdict
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.system import Scenario, System

SCREENED, FINALISTS = 1024, 8
# The default method's shares of the budget.
SHARES = {"surrogate": 0.15, "substages": 0.2, "local search": 0.45, "finals": 0.2}
_PUBLISHED_FIRST_LENGTH, _PUBLISHED_LONG_RUN_A_STATION = 540, 10_000
_PUBLISHED_DESIGNS, _PUBLISHED_SUBSTAGES = 4000, 9_000_000


class Run(Protocol):
    """Runs `stage(context, *earlier, **settings)`: directly, as a task, or not at all if it is stored."""

    def __call__(
        self, name: str, stage: Callable[..., Stage], context: Context, /, *earlier: Stage, **settings: Any
    ) -> Stage: ...


def run_directly(
    name: str, stage: Callable[..., Stage], context: Context, /, *earlier: Stage, **settings: Any
) -> Stage:
    return stage(context, *earlier, **settings)


def optimize(
    scenario: Scenario,
    options: Options,
    workers: int,
    run: Run = run_directly,
    trained: Mapping[str, Any] | None = None,
) -> Result:
    """Search, then judge. `trained` is an offline surrogate that suits the scenario."""
    began, context, system = time.perf_counter(), Context(scenario, options.seed, workers), scenario.system
    system.check_stable()
    stages: dict[str, Stage] = {}

    def step(name: str, stage: Callable[..., Stage], *earlier: Stage, **settings: Any) -> Stage:
        announce(name)
        stages[name] = run(name, stage, context, *earlier, **settings)
        return stages[name]

    if trained is not None:
        step("surrogate", training.adopt, trained=dict(trained))
    is_default = options.method == "default"
    search = search_by_default if is_default else search_as_published
    winner = search(step, system, options, stages.get("surrogate"))
    customers = options.customers or verdict.default_customers(system)
    spent = sum(stage.spent for stage in stages.values())
    judged = step("verdict", verdict.judge_winner, winner, customers=customers, may_switch=is_default)

    result = scenario.read_result(judged.facts["result"])
    surrogate = stages["surrogate"].facts
    # The guarantee is about the finals' winner, whom a plain rule may have replaced.
    held = np.array_equal(judged.table["design"][0], winner.table["design"][0])
    facts = {
        "method": options.method,
        "budget": options.budget or (default_budget(system) if is_default else None),
        "customers": spent,
        "surrogate": {"source": surrogate["source"], **surrogate["accuracy"]},
        "guarantee": winner.facts.get("guarantee") if held else None,
    }
    seconds = time.perf_counter() - began
    return verdict.labelled(result, scenario).replace(search=facts, seconds=Seconds(seconds, seconds))


def probe_robustness(context: Context, judged: Stage, run: Run = run_directly) -> dict[str, Stage]:
    """What a report adds to the result."""
    stages = {}
    for name, stage in ("sensitivity", robustness.vary_each_setting), ("stress", robustness.vary_the_rates):
        announce(name)
        stages[name] = run(name, stage, context, judged)
    return stages


def sees_only_the_search(name: str) -> bool:
    """Whether a stage depends on `Scenario.search_digest` alone."""
    return name.startswith(("surrogate", "screening", "substage", "local search"))


def default_budget(system: System) -> int:
    return int(np.clip(18e6 * system.size, 160e6, 900e6) / max(system.effort / 1.5, 1))


def search_by_default(
    step: Callable[..., Stage], system: System, options: Options, surrogate: Stage | None
) -> Stage:
    budget = {stage: share * (options.budget or default_budget(system)) for stage, share in SHARES.items()}
    shortest = 100 + 20 * system.size

    if surrogate is None:
        designs = int(np.clip(budget["surrogate"] / shortest, 16, min(800 + 80 * system.size, 4000)))
        length = max(int(budget["surrogate"] / designs), shortest)
        surrogate = step("surrogate", training.train_near_the_best, designs=designs, length=length)

    count = int(np.clip(budget["substages"] / (4 * shortest), 2 * FINALISTS, SCREENED))
    survivors = step("screening", screening.screen, surrogate, count=count)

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
    return step("finals", finals.choose, survivors, tolerance=options.tolerance, **settings)


def _bounded(length: float, shortest: int, longest: float) -> int:
    """A long run of a few designs is slow for its size, because drawing the customers dominates."""
    return int(max(min(length, longest), shortest))


def search_as_published(
    step: Callable[..., Stage], system: System, options: Options, surrogate: Stage | None
) -> Stage:
    """Horng and Lin (2009), section 3."""
    if surrogate is None:
        length = 2000 * system.size
        if options.budget:  # the substages have fixed sizes, so the training set takes the rest
            length = max((options.budget - _PUBLISHED_SUBSTAGES) // _PUBLISHED_DESIGNS, 100 * system.size)
        surrogate = step("surrogate", training.train_as_published, designs=_PUBLISHED_DESIGNS, length=length)
    survivors = step("screening", screening.screen_as_published, surrogate, count=SCREENED)
    schedule = published_substages(options.factor, system.size)
    for number, (length, keep) in enumerate(schedule, start=1):
        name = "finals" if number == len(schedule) else f"substage {number}"
        survivors = step(
            name, substages.thin_as_published, survivors, number=number, length=length, keep=keep
        )
    return survivors


def published_substages(factor: int, stations: int) -> list[tuple[int, int]]:
    """Each substage's run length, and how many designs it keeps. The last is the long simulation."""
    long_run, schedule = _PUBLISHED_LONG_RUN_A_STATION * stations, []
    length, designs = _PUBLISHED_FIRST_LENGTH * factor, float(SCREENED)
    while length <= long_run and designs > 10:
        designs /= factor
        schedule.append((length, math.ceil(designs)))
        length *= factor
    return [*schedule, (long_run, 1)]
