"""What every stage takes and gives."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ordinalq.engine.arrays import Flags, Floats, distinct
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Scenario, Space, System


@dataclass(frozen=True)
class Context:
    scenario: Scenario
    seed: int
    workers: int

    @property
    def system(self) -> System:
        return self.scenario.system

    def streams(self, stage: str) -> Streams:
        return Streams(self.seed, stage)


@dataclass(frozen=True)
class Stage:
    """A stage's outcome. It is plain data, so one that was stored can stand in for running it again."""

    table: dict[str, np.ndarray]  # a row a design
    spent: int = 0  # simulated customers
    facts: dict[str, Any] = field(default_factory=dict)  # JSON
    curves: dict[str, list[float]] = field(default_factory=dict)

    def kept(self, column: str = "design") -> np.ndarray:
        """A column, for the designs that go on to the next stage."""
        return self.table[column][self.table["kept"]]


def in_order(order: np.ndarray, keep: int, **columns: np.ndarray) -> dict[str, np.ndarray]:
    """A table with its rows in `order`, of which the first `keep` are kept."""
    return {**{name: column[order] for name, column in columns.items()}, "kept": np.arange(len(order)) < keep}


def allowed_sample(space: Space, rng: np.random.Generator, count: int) -> Floats:
    """Up to `count` distinct designs; fewer if the space is small."""
    designs = space.sample(rng, 0)
    for _ in range(8):
        drawn = space.sample(rng, max(count, 256))
        designs = distinct(np.vstack([designs, drawn[space.allows(drawn)]]))
        if len(designs) >= count:
            break
    if len(designs) == 0:
        raise UnstableError(
            "no design within the search's bounds is known to be stable. Widen the bounds, use the default "
            "method, or make every buffer finite."
        )
    return designs[:count]


def twins(objective: Floats, complexity: Floats, within: float) -> Flags:
    """All but the simplest of designs that score the same on common random numbers.

    They differ only in what never mattered, and would crowd out the designs that really differ.
    """
    levels = np.round(np.log(np.clip(objective, 1e-300, 1e300)) / within)
    order = np.lexsort((objective, complexity, levels))
    repeats = np.zeros(len(order), bool)
    repeats[order[1:]] = levels[order[1:]] == levels[order[:-1]]
    return repeats
