"""Calling the model for a batch of designs and seeds."""

import math
import os
import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any, Protocol, cast

import numpy as np

from ordinalq.engine.core.call_table import Outcome, design_text
from ordinalq.engine.core.calls import Calls, Failure, as_it_is_now
from ordinalq.engine.kinds.custom.calling.files import change_times, changed_files
from ordinalq.engine.kinds.custom.calling.here import ThisProcess, has_alarm
from ordinalq.engine.kinds.custom.calling.models import CommandModel, FileModel, Model
from ordinalq.engine.kinds.custom.calling.on_cluster import OnCluster
from ordinalq.engine.kinds.custom.calling.processes import Processes
from ordinalq.engine.kinds.custom.calling.replies import BrokenModel, Job, Reply
from ordinalq.engine.kinds.custom.calling.watching import Seen
from ordinalq.engine.kinds.custom.seeds import search_seeds
from ordinalq.engine.support.errors import InputError, UnstableError, some, suggest
from ordinalq.engine.support.progress import announce_detail, announce_event

__all__ = ["LONE_OUTPUT", "Outcome", "Simulator"]
LONE_OUTPUT = "cost"
FIRST_CALLS, _OTHER_SEEDS, _FAILURES_KEPT, _SHOW_SECONDS = 10, 2, 5, 0.2


class _Keys(Protocol):
    @property
    def model(self) -> Any: ...
    @property
    def timeout(self) -> float | None: ...
    @property
    def minimize(self) -> str | None: ...
    @property
    def maximize(self) -> str | None: ...
    @property
    def targets(self) -> Mapping[str, Any]: ...


class _Backend(Protocol):
    def run(self, jobs: deque[Job]) -> Iterator[tuple[Job, Reply]]:
        """Each call as it ends. The caller may add jobs meanwhile."""

    def seen(self) -> Seen:
        """The files that the model has used since the last time."""

    def close(self) -> None: ...


class Simulator:
    def __init__(self, keys: _Keys) -> None:
        self._keys, self._is_named = keys, bool(keys.minimize or keys.maximize)
        # The name of the objective among the outputs. A model that returns one number has only this one.
        self.objective = keys.minimize or keys.maximize or LONE_OUTPUT
        self.needed = dict.fromkeys([self.objective, *keys.targets]).keys()

    def call(
        self, designs: Sequence[Mapping[str, Any]], seeds: Sequence[int], calls: Calls, workers: int
    ) -> list[Outcome]:
        """One call for each design, with the seed beside it."""
        if calls.budget is not None and calls.made + len(designs) > calls.budget:
            raise RuntimeError(f"{len(designs)} calls after {calls.made} would pass the budget.")
        if self not in calls.sessions:
            calls.sessions[self] = _Session(self._keys, workers, calls.cleanup)
            calls.edits.append(calls.sessions[self].edited)
        jobs = list(zip(range(len(designs)), designs, map(int, seeds), strict=True))
        return _Batch(self, calls.sessions[self], calls, jobs).outcomes()

    def outcome_of(self, reply: Reply) -> Outcome:
        found, error, seconds = reply
        if found is None:
            return Outcome({}, error, seconds)
        if not isinstance(found, dict):
            found = {self.objective: found}
        elif not self._is_named:
            _check_unnamed(found)
        outputs = {name: each for name, each in found.items() if type(each) is float and math.isfinite(each)}
        if outputs.keys() >= self.needed:
            return Outcome(outputs, None, seconds)
        name = next(name for name in self.needed if name not in outputs)
        if name in found:
            error = f"the model gave {found[name]} for {name}, and not a finite number"
        elif isinstance(reply[0], dict):
            error = f"the model gave no output {name!r}. {suggest(name, found) if found else 'It gave none.'}"
        else:
            error = f"the model gave one number, and the target on {name!r} needs a dict of named outputs"
        return Outcome({}, error, seconds)


def _check_unnamed(found: dict[str, float | str]) -> None:
    """Without minimize or maximize, only a cost says which way is better."""
    names = [name for name, each in found.items() if not isinstance(each, str)]
    if len(names) > 1:
        raise BrokenModel(
            f"the model gives several outputs: {some(names)}. Say which is the objective, "
            f'such as minimize = "{LONE_OUTPUT if LONE_OUTPUT in names else names[0]}", or use maximize.'
        )
    if names and LONE_OUTPUT not in found:
        raise BrokenModel(
            f"the model gives {some(names)}, and nothing says whether more or less is better. "
            f'Add minimize = "{names[0]}" or maximize = "{names[0]}".'
        )


