"""Comparing the designs of past runs."""

from collections.abc import Sequence
from typing import Any

from ordinalq.engine.core.abilities import Called, measure_name_of
from ordinalq.engine.core.calls import CallsAModel, MissingModel, model_change, with_model_now
from ordinalq.engine.core.flags import MODEL_CHANGED
from ordinalq.engine.core.result_parts import Design, to_json
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs.compare import compare_designs
from ordinalq.engine.stages.long_run.flagging import standing_warnings
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.progress import remark
from ordinalq.tasks.storage.history import find_run
from ordinalq.tasks.storage.store import STORE_FORMAT_VERSION, Store


def _by_name(design: Design) -> Any:
    """An order goes by names, so the lists beside it must too: another scenario may list its queues anew."""
    keys = to_json(design)
    return keys | {"names": design.names} if "order" in keys else design


def compare_runs(wanted: Sequence[Any], customers: Any, seed: int, workers: int | None) -> dict[str, Any]:
    if len(wanted) < 2:
        raise InputError("compare: give two runs or more.")
    store = Store.from_environment()
    runs = [find_run(store, each) for each in wanted]
    first, designs, warnings = runs[0], [], []
    for run in runs:
        if not isinstance(run.result, Result):
            raise InputError(f"run {run.run_id[:8]} is from {run.command}, which gives no design to compare.")
        if run.scenario.kind != first.scenario.kind:
            raise InputError(
                f"run {run.run_id[:8]} is of kind {run.scenario.kind}, and the first of kind "
                f"{first.scenario.kind}. Compare runs of one kind."
            )
        try:
            designs.append(first.scenario.system.parse(_by_name(run.result.design)))
        except InputError as error:
            raise InputError(f"run {run.run_id[:8]} does not fit the first run's scenario: {error}") from None
        if run.scenario.digest != first.scenario.digest:
            warnings.append(
                f"The scenarios of runs {first.run_id[:8]} and {run.run_id[:8]} differ. Both designs are "
                "simulated on the first, for which the second was not chosen."
            )
    options = first.scenario.checked_options(seed=seed, customers=customers)
    try:
        scenario, change = with_model_now(first.scenario)
    except MissingModel as error:
        raise InputError(
            f"the model of run {first.run_id[:8]} is missing: {error.cause} Put it back, or begin with a run "
            "whose model is there, since the first run's model is the one that is called."
        ) from None
    if isinstance(scenario, CallsAModel):
        called = scenario.model_in_words()
        remark(f"This calls {called}.")
        warnings += [f"Run {first.run_id[:8]}: {change}"] if change else []
        warnings += [
            f"Run {run.run_id[:8]} was made with another model, or other data, than is called here: {called}."
            for run in runs[1:]
            if model_change(scenario, run.scenario)
        ]
    context = Context(scenario, options.seed, scenario.checked_workers(workers))
    customers = options.customers or context.system.sizes.long_run
    titles = [f"the design of run {run.run_id[:8]}" for run in runs]
    rows = compare_designs(context, designs, customers, titles)
    standing, system = standing_warnings(first.scenario), context.system
    found = [each for row in rows for each in row.pop("warnings", {}).items()]
    if edited := context.calls.edit_warning():
        found.insert(0, (MODEL_CHANGED, edited))
    for flag in dict(found):
        standing["flags"].append(flag)
        standing["warnings"].append(" ".join(text for name, text in found if name == flag))
    aim = (
        {"objective": system.objective_name, "maximized": system.maximized}
        if isinstance(system, Called)
        else {}
    )
    named = [{"run_id": run.run_id, "name": run.name, **row} for run, row in zip(runs, rows, strict=True)]
    return {
        "format_version": STORE_FORMAT_VERSION,
        "command": "compare",
        "scenario": first.scenario.name,
        "customers": customers,
        "measure": measure_name_of(system),
        **aim,
        "flags": standing["flags"],
        "warnings": standing["warnings"] + warnings,
        "runs": named,
    }
