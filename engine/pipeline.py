"""An optimization from end to end, written once for tracked and untracked runs."""

import time
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from ordinalq.engine.options import Options
from ordinalq.engine.progress import announce
from ordinalq.engine.results import Result, Seconds
from ordinalq.engine.stages import robustness, training, verdict
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.system import Scenario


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
    winner = system.search(step, options, stages.get("surrogate"))
    customers = options.customers or winner.facts.get("customers") or system.usual_customers
    spent = sum(stage.spent for stage in stages.values())
    may_switch = options.method == "default" and not winner.facts.get("firm")
    judged = step("verdict", verdict.judge_winner, winner, customers=customers, may_switch=may_switch)

    surrogate = stages["surrogate"].facts if "surrogate" in stages else None
    # The guarantee is about the finals' winner, whom a plain rule may have replaced.
    held = np.array_equal(judged.table["design"][0], winner.table["design"][0])
    facts = {
        "method": options.method,
        "budget": options.budget,
        "customers": spent,
        "surrogate": surrogate and {"source": surrogate["source"], **surrogate["accuracy"]},
        "guarantee": winner.facts.get("guarantee") if held else None,
    }
    result = system.conclude(step, stages, scenario.read_result(judged.facts["result"]).replace(search=facts))
    seconds = time.perf_counter() - began
    return verdict.labelled(result, scenario).replace(seconds=Seconds(seconds, seconds))


def probe_robustness(context: Context, judged: Stage, run: Run = run_directly) -> None:
    """The stages that a report adds to the result."""
    for name, stage in ("sensitivity", robustness.vary_each_setting), ("stress", robustness.vary_the_rates):
        announce(name)
        run(name, stage, context, judged)


def sees_only_the_search(name: str) -> bool:
    """Whether a stage depends on `Scenario.search_digest` alone."""
    return name.startswith(("surrogate", "screening", "substage", "local search"))
