"""Seeing which files a Python model reads and writes, as Python's audit events tell it."""

import inspect
import os
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from importlib.util import source_from_cache
from typing import Any

from ordinalq.engine.kinds.custom.calling.files import file_digests, is_users

Seen = dict[str, str | None]  # by path: the digest of an input, or None for the model's own output
_MOST_FILES = 2000
_CLOCK_LAG = 0.02  # seconds by which a file's time may be behind
_STARTS = "subprocess.Popen", "os.system", "os.posix_spawn"
_EVENTS = frozenset(["open", "import", "ctypes.dlopen", "os.rename", "os.remove", *_STARTS])
_active: dict[int, "Watch"] = {}  # by thread, since others do the tracking


class Watch:
    """A context around the model's own code. `news` has what nobody has taken from it yet."""

    def __init__(self) -> None:
        self.news: Seen = {}
        self._times: dict[str, int | None] = {}  # of its last change; then None for input, and 0 for output
        self._began, self._has_child = 0.0, False
        self._outer: Watch | None = None
        _install()

    def __enter__(self) -> None:
        thread, self._began, self._has_child = threading.get_ident(), time.time(), False
        self._outer, _active[thread] = _active.get(thread), self

    def __exit__(self, *error: object) -> None:
        _active.pop(threading.get_ident(), None)
        if self._outer:  # a model may run a search of its own
            _active[threading.get_ident()] = self._outer

    def taken(self) -> Seen:
        news, self.news = self.news, {}
        return news

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        self._has_child |= event in _STARTS
        if event == "open":
            self._note(arguments[0], writes=bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))
        elif event in ("os.rename", "os.remove"):
            self._note(arguments[event == "os.rename"], writes=True)
        elif event == "subprocess.Popen":
            self._note(os.path.join(os.fsdecode(arguments[2] or ""), os.fsdecode(arguments[0])))
        elif event not in _STARTS:  # compiled code
            self._note(arguments[event == "import"])

    def _note(self, name: Any, writes: bool = False) -> None:
        if name is None or isinstance(name, int):
            return
        path = os.path.abspath(os.fsdecode(name))
        if path.endswith(".pyc") and not writes:
            path = source_from_cache(path)
        is_new = path not in self._times
        if is_new and (len(self._times) >= _MOST_FILES or not is_users(path)):
            return
        if writes:
            if self._times.get(path) != 0:
                self._times[path], self.news[path] = 0, None
        elif is_new:
            changed = os.stat(path).st_mtime_ns
            # What a child or compiled code has just written is output too.
            if self._began - _CLOCK_LAG * self._has_child <= changed / 1e9 <= time.time():
                self._note(path, writes=True)
            else:
                self._times[path] = changed
                self.news |= file_digests([path])
        elif before := self._times[path]:  # its second reading
            self._times[path] = None
            if os.stat(path).st_mtime_ns != before:
                self._note(path, writes=True)


def merge(known: Seen, news: Seen) -> None:
    """An input keeps its first digest, and an output stays one."""
    for path, digest in news.items():
        known[path] = digest and known.get(path, digest)


@cache
def _install() -> None:
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS and (watch := _active.pop(threading.get_ident(), None)):  # deaf to its own reading
        try:
            with suppress(Exception):  # the model must not notice
                opener = getattr(inspect.currentframe(), "f_back", None)
                if opener is None or opener.f_globals.get("__name__") != "tokenize":  # as for a traceback
                    watch.hear(event, arguments)
        finally:
            _active[threading.get_ident()] = watch
