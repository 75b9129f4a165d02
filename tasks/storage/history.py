"""Reading past runs."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from ordinalq.engine.core.call_table import CallTable
from ordinalq.engine.core.calls import read_from
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.core.stage import StoredStage
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.support.errors import InputError, StoreError
from ordinalq.engine.support.formats import check_version
from ordinalq.tasks.storage.calls_table import calls_from_parquet
from ordinalq.tasks.storage.liveness import mark_dead_runs
from ordinalq.tasks.storage.store import STORE_FORMAT_VERSION, Store
from ordinalq.tasks.storage.tables import arrivals_from_parquet, read_parquet, stage_from_parquet

if TYPE_CHECKING:
    import pandas as pd

LIST_COLUMNS = ("run_id", "started", "command", "name", "status", "scenario", "method", "seed", "design")
LIST_METRICS = ("cost", "cost_low", "cost_high", "gain", "gain_low", "gain_high", "compute_seconds")
_SHORTEST_ID = 4


class Run:
    """A past run: its `scenario`, `result`, and `stages` and `tables` as DataFrames."""

    def __init__(self, store: Store, record: Any) -> None:
        self._store = store
        self.run_id: str = record.info.run_id
        self.name: str = record.info.run_name
        self.status: str = record.info.status
        self.tags: dict[str, str] = record.data.tags
        self.command = self.tags.get("command", "")
        if not self.tags.get("format_version", "").isdecimal():
            raise InputError(
                f"run {self.run_id} was not made by ordinalq. See the others with: ordinalq runs"
            )
        check_version(f"run {self.run_id}", int(self.tags["format_version"]), STORE_FORMAT_VERSION)

    def __repr__(self) -> str:
        return f"<Run {self.run_id[:8]}: {self.name}, {self.status}>"

    @cached_property
    def scenario(self) -> Scenario:
        has_log = "arrivals.parquet" in self._paths
        logged = arrivals_from_parquet(self._bytes("arrivals.parquet")) if has_log else None
        with read_from(store=self._store.home):
            return load(self._json("scenario.json") | {"logged": logged})

    @cached_property
    def options(self) -> dict[str, Any]:
        return dict(self._json("options.json")["options"])

    @cached_property
    def result(self) -> Any:
        """A `Result` for `optimize` and `simulate`; for other commands, their JSON."""
        if self.status != "FINISHED" and "result.json" not in self._paths:
            raise InputError(f"run {self.run_id[:8]} has no result: it is {self.status}.")
        stored = self._json("result.json")
        if "report.html" in self._paths:
            stored["report"] = self._store.local_path(self.run_id, "report.html")
        return self.scenario.read_result(stored) if self.command in ("optimize", "simulate") else stored

    @cached_property
    def stages(self) -> dict[str, "pd.DataFrame"]:
        return {_stage_name(path): self._frame(path) for path in self._paths if path.startswith("stages/")}

    @cached_property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The other Parquet files, such as `stations`, `study` and `calls`."""
        paths = [path for path in self._paths if path.endswith(".parquet") and not path.startswith("stages/")]
        return {path.removesuffix(".parquet"): self._frame(path) for path in paths}

    def stored_stages(self) -> Iterator[tuple[str, str, StoredStage]]:
        """Not public. Each one's name, key and output; a damaged one is passed over."""
        for path in self._paths:
            if path.startswith("stages/"):
                try:
                    stage, key = stage_from_parquet(self._bytes(path), path)
                except InputError:
                    raise
                except (OSError, ValueError, KeyError):
                    continue
                yield _stage_name(path), key, stage

    def stored_calls(self) -> CallTable:
        """Not public. Those of a user's own simulator; none if the file is missing or damaged."""
        try:
            return calls_from_parquet(self._bytes("calls.parquet"))
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, StoreError):
            return CallTable()

    @cached_property
    def _paths(self) -> list[str]:
        with self._store.explaining_failures():
            listed = partial(self._store.client.list_artifacts, self.run_id)
            top = listed()
            folders = [item.path for item in top if item.path in ("stages", "shards")]
            inner = [item for folder in folders for item in listed(folder)]
        return sorted(item.path for item in [*top, *inner] if not item.is_dir)

    def _bytes(self, path: str) -> bytes:
        if path not in self._paths:
            raise StoreError(
                f"run {self.run_id[:8]} has lost its {path}. Copy a store with its artifacts folder."
            )
        with self._store.explaining_failures():
            return self._store.read_artifact(self.run_id, path)

    def _json(self, path: str) -> Any:
        try:
            content = json.loads(self._bytes(path))
        except ValueError:
            raise StoreError(f"{path} of run {self.run_id[:8]} is damaged.") from None
        check_version(f"{path} of run {self.run_id[:8]}", content["format_version"], STORE_FORMAT_VERSION)
        return content

    def _frame(self, path: str) -> "pd.DataFrame":
        try:
            return read_parquet(self._bytes(path), path)[0].to_pandas()
        except InputError:
            raise
        except (OSError, ValueError, KeyError):
            raise StoreError(f"{path} of run {self.run_id[:8]} is damaged. Rerun it.") from None