class _Session:
    """The model as one command found it, and where its calls run."""

    def __init__(self, keys: _Keys, workers: int, cleanup: ExitStack) -> None:
        self.model: Model = as_it_is_now(keys).model
        self._timeout, self._workers, self._cleanup = keys.timeout, workers, cleanup
        self._backend: _Backend | None = None
        self.fresh, self.failed, self.began, self.shown = 0, 0, 0.0, 0.0  # of the calls that are not reused
        self.model.files_in_use()  # as they are before the first call
        self._times: dict[str, int] | None = change_times(self.model.inputs)  # until a call has worked

    def note_call(self, seen: Seen, has_worked: bool) -> None:
        """A file that the first calls write to is the model's output, such as a log."""
        self.fresh += 1
        if self._times is not None:
            now = change_times(self._times)
            seen = seen | {path: None for path, then in self._times.items() if now.get(path) != then}
            self._times = None if has_worked else self._times
        self.model.note_files(seen)

    def edited(self) -> list[str]:
        """Nothing is mixed before a call has worked, and a file that is gone cannot give other numbers."""
        files = self.model.files_in_use() if self._times is None else {}
        return list(filter(os.path.exists, changed_files(files)))

    def backend(self, calls: Calls) -> _Backend:
        if self._backend is None:
            self._cleanup.enter_context(self.model.in_use())
            self._backend, self.began = self._started(calls), time.monotonic()
            self._cleanup.callback(self._backend.close)
        return self._backend

    def _started(self, calls: Calls) -> _Backend:
        model, timeout, is_command = self.model, self._timeout, isinstance(self.model, CommandModel)
        # An alarm cannot end compiled code or a child, so a file, which any process can import, has a worker.
        can_wait = timeout is None or (has_alarm() and not isinstance(model, FileModel))
        if self._workers == 1 and can_wait and not (is_command or calls.cluster):
            return ThisProcess(model.target(timeout, elsewhere=False), timeout)
        target, timeout = model.target(timeout, elsewhere=True), None if is_command else timeout
        if calls.cluster:
            return OnCluster(calls.cluster, target, timeout)
        return Processes(target, self._workers, timeout)


