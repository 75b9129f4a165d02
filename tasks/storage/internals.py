"""Every use of a library's private parts, where it has no public way. A test notices when one changes."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def repoint(path: Path, experiment: str, root: str) -> None:
    """MLflow stores absolute paths, and cannot change them. This moves them all to a new `root`."""
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'experiments'").fetchone():
            return
        query = "SELECT artifact_location FROM experiments WHERE name = ?"
        (old,) = database.execute(query, [experiment]).fetchone() or [root]
        if old == root or not (old.startswith("file:") and old.endswith("/artifacts")):
            return
        for table, column in _PATH_COLUMNS:
            database.execute(
                f"UPDATE {table} SET {column} = ? || substr({column}, ?) WHERE substr({column}, 1, ?) = ?",
                [root, len(old) + 1, len(old), old],
            )


def has_registered_model(path: Path, name: str) -> bool:
    """A look that spares most runs the wait for MLflow's import."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=60)) as database:
        return bool(database.execute("SELECT 1 FROM registered_models WHERE name = ?", [name]).fetchone())
    return False


def erase_run(client: Any, run_id: str) -> None:
    """MLflow's client only hides a run. Its command `gc` would take seconds for each scheduled run."""
    client._tracking_client.store._hard_delete_run(run_id)


def send_prefect_events() -> None:
    """Task states reach the server from a queue, which Prefect empties only as the process ends."""
    from prefect.events.worker import EventsWorker

    EventsWorker.instance().wait_until_empty()
