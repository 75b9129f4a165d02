"""An optimization, untracked. `flows/optimizing.py` makes the same four calls as Prefect tasks."""

import time
from typing import Protocol, runtime_checkable

from ordinalq.engine.core.abilities import require
from ordinalq.engine.core.options import MethodName, Options
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import Scenario, log_of
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.steps import Runner
from ordinalq.engine.stages.long_run.flagging import checked_for_edits
from ordinalq.engine.stages.method import HasMethods, method_for


def check_method(scenario: Scenario, name: MethodName) -> None:
    """Refuses a method that cannot serve this scenario. It is quick, so it can come before any tracking."""
    if isinstance(scenario, HasMethods):
        scenario.method_named(name)


@runtime_checkable
class _SearchesLogs(Protocol):
    def on_its_log(self) -> Scenario: ...


def as_searched(scenario: Scenario, options: Options) -> Scenario:
    """With `replay`, one whose system takes its arrivals from the log."""
    if not options.replay:
        return scenario
    log_of(scenario, "replay")
    return require(scenario, _SearchesLogs, "replay: this kind cannot search on a log.").on_its_log()


def optimize(scenario: Scenario, options: Options, workers: int) -> Result:
    return optimize_on(Runner(Context(as_searched(scenario, options), options.seed, workers)), options)


def optimize_on(run: Runner, options: Options) -> Result:
    began, method = time.perf_counter(), method_for(run.context, options)
    with run.context.calls:
        surrogate = run(method.train_surrogate())
        candidates = run(method.screen_with_ga(surrogate))
        finalists = run(method.select_in_stages(candidates))
        result = run(method.simulate_long(finalists, run.done))
        result = checked_for_edits(result, run.context.calls)
    return result.timed(time.perf_counter() - began)
