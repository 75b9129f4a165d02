"""Calling a function in the caller's own process."""

import os
import signal
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

from ordinalq.engine.kinds.custom.calling.replies import Function, Job, Reply, Target, reply_of, timed_out
from ordinalq.engine.kinds.custom.calling.watching import Seen, Watch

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
        self._watch, self._folder = Watch(), os.getcwd()

    def seen(self) -> Seen:
        return self._watch.taken()

    def run(self, jobs: deque[Job]) -> Iterator[tuple[Job, Reply]]:
        with ExitStack() as stack:
            stack.callback(self._return_to, os.getcwd())
            with suppress(OSError):
                os.chdir(self._folder)
            with self._watch:
                function = stack.enter_context(self._target.opened())
            for number in (signal.SIGINT, signal.SIGTERM) if _is_main() else ():
                if callable(handler := signal.getsignal(number)):
                    stack.callback(signal.signal, number, signal.signal(number, self._noting(handler)))
            if self._timeout:
                usual = signal.signal(signal.SIGALRM, self._ring)
                stack.callback(signal.signal, signal.SIGALRM, usual or signal.SIG_DFL)
            while jobs:
                job = jobs.popleft()
                with self._watch:
                    reply = self._timed(function, job) if self._timeout else reply_of(function, *job[1:])
                if self._interrupt:  # the model has swallowed it, so its reply means nothing
                    raise self._interrupt
                yield job, reply

    def close(self) -> None:
        pass

    def _return_to(self, folder: str) -> None:
        """A model that changes the working folder does so only for itself, as in a worker."""
        with suppress(OSError):
            self._folder = os.getcwd()
        with suppress(OSError):
            os.chdir(folder)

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
