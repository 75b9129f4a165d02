"""What a command says on stderr while it works."""

import ctypes
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from rich.status import Status
from rich.text import Text

from ordinalq.cli.display import new_console, printable
from ordinalq.engine.support.progress import audience, listener

_LOG_EVERY_SECONDS = 5


class _Line:
    def __init__(self) -> None:
        self._console = new_console(aside=True)
        self.status = Status("working", console=self._console)
        self._activity, self._quiet_until = "", 0.0

    def show(self, activity: str, share_done: float | None) -> None:
        self._say(activity, "" if share_done is None else f" {share_done:.0%}")

    def detail(self, activity: str, text: str) -> None:
        self._say(activity, f": {text}")

    def remark(self, text: str) -> None:
        self._console.print(Text(printable(text)), soft_wrap=True)

    def _say(self, activity: str, how_far: str) -> None:
        line = printable(activity + how_far)
        if self._console.is_terminal:
            self.status.update(Text(line))
        elif activity != self._activity or (how_far and time.monotonic() > self._quiet_until):
            self._console.print(Text(f"... {line}"), soft_wrap=True)
            self._activity, self._quiet_until = activity, time.monotonic() + _LOG_EVERY_SECONDS


@contextmanager
def progress() -> Iterator[None]:
    """One line that changes; or in a log, a line for each step, and every few seconds within one."""
    line = _Line()
    tokens = listener.set(line.show), audience.set(line)
    try:
        with _stdout_aside(), line.status:
            yield
    finally:
        listener.reset(tokens[0])
        audience.reset(tokens[1])


@contextmanager
def _stdout_aside() -> Iterator[None]:
    """What a user's model prints goes to stderr, also from compiled code and from its children."""
    sys.stdout.flush()
    usual = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        with suppress(OSError, TypeError, AttributeError):
            ctypes.CDLL(None).fflush(None)  # C's own buffer
        os.dup2(usual, 1)
        os.close(usual)
