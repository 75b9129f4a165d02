"""The task decorator, and a task for each step of a stage."""

from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE

from ordinalq.engine.core.stage import Stage
from ordinalq.engine.core.steps import Step, Steps, carry_out
from ordinalq.tasks.tracking.tracked_run import TrackedRun

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")


def task(function: Callable[Arguments, Value]) -> Task[Arguments, Value]:
    # Checkpoints do the caching, and Prefect would store a result as a pickle.
    return Task(function, cache_policy=NO_CACHE, persist_result=False)


class Handoff(Generic[Value]):
    """What one task passes to the next. Prefect draws an edge for it, and does not search it item by item."""

    def __init__(self, value: Value) -> None:
        self.value = value


def run_as_tasks(run: TrackedRun, steps: Steps[Value]) -> Value:
    def perform(step: Step[Any]) -> Stage:
        _perform.with_options(name=step.name)(run, Handoff(step), run.input_keys(step))
        return run.done[step.name]

    return carry_out(steps, perform)


@task
def _perform(run: TrackedRun, step: Handoff[Step[Any]], inputs: list[str]) -> str:
    """Returns the step's key. `inputs` are those of earlier steps, from which Prefect draws the edges."""
    return run.keys[id(run.perform(step.value))]
