"""The frame of every tracked command: its inputs, a checkpoint for each step, and its outcome."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

from ordinalq.engine.core.abilities import Detailed
from ordinalq.engine.core.calls import CallsAModel
from ordinalq.engine.core.result_parts import Seconds
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.core.stage import Context, Stage, StoredStage
from ordinalq.engine.core.steps import Runner, Step
from ordinalq.engine.stages.long_run.flagging import checked_for_edits
from ordinalq.engine.support.errors import StoreError
from ordinalq.engine.support.formats import Json, digest_of
from ordinalq.engine.support.progress import announce
from ordinalq.tasks.storage.checkpoints import Checkpoints, key_of
from ordinalq.tasks.storage.store import STORE_FORMAT_VERSION, Store
from ordinalq.tasks.storage.tables import stage_from_parquet
from ordinalq.tasks.tracking import background, open_runs
from ordinalq.tasks.tracking.kept_calls import KeptCalls, log_calls
from ordinalq.tasks.tracking.results import log_result
from ordinalq.tasks.tracking.run_handle import RunHandle
from ordinalq.tasks.tracking.run_writer import RunWriter

# Options that are stored with a run, and too long for its parameters.
_BULKY = ("trained", "experience")


@dataclass(frozen=True)
class Origin:
    """What a run takes from the rerun or the schedule that starts it."""

    tags: Mapping[str, Any] = field(default_factory=dict)
    name: str | None = None
    reusable: Mapping[str, StoredStage] = field(default_factory=dict)  # by key
    trained: Json | None = None  # the registered surrogate to use
    experience: Json | None = None  # a learner's past observations


def scenario_tags(scenario: Scenario) -> dict[str, Any]:
    return {"scenario": scenario.name, "kind": scenario.kind, "scenario_digest": scenario.digest[:12]}


def input_files(scenario: Scenario, options: Mapping[str, Any]) -> dict[str, Any]:
    """All that is needed to repeat a run."""
    stored = {"format_version": STORE_FORMAT_VERSION, "options": dict(options)}
    return {"scenario.json": scenario.to_dict(), "options.json": stored}


class TrackedRun(RunHandle, Runner):
    """A step whose key is in `origin.reusable`, or was left as a checkpoint, is not computed again."""

    def __init__(
        self, command: str, name: str, context: Context, options: Json, origin: Origin, salt: str = ""
    ) -> None:
        """`salt` is a digest of any input that the scenario and the steps' settings do not hold."""
        scenario, self._began = context.scenario, time.perf_counter()
        self._reusable, self._salt = origin.reusable, salt
        params = {"scenario": scenario.name} | {key: options[key] for key in options if key not in _BULKY}
        title, tags = f"{scenario.name}, {origin.name or name}", {**scenario_tags(scenario), **origin.tags}
        self._kept: KeptCalls | None = None
        self._has_ended = False
        self._calls_are_stored, self._options = False, options
        RunHandle.__init__(self, Store.from_environment(), command, title, tags, params)
        Runner.__init__(self, context)
        self.checkpoints, self.reused, self.seconds = Checkpoints(self.store), list[str](), 0.0
        self.keys: dict[int, str] = {}  # by the id of each output
        for path, content in input_files(scenario, options).items():
            self.submit(RunWriter.attach, path, content)

    def __enter__(self) -> Self:
        scenario, calls = self.context.scenario, self.context.calls.__enter__()
        if isinstance(scenario, CallsAModel) and self.command in ("optimize", "simulate"):
            key = digest_of([self.command, scenario.digest, scenario.model_place(), self._options])
            try:
                self._kept = KeptCalls(self.store, key, scenario, calls)
            except BaseException as error:
                self.__exit__(type(error), error, None)
                raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            if not self._has_ended:  # a failure to store the run comes here a second time
                self._has_ended = True
                self.context.calls.__exit__()
            self._store_calls()
            super().__exit__(kind, error, trace)
        except BaseException as failure:
            error = failure
            raise
        finally:
            if kept := self._kept:
                self._kept = None
                kept.close(error)
        if not error:
            self.checkpoints.drop()

    def _store_calls(self) -> None:
        if self._kept and not self._calls_are_stored:
            self._calls_are_stored = True
            self.submit(log_calls, self._kept.table, self.context.calls.reused)
            # By now it is known which files the model reads. The store's place tells if the project moves.
            stored = self.context.scenario.to_dict()
            stored["model"]["store"] = str(self.store.home)
            self.submit(RunWriter.attach, "scenario.json", stored)

    def input_keys(self, step: Step[Any]) -> list[str]:
        """An input that no step of this run gave must be covered by the salt."""
        return [self.keys[id(each)] for each in step.earlier if id(each) in self.keys or not self._salt]

    def output_of(self, step: Step[Any]) -> Stage:
        began, key = time.perf_counter(), key_of(step, self.context, [self._salt, *self.input_keys(step)])
        # A step that was restored would leave its calls out of the table and of the budget.
        stored = None if self._kept else self._reusable.get(key)
        if stored is None and not self._kept and (data := self.checkpoints.read(key)):
            stored = stage_from_parquet(data, key)[0]
        output = step.restored(stored) if stored else step(self.context)
        self.reused += [step.name] if stored else []
        self.seconds, self.keys[id(output)] = self.seconds + time.perf_counter() - began, key

        designs, labels = output.table.get("design"), None
        if designs is not None:
            labels = [str(self.context.system.describe(design)) for design in designs]
        stage = step.name, output.stored(), labels, key
        self.checkpoints.path(key)  # to be dropped at the end
        self._jobs.append(background.submit(open_runs.write_stage, self.token, self.store, *stage))
        return output

    def store_result(self, result: Result) -> Result:
        """Returns it with the run's id and report."""
        system, result = self.context.system, checked_for_edits(result, self.context.calls)
        with _keeping(result):
            assumptions = system.assumptions() if isinstance(system, Detailed) else []
            self._store_calls()
            report = self.submit(log_result, result, assumptions)
            self.flush()
            seconds = Seconds(result.seconds.compute, time.perf_counter() - self._began)
            result = result.replace(run_id=self.run_id, seconds=seconds)
            self.submit(RunWriter.attach, "result.json", result.to_dict())
            self.flush()
        return result.replace(report=report.result())

    def store_summary(self, summary: Json, log: Callable[[RunWriter, Json], str] | None = None) -> Json:
        """The same for a command whose outcome is JSON. `log` writes its metrics and its report."""
        seconds = time.perf_counter() - self._began
        content = {"format_version": STORE_FORMAT_VERSION, "command": self.command, **summary}
        content |= {"run_id": None, "report": None, "seconds": {"compute": seconds, "total": seconds}}
        with _keeping(content):
            report = self.submit(log, content) if log else None
            self.flush()
            content = content | {"run_id": self.run_id}
            self.submit(RunWriter.attach, "result.json", content)
            self.flush()
        return content | {"report": report and report.result()}


@contextmanager
def _keeping(result: Any) -> Iterator[None]:
    """If the store fails, the error carries the result."""
    announce("storing the run")
    try:
        yield
    except StoreError as error:
        error.result = result
        raise
