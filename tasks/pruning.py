"""Removing old runs for good."""

import shutil
from pathlib import Path
from typing import Any

from ordinalq.tasks.history import is_child, records
from ordinalq.tasks.store import Store


def prune(store: Store, keep: int, before: float | None, schedule: str | None, dry_run: bool) -> list[Any]:
    """Remove all but the newest `keep` runs, if they began `before` a Unix time; and return their records.

    Runs under way and those that hold a registered surrogate stay. A study's children go with it.
    """
    found = [
        record
        for record in records(store, f"tags.schedule = '{schedule}'" if schedule else "")
        if "format_version" in record.data.tags
    ]
    old = [
        record
        for record in [each for each in found if not is_child(each)][keep:]
        if record.info.status != "RUNNING" and (before is None or record.info.start_time < 1000 * before)
    ]
    with store.explaining_failures():
        old = [
            record
            for record in old
            if record.data.tags.get("command") != "train"
            or not store.client.search_model_versions(f"run_id = '{record.info.run_id}'")
        ]
        parents = {record.info.run_id for record in old}
        children = [record for record in found if record.data.tags.get("mlflow.parentRunId") in parents]
        for record in [] if dry_run else [*children, *old]:
            _remove(store, record.info.run_id)
    return old


def _remove(store: Store, run_id: str) -> None:
    store.client.delete_run(run_id)
    shutil.rmtree(store.home / "copies" / run_id, ignore_errors=True)
    if store.tracking_uri is None:  # a server's space is freed by its own `mlflow gc`
        shutil.rmtree(Path(store.home, "artifacts", run_id), ignore_errors=True)
        store.client._tracking_client.store._hard_delete_run(run_id)
