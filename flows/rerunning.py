"""Repeating a past run from what it stored, perhaps with changes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ordinalq.engine.core.calls import CallsAModel, model_change
from ordinalq.engine.core.stage import Context
from ordinalq.engine.stages.surrogate import offline
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.progress import remark
from ordinalq.flows.backtesting import backtest
from ordinalq.flows.learning import learn
from ordinalq.flows.optimizing import optimize
from ordinalq.flows.runtime.call_cluster import workers_for
from ordinalq.flows.runtime.flow import flow
from ordinalq.flows.simulating import simulate_tracked
from ordinalq.flows.studying import study
from ordinalq.flows.training import train
from ordinalq.tasks.storage.history import find_run
from ordinalq.tasks.storage.rerun_inputs import rerun_inputs
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.tracking.tracked_run import Origin


@flow
def rerun(
    run: Any, changes: Mapping[str, Any] | None = None, workers: int | None = None, cluster: str | None = None
) -> Any:
    """Repeat a run. `changes` maps options or dotted scenario keys to new values, as `--set` does.

    With no changes, everything is computed again. With some, the stages that they do not affect are reused.
    A simulator of your own is called afresh, as it is now, with a warning if it has changed.
    `{"model": function}` gives it anew.
    """
    past, changes = find_run(Store.from_environment(), run), dict(changes or {})
    scenario, options = rerun_inputs(past, changes)
    described = ", ".join(f"{key}={value}" for key, value in changes.items())
    if isinstance(scenario, CallsAModel):
        remark(f"This calls {scenario.model_in_words()}.")
    if change := model_change(scenario, past.scenario):
        remark(change, warns=True)
    tags = {"rerun_of": past.run_id, "changes": described or None, "model_changed": change}
    origin = Origin(tags, experience=options.pop("experience", None))
    if cluster is not None and past.command != "optimize":
        raise InputError("cluster: only a run of optimize is repeated on a cluster. Remove the option.")
    workers = workers_for(scenario, workers, cluster)

    # `fn` is a flow's own function. It runs in this flow run, and starts no other.
    if past.command == "optimize":
        if trained := options.pop("trained", None):
            method = scenario.checked_options(**options).method
            trained = offline.adapted(trained, scenario, method, trained["source"], not changes)
        reusable = {key: stage for _, key, stage in past.stored_stages()} if changes else {}
        reusing = replace(origin, trained=trained, reusable=reusable)
        return optimize.fn(scenario, workers, cluster=cluster, origin=reusing, **options)
    if past.command == "simulate":
        settings = scenario.checked_options(seed=options["seed"], customers=options["customers"])
        context = Context(scenario, settings.seed, workers)
        return simulate_tracked(context, options["design"], settings.customers, options["replay"], origin)
    if past.command == "learn":
        return learn.fn(scenario, origin=origin, **options)
    if past.command == "analyze":
        from ordinalq.flows.analyzing import analyze  # SciPy's optimizers are slow to import

        return analyze.fn(options.pop("analyzed"), workers, origin=origin, **options)
    flows: dict[str, Callable[..., Any]] = {"backtest": backtest.fn, "study": study.fn, "train": train.fn}
    return flows[past.command](scenario, workers=workers, origin=origin, **options)
