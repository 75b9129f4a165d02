"""One MLflow run. It always names its run, because MLflow's fluent calls make stray runs in tasks."""

import getpass
import json
import math
import platform
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mlflow.entities import Metric, Param, RunTag

from ordinalq.tasks.store import STORE_FORMAT_VERSION, Store

_PACKAGES = ("ordinalq", "numpy", "numba", "scipy", "prefect", "mlflow")
_LONGEST_VALUE = 5000


class Recorder:
    def __init__(self, store: Store, name: str, tags: Mapping[str, Any], params: Mapping[str, Any]) -> None:
        self.store, self._client = store, store.client
        versions = {f"version.{package}": version(package) for package in _PACKAGES}
        versions["version.python"] = platform.python_version()
        with suppress(KeyError, OSError):  # a container's user may have no name
            versions["mlflow.user"] = getpass.getuser()
        tags = {"format_version": STORE_FORMAT_VERSION, "mlflow.source.name": "ordinalq", **versions, **tags}
        run = self._client.create_run(store.experiment_id, tags=_as_text(tags), run_name=name[:240])
        self.run_id: str = run.info.run_id
        past, runs = tags.get("rerun_of"), f"#/experiments/{store.experiment_id}/runs"
        self.origin = f"A rerun of [{past[:8]}]({runs}/{past})." if past else ""
        self.log(params=params, tags={"mlflow.note.content": self.origin or None})

    def log(
        self,
        metrics: Mapping[str, float | None] | None = None,
        curves: Mapping[str, Sequence[float]] | None = None,
        params: Mapping[str, Any] | None = None,
        tags: Mapping[str, Any] | None = None,
    ) -> None:
        now = int(1000 * time.time())
        points = [(key, value, 0) for key, value in (metrics or {}).items()]
        points += [
            (key, value, at) for key, curve in (curves or {}).items() for at, value in enumerate(curve)
        ]
        self._client.log_batch(
            self.run_id,
            # MLflow would store infinity as 1.8e308, which ruins a chart.
            [Metric(key, float(y), now, at) for key, y, at in points if y is not None and math.isfinite(y)],
            [Param(*item) for item in _as_text(params or {}).items()],
            [RunTag(*item) for item in _as_text(tags or {}).items()],
            synchronous=True,
        )

    def attach(self, path: str, content: bytes | Mapping[str, Any]) -> None:
        """Store an artifact: bytes as they are, a mapping as strict JSON."""
        if not isinstance(content, bytes):
            content = json.dumps(content, indent=1, allow_nan=False).encode()
        folder, _, name = path.rpartition("/")
        with tempfile.TemporaryDirectory() as scratch:
            (Path(scratch) / name).write_bytes(content)
            self._client.log_artifact(self.run_id, str(Path(scratch) / name), folder or None)

    def close(self, status: str, reason: str | None = None) -> None:
        self.log(tags={"error": reason})
        self._client.set_terminated(self.run_id, status)


def _as_text(values: Mapping[str, Any]) -> dict[str, str]:
    return {key: str(value)[:_LONGEST_VALUE] for key, value in values.items() if value is not None}
