"""A tracked run, as a flow sees it."""

import uuid
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from ordinalq.engine.errors import StoreError
from ordinalq.engine.progress import announce
from ordinalq.tasks import scribe
from ordinalq.tasks.store import Store


class TrackedRun:
    """Only `run_id` and `flush` wait for MLflow, so a failure of the store stops no computation."""

    def __init__(self, store: Store, name: str, tags: Mapping[str, Any], params: Mapping[str, Any]) -> None:
        self.store, self.command, self._token = store, tags["command"], uuid.uuid4().hex
        self._jobs: list[Future[Any]] = []
        self._opening = self.submit("journal.open_run", store, name, dict(tags), dict(params))

    @property
    def run_id(self) -> str:
        return str(self._opening.result())

    def submit(self, job: str, *arguments: Any) -> Future[Any]:
        self._jobs.append(scribe.submit(job, self._token, *arguments))
        return self._jobs[-1]

    def attach(self, path: str, content: bytes | Mapping[str, Any]) -> None:
        self.submit("journal.attach", path, content)

    def log(self, **values: Any) -> None:
        """Takes the arguments of `Recorder.log`."""
        self.submit("journal.log", values)

    def flush(self) -> None:
        """Wait for every job, then raise the first failure."""
        failures = [failure for job in self._jobs if (failure := job.exception())]
        self._jobs.clear()
        if failures:
            raise failures[0]


@contextmanager
def tracked(
    store: Store, command: str, name: str, tags: Mapping[str, Any], params: Mapping[str, Any]
) -> Iterator[TrackedRun]:
    """A run that ends as FINISHED, FAILED or KILLED, whatever happens."""
    run = TrackedRun(store, name, {"command": command, **tags}, params)
    try:
        yield run
        announce("storing the run")
        run.flush()
    except BaseException as error:
        status = "FAILED" if isinstance(error, Exception) else "KILLED"
        with suppress(StoreError):
            run.submit("journal.close_run", status, str(error) or type(error).__name__).result()
        raise
    run.submit("journal.close_run", "FINISHED", None).result()
