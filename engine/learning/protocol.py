"""All that the learner and `learn` know about a kind of problem."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ordinalq.engine.arrays import Floats
from ordinalq.engine.errors import InputError
from ordinalq.engine.stages.stage import Stage
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Scenario, System

Json = dict[str, Any]


class Experience(Protocol):
    """What has been observed, whichever method asked for it."""

    def trial(self, given: Any) -> Json:
        """A checked trial, from one that a user wrote."""

    def add(self, trial: Json, times: Floats) -> float:
        """The trial's cost. Bad `times` raise `InputError` and change nothing."""

    def read(self, path: Path) -> None:
        """Add a file of past observations: all of them, or none."""

    def to_json(self) -> Json: ...


class Method:
    """Chooses trials. All that it keeps beside the experience is in `memory`, as JSON."""

    memory: Json

    def propose(self, rng: np.random.Generator, number: int) -> Json:
        """Trial `number`, which counts from 1."""
        raise NotImplementedError

    def note(self, asked: Json, done: Json, cost: float) -> None:
        """The outcome of what was done when it last asked."""

    def answer(self, rng: np.random.Generator) -> Json:
        """The best `design` so far, what was observed of it, and `notes`."""
        raise NotImplementedError


class World(Protocol):
    """The simulated system. It alone knows the distributions."""

    @property
    def unit(self) -> str:
        """What the length of a run counts."""

    def run(self, trial: Json, most: int) -> tuple[Floats, int]:
        """The observation, and the units that it took, which are `most` or fewer."""

    def as_row(self, trial: Json) -> Sequence[float]: ...

    def judge(self, design: Json, trials: Mapping[str, np.ndarray]) -> Stage:
        """Each trial's `regret`, and as facts the `cost`, `baselines`, `advice` and `measure`.

        It uses none of the trials' random numbers to judge the design.
        """


class Problem(Scenario):
    """A scenario for `learn`."""

    @cached_property
    def system(self) -> System:
        raise InputError(f"kind: {self.kind!r} is learned on-line. Use ordinalq learn.")

    @property
    def length(self) -> int:
        """Of a simulated run, in its world's unit."""
        raise NotImplementedError

    def blind(self) -> "Problem":
        """Without any distribution."""
        raise NotImplementedError

    def experience(self, stored: Json | None) -> Experience:
        raise NotImplementedError

    def method(self, name: str, experience: Any) -> Method:
        raise NotImplementedError

    def world(self, streams: Streams) -> World:
        raise NotImplementedError


def problem_of(scenario: Scenario) -> Problem:
    if not isinstance(scenario, Problem):
        raise InputError(
            f"kind: learn takes a path, a tour or a service-rate. "
            f"For {scenario.kind!r}, use ordinalq optimize."
        )
    return scenario
