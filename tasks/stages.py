"""Each stage as a Prefect task, with a checkpoint."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
from prefect import task
from prefect.cache_policies import NO_CACHE

from ordinalq import engine
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.system import digest_of
from ordinalq.tasks.tracking import TrackedRun


@cache
def code_digest() -> str:
    """Changes with any edit to the engine, so that no stage is taken from other code."""
    sources = sorted(Path(engine.__file__).parent.rglob("*.py"))
    return sha256(b"".join([np.__version__.encode(), *map(Path.read_bytes, sources)])).hexdigest()


class StageTasks:
    """Implements `ordinalq.engine.pipeline.Run`.

    A stage's key covers all that goes into it. A stage with the same key, in `reusable` or left as a
    checkpoint by a run that did not finish, is not computed again.
    """

    def __init__(self, run: TrackedRun, reusable: Mapping[str, Stage] | None = None) -> None:
        self._run, self._reusable = run, dict(reusable or {})
        self._keys: dict[int, str] = {}
        self.stages: dict[str, Stage] = {}
        self.reused: list[str] = []
        self.seconds = 0.0

    def __call__(
        self, name: str, stage: Callable[..., Stage], context: Context, /, *earlier: Stage, **settings: Any
    ) -> Stage:
        inputs = [self._keys[id(each)] for each in earlier]
        parts = [code_digest(), context.scenario.digest, context.seed, name, stage.__name__, settings, inputs]
        key = digest_of(parts)

        # Prefect searches its arguments item by item, so only the keys pass through it.
        @task(name=name, cache_policy=NO_CACHE, persist_result=False)
        def run_stage(inputs: list[str]) -> str:
            began = time.perf_counter()
            outcome = self._reusable.get(key) or self._read_checkpoint(key)
            if outcome is None:
                outcome = stage(context, *earlier, **settings)
            else:
                self.reused.append(name)
            self.seconds += time.perf_counter() - began
            self.stages[name], self._keys[id(outcome)] = outcome, key
            labels = [str(context.system.describe(design)) for design in outcome.table["design"]]
            self._run.submit(
                "journal.log_stage", self._run.store, name, outcome, labels, key, self._checkpoint(key)
            )
            return key

        run_stage(inputs)
        return self.stages[name]

    def drop_checkpoints(self) -> None:
        for key in self._keys.values():
            self._checkpoint(key).unlink(missing_ok=True)

    def _checkpoint(self, key: str) -> Path:
        return self._run.store.home / "checkpoints" / f"{key}.parquet"

    def _read_checkpoint(self, key: str) -> Stage | None:
        with suppress(OSError, ValueError, KeyError):  # missing or damaged: compute it again
            data = self._checkpoint(key).read_bytes()
            from ordinalq.tasks.tables import stage_from_parquet  # slow to import, and seldom needed

            stage, its_key = stage_from_parquet(data, key)
            return stage if its_key == key else None
        return None
