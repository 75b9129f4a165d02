"""Offline surrogates in MLflow's model registry."""

import json
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from ordinalq.engine.core.scenario import Scenario
from ordinalq.tasks.storage import internals
from ordinalq.tasks.storage.store import Store

_VERSIONS_TRIED = 20
# Stored with each model, so these two names must stay.
_MODEL_CODE = """\
from mlflow.models import set_model
from ordinalq.tasks.surrogate_model import SurrogateModel

set_model(SurrogateModel())
"""


def model_name(scenario: Scenario, method: str) -> str:
    return f"{scenario.kind}-{method}-{scenario.outline[:12]}"


def may_hold(store: Store, name: str) -> bool:
    return store.exists and (bool(store.tracking_uri) or internals.has_registered_model(store.database, name))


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
