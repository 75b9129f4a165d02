"""What a kind of system may add to `System`. The functions here give the default where a kind does not."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar, cast, runtime_checkable

import numpy as np

from ordinalq.engine.core.calls import Calls
from ordinalq.engine.core.result_parts import Station, Target
from ordinalq.engine.core.space import Grid, Sampled, Space, Variation
from ordinalq.engine.core.system import Runs, System
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Flags, Floats, Integers, stacked
from ordinalq.engine.support.documents import Block
from ordinalq.engine.support.errors import InputError, UnstableError
from ordinalq.engine.support.parallel import map_in_threads

Ability = TypeVar("Ability")
REPLICATIONS = 32  # of a long run


def require(holder: object, ability: Callable[..., Ability], refusal: str) -> Ability:
    """`holder`, if it has what a command needs. `ability` is a class, which mypy takes only as a callable."""
    if not isinstance(holder, cast(type, ability)):
        raise InputError(refusal)
    return cast(Ability, holder)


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
    objective: float | None = None  # where it is not that of the search, which must guess at stability


@dataclass(frozen=True)
class LongRun:
    streams: Streams
    customers: int  # over all replications
    warm_up: int
    workers: int
    leading: bool  # the first design is the one to report in full detail
    calls: Calls = field(default_factory=Calls)

    @property
    def runs(self) -> Runs:
        length = -(-self.customers // REPLICATIONS)
        return Runs(self.streams, range(REPLICATIONS), length, self.warm_up, self.workers)


@runtime_checkable
class Detailed(Protocol):
    """Reports more than the cost: stations, targets, cautions, and the model behind them."""

    def judge(self, designs: Floats, run: LongRun) -> Sequence[Judgement | UnstableError]: ...

    def assumptions(self) -> list[Block]: ...


@runtime_checkable
class Stability(Protocol):
    """Has designs with no long-run cost. Without it, every design has one."""

    def check_stable(self) -> None:
        """Raise `UnstableError` if no design within the scenario's bounds is stable."""

    def stable(self, designs: Floats, workers: int) -> Flags:
        """By theory, and by a pilot run where theory cannot tell."""

    def needed_warm_up(self, design: Floats, streams: Streams) -> int | UnstableError: ...


def check_stable(system: System) -> None:
    if isinstance(system, Stability):
        system.check_stable()


@runtime_checkable
class Bounded(Protocol):
    """May advise designs that its space does not hold, such as a plain rule of another discipline."""

    def within_bounds(self, designs: Floats) -> Flags: ...


def within_bounds(system: System, designs: Floats) -> Flags:
    if len(designs) == 0:
        return np.zeros(0, bool)
    return system.within_bounds(designs) if isinstance(system, Bounded) else system.space.allows(designs)


@runtime_checkable
class Excluding(Protocol):
    """Has more reasons than bounds not to advise a plain rule."""

    def why_excluded(self, design: Floats) -> str | None:
        """A clause that follows the rule's name, or None if the reason is the scenario's bounds."""


def why_excluded(system: System, design: Floats) -> str:
    own = system.why_excluded(design) if isinstance(system, Excluding) else None
    return own or "which the scenario's bounds rule out"


@runtime_checkable
class Grouped(Protocol):
    """Has families of rule. None drops out of the selection, and the result shows the best of each."""

    @cached_property
    def families(self) -> Mapping[str, Space]:
        """Those that may be advised, by name."""

    def family_of(self, designs: Floats) -> np.ndarray: ...


def leading_their_family(system: System, designs: Floats, count: int) -> Flags:
    """Of designs in order from the best, the first `count` of each family. None, if there are no families."""
    leading = np.zeros(len(designs), bool)
    if isinstance(system, Grouped):
        for family in system.families:
            leading[np.flatnonzero(system.family_of(designs) == family)[:count]] = True
    return leading


@runtime_checkable
class Targeted(Protocol):
    """Steers the search by more than the cost."""

    def objective(self, totals: Floats) -> Floats:
        """The cost, raised steeply where a target is missed."""

    def objective_parts(self, totals: Floats) -> Floats:
        """Terms along a last axis that add up to the objective. A learned surrogate learns each."""


def objective_of(system: System, totals: Floats) -> Floats:
    return system.objective(totals) if isinstance(system, Targeted) else system.cost(totals)


def objective_parts_of(system: System, totals: Floats) -> Floats:
    return system.objective_parts(totals) if isinstance(system, Targeted) else system.cost(totals)[..., None]


@runtime_checkable
class Measured(Protocol):
    """Its users compare designs by a figure other than the cost. Higher is better, unless it is `Called`."""

    measure_name: str

    def measure(self, totals: Floats) -> Floats: ...


