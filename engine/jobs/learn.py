"""`learn`: the learner against a scenario's simulated system."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.core.stage import Context, Findings, Stage
from ordinalq.engine.core.steps import Runner, Steps, step
from ordinalq.engine.jobs.learner import Learner, check_destination, started, state_of, write_state
from ordinalq.engine.jobs.loading import Source, load
from ordinalq.engine.learning.protocol import problem_of
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.documents import Chart, Series
from ordinalq.engine.support.formats import RESULT_FORMAT_VERSION, Json
from ordinalq.engine.support.progress import announce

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


class Trials(Stage):
    answer: Json
    learner: Json  # its last state


def learn(problem: Scenario, options: Mapping[str, Any], save: Any = None) -> Json:
    return Runner(Context(problem, options["seed"], 1))(learning_steps(problem, options, save))[0]


def learning_steps(problem: Scenario, options: Mapping[str, Any], save: Any) -> Steps[tuple[Json, Json]]:
    """The JSON of `learn`, and the learner's last state, which also goes to the file `save`."""
    began, method, seed = time.perf_counter(), options["method"], options["seed"]
    trials = yield from step("trials", run_trials, method=method, experience=options["experience"])
    if save is not None:
        write_state(trials.learner, save)
    verdict, answer = (yield from step("verdict", judge, trials)), trials.answer
    summary = {
        "format_version": RESULT_FORMAT_VERSION,
        "command": "learn",
        "scenario": problem.name,
        "method": method,
        "seed": seed,
        **answer,
        **verdict.json,
        "notes": [*answer["notes"], *verdict.json.get("notes", [])],
        "run_id": None,
        "report": None,
        "seconds": dict.fromkeys(["compute", "total"], time.perf_counter() - began),
    }
    return summary, trials.learner


def run_trials(context: Context, method: str, experience: Json | None) -> Trials:
    problem = problem_of(context.scenario)
    world = problem.world(context.streams("world"))
    learner = started(problem, method, context.seed, experience)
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
    return Trials(table, done, answer=learner.answer(), learner=state_of(learner))


def judge(context: Context, trials: Trials) -> Findings:
    world, sizes = problem_of(context.scenario).world(context.streams("world")), trials.table["size"]
    judged, done = world.judge(trials.answer["design"], trials.table), np.cumsum(sizes)
    table = {
        "done": done,
        "running_cost": np.cumsum(trials.table["cost"] * sizes) / done,
        "regret": np.cumsum(judged.table["regret"]),
    }
    shown = np.unique(np.linspace(0, len(done) - 1, _CURVE_POINTS).astype(int))
    found = {
        **judged.json,
        "unit": world.unit,
        "length": int(done[-1]),
        "running_cost": float(table["running_cost"][-1]),
        "regret": float(table["regret"][-1]),
        "curves": {name: column[shown].tolist() for name, column in table.items()},
    }
    return Findings(table, json=found)


def learning_plots(summary: Any) -> dict[str, Chart]:
    curves, best = summary["curves"], summary["baselines"]["best"]["cost"]["mean"]
    running = [
        Series("mean of all trials so far", curves["done"], curves["running_cost"]),
        Series("the best design", [], [best], "level"),
    ]
    regret = [Series("", curves["done"], curves["regret"])]
    unit, above = summary["unit"], "total cost above the best design's"
    performance = Chart("Running performance", unit, summary["measure"], running)
    return {"performance": performance, "regret": Chart("Regret: the price of learning", unit, above, regret)}
