"""What every step of a stage takes and gives."""

from dataclasses import dataclass, field, fields
from typing import Self, dataclass_transform

import numpy as np

from ordinalq.engine.core.calls import Calls
from ordinalq.engine.core.result_parts import Guarantee
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.core.system import System
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.formats import Json


@dataclass(frozen=True)
class Context:
    scenario: Scenario
    seed: int
    workers: int
    calls: Calls = field(default_factory=Calls, compare=False, kw_only=True)  # of a user's own simulator

    @property
    def system(self) -> System:
        return self.scenario.system

    def streams(self, stage: str) -> Streams:
        return Streams(self.seed, stage)


@dataclass_transform(frozen_default=True, kw_only_default=True)
@dataclass(frozen=True, eq=False)
class Stage:
    """A step's output. It is plain data, so one that was stored can stand in for running the step again.

    A step that has more to pass on returns a subclass. That is a dataclass too, and its own fields are JSON.
    """

    table: dict[str, np.ndarray]  # a row a design
    spent: int = 0  # simulated customers
    curves: dict[str, list[float]] = field(default_factory=dict)

    def __init_subclass__(cls) -> None:
        dataclass(cls, frozen=True, eq=False, kw_only=True)

    def kept(self, column: str = "design") -> np.ndarray:
        """A column, for the designs that go on to the next step."""
        return self.table[column][self.table["kept"]]

    def stored(self) -> "StoredStage":
        facts = {name: getattr(self, name) for name in self._own_fields()}
        return StoredStage(self.table, self.spent, self.curves, facts=facts)

    @classmethod
    def restored(cls, stored: "StoredStage") -> Self:
        facts = {name: stored.facts[name] for name in cls._own_fields() if name in stored.facts}
        return cls(stored.table, stored.spent, stored.curves, **facts)

    @classmethod
    def _own_fields(cls) -> list[str]:
        return [each.name for each in fields(cls)[len(fields(Stage)) :]]


class StoredStage(Stage):
    """Any output as a Parquet file holds it. Earlier releases wrote the same names into `facts`."""

    facts: Json = field(default_factory=dict)


class Findings(Stage):
    """The output of a step that adds keys to the JSON of its command."""

    json: Json


class Finalists(Stage):
    """The output of the selection. Its first design is the winner."""

    guarantee: Guarantee | None = None
    customers: int | None = None  # that the long run needs, if not the usual number
    firm: bool = False  # no plain rule may replace the winner
    champions: list[int] = field(default_factory=list)  # the rows of the other families' best


def in_order(order: np.ndarray, keep: int, **columns: np.ndarray) -> dict[str, np.ndarray]:
    """A table with its rows in `order`, of which the first `keep` are kept."""
    return {**{name: column[order] for name, column in columns.items()}, "kept": np.arange(len(order)) < keep}
