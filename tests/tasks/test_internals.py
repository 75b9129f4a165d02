"""These fail when a library changes a private part that `tasks/storage/internals.py` relies on."""

import ast
import sqlite3
from contextlib import closing

import pytest
from systems import ROOT

from ordinalq.tasks.storage import internals
from ordinalq.tasks.storage.store import EXPERIMENT

DOCUMENTED = {"_exit", "_replace", "_asdict"}  # of os, and of named tuples


def rows_that_hold(text, store):
    with closing(sqlite3.connect(store.database)) as database:
        return [line for line in database.iterdump() if text in line]


def test_moving_a_store_leaves_no_old_path_in_any_table(store):
    client = store.client
    run = client.create_run(store.experiment_id)
    client.create_logged_model(store.experiment_id, source_run_id=run.info.run_id)
    client.create_registered_model("model")
    client.create_model_version("model", f"{run.info.artifact_uri}/model", run.info.run_id)
    old = client.get_experiment(store.experiment_id).artifact_location
    before = rows_that_hold(old, store)
    internals.repoint(store.database, EXPERIMENT, "file:///moved/artifacts")
    assert len(rows_that_hold("file:///moved/artifacts", store)) == len(before) >= 4
    assert rows_that_hold(old, store) == []
    assert client.get_model_version_download_uri("model", "1").startswith("file:///moved/artifacts/")


def test_a_registered_model_is_seen_without_mlflow(store):
    assert not internals.has_registered_model(store.database, "model")
    store.client.create_registered_model("model")
    assert internals.has_registered_model(store.database, "model")


def test_an_erased_run_leaves_no_row(store):
    run_id = store.client.create_run(store.experiment_id, tags={"a": "b"}).info.run_id
    store.client.log_metric(run_id, "cost", 1)
    store.client.log_param(run_id, "seed", 1)
    store.client.delete_run(run_id)
    assert len(rows_that_hold(run_id, store)) >= 4
    internals.erase_run(store.client, run_id)
    assert rows_that_hold(run_id, store) == []


def test_sending_prefects_events_empties_its_queue(store):
    from prefect.events import emit_event
    from prefect.events.worker import EventsWorker

    for number in range(50):
        assert emit_event("ordinalq.test", {"prefect.resource.id": f"test.{number}"})
    internals.send_prefect_events()
    assert EventsWorker.instance()._queue.unfinished_tasks == 0


@pytest.mark.parametrize("folder", ["engine", "tasks", "flows", "src/ordinalq"])
def test_no_other_file_uses_a_private_name_of_a_library(folder):
    sources = [path for path in (ROOT / folder).rglob("*.py") if path.name != "internals.py"]
    trees = {path: list(ast.walk(ast.parse(path.read_text(encoding="utf-8")))) for path in sources}
    assert len(trees) > 10
    for path, nodes in trees.items():
        imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
        names = [f"{getattr(node, 'module', '')}.{alias.name}" for node in imports for alias in node.names]
        # A private attribute is the file's own if the file defines it, or reads it from `self`.
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if getattr(node.value, "id", "") in ("self", "cls")}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        names += [node.attr for node in attributes if node.attr not in own]
        parts = {part for name in names for part in name.split(".")} - DOCUMENTED
        assert not [part for part in parts if part.startswith("_") and not part.endswith("__")], path
