"""The finished calls of a run that is under way: a line of JSON for each, written as it ends."""

import itertools
import json
import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from ordinalq.engine.core.call_table import CallTable, Outcome
from ordinalq.tasks.storage import liveness
from ordinalq.tasks.storage.store import Store

Digests = Mapping[str, str]
JOURNAL_FORMAT_VERSION = 2
_FORGET_FAILURES = b'"forget failures"\n'
_SYNC_SECONDS = 1
_encode = json.JSONEncoder(separators=(",", ":")).encode


def prune_journals(store: Store, before: float, dry_run: bool) -> int:
    """Remove those last written `before` a Unix time, unless a run holds them; and return their number."""
    count = 0
    with store.explaining_failures():
        for path in (store.home / "checkpoints").glob("*.calls"):
            with suppress(Timeout, FileNotFoundError):
                if path.stat().st_mtime < before:
                    with _lock_of(path) as lock:
                        if not dry_run:
                            path.unlink()
                        liveness.let_go(lock)
                    count += 1
    return count


def _lock_of(path: Path) -> FileLock:
    return FileLock(path.with_suffix(".lock"), timeout=0, thread_local=False)


class CallJournal:
    """`found` has the calls that an unfinished run with the same `key` left, if its data files are the same.

    `inputs` gives their digests, and `adopt` checks those of that run. A run that is alive holds a lock, so
    its twin takes another file.
    """

    def __init__(
        self, store: Store, key: str, inputs: Callable[[], Digests], adopt: Callable[[Digests], bool]
    ) -> None:
        self._store, self._inputs, self.found = store, inputs, CallTable()
        self._file: BinaryIO | None = None
        self._noted: Digests | None = None
        self._sound_bytes, self._synced = 0, time.monotonic()
        with store.explaining_failures():
            for twin in itertools.count():
                self.path = store.home / "checkpoints" / f"{key}-{twin}.calls"
                self._lock = _lock_of(self.path)
                with suppress(Timeout):
                    self._lock.acquire()
                    break
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError, OverflowError):
            self._read(adopt)

    def keep(self, number: int, design: str, seed: int, outcome: Outcome) -> None:
        try:
            if (inputs := self._inputs()) != self._noted:  # a call may read a file that none has before
                self._write(json.dumps(inputs).encode() + b"\n")
                self._noted = inputs
            self._write(f"{number}\t{seed}\t{design}\t{_encode(outcome)}\n".encode())
        except OSError:
            with self._store.explaining_failures():
                raise

    def close(self, keep: bool, with_failures: bool) -> None:
        with suppress(OSError):
            if keep and not with_failures and (self._file or self._sound_bytes):
                self._write(_FORGET_FAILURES)
            if self._file:
                self._file.close()
        with suppress(OSError):
            if not keep:
                self.path.unlink(missing_ok=True)
            liveness.let_go(self._lock)

    def _write(self, line: bytes) -> None:
        if self._file is None:
            self._file = self.path.open("ab")
            self._file.truncate(self._sound_bytes)
            if not self._sound_bytes:
                header = {"format_version": JOURNAL_FORMAT_VERSION}
                self._file.write(json.dumps(header).encode() + b"\n")
        self._file.write(line)
        self._file.flush()
        if time.monotonic() > self._synced + _SYNC_SECONDS:  # against a power cut
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _read(self, adopt: Callable[[Digests], bool]) -> None:
        """Up to the first line that is torn or damaged. Failures at the end may be an outage that is over."""
        found, inputs, sound_bytes = CallTable(), dict[str, str](), 0
        with self.path.open("rb") as file:
            if json.loads(file.readline())["format_version"] != JOURNAL_FORMAT_VERSION:
                return
            end, latest, waiting = file.tell(), inputs, list[tuple[int, str, str, int, Outcome]]()
            forgotten = max((at for at, line in enumerate(file) if line == _FORGET_FAILURES), default=-1)
            file.seek(end)
            with suppress(ValueError, TypeError, AttributeError, OverflowError):
                for at, line in enumerate(file):
                    if not line.endswith(b"\n"):
                        break
                    end += len(line)
                    if line.startswith(b"{"):
                        latest = json.loads(line)
                    elif line == _FORGET_FAILURES:
                        inputs, sound_bytes = latest, end
                    else:
                        number, seed, design, reply = line.decode().split("\t")
                        outcome = Outcome(*json.loads(reply))
                        if outcome.error is None or at > forgotten:
                            waiting.append((int(number), "", design, int(seed), outcome))
                        if outcome.error is None:
                            for row in waiting:
                                found.add(*row)
                            inputs, sound_bytes, waiting = latest, end, []
        if found and adopt(inputs):
            self.found, self._sound_bytes = found, sound_bytes
