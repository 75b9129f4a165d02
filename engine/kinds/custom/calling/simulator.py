"""Calling the model for a batch of designs and seeds."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ordinalq.engine.core.calls import Calls
from ordinalq.engine.kinds.custom.keys import CustomKeys, Value

LONE_OUTPUT = "cost"


class Outcome(NamedTuple):
    """Of one call. Without an `error`, the objective and every target's output are there, and finite."""

    outputs: dict[str, float]
    error: str | None
    seconds: float


class Simulator:
    def __init__(self, keys: CustomKeys) -> None:
        self._keys = keys
        # The name of the objective among the outputs. A model that returns one number has only this one.
        self.objective = keys.minimize or keys.maximize or LONE_OUTPUT

    def call(
        self, designs: Sequence[Mapping[str, Value]], seeds: Sequence[int], calls: Calls, workers: int
    ) -> list[Outcome]:
        """One call for each design, with the seed beside it."""
        outcomes = []
        for design, seed in zip(designs, seeds, strict=True):
            began = time.perf_counter()
            try:
                found = self._keys.model(dict(design), seed)
                outputs = dict(found) if isinstance(found, Mapping) else {self.objective: found}
                outcomes.append(Outcome(outputs, None, time.perf_counter() - began))
            except Exception as error:
                outcomes.append(Outcome({}, repr(error), time.perf_counter() - began))
            calls.made += 1
        return outcomes
