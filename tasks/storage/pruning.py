"""Removing old runs for good."""

import shutil
from pathlib import Path
from typing import Any

from ordinalq.tasks.storage import internals
from ordinalq.tasks.storage.history import is_child, records
from ordinalq.tasks.storage.store import Store


def prune(store: Store, keep: int, before: float | None, schedule: str | None, dry_run: bool) -> list[Any]:
    """Remove all but the newest `keep` runs, if they began `before` a Unix time; and return their records.

    Runs under way and those that hold a registered surrogate stay. A study's children go with it.
    """
    query = f"tags.schedule = '{schedule}'" if schedule else ""
    found = [record for record in records(store, query) if "format_version" in record.data.tags]
    old = [each for each in found if not is_child(each)][keep:]
    old = [each for each in old if before is None or each.info.start_time < 1000 * before]
    with store.explaining_failures():
        old = [each for each in old if each.info.status != "RUNNING" and not _holds_a_surrogate(store, each)]
        parents = {record.info.run_id for record in old}
        children = [record for record in found if record.data.tags.get("mlflow.parentRunId") in parents]
        for record in [] if dry_run else [*children, *old]:
            _remove(store, record.info.run_id)
    return old


def _holds_a_surrogate(store: Store, record: Any) -> bool:
    is_training, query = record.data.tags.get("command") == "train", f"run_id = '{record.info.run_id}'"
    return is_training and bool(store.client.search_model_versions(query))


def _remove(store: Store, run_id: str) -> None:
    store.client.delete_run(run_id)
    shutil.rmtree(store.home / "copies" / run_id, ignore_errors=True)
    if store.tracking_uri is None:  # a server's space is freed by its own `mlflow gc`
        shutil.rmtree(Path(store.home, "artifacts", run_id), ignore_errors=True)
        internals.erase_run(store.client, run_id)
