"""The inputs of a past run, with overrides."""

from collections.abc import Mapping
from typing import Any

from ordinalq.engine.core.calls import CallsAModel
from ordinalq.engine.core.options import Options
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.jobs.optimize import check_method
from ordinalq.engine.jobs.overrides import overridden
from ordinalq.engine.jobs.study_plan import Study
from ordinalq.engine.stages.surrogate import offline
from ordinalq.engine.support.errors import InputError, suggest
from ordinalq.tasks.storage.history import Run

_OPTIONS = {
    "optimize": set(Options.model_fields),
    "simulate": {"design", "seed", "customers"},
    "train": set(offline.Plan.model_fields),
    "study": {"seed", *Study.model_fields},
    "backtest": {"period", "margin", "seed", "budget", "customers"},
    "analyze": {"seed", "designs", "curves", "realizations"},
    "learn": {"method", "seed"},
}


def rerun_inputs(past: Run, overrides: Mapping[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    if past.command not in _OPTIONS:
        raise InputError(f"run {past.run_id[:8]} is from {past.command}, which cannot be rerun.")
    names = _OPTIONS[past.command]
    keys = {*type(past.scenario).model_fields, "defaults", "rate_factor"}
    scenario_keys = set() if past.command == "analyze" else keys
    for key in overrides:
        if (first := key.partition(".")[0]) not in names | scenario_keys:
            hint = f"For a station's key, write defaults.{key} or {past.scenario.stations_key}.NAME.{key}."
            if isinstance(past.scenario, CallsAModel):
                hint = f"For a variable, write variables.{first}.high or current.{first}."
            raise InputError(
                f"{key}: no such option or key. {suggest(first, sorted(names | scenario_keys))} {hint}"
            )
    options = past.options | {key: value for key, value in overrides.items() if key in names}
    of_scenario = {key: value for key, value in overrides.items() if key not in names}
    scenario = overridden(past.scenario, of_scenario)
    if isinstance(scenario, CallsAModel):
        scenario = scenario.with_model_now()
    for key in {"design", "start"} - set(overrides) if of_scenario else ():
        if options.get(key) is not None:
            options[key] = _carried_over(options[key], past.scenario, scenario, needed=key == "design")
    if past.command == "optimize":
        check_method(
            scenario, scenario.checked_options(**{key: options[key] for key in names & set(options)}).method
        )
    return scenario, options


def _carried_over(design: str, old: Scenario, new: Scenario, needed: bool) -> str | None:
    """A design's text may hold names that have changed. A start that no longer fits was only a hint."""
    before, after = old.station_names, new.station_names
    if len(before) == len(after) and set(before) != set(after):
        design = str(new.system.describe(old.system.parse(design)))
    try:
        new.system.parse(design)
    except InputError:
        if needed:
            raise
        return None
    return design
