"""All that the stages know about a kind of system.

A design is a row of floats whose meaning belongs to its kind; zeros added at its end change nothing.
Totals are sums that a simulation gathers; those of several replications add up, and the cost is a function
of the sum.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Protocol

import numpy as np
from pydantic import Field, InstanceOf

from ordinalq.engine.arrays import Flags, Floats, stacked
from ordinalq.engine.arrivals import Arrivals
from ordinalq.engine.documents import Block
from ordinalq.engine.errors import InputError, UnstableError
from ordinalq.engine.estimates import Estimate
from ordinalq.engine.parallel import map_in_threads
from ordinalq.engine.results import Design, Result, Station, Target
from ordinalq.engine.schema import Table
from ordinalq.engine.streams import Streams

if TYPE_CHECKING:
    from ordinalq.engine.options import Options
    from ordinalq.engine.stages.stage import Stage

# Runs `stage(context, *earlier, **settings)` under a name: `step(name, stage, *earlier, **settings)`.
Step = Callable[..., "Stage"]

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
    result_type: ClassVar[type[Result]] = Result

    @cached_property
    def system(self) -> "System":
        raise NotImplementedError

    @cached_property
    def digest(self) -> str:
        """Equal for scenarios that give the same numbers, whatever they are called."""
        return digest_of(self._substance())

    @cached_property
    def search_digest(self) -> str:
        """The same without what the search does not see."""
        return self.digest

    @property
    def station_names(self) -> list[str]:
        return [station.name for station in getattr(self, self.stations_key)]

    def _substance(self) -> dict[str, Any]:
        return self.to_dict() | dict.fromkeys(["name", "time_unit", "notes", "study", "own_keys"])

    def read_result(self, stored: Mapping[str, Any]) -> Result:
        return self.result_type.from_dict(
            stored, lambda design: self.system.describe(self.system.parse(design))
        )

    @property
    def outline(self) -> str:
        """A digest that leaves out the arrivals' rates and spreads, which drift."""
        return self.digest

    def at_rates(self, rates: Sequence[float]) -> "Scenario":
        """With other values of `system.rates`."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Everything that the scenario says, with no file left to read. `ordinalq.load` takes it back."""
        return self.model_dump(mode="json", exclude_none=True, by_alias=True)


@dataclass(frozen=True)
class Judgement:
    """One design in steady state."""

    totals: Floats  # by replication
    cost: Estimate
    stations: tuple[Station, ...]
    targets: tuple[Target, ...]
    warm_up: int
    notes: tuple[str, ...]
    findings: Mapping[str, Any] = field(default_factory=dict)


class Screened(NamedTuple):
    """Distinct designs, and the best and median prediction of each generation."""

    designs: Floats
    predicted: Floats
    best: list[float]
    median: list[float]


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
        """The inputs of a learned surrogate."""
        return designs


class Grid(Space, Protocol):
    """The published method's space, which `sample` covers uniformly."""

    @property
    def bits(self) -> float:
        """The logarithm of its size, to base 2."""


class Landscape(Space, Protocol):
    """The default method's space, which knows what is near a design."""

    def neighbours(self, rng: np.random.Generator, design: Floats, reach: int) -> Floats:
        """Designs around one. Reaches 0, 1 and 2 lie ever further out."""

    def simplifications(self, design: Floats) -> Floats:
        """Designs one step simpler, which may cost just the same."""
        return np.empty((0, len(design)))

    def complexity(self, designs: Floats) -> Floats:
        """Lower is simpler to put into practice."""

    def mutate(self, rng: np.random.Generator, designs: Floats, strength: float) -> Floats:
        """Each design moved at random, for a GA on a learned surrogate. A strength of 1 is a long way."""
        return designs


class Approximation(Protocol):
    """A formula that stands in for a learned surrogate."""

    @property
    def name(self) -> str: ...

    def predict(self, designs: Floats) -> Floats:
        """What a long run would measure."""


