"""The MLflow UI and the Prefect server, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException

from ordinalq.engine.support.errors import InputError, StoreError
from ordinalq.flows.runtime.server import Server, shared_url
from ordinalq.tasks.storage.store import Store

_MLFLOW_PORT, _PREFECT_PORT = 5000, 4200
_START_SECONDS = 180


@dataclass(frozen=True)
class Links:
    mlflow: str
    runs: str
    prefect: str


@contextmanager
def dashboards(store: Store, mlflow_port: int | None, prefect_port: int | None) -> Iterator[Links]:
    """Start those that are not running elsewhere. A port of None is the usual one, or any free one."""
    prefect = os.environ.get("PREFECT_API_URL") or shared_url(store)
    remote = store.uri.startswith(("http://", "https://"))
    port = 0 if remote else _free_port(mlflow_port, _MLFLOW_PORT)
    server = None if prefect else Server(store, _free_port(prefect_port, _PREFECT_PORT), lasting=True)
    experiment = store.experiment_id
    with _given(str(store)) if remote else _mlflow_ui(store, port) as mlflow:
        if server:
            server.share()
        runs = f"{mlflow}/#/experiments/{experiment}/runs?workflowType=machine_learning&{_saved_view(store)}"
        yield Links(mlflow, runs, (server.url if server else str(prefect)).rstrip("/").removesuffix("/api"))


def _saved_view(store: Store) -> str:
    """The query that opens the table with useful columns: MLflow's own choice has no metric."""
    metrics = [f"metrics.`{name}`" for name in ("cost", "gain", "compute_seconds")]
    columns = ["params.`method`", *metrics, "tags.`design`"]
    view = json.dumps({"selectedColumns": columns, "runListHidden": False})
    with store.explaining_failures():
        store.client.set_experiment_tag(store.experiment_id, "mlflow.sharedViewState.ordinalq", view)
    return "viewStateShareKey=ordinalq"


@contextmanager
def _given(url: str) -> Iterator[str]:
    yield url.rstrip("/")


def _free_port(wanted: int | None, usual: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", usual if wanted is None else wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if wanted is None:
            return _free_port(0, usual)
        raise InputError(
            f"port {wanted} cannot be used: {os.strerror(error.errno or 0)}. Choose another."
        ) from None


@contextmanager
def _mlflow_ui(store: Store, port: int) -> Iterator[str]:
    log = store.home / "ui.log"
    # One worker and no job runner: 450 MB instead of 2.6 GB.
    command = [sys.executable, "-P", "-m", "mlflow", "ui", "--workers", "1", "--host", "127.0.0.1"]
    command += ["--port", str(port), "--backend-store-uri", store.uri]
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
    with log.open("wb") as output:
        process = subprocess.Popen(
            command, stdout=output, stderr=output, env=settings, cwd=store.home, start_new_session=True
        )
    try:
        deadline = time.monotonic() + _START_SECONDS
        while not _is_healthy(port):
            if process.poll() is not None or time.monotonic() > deadline:
                raise StoreError(f"the MLflow UI did not start. See {log}.")
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
    finally:
        if process.poll() is None:
            # Its worker is a child of its own, in the same group.
            os.killpg(process.pid, signal.SIGTERM) if hasattr(os, "killpg") else process.terminate()
            process.wait()


def _is_healthy(port: int) -> bool:
    connection = HTTPConnection("127.0.0.1", port, timeout=5)
    try:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()
