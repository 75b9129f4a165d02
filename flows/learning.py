"""The flow of `learn`."""

import time
from collections.abc import Mapping
from typing import Any

from ordinalq.engine.learning import rehearsal
from ordinalq.engine.results import Record, as_record
from ordinalq.engine.system import Scenario
from ordinalq.flows.base import flow, flow_run_tags
from ordinalq.tasks.results import store_summary, tracked_job
from ordinalq.tasks.stages import StageTasks


@flow
def learn(
    scenario: Any, method: str = "default", seed: int = 0, observations: Any = None, save: Any = None
) -> Record:
    """`ordinalq.learn` as a tracked run."""
    problem, options = rehearsal.prepare(scenario, method, seed, observations, save)
    return learn_and_track(problem, options, {}, save)


def learn_and_track(
    scenario: Scenario, options: Mapping[str, Any], tags: Mapping[str, Any], save: Any = None
) -> Record:
    began = time.perf_counter()
    with tracked_job(
        "learn", f"learn, {options['method']}", scenario, options, {**flow_run_tags(), **tags}
    ) as run:
        tasks = StageTasks(run)
        found, state = rehearsal.learn(scenario, options, save, tasks)
        run.attach("learner.json", state)
        summary = store_summary(run, found, began, "evidence.log_learning", rehearsal.plots(found))
    tasks.checkpoints.drop()
    return as_record(summary)
