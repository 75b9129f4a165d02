"""The file that a schedule publishes, and what it remembers between runs."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ordinalq.engine.core.scenario import Scenario, log_of
from ordinalq.engine.jobs import schedule
from ordinalq.engine.jobs.published_design import rule_of
from ordinalq.engine.support.errors import InputError, StoreError
from ordinalq.engine.support.files import write_atomically
from ordinalq.engine.support.formats import check_version, digest_of
from ordinalq.engine.support.units import in_words, seconds_in
from ordinalq.tasks.storage.store import Store

PUBLISHED_FORMAT_VERSION = 1


class Publication:
    def __init__(self, store: Store, path: Path) -> None:
        self._store, self.path = store, path
        self.key = digest_of(str(path))[:12]
        self._state = store.home / "schedules" / f"{self.key}.json"

    @contextmanager
    def alone(self, role: str) -> Iterator[None]:
        """The lock lies beside the file, so that it holds across stores too."""
        lock = FileLock(self.path.with_name(f".{self.path.name}.{role}.lock"))
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(f"{self.path}: another {role} is publishing this file. Stop it first.") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}.") from None
        try:
            yield
        finally:
            lock.release()

    def read(self) -> dict[str, Any] | None:
        """None if nothing is published yet. A file that is not ours is never replaced."""
        try:
            if not self.path.exists() or not (data := self.path.read_bytes()).strip():
                return None
            content = json.loads(data)
            version = int(content["format_version"])
            names, design = content["queues"], content["design"]
            if rule_of(design) == "limits":
                is_ours = len(design["limits"]) == len(names)
            else:
                is_ours = content["command"] == "schedule"
            is_ours &= all(isinstance(name, str) for name in names)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            is_ours = False
        if not is_ours:
            raise InputError(
                f"{self.path}: this is not a file that schedule published. Remove it, or name another."
            )
        check_version(str(self.path), version, PUBLISHED_FORMAT_VERSION)
        return dict(content)

    def publish(self, scenario: Scenario, decision: Mapping[str, Any]) -> dict[str, Any]:
        now, before = datetime.now(UTC).isoformat(timespec="seconds"), self.read()
        content = {
            "format_version": PUBLISHED_FORMAT_VERSION,
            "command": "schedule",
            "queues": scenario.station_names,
            **decision,
            "time_unit": scenario.time_unit,
            "checked_at": now,
            "changed_at": now if decision["changed"] or not before else before.get("changed_at"),
        }
        try:
            write_atomically(self.path, json.dumps(content, indent=1, allow_nan=False).encode())
        except OSError as error:
            raise StoreError(
                f"{self.path} cannot be written: {error.strerror}. The last file stands."
            ) from None
        return content

    def state(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads(self._state.read_bytes()))
        return {}

    def remember(self, **values: Any) -> None:
        with self._store.explaining_failures():
            state = self.state() | values | {"format_version": PUBLISHED_FORMAT_VERSION}
            write_atomically(self._state, json.dumps(state).encode())

    def check_fresh(self, scenario: Scenario, loop: schedule.Loop) -> None:
        """A log is fresh when it was last seen to grow; at a first look, at its newest arrival."""
        log, state, now = log_of(scenario), self.state(), time.time()
        newest = (log.origin or 0) + log.span * seconds_in(scenario.time_unit, "time_unit")
        if "newest" not in state:
            fresh_at = min(newest if log.origin else log.modified, now)
        elif newest > state["newest"] + 1e-4 or (log.origin is None and newest != state["newest"]):
            # It grew at some time since the last look, which may be long ago.
            fresh_at = min(max(state["looked_at"], newest if log.origin else log.modified), now)
        else:
            went_back = newest < state["newest"] - 1e-4
            fresh_at = min(state["fresh_at"], newest) if went_back else state["fresh_at"]
        self.remember(newest=newest, fresh_at=fresh_at, looked_at=now)
        if now - fresh_at > (limit := loop.longest_silence(scenario)):
            raise InputError(
                f"the log is stale: its newest arrival is {in_words(now - fresh_at)} old, and --stale-after "
                "is "
                f"{in_words(limit)}. Check what writes it, and its time zone."
            )
