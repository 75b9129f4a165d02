"""All that the stages know about a kind of system.

A design is a row of floats whose meaning belongs to its kind. Totals are sums that a simulation gathers;
those of several replications add up, and the cost is a function of the sum.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

import numpy as np
from pydantic import Field, InstanceOf

from ordinalq.engine.arrays import Flags, Floats, Integers
from ordinalq.engine.arrivals import Arrivals
from ordinalq.engine.documents import Block
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.estimates import Estimate
from ordinalq.engine.results import Design, Result, Station, Target
from ordinalq.engine.schema import Table
from ordinalq.engine.streams import Streams

FORMAT_VERSION = 1
# Where a simulator may keep random numbers that its caller will ask for again. It changes no result.
Memo = dict[Any, Any]


def digest_of(content: Any) -> str:
    return sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Scenario(Table):
    """A checked description of a system, from `ordinalq.load`."""

    format_version: int = FORMAT_VERSION
    kind: str
    name: str = "scenario"
    time_unit: str = "second"
    notes: tuple[str, ...] = ()
    study: dict[str, Any] | None = None
    # The keys that each station states itself, so that a default can still be changed once it is filled in.
    own_keys: tuple[tuple[str, ...], ...] | None = None
    # Not stored with the scenario, which holds only what was fitted to it.
    logged: Annotated[InstanceOf[Arrivals] | None, Field(exclude=True, repr=False)] = None
    stations_key: ClassVar[str] = "stations"

    @cached_property
    def system(self) -> "System":
        raise NotImplementedError

    @cached_property
    def digest(self) -> str:
        """Equal for scenarios that give the same numbers, whatever they are called."""
        return digest_of(self._substance())

    @cached_property
    def search_digest(self) -> str:
        """The same without the stations' names and today's design, which the search does not see."""
        data = self._substance()
        stations = [{**station, "name": None} for station in data[self.stations_key]]
        return digest_of({**data, self.stations_key: stations, "current": None})

    @property
    def station_names(self) -> list[str]:
        return [station.name for station in getattr(self, self.stations_key)]

    def _substance(self) -> dict[str, Any]:
        return self.to_dict() | dict.fromkeys(["name", "time_unit", "notes", "study", "own_keys"])

    def read_result(self, stored: Mapping[str, Any]) -> Result:
        return Result.from_dict(stored, lambda design: self.system.describe(self.system.parse(design)))

    @property
    def outline(self) -> str:
        """A digest that leaves out the arrivals' rates and spreads, which drift."""
        raise NotImplementedError

    def at_rates(self, rates: Sequence[float]) -> "Scenario":
        """With other values of `system.rates`."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Everything that the scenario says, with no file left to read. `ordinalq.load` takes it back."""
        return self.model_dump(mode="json", exclude_none=True)


@dataclass(frozen=True)
class Judgement:
    """One design in steady state."""

    totals: Floats  # by replication
    cost: Estimate
    stations: tuple[Station, ...]
    targets: tuple[Target, ...]
    warm_up: int
    notes: tuple[str, ...]


class Variation(NamedTuple):
    """A design with one station's setting moved."""

    station: int
    setting: str
    design: Floats


class Space(Protocol):
    """The designs that a search may try."""

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Random designs. Some may repeat, or not be allowed."""

    def allows(self, designs: Floats) -> Flags:
        """Within the scenario's bounds, and known to be stable."""

    def features(self, designs: Floats) -> Floats:
        """The inputs of a surrogate."""


class Grid(Space, Protocol):
    """Whole numbers between bounds: the published method's space."""

    low: Integers
    high: Integers


class Landscape(Space, Protocol):
    """The default method's space, which knows what is near a design."""

    def mutate(self, rng: np.random.Generator, designs: Floats, strength: float) -> Floats:
        """Each design moved at random. A strength of 1 is a long way."""

    def neighbours(self, rng: np.random.Generator, design: Floats, reach: int) -> Floats:
        """Designs around one. Reaches 0, 1 and 2 lie ever further out."""

    def simplifications(self, design: Floats) -> Floats:
        """Designs one step simpler, which may cost just the same."""

    def complexity(self, designs: Floats) -> Floats:
        """Lower is simpler to put into practice."""


class System(Protocol):
    """Designs, a batch simulator and baselines."""

    @property
    def size(self) -> int:
        """The number of stations."""

    @property
    def rates(self) -> Floats:
        """The rate of each source of arrivals."""

    @property
    def spreads(self) -> Floats:
        """The scv of the gaps of each source of arrivals."""

    @property
    def effort(self) -> float:
        """The time to simulate a customer, against an ordinary system. It follows from the scenario alone."""

    @property
    def warm_up(self) -> int:
        """Customers until an ordinary design forgets its empty start, by a quick formula."""

    @property
    def grid(self) -> Grid: ...

    @property
    def landscape(self) -> Landscape: ...

    @property
    def baselines(self) -> Mapping[str, Floats]: ...

    def check_stable(self) -> None:
        """Raise `UnstableError` if no design within the scenario's bounds is stable."""

    def within_bounds(self, designs: Floats) -> Flags: ...

    def stable(self, designs: Floats, workers: int) -> Flags:
        """By theory, and by a pilot run where theory cannot tell."""

    def parse(self, design: Any) -> Floats:
        """A design from what a user gave."""

    def parse_many(self, designs: Any) -> Floats: ...

    def describe(self, design: Floats) -> Design: ...

    def variations(self, design: Floats) -> list[Variation]: ...

    def assumptions(self) -> list[Block]:
        """The model and its inputs, for a report."""

    def simulate(
        self,
        designs: Floats,
        streams: Streams,
        replications: Sequence[int],
        customers: int,
        warm_up: int,
        workers: int,
        memo: Memo | None = None,
    ) -> Floats:
        """Totals by design and replication, on common random numbers."""

    def simulate_apart(self, designs: Floats, streams: Streams, customers: int, workers: int) -> Floats:
        """Totals by design, each from an empty start and on its own random numbers."""

    def cost(self, totals: Floats) -> Floats:
        """Over any leading axes."""

    def objective(self, totals: Floats) -> Floats:
        """The cost, raised steeply where a target is missed."""

    def objective_parts(self, totals: Floats) -> Floats:
        """Terms along a last axis that add up to the objective. A surrogate learns each."""

    def judge(
        self, designs: Floats, streams: Streams, customers: int, workers: int
    ) -> list[Judgement | UnstableError]:
        """Each design on the same independent replications; the first in full detail."""

    def replay(
        self, log: Arrivals, stretches: Sequence[tuple[float, Floats]], streams: Streams, workers: int
    ) -> list[Judgement | UnstableError]:
        """The same on a log's own arrivals. Each stretch is a time, and the designs from then on."""
