"""An MLflow run, as the process that computes sees it."""

import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from ordinalq.engine.support.errors import StoreError
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.progress import announce
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.tracking import background, open_runs
from ordinalq.tasks.tracking.run_writer import RunWriter

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


class RunHandle:
    """A context that ends its run as FINISHED, FAILED or KILLED, whatever happens.

    Only `run_id` and `flush` wait for MLflow, so a failure of the store stops no computation.
    """

    def __init__(self, store: Store, command: str, name: str, tags: Mapping[str, Any], params: Json) -> None:
        self.store, self.command, self.token = store, command, uuid.uuid4().hex
        tags = {"command": command, **tags}
        self._opening = background.submit(open_runs.open_run, self.token, store, name, tags, params)
        self._jobs: list[Future[Any]] = [self._opening]

    @property
    def run_id(self) -> str:
        return self._opening.result()

    def submit(
        self,
        job: Callable[Concatenate[RunWriter, Arguments], Outcome],
        /,
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Future[Outcome]:
        """Queue `job(writer, ...)`."""
        self._jobs.append(background.submit(open_runs.write, self.token, job, *arguments, **keywords))
        return self._jobs[-1]

    def flush(self) -> None:
        """Wait for every job, then raise the first failure."""
        failures = [failure for job in self._jobs if (failure := job.exception())]
        self._jobs.clear()
        if failures:
            raise failures[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error:
            status = "FAILED" if isinstance(error, Exception) else "KILLED"
            with suppress(StoreError):
                self._close(status, str(error) or type(error).__name__)
            return
        try:
            announce("storing the run")
            self.flush()
        except BaseException as failure:
            self.__exit__(kind, failure, trace)
            raise
        self._close("FINISHED", None)

    def _close(self, status: str, reason: str | None) -> None:
        background.submit(open_runs.close_run, self.token, status, reason).result()
