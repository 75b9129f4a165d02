"""All that the learner and `learn` know about a kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.core.stage import Findings
from ordinalq.engine.core.system import System
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import Json


class Experience(Protocol):
    """What has been observed, whichever method asked for it."""

    def trial(self, given: Any) -> Json:
        """A checked trial, from one that a user wrote."""

    def add(self, trial: Json, times: Floats) -> float:
        """The trial's cost. Bad `times` raise `InputError` and change nothing."""

    def read(self, path: Path) -> None:
        """Add a file of past observations: all of them, or none."""

    def to_json(self) -> Json: ...


class Method(ABC):
    """Chooses trials. All that it keeps beside the experience is in `memory`, as JSON."""

    memory: Json

    @abstractmethod
    def propose(self, rng: np.random.Generator, number: int) -> Json:
        """Trial `number`, which counts from 1."""

    def note(self, asked: Json, done: Json, cost: float) -> None:
        """The outcome of what was done when it last asked. Not every method needs it."""
        return

    @abstractmethod
    def answer(self, rng: np.random.Generator) -> Json:
        """The best `design` so far, what was observed of it, and `notes`."""


class World(Protocol):
    """The simulated system. It alone knows the distributions."""

    @property
    def unit(self) -> str:
        """What the length of a run counts."""

    def run(self, trial: Json, most: int) -> tuple[Floats, int]:
        """The observation, and the units that it took, which are `most` or fewer."""

    def as_row(self, trial: Json) -> Sequence[float]: ...

    def judge(self, design: Json, trials: Mapping[str, np.ndarray]) -> Findings:
        """Each trial's `regret`, and as JSON the `cost`, `baselines`, `advice` and `measure`.

        It uses none of the trials' random numbers to judge the design.
        """


class Problem(Scenario):
    """A scenario for `learn`."""

    @property
    def system(self) -> System:
        raise InputError(f"kind: {self.kind!r} is learned on-line. Use ordinalq learn.")

    @property
    @abstractmethod
    def length(self) -> int:
        """Of a simulated run, in its world's unit."""

    @abstractmethod
    def blind(self) -> "Problem":
        """Without any distribution."""

    @abstractmethod
    def experience(self, stored: Json | None) -> Experience: ...

    @abstractmethod
    def method(self, name: str, experience: Any) -> Method: ...

    @abstractmethod
    def world(self, streams: Streams) -> World: ...


def problem_of(scenario: Scenario) -> Problem:
    if not isinstance(scenario, Problem):
        raise InputError(
            f"kind: learn takes a path, a tour or a service-rate. "
            f"For {scenario.kind!r}, use ordinalq optimize."
        )
    return scenario