class _Batch:
    def __init__(self, simulator: Simulator, session: _Session, calls: Calls, jobs: list[Job]) -> None:
        self._simulator, self._session, self._calls, self._jobs = simulator, session, calls, jobs
        self._first, self._outcomes = calls.made, cast(list[Outcome], [None] * len(jobs))
        self._held: list[Job] = []  # until some call has worked
        self._swapped: dict[int, int] = {}  # by place, a seed that gave way to another

    def outcomes(self) -> list[Outcome]:
        calls, jobs = self._calls, self._jobs
        if calls.made > calls.failed:
            self._make(jobs)
        else:
            self._make_warily()
        for job, outcome in zip(jobs, self._outcomes, strict=True) if calls.failed else ():
            if outcome and outcome.error and len(calls.failures) < _FAILURES_KEPT:
                calls.failures.append(Failure(calls.step, dict(job[1]), job[2], outcome.error))
        if calls.made == calls.failed >= FIRST_CALLS:
            raise self._refusal()
        for place, seed in self._swapped.items():
            self._outcomes[place] = Outcome({}, f"not called, since the seed {seed} had always failed", 0.0)
        return self._outcomes

    def _make_warily(self) -> None:
        """Until one call has worked, only the first few are made, whatever the number of workers."""
        calls, jobs = self._calls, self._jobs
        order = _spread(jobs, max(FIRST_CALLS - calls.made, 0))
        # A search may try all its designs on one seed, and a model that fails on one seed is not broken.
        one_seed = calls.budget and len(order) > _OTHER_SEEDS and len({seed for _, _, seed in jobs}) == 1
        first, last = (order[:-_OTHER_SEEDS], order[-_OTHER_SEEDS:]) if one_seed else (order, [])
        chosen = set(first)
        self._held = [job for job in jobs if job[0] not in chosen]
        self._make([jobs[place] for place in first])
        if last and calls.made == calls.failed:
            seeds = search_seeds(np.random.default_rng(jobs[0][2]), len(last)).tolist()
            for place, seed in zip(last, seeds, strict=True):
                self._swapped[place], jobs[place] = jobs[place][2], (place, jobs[place][1], seed)
            self._held = [job for job in self._held if job[0] not in last]
            self._make([jobs[place] for place in last])

    def _make(self, jobs: list[Job]) -> None:
        calls, session = self._calls, self._session
        waiting = deque(self._not_reused(jobs))
        waiting.extend(self._released())
        if not waiting:
            return
        backend = session.backend(calls)
        with closing(cast(Generator[Any, None, None], backend.run(waiting))) as replies:
            for job, reply in replies:
                outcome = self._simulator.outcome_of(reply)
                session.note_call(backend.seen(), outcome.error is None)
                text = design_text(job[1]) if calls.log else ""
                if calls.log:
                    calls.log.keep(self._first + job[0], text, job[2], outcome)
                self._note(job, text, outcome)
                if outcome.error:
                    self._tell_of(outcome.error)
                if self._held:
                    waiting.extend(self._released())
                if (now := time.monotonic()) > session.shown + _SHOW_SECONDS:
                    session.shown = now
                    announce_detail(calls.step, self._progress(now))

    def _tell_of(self, error: str) -> None:
        """The first failure, the second, the fourth and so on, so that an outage shows at once."""
        calls, session = self._calls, self._session
        session.failed += 1
        if session.failed.bit_count() == 1:
            cause = error.partition("\n  at ")[0].replace("\n ", "")[:200]
            announce_event(f"{calls.failed:,} of {calls.made:,} calls so far failed. The latest: {cause}")

    def _released(self) -> list[Job]:
        if self._calls.made == self._calls.failed:
            return []
        held, self._held = self._held, []
        return self._not_reused(held)

    def _not_reused(self, jobs: list[Job]) -> list[Job]:
        calls, left = self._calls, []
        if not (calls.log and calls.log.earlier):
            return jobs
        for job in jobs:
            text = design_text(job[1])
            for earlier in calls.log.earlier:
                outcome = earlier.take(text, job[2])
                if outcome and (outcome.error or outcome.outputs.keys() >= self._simulator.needed):
                    calls.reused += 1
                    self._note(job, text, outcome)
                    break
            else:
                left.append(job)
        return left

    def _note(self, job: Job, text: str, outcome: Outcome) -> None:
        calls, self._outcomes[job[0]] = self._calls, outcome
        calls.made += 1
        calls.failed += outcome.error is not None
        if calls.log:
            calls.log.table.add(self._first + job[0], calls.step, text, job[2], outcome)

    def _progress(self, now: float) -> str:
        calls, session = self._calls, self._session
        total = calls.budget or self._first + len(self._jobs)
        left = (total - calls.made) * (now - session.began) / session.fresh
        parts: list[object] = [
            f"{calls.made:,} of {total:,} calls",
            calls.failed and f"{calls.failed:,} failed",
        ]
        parts += [session.fresh > 2 and f"about {_in_words(left)} left", calls.best and f"best: {calls.best}"]
        return ", ".join(part for part in parts if isinstance(part, str))

    def _refusal(self) -> InputError:
        calls = self._calls
        failure = calls.failures[0]
        designs = [*(each.design for each in calls.failures), *(design for _, design, _ in self._jobs)]
        if all(design == failure.design for design in designs):
            return UnstableError(
                f"the design {failure.design} failed in each of its first {calls.made} calls, so it has no "
                f"result. With the seed {failure.seed}: {failure.error}"
            )
        return InputError(f"the model failed in each of its first {calls.made} calls. {failure}")


def _spread(jobs: list[Job], count: int) -> list[int]:
    """The places of `count` jobs, with as many designs and seeds as may be, from all over the batch."""
    by_design: dict[str, list[int]] = {}
    for place, design, _ in jobs:
        by_design.setdefault(repr(design), []).append(place)
    groups, count = list(by_design.values()), min(count, len(jobs))
    if len(groups) > count:
        groups = [groups[at * len(groups) // count] for at in range(count)]
    turned = [each[at % len(each) :] + each[: at % len(each)] for at, each in enumerate(groups)]
    return [each[turn] for turn in range(count) for each in turned if turn < len(each)][:count]


def _in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
