"""Each stage as a Prefect task, with a checkpoint."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.tasks.checkpoints import Checkpoints, key_of
from ordinalq.tasks.tracking import TrackedRun


class StageTasks:
    """Implements `ordinalq.engine.pipeline.Run`.

    A stage whose key is in `reusable`, or was left as a checkpoint, is not computed again.
    """

    def __init__(self, run: TrackedRun, reusable: Mapping[str, Stage] | None = None, salt: str = "") -> None:
        """`salt` is a digest of any input that the scenario does not hold."""
        self._run, self._reusable, self._salt = run, dict(reusable or {}), salt
        self._keys: dict[int, str] = {}
        self.checkpoints = Checkpoints(run.store)
        self.stages: dict[str, Stage] = {}
        self.reused: list[str] = []
        self.seconds = 0.0

    def __call__(
        self, name: str, stage: Callable[..., Stage], context: Context, /, *earlier: Stage, **settings: Any
    ) -> Stage:
        inputs = [self._keys[id(each)] for each in earlier]
        key = key_of(name, stage, context, settings, [self._salt, *inputs])

        # Prefect searches its arguments item by item, so only the keys pass through it.
        @task(name=name, cache_policy=NO_CACHE, persist_result=False)
        def run_stage(inputs: list[str]) -> str:
            began = time.perf_counter()
            outcome = self._reusable.get(key) or self._from_checkpoint(key)
            if outcome is None:
                outcome = stage(context, *earlier, **settings)
            else:
                self.reused.append(name)
            self.seconds += time.perf_counter() - began
            self.stages[name], self._keys[id(outcome)] = outcome, key
            designs = outcome.table.get("design")
            labels = None if designs is None else [str(context.system.describe(design)) for design in designs]
            path = self.checkpoints.path(key)
            self._run.submit("journal.log_stage", self._run.store, name, outcome, labels, key, path)
            return key

        run_stage(inputs)
        return self.stages[name]

    def _from_checkpoint(self, key: str) -> Stage | None:
        if (data := self.checkpoints.read(key)) is None:
            return None
        from ordinalq.tasks.tables import stage_from_parquet  # slow to import, and seldom needed

        return stage_from_parquet(data, key)[0]
