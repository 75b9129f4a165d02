"""Calling a function in the caller's own process."""

import signal
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from ordinalq.engine.kinds.custom.calling.replies import Function, Job, Reply, Target, reply_of, timed_out

_AGAIN_SECONDS = 0.1


class _Late(BaseException):
    """Not an `Exception`, which the model might catch."""


def has_alarm() -> bool:
    """Only the main thread gets signals, and someone else's alarm must not be lost."""
    return _is_main() and hasattr(signal, "setitimer") and signal.getitimer(signal.ITIMER_REAL)[0] == 0


def _is_main() -> bool:
    return threading.current_thread() is threading.main_thread()


class ThisProcess:
    def __init__(self, target: Target, timeout: float | None) -> None:
        self._target, self._timeout, self._is_armed, self._rang = target, timeout, False, False
        self._interrupt: BaseException | None = None

    def run(self, jobs: deque[Job]) -> Iterator[tuple[Job, Reply]]:
        with ExitStack() as stack:
            function = stack.enter_context(self._target.opened())
            for number in (signal.SIGINT, signal.SIGTERM) if _is_main() else ():
                if callable(handler := signal.getsignal(number)):
                    stack.callback(signal.signal, number, signal.signal(number, self._noting(handler)))
            if self._timeout:
                usual = signal.signal(signal.SIGALRM, self._ring)
                stack.callback(signal.signal, signal.SIGALRM, usual or signal.SIG_DFL)
            while jobs:
                job = jobs.popleft()
                reply = self._timed(function, job) if self._timeout else reply_of(function, job[1], job[2])
                if self._interrupt:  # the model has swallowed it, so its reply means nothing
                    raise self._interrupt
                yield job, reply

    def close(self) -> None:
        pass

    def _noting(self, handler: Any) -> Any:
        def handle(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except BaseException as interrupt:
                self._interrupt = interrupt
                raise

        return handle

    def _ring(self, *arguments: Any) -> None:
        if self._is_armed:
            self._rang = True
            raise _Late

    def _timed(self, function: Function, job: Job) -> Reply:
        timeout = self._timeout or 0
        try:
            try:
                self._is_armed, self._rang = True, False
                signal.setitimer(signal.ITIMER_REAL, timeout, _AGAIN_SECONDS)
                reply = reply_of(function, job[1], job[2])
            finally:
                self._is_armed = False
        except _Late:
            reply = None, None, timeout
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
        return (None, timed_out(timeout), reply[2]) if self._rang else reply  # the model may have caught it