def measure_of(system: System, totals: Floats) -> Floats:
    return system.measure(totals) if isinstance(system, Measured) else system.cost(totals)


def measure_name_of(system: System) -> str:
    return system.measure_name if isinstance(system, Measured) else "cost"


@runtime_checkable
class Called(Protocol):
    """Is judged by calls of a model, which may fail. Its objective has any sign, and may be maximized."""

    @property
    def objective_name(self) -> str: ...

    @property
    def maximized(self) -> bool: ...

    def compared(self, ours: Judgement, theirs: Judgement) -> tuple[Estimate | None, Estimate | None]:
        """Our objective less theirs, and the share by which ours is better. Either may not be defined."""

    def warnings_of(self, judgement: Judgement, subject: str) -> dict[str, str]:
        """By flag. `subject` names the design."""


@runtime_checkable
class NamedBaselines(Protocol):
    """Has words for baselines, and yardsticks: those that cannot be put into practice."""

    baseline_words: Mapping[str, str]
    yardsticks: frozenset[str]


def is_yardstick(system: System, name: str) -> bool:
    return isinstance(system, NamedBaselines) and name in system.yardsticks


def baseline_in_words(system: System, name: str) -> str:
    words = system.baseline_words.get(name) if isinstance(system, NamedBaselines) else None
    design = system.describe(system.baselines[name])
    return words or (f"{name} ({design})" if design.in_words() == str(design) else design.in_words())


@runtime_checkable
class Batched(Protocol):
    """Has quicker ways than the two functions below."""

    def parse_many(self, designs: Iterable[Any]) -> Floats: ...

    def simulate_apart(self, designs: Floats, streams: Streams, customers: int, workers: int) -> Floats: ...


def parse_many(system: System, designs: Any) -> Floats:
    if isinstance(designs, str | Mapping) or not isinstance(designs, Iterable):
        raise InputError("designs: give a list of designs, or an array with one row each.")
    rows = np.asarray(designs) if hasattr(designs, "__array__") else designs
    return system.parse_many(rows) if isinstance(system, Batched) else stacked(map(system.parse, rows))


def simulate_apart(system: System, designs: Floats, streams: Streams, customers: int, workers: int) -> Floats:
    """Totals by design, each from an empty start and on its own random numbers."""
    if isinstance(system, Batched):
        return system.simulate_apart(designs, streams, customers, workers)

    def alone(row: int) -> Floats:
        return system.simulate(designs[row][None], Runs(streams, [row], customers, 0, 1))[0, 0]

    return np.array(map_in_threads(alone, range(len(designs)), workers))


@runtime_checkable
class Adjustable(Protocol):
    """Its report shows what moving each setting does."""

    def variations(self, design: Floats) -> list[Variation]:
        """Stable or not, and within the bounds or not."""


class Trace(NamedTuple):
    """One server at work: a row for each event, with the state that follows it. The last row is the end."""

    time: Floats  # from zero
    activity: np.ndarray  # "serving", "changing over" or "idle"
    station: Integers  # where the server is, or is changing over to
    waiting: Integers  # by event and station, without the customer in service
    served: Integers  # by event and station: the services begun since the first row
    lost: Integers  # likewise, the customers turned away


@runtime_checkable
class Traceable(Protocol):
    """Has one server for `size` stations, and its report shows a stretch of that server's time."""

    size: int

    def trace(self, design: Floats, warm_up: int, streams: Streams) -> Trace: ...


@runtime_checkable
class Approximated(Protocol):
    """Has a formula that stands in for a learned surrogate. If it is `Measured` too, it needs a `Method`."""

    @property
    def formula_name(self) -> str: ...

    def approximate(self, designs: Floats) -> Floats:
        """What a long run would measure."""


@runtime_checkable
class Replayable(Protocol):
    def replay(
        self,
        log: Arrivals,
        stretches: Sequence[tuple[float, Floats]],
        streams: Streams,
        workers: int,
        replications: int = REPLICATIONS,
    ) -> list[Judgement | UnstableError]:
        """Judge designs on a log's own arrivals. Each stretch is a time, and the designs from then on."""


def replayable(system: System) -> Replayable:
    return require(
        system, Replayable, "this kind of system takes no log, so it cannot be replayed or scheduled."
    )


@runtime_checkable
class Gridded(Protocol):
    """Has the space of a published method."""

    @property
    def grid(self) -> Grid: ...


def grid_of(system: System) -> Grid:
    refusal = "analyze needs the space of a published method. This kind has none, or its answer is a front."
    return require(system, Gridded, refusal).grid


def space_of(system: System, method: str) -> Sampled:
    return grid_of(system) if method == "paper" else system.space
