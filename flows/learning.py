"""The flow of `learn`."""

from functools import partial
from typing import Any

from ordinalq.engine.core.result_parts import Record, as_record
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs.learn import learning_plots, learning_steps, prepare
from ordinalq.flows.runtime.flow import flow, tracked_run
from ordinalq.tasks.steps import run_as_tasks
from ordinalq.tasks.tracking.run_writer import RunWriter
from ordinalq.tasks.tracking.summaries import log_learning
from ordinalq.tasks.tracking.tracked_run import Origin


@flow
def learn(
    scenario: Any,
    method: str = "default",
    seed: int = 0,
    observations: Any = None,
    save: Any = None,
    *,
    origin: Origin | None = None,
) -> Record:
    """`ordinalq.learn` as a tracked run."""
    problem, options = prepare(scenario, method, seed, observations, save)
    options |= {"experience": origin.experience} if origin else {}
    context = Context(problem, options["seed"], 1)
    with tracked_run("learn", f"learn, {options['method']}", context, options, origin) as run:
        found, state = run_as_tasks(run, learning_steps(problem, options, save))
        run.submit(RunWriter.attach, "learner.json", state)
        return as_record(run.store_summary(found, partial(log_learning, plots=learning_plots(found))))
