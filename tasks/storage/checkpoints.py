"""Finished stages of a run that is under way. The same command takes them up after a crash."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from ordinalq import engine
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.steps import Step
from ordinalq.engine.support.files import write_atomically
from ordinalq.engine.support.formats import digest_of
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.storage.tables import stage_from_parquet


@cache
def code_digest() -> str:
    """Changes with any edit to the engine, so that no stage is taken from other code."""
    sources = sorted(Path(engine.__file__).parent.rglob("*.py"))
    return sha256(b"".join([np.__version__.encode(), *map(Path.read_bytes, sources)])).hexdigest()


def key_of(step: Step[Any], context: Context, inputs: Sequence[str] = ()) -> str:
    """A digest of all that goes into a step. `inputs` are the keys of earlier ones."""
    searches = step.name.startswith(("surrogate", "screening", "substage", "local search"))
    scenario = context.scenario.search_digest if searches else context.scenario.digest
    function = step.compute.__name__
    return digest_of([code_digest(), scenario, context.seed, step.name, function, step.settings, inputs])


class Checkpoints:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._used: set[str] = set()
        self.hits = 0

    def path(self, key: str) -> Path:
        self._used.add(key)
        return self._store.home / "checkpoints" / f"{key}.parquet"

    def read(self, key: str) -> bytes | None:
        """None if the file is missing or damaged."""
        with suppress(OSError, ValueError, KeyError):
            data = self.path(key).read_bytes()
            if stage_from_parquet(data, key)[1] == key:
                self.hits += 1
                return data
        return None

    def write(self, key: str, data: bytes) -> None:
        with self._store.explaining_failures():
            write_atomically(self.path(key), data)

    def drop(self) -> None:
        """Once the run has finished, its artifacts hold the same."""
        for key in list(self._used):
            self.path(key).unlink(missing_ok=True)
