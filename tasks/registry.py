"""Offline surrogates in MLflow's model registry."""

import json
import sqlite3
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from ordinalq.engine import offline
from ordinalq.engine.progress import announce
from ordinalq.engine.system import Scenario
from ordinalq.tasks import scribe
from ordinalq.tasks.store import Store

_VERSIONS_TRIED = 20
# Stored with each model, so these two names must stay.
_MODEL_CODE = """\
from mlflow.models import set_model
from ordinalq.tasks.surrogate_model import SurrogateModel

set_model(SurrogateModel())
"""


def model_name(scenario: Scenario, method: str) -> str:
    return f"{scenario.kind}-{method}-{scenario.outline[:12]}"


def find_surrogate(
    store: Store, scenario: Scenario, method: str, any_spread: bool = False
) -> dict[str, Any] | None:
    """The newest registered surrogate that suits the scenario, ready for the pipeline."""
    name = model_name(scenario, method)
    if not _may_hold(store, name):
        return None
    search = scribe.submit("registry.newest", store, name)
    if search.exception():  # the run can do without; a store that is down is reported at its end
        return None
    for version, trained in search.result():
        if found := offline.adapted(
            trained, scenario, method, f"registered model {name}, version {version}", any_spread
        ):
            return found
    announce("no registered surrogate covers these arrivals")
    return None


def _may_hold(store: Store, name: str) -> bool:
    """A look that spares most runs the wait for MLflow's import."""
    if store.tracking_uri or not store.exists:
        return store.exists
    with suppress(sqlite3.Error), closing(sqlite3.connect(store.database, timeout=60)) as database:
        return bool(database.execute("SELECT 1 FROM registered_models WHERE name = ?", [name]).fetchone())
    return False


def newest(store: Store, name: str) -> list[tuple[str, dict[str, Any]]]:
    from mlflow.exceptions import MlflowException

    found = []
    order = ["version_number DESC"]
    for version in store.client.search_model_versions(f"name = '{name}'", _VERSIONS_TRIED, order):
        with suppress(MlflowException, OSError, ValueError):  # its run may have been removed
            data = store.read_artifact(str(version.run_id), "model/artifacts/surrogate.json")
            found.append((str(version.version), json.loads(data)))
    return found


def register(
    store: Store, run_id: str, name: str, trained: Mapping[str, Any], scenario: Mapping[str, Any]
) -> int:
    """The new version's number. The model is JSON and four lines of code: no pickle."""
    from mlflow import pyfunc
    from mlflow.exceptions import MlflowException

    with store.explaining_failures(), tempfile.TemporaryDirectory() as scratch:
        folder, client = Path(scratch), store.client
        (folder / "model.py").write_text(_MODEL_CODE)
        artifacts = {}
        for key, content in ("surrogate", trained), ("scenario", scenario):
            artifacts[key] = str(folder / f"{key}.json")
            Path(artifacts[key]).write_text(json.dumps(content, allow_nan=False))
        warnings.filterwarnings("ignore", ".*Add type hints to the `predict` method")
        pyfunc.save_model(
            folder / "model",
            python_model=str(folder / "model.py"),
            artifacts=artifacts,
            pip_requirements=[f"ordinalq>={metadata.version('ordinalq')}"],
        )
        client.log_artifacts(run_id, str(folder / "model"), "model")
        try:
            client.create_registered_model(name, tags={"scenario": scenario["name"]})
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        source = f"{client.get_run(run_id).info.artifact_uri}/model"
        return int(client.create_model_version(name, source, run_id, tags=trained["accuracy"]).version)
