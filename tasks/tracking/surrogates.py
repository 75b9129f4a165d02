"""Registered surrogates, through the process that has MLflow."""

from collections.abc import Mapping
from typing import Any

from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.stages.surrogate import offline
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.progress import announce
from ordinalq.tasks.storage import registry
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.tracking import background
from ordinalq.tasks.tracking.tracked_run import TrackedRun


def find_surrogate(
    store: Store, scenario: Scenario, method: str, any_spread: bool = False
) -> dict[str, Any] | None:
    """The newest registered surrogate that suits the scenario."""
    name = registry.model_name(scenario, method)
    if not registry.may_hold(store, name):
        return None
    search = background.submit(registry.newest, store, name)
    if search.exception():  # the run can do without; a store that is down is reported at its end
        return None
    for version, trained in search.result():
        source = f"registered model {name}, version {version}"
        if found := offline.adapted(trained, scenario, method, source, any_spread):
            return found
    announce("no registered surrogate covers these arrivals")
    return None


def register_surrogate(run: TrackedRun, trained: Mapping[str, Any]) -> Json:
    announce("registering the surrogate")
    name = registry.model_name(run.context.scenario, trained["method"])
    scenario = run.context.scenario.to_dict()
    job = background.submit(registry.register, run.store, run.run_id, name, trained, scenario)
    return {"model": name, "version": job.result()}
