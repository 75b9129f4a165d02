"""`learn`: the learner against a scenario's simulated system."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ordinalq.engine.documents import Chart, Series
from ordinalq.engine.learning.learner import Learner, check_destination, started, state_of, write_state
from ordinalq.engine.learning.protocol import Json, problem_of
from ordinalq.engine.options import checked_options
from ordinalq.engine.pipeline import Run, run_directly
from ordinalq.engine.progress import announce
from ordinalq.engine.results import RESULT_FORMAT_VERSION
from ordinalq.engine.scenario import Source, load
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Scenario

_CURVE_POINTS = 200


def prepare(source: Source, method: str, seed: int, observations: Any, save: Any) -> tuple[Scenario, Json]:
    """Checks the input. The options hold the past observations, so that a run can be repeated."""
    problem = problem_of(load(source))
    if save is not None:
        check_destination(Path(save))
    learner = Learner(problem, method=method, seed=seed)
    problem.world(Streams(0, "check"))
    if observations is not None:
        learner.read(observations)
    state = state_of(learner)
    experience = None if observations is None else state["experience"]
    return problem, {"method": state["method"], "seed": state["seed"], "experience": experience}


def learn(
    problem: Scenario, options: Mapping[str, Any], save: Any = None, run: Run = run_directly
) -> tuple[Json, Json]:
    """The JSON of `learn`, and the learner's last state, which also goes to the file `save`."""
    method, seed = options["method"], options["seed"]
    began, context = time.perf_counter(), Context(problem, checked_options(method=method, seed=seed).seed, 1)
    trials = run("trials", run_trials, context, method=method, experience=options["experience"])
    if save is not None:
        write_state(trials.facts["learner"], save)
    announce("verdict")
    verdict, answer = run("verdict", judge, context, trials), trials.facts["answer"]
    summary = {
        "format_version": RESULT_FORMAT_VERSION,
        "command": "learn",
        "scenario": problem.name,
        "method": method,
        "seed": seed,
        **answer,
        **verdict.facts,
        "notes": [*answer["notes"], *verdict.facts.get("notes", [])],
        "run_id": None,
        "report": None,
        "seconds": dict.fromkeys(["compute", "total"], time.perf_counter() - began),
    }
    return summary, trials.facts["learner"]


def run_trials(context: Context, method: str, experience: Json | None) -> Stage:
    problem = problem_of(context.scenario)
    world, learner = (
        problem.world(context.streams("world")),
        started(problem, method, context.seed, experience),
    )
    rows, sizes, costs, done = [], [], [], 0
    while done < problem.length:
        announce("trials", done / problem.length)
        trial = learner.ask()
        observation, size = world.run(trial, problem.length - done)
        costs.append(learner.tell(observation))
        rows.append(world.as_row(trial))
        sizes.append(size)
        done += size
    width = max(map(len, rows))
    tried = np.array([[*row, *[-1] * (width - len(row))] for row in rows])
    table = {"tried": tried, "size": np.array(sizes), "cost": np.array(costs)}
    return Stage(table, done, {"answer": learner.answer(), "learner": state_of(learner)})


def judge(context: Context, trials: Stage) -> Stage:
    world, sizes = problem_of(context.scenario).world(context.streams("world")), trials.table["size"]
    judged, done = world.judge(trials.facts["answer"]["design"], trials.table), np.cumsum(sizes)
    table = {
        "done": done,
        "running_cost": np.cumsum(trials.table["cost"] * sizes) / done,
        "regret": np.cumsum(judged.table["regret"]),
    }
    shown = np.unique(np.linspace(0, len(done) - 1, _CURVE_POINTS).astype(int))
    facts = {
        **judged.facts,
        "unit": world.unit,
        "length": int(done[-1]),
        "running_cost": float(table["running_cost"][-1]),
        "regret": float(table["regret"][-1]),
        "curves": {name: column[shown].tolist() for name, column in table.items()},
    }
    return Stage(table, facts=facts)


def plots(summary: Any) -> dict[str, Chart]:
    curves, best = summary["curves"], summary["baselines"]["best"]["cost"]["mean"]
    running = [
        Series("mean of all trials so far", curves["done"], curves["running_cost"]),
        Series("the best design", [], [best], "level"),
    ]
    regret = [Series("", curves["done"], curves["regret"])]
    return {
        "performance": Chart("Running performance", summary["unit"], summary["measure"], running),
        "regret": Chart(
            "Regret: the price of learning", summary["unit"], "total cost above the best design's", regret
        ),
    }
