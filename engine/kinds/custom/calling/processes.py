"""Local workers. A pool from a library could not say which call crashed, nor end one that is late."""

import json
import math
import os
import pickle
import selectors
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from ordinalq.engine.kinds.custom.calling import worker
from ordinalq.engine.kinds.custom.calling.command import end_group
from ordinalq.engine.kinds.custom.calling.replies import BrokenModel, Job, Reply, Target, ending, timed_out
from ordinalq.engine.kinds.custom.calling.watching import Seen, merge

_GROUP_SECONDS, _LARGEST_GROUP, _LOOK_SECONDS, _IMPORT_SECONDS = 0.02, 2000, 0.5, 300


class Groups:
    """Quick calls travel together. A group takes about `seconds`, and leaves work for the other slots."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._pace, self._count = seconds, 0.0, 0

    def note(self, seconds: float) -> None:
        self._count += 1
        self._pace += (seconds - self._pace) / min(self._count, 100)

    def take(self, jobs: deque[Job], slots: int) -> list[Job]:
        size = min(self._seconds / max(self._pace, 1e-9), self._count, _LARGEST_GROUP)
        is_brief = self._pace * len(jobs) < self._seconds
        size = min(size, math.ceil(len(jobs) / (slots if is_brief else 2 * slots)))
        return [jobs.popleft() for _ in range(max(int(size), 1))]


class _Worker:
    def __init__(self, setup: tuple[list[str], bytes]) -> None:
        # Its own session keeps Ctrl-C from it, and lets us end its children. -P: no module of the user's
        # may stand in for one of Python's.
        line = [sys.executable, "-P", "-m", worker.__name__]
        self.process = subprocess.Popen(
            line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        self.orders, self.replies = self.process.stdin, self.process.stdout
        self.jobs, self.is_ready, self.since, self._rest = deque[Job](), False, time.monotonic(), b""
        self.setup: object = setup

    def send(self, message: object) -> None:
        with suppress(BrokenPipeError, ValueError):  # its end is noticed when it is read
            pickle.dump(message, self.orders)
            self.orders.flush()

    def read(self) -> list[Any] | None:
        """None once it has ended."""
        if not (data := os.read(self.replies.fileno(), 2**20)):
            return None
        *lines, self._rest = (self._rest + data).split(b"\n")
        return list(json.loads(b"[" + b",".join(lines) + b"]"))

    def hang_up(self) -> None:
        with suppress(OSError):
            self.orders.close()

    def end(self, patience: float) -> int:
        """It needs a moment to end a command that it has started."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        end_group(self.process.pid)
        self.hang_up()
        self.replies.close()
        return self.process.wait()


class Processes:
    """Up to `count` workers, which last until `close`. One that crashes or is late is replaced."""

    def __init__(self, target: Target, count: int, timeout: float | None) -> None:
        self._setup = sys.path, pickle.dumps(target)
        self._count, self._timeout, self._groups = count, timeout, Groups(_GROUP_SECONDS)
        self._workers: list[_Worker] = []
        self._selector = selectors.DefaultSelector()
        self._seen: Seen = {}

    def seen(self) -> Seen:
        seen, self._seen = self._seen, {}
        return seen

    def run(self, jobs: deque[Job]) -> Iterator[tuple[Job, Reply]]:
        """Each call as it ends. The caller may add jobs meanwhile."""
        while jobs or any(each.jobs for each in self._workers):
            self._hand_out(jobs)
            wait = min([_LOOK_SECONDS, *(self._time_left(each) for each in self._workers)])
            heard = [key.data for key, _ in self._selector.select(max(wait, 0))]
            for each in list(self._workers):
                messages = each.read() if each in heard else []
                if messages:
                    yield from self._replies(each, messages)
                elif messages is None or self._time_left(each) < 0:
                    yield from self._replace(each, jobs, is_late=messages is not None)
                elif each.process.poll() is not None:
                    end_group(each.process.pid)  # a child of its own holds its pipe open

    def close(self) -> None:
        workers, self._workers = self._workers, []
        for each in workers:
            if each.is_ready and not each.jobs:
                each.send(None)  # so that the model's own files are flushed
            each.hang_up()
        deadline = time.monotonic() + 1
        for each in workers:
            each.end(max(deadline - time.monotonic(), 0))
        self._selector.close()

    def abandon(self) -> None:
        """From another thread: ends the calls that are under way, and `run` with them."""
        self._count = 0
        for each in list(self._workers):
            each.hang_up()

    def _hand_out(self, jobs: deque[Job]) -> None:
        if self._count == 0:
            raise CancelledError
        busy = sum(bool(each.jobs) for each in self._workers)
        while len(self._workers) < min(self._count, busy + len(jobs)):
            try:
                self._workers.append(_Worker(self._setup))
            except OSError as error:
                raise BrokenModel(f"workers: no more can be started: {error}. Use fewer.") from None
            self._selector.register(self._workers[-1].replies, selectors.EVENT_READ, self._workers[-1])
        for each in self._workers:
            if each.setup:  # only now, because a large one waits for its worker to start
                each.send(each.setup)
                each.setup = None
            if jobs and each.is_ready and not each.jobs:
                each.jobs.extend(self._groups.take(jobs, self._count))
                each.send(list(each.jobs))
                each.since = time.monotonic()

    def _time_left(self, each: _Worker) -> float:
        if self._timeout is None or (each.is_ready and not each.jobs):
            return math.inf
        allowed = self._timeout if each.is_ready else max(self._timeout, _IMPORT_SECONDS)
        return each.since + allowed - time.monotonic()

    def _replies(self, each: _Worker, messages: list[Any]) -> Iterator[tuple[Job, Reply]]:
        each.since = time.monotonic()
        for message in messages:
            if len(message) == 3:
                self._groups.note(message[2])
                yield each.jobs.popleft(), tuple(message)
            elif message[0] == worker.SEEN:
                merge(self._seen, message[1])
            elif message[0] == worker.READY:
                each.is_ready = True
            else:
                raise BrokenModel(message[1]) if message[0] == worker.BROKEN else KeyboardInterrupt

    def _replace(self, each: _Worker, jobs: deque[Job], is_late: bool) -> Iterator[tuple[Job, Reply]]:
        self._selector.unregister(each.replies)
        self._workers.remove(each)
        seconds, code = time.monotonic() - each.since, each.end(0 if is_late else 1)
        error = timed_out(self._timeout or 0) if is_late else f"the model's process {ending(code)}"
        if not each.is_ready:
            cause = f"it took over {seconds:.0f} s" if is_late else error
            raise BrokenModel(f"model: it could not be loaded in a worker: {cause}.")
        if each.jobs:
            job = each.jobs.popleft()
            jobs.extendleft(reversed(each.jobs))
            yield job, (None, error, seconds)
