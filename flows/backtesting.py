"""The backtest flow."""

import time
from typing import Any

from ordinalq.engine import backtest as engine
from ordinalq.engine import control
from ordinalq.engine.options import checked_workers
from ordinalq.engine.scenario import load
from ordinalq.engine.schema import check
from ordinalq.engine.stages.stage import Context
from ordinalq.engine.system import Scenario
from ordinalq.flows.base import flow, flow_run_tags
from ordinalq.tasks.results import store_summary, tracked_job
from ordinalq.tasks.stages import StageTasks


@flow
def backtest(scenario: Any, period: float, workers: int | None = None, **settings: Any) -> dict[str, Any]:
    """Play a scenario's log through the scheduled loop, every `period` seconds, and return the JSON."""
    return backtest_and_track(load(scenario), {"period": period, **settings}, checked_workers(workers), {})


def backtest_and_track(
    scenario: Scenario, options: dict[str, Any], workers: int, tags: dict[str, Any]
) -> dict[str, Any]:
    began, loop, log = time.perf_counter(), check(control.Loop, options), control.log_of(scenario)
    context, settings = Context(scenario, loop.seed, workers), loop.model_dump()
    with tracked_job("backtest", "backtest", scenario, settings, {**flow_run_tags(), **tags}) as run:
        run.submit("journal.log_arrivals", log)
        tasks = StageTasks(run, salt=log.digest)
        periods = tasks("periods", engine.decide_each_period, context, loop=settings)
        compared = tasks("replay", engine.compare_with_fixed, context, periods, loop=settings)
        content = {"scenario": scenario.name, "time_unit": scenario.time_unit, **compared.facts}
        summary = store_summary(run, content, began, "evidence.log_backtest", scenario.station_names)
    tasks.checkpoints.drop()
    return summary
