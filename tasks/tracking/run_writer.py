"""The run writer: one open MLflow run. It names its run in every call, because fluent calls make stray runs.

A command's own process imports this module too, so MLflow and Matplotlib wait until they are used.
"""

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
from typing import TYPE_CHECKING, Any

from ordinalq.engine.core.stage import Stage, StoredStage
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.support.documents import Block, Picture, shortened
from ordinalq.tasks.storage.store import STORE_FORMAT_VERSION, Store
from ordinalq.tasks.storage.tables import arrivals_to_parquet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PACKAGES = ("ordinalq", "numpy", "numba", "scipy", "prefect", "mlflow")
_LONGEST_VALUE = 5000


class RunWriter:
    def __init__(self, store: Store, name: str, tags: Mapping[str, Any], params: Mapping[str, Any]) -> None:
        self.store, self._client = store, store.client
        self.stages: dict[str, StoredStage] = {}
        self.pictures: dict[str, Picture] = {}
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
        from mlflow.entities import Metric, Param, RunTag

        now = int(1000 * time.time())
        points = [(key, value, 0) for key, value in (metrics or {}).items()]
        points += [(key, y, at) for key, curve in (curves or {}).items() for at, y in enumerate(curve)]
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

    def attach_stage(self, name: str, stage: StoredStage, data: bytes) -> None:
        self.stages[name] = stage
        self.attach(f"stages/{len(self.stages):02}-{name.replace(' ', '-')}.parquet", data)

    def attach_arrivals(self, log: Arrivals) -> None:
        self.attach("arrivals.parquet", arrivals_to_parquet(log))

    def attach_pictures(self, figures: Mapping[str, "Figure"]) -> list[Picture]:
        from ordinalq.tasks.reporting.plots import as_png

        for name, figure in figures.items():
            self.pictures[name] = Picture(figure.get_suptitle(), as_png(figure))
            self.attach(f"plots/{name}.png", self.pictures[name].png)
        return list(self.pictures.values())

    def attach_report(self, title: str, blocks: Sequence[Block]) -> str:
        """Returns its path."""
        from ordinalq.tasks.reporting.page import render

        self.attach("report.html", render(title, blocks))
        return self.store.local_path(self.run_id, "report.html")

    def close(self, status: str, reason: str | None = None) -> None:
        self.log(curves=_curves(self.stages) if self.stages else None, tags={"error": reason})
        self._client.set_terminated(self.run_id, status)


def _as_text(values: Mapping[str, Any]) -> dict[str, str]:
    return {key: shortened(str(each), _LONGEST_VALUE) for key, each in values.items() if each is not None}


def _curves(stages: Mapping[str, Stage]) -> dict[str, list[float]]:
    selections = [stage.table for stage in stages.values() if {"customers", "objective"} <= set(stage.table)]
    return {name: curve for stage in stages.values() for name, curve in stage.curves.items()} | {
        "substage_designs": [len(table["design"]) for table in selections],
        "substage_best": [table["objective"][0] for table in selections],
        "substage_customers": [table["customers"].max() for table in selections],
    }
