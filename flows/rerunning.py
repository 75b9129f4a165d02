"""Repeating a past run from what it stored, perhaps with changes."""

from collections.abc import Mapping
from typing import Any

from ordinalq.engine import offline
from ordinalq.engine.changes import changed
from ordinalq.engine.errors import InputError, suggest
from ordinalq.engine.options import Options, checked_options, checked_workers
from ordinalq.engine.stages.stage import Context
from ordinalq.engine.study_plan import Study
from ordinalq.engine.system import Scenario
from ordinalq.flows.backtesting import backtest_and_track
from ordinalq.flows.base import flow
from ordinalq.flows.learning import learn_and_track
from ordinalq.flows.optimizing import optimize_and_track
from ordinalq.flows.simulating import simulate
from ordinalq.flows.studying import study_and_track
from ordinalq.flows.training import train_and_track
from ordinalq.tasks.history import Run, find_run
from ordinalq.tasks.store import Store

_OPTIONS = {
    "optimize": set(Options.model_fields),
    "simulate": {"design", "seed", "customers"},
    "train": set(offline.Plan.model_fields),
    "study": {"seed", *Study.model_fields},
    "backtest": {"period", "margin", "seed", "budget", "customers"},
    "analyze": {"seed", "designs", "curves", "realizations"},
    "learn": {"method", "seed"},
}


@flow
def rerun(run: Any, changes: Mapping[str, Any] | None = None, workers: int | None = None) -> Any:
    """Repeat a run. `changes` maps options or dotted scenario keys to new values, as `--set` does.

    With no changes, everything is computed again. With some, the stages that they do not affect are reused.
    """
    past, changes, workers = (
        find_run(Store.from_environment(), run),
        dict(changes or {}),
        checked_workers(workers),
    )
    scenario, options = changed_inputs(past, changes)
    described = ", ".join(f"{key}={value}" for key, value in changes.items())
    tags = {"rerun_of": past.run_id, "changes": described or None}
    if past.command == "optimize":
        trained = options.pop("trained", None)
        settings = checked_options(**options)
        trained = trained and offline.adapted(
            trained, scenario, settings.method, trained["source"], not changes
        )
        reusable = {key: stage for _, key, stage in past._stored_stages()} if changes else {}
        return optimize_and_track(scenario, settings, workers, trained, tags, reusable)
    if past.command == "simulate":
        settings = checked_options(seed=options["seed"], customers=options["customers"])
        return simulate(
            Context(scenario, settings.seed, workers),
            options["design"],
            settings.customers,
            options["replay"],
            tags,
        )
    if past.command == "backtest":
        return backtest_and_track(scenario, options, workers, tags)
    if past.command == "learn":
        return learn_and_track(scenario, options, tags)
    if past.command == "analyze":
        from ordinalq.flows.analyzing import analyze_and_track  # SciPy's optimizers are slow to import

        return analyze_and_track(options, workers, tags)
    return {"train": train_and_track, "study": study_and_track}[past.command](
        scenario, options, workers, tags
    )


def changed_inputs(past: Run, changes: Mapping[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    if past.command not in _OPTIONS:
        raise InputError(f"run {past.run_id[:8]} is from {past.command}, which cannot be rerun.")
    names = _OPTIONS[past.command]
    scenario_keys = (
        set() if past.command == "analyze" else {*type(past.scenario).model_fields, "defaults", "rate_factor"}
    )
    for key in changes:
        if (first := key.partition(".")[0]) not in names | scenario_keys:
            hint = f"For a station's key, write defaults.{key} or {past.scenario.stations_key}.NAME.{key}."
            raise InputError(
                f"{key}: no such option or key. {suggest(first, sorted(names | scenario_keys))} {hint}"
            )
    options = past.options | {key: value for key, value in changes.items() if key in names}
    return changed(past.scenario, {key: value for key, value in changes.items() if key not in names}), options