def _stage_name(path: str) -> str:
    return path.removesuffix(".parquet").partition("-")[2].replace("-", " ")


def records(store: Store, query: str = "") -> Iterator[Any]:
    """MLflow's records, newest first. `query` must hold no text of the user's."""
    token = None
    mark_dead_runs(store)
    while store.exists:
        with store.explaining_failures():
            page = store.client.search_runs([store.experiment_id], query, max_results=200, page_token=token)
        yield from page
        if not (token := page.token):
            return


def find_run(store: Store, wanted: Any) -> Run:
    """By its id or the start of it, or as `last`; or from a result or a run."""
    if isinstance(wanted, Run):
        return wanted
    if isinstance(wanted, Result | dict):
        wanted = wanted.run_id if isinstance(wanted, Result) else wanted.get("run_id")
        if wanted is None:
            raise InputError("this result was not tracked, so it has no run. Use ordinalq.flows.optimize.")
    text, matches = str(wanted).strip().lower(), []
    if text == "last":
        for record in records(store, "attributes.status = 'FINISHED'"):
            if record.data.tags.get("command") in ("optimize", "simulate", "learn") and not is_child(record):
                return Run(store, record)
    elif len(text) >= _SHORTEST_ID and set(text) <= set("0123456789abcdef"):
        query = f"attributes.run_id = '{text}'" if len(text) == 32 else ""
        matches = [record for record in records(store, query) if record.info.run_id.startswith(text)]
    if len(matches) > 1:
        raise InputError(f"{len(matches)} runs begin with {text!r}. Give more of the id.")
    if not matches:
        more = f"Give {_SHORTEST_ID} characters of its id or more. " * (len(text) < _SHORTEST_ID)
        raise InputError(f"no run {str(wanted)!r} in {store}. {more}List them with: ordinalq runs")
    return Run(store, matches[0])


def is_child(record: Any) -> bool:
    return "mlflow.parentRunId" in record.data.tags


def list_runs(store: Store, limit: int | None, children: bool) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for record in records(store):
        if len(rows) == limit:
            break
        if children or not is_child(record):
            info, texts = record.info, record.data.params | record.data.tags
            started = datetime.fromtimestamp(info.start_time / 1000, UTC).isoformat(timespec="seconds")
            texts |= {"run_id": info.run_id, "started": started, "name": info.run_name, "status": info.status}
            texts["seed"] = int(texts["seed"]) if texts.get("seed", "").isdecimal() else None
            rows.append(
                {key: texts.get(key) for key in LIST_COLUMNS}
                | {key: record.data.metrics.get(key) for key in LIST_METRICS}
                | {"parent": texts.get("mlflow.parentRunId"), "rerun_of": texts.get("rerun_of")}
                | {"flags": texts["flags"].split(", ") if "flags" in texts else []}
            )
    return rows
