"""The runs that this process is writing, each known by a token."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from ordinalq.engine.core.stage import StoredStage
from ordinalq.engine.support.errors import StoreError
from ordinalq.tasks.storage import liveness
from ordinalq.tasks.storage.checkpoints import Checkpoints
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.storage.tables import stage_to_parquet
from ordinalq.tasks.tracking.run_writer import RunWriter

Outcome = TypeVar("Outcome")
_open: dict[str, tuple[RunWriter, Any]] = {}


def open_run(token: str, store: Store, name: str, tags: Mapping[str, Any], params: Mapping[str, Any]) -> str:
    with store.explaining_failures():
        liveness.mark_dead_runs(store)
        lock = liveness.hold(store, token)
        _open[token] = RunWriter(store, name, {**tags, liveness.TAG: token}, params), lock
    return _open[token][0].run_id


def write(token: str, job: Callable[..., Outcome], /, *arguments: Any, **keywords: Any) -> Outcome:
    """`job(writer, ...)`, with the store's failures explained."""
    if token not in _open:
        raise StoreError("the run could not be opened.")
    with _open[token][0].store.explaining_failures():
        return job(_open[token][0], *arguments, **keywords)


def write_stage(
    token: str, store: Store, name: str, stage: StoredStage, labels: list[str] | None, key: str
) -> None:
    data = stage_to_parquet(stage, labels, key)
    Checkpoints(store).write(key, data)  # first, because it outlives a tracking server that is down
    write(token, RunWriter.attach_stage, name, stage, data)


def close_run(token: str, status: str, reason: str | None) -> None:
    try:
        write(token, RunWriter.close, status, reason)
    except Exception:
        if token in _open:
            _open.pop(token)[1].release()  # its file stays, so a later command marks the run
        raise
    liveness.let_go(_open.pop(token)[1])


def close_abandoned() -> None:
    for token in list(_open):
        with suppress(StoreError):
            close_run(token, "KILLED", "The command was killed.")