class System:
    """Designs, a batch simulator, baselines, and the stages that each method runs."""

    size: int  # the number of stations
    rates: Floats  # of each source of arrivals
    baselines: Mapping[str, Floats]
    # Baselines that cannot be put into practice, and only show what is out of reach.
    yardsticks: frozenset[str] = frozenset()
    # What `measure` gives. Only a cost is better when lower.
    measure_name = "cost"
    # Customers for the report's table of what each setting does.
    sensitivity_budget = 20e6

    @property
    def spreads(self) -> Floats:
        """The scv of the gaps of each source of arrivals."""
        raise NotImplementedError

    @property
    def effort(self) -> float:
        """The time to simulate a customer, against an ordinary system. It follows from the scenario alone."""
        return 1.0

    @property
    def warm_up(self) -> int:
        """Customers until an ordinary design forgets its empty start, by a quick formula."""
        raise NotImplementedError

    @property
    def usual_customers(self) -> int:
        """Enough for an interval of about 1%, within a few seconds."""
        return int(np.clip(max(200 * self.warm_up, 20_000 * self.size), 4_000_000, 32_000_000))

    @property
    def grid(self) -> Grid:
        raise InputError("analyze ranks one design by one cost, and the answer for this kind is a front.")

    @property
    def landscape(self) -> Landscape:
        raise NotImplementedError

    @property
    def space(self) -> Space:
        """The default method's designs, for a kind that searches them in its own way too."""
        return self.landscape

    @property
    def approximation(self) -> Approximation | None:
        return None

    def search(self, step: Step, options: "Options", trained: "Stage | None") -> "Stage":
        """Run the method's stages up to the finals, whose first design is the winner.

        The finals' facts may hold a `guarantee`, the `customers` that the verdict needs, and `firm` if no
        plain rule may replace the winner.
        """
        raise NotImplementedError

    def conclude(self, step: Step, stages: Mapping[str, "Stage"], result: Result) -> Result:
        """The verdict's result, with the findings of this kind. It may run further stages."""
        return result

    def check_stable(self) -> None:
        """Raise `UnstableError` if no design within the scenario's bounds is stable."""

    def within_bounds(self, designs: Floats) -> Flags:
        raise NotImplementedError

    def stable(self, designs: Floats, workers: int) -> Flags:
        """By theory, and by a pilot run where theory cannot tell."""
        return np.ones(len(designs), bool)

    def parse(self, design: Any) -> Floats:
        """A design from what a user gave, which may be None."""
        raise NotImplementedError

    def parse_many(self, designs: Any) -> Floats:
        if isinstance(designs, str | Mapping) or not isinstance(designs, Iterable):
            raise InputError("designs: give a list of designs, or an array with one row each.")
        rows = np.asarray(designs) if hasattr(designs, "__array__") else designs
        return stacked([self.parse(design) for design in rows])

    def describe(self, design: Floats) -> Design:
        raise NotImplementedError

    def baseline_in_words(self, name: str) -> str:
        return self.describe(self.baselines[name]).in_words()

    def variations(self, design: Floats) -> list[Variation]:
        """Stable or not, and within the bounds or not."""
        return []

    def assumptions(self) -> list[Block]:
        """The model and its inputs, for a report."""
        raise NotImplementedError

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
        raise NotImplementedError

    def simulate_apart(self, designs: Floats, streams: Streams, customers: int, workers: int) -> Floats:
        """Totals by design, each from an empty start and on its own random numbers."""

        def alone(row: int) -> Floats:
            return self.simulate(designs[row][None], streams, [row], customers, 0, 1)[0, 0]

        return np.array(map_in_threads(alone, range(len(designs)), workers))

    def cost(self, totals: Floats) -> Floats:
        """Over any leading axes."""
        raise NotImplementedError

    def measure(self, totals: Floats) -> Floats:
        """The figure by which users compare designs."""
        return self.cost(totals)

    def objective(self, totals: Floats) -> Floats:
        """The cost, raised steeply where a target is missed."""
        return self.cost(totals)

    def objective_parts(self, totals: Floats) -> Floats:
        """Terms along a last axis that add up to the objective. A learned surrogate learns each."""
        return self.objective(totals)[..., None]

    def judge(
        self, designs: Floats, streams: Streams, customers: int, workers: int
    ) -> list[Judgement | UnstableError]:
        """Each design on the same independent replications; the first in full detail."""
        raise NotImplementedError

    def replay(
        self, log: Arrivals, stretches: Sequence[tuple[float, Floats]], streams: Streams, workers: int
    ) -> list[Judgement | UnstableError]:
        """The same on a log's own arrivals. Each stretch is a time, and the designs from then on."""
        raise NotImplementedError
