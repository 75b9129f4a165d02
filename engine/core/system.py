"""All that the stages need of a kind of system. What a kind may add is in `abilities.py`.

A design is a row of floats whose meaning belongs to its kind. If a kind's designs differ in length, zeros at
the end of a row must change nothing. Totals are sums that a simulation gathers: those of several replications
add up, and the cost is a function of the sum. A customer is the unit of a run's length, such as a job, or one
call of a model.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from ordinalq.engine.core.result_parts import Design
from ordinalq.engine.core.space import Space
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.parallel import even_groups, fan_out, stop_if_abandoned

# Where a simulator may keep random numbers that its caller will ask for again. It changes no result.
Memo = dict[Any, Any]


@dataclass(frozen=True, kw_only=True)
class RunSizes:
    """In customers. They follow from the scenario alone."""

    dimension: int  # about how many settings a design has
    budget: int  # of a search, unless the user gives one
    long_run: int  # over all its replications, for an interval of about 1%
    ranking: int = 100_000  # of each design in `evaluate`
    shortest: int = 1  # the least run that says anything of a design
    warm_up: int = 0  # until an ordinary design forgets its empty start
    effort: float = 1  # the time that a customer takes, against an ordinary queue's
    sensitivity: float = 20e6  # for the report's table of what each setting does, at an effort of 1

    @classmethod
    def for_queues(cls, stations: int, warm_up: int, effort: float = 1) -> Self:
        return cls(
            dimension=stations,
            budget=int(np.clip(18e6 * stations, 160e6, 900e6) / max(effort / 1.5, 1)),
            long_run=int(np.clip(max(200 * warm_up, 20_000 * stations), 4_000_000, 32_000_000)),
            shortest=100 + 20 * stations,
            warm_up=warm_up,
            effort=effort,
        )

    def split(self, length: float) -> tuple[int, int]:
        """A run of `length` customers, as those measured and a warm-up, which a short run must cut."""
        warm_up = min(self.warm_up, int(length) // 3)
        return int(length) - warm_up, warm_up


@dataclass(frozen=True)
class Runs:
    """What to simulate for each design. Each replication measures `customers`, after its warm-up."""

    streams: Streams
    replications: Sequence[int]
    customers: int
    warm_up: int
    workers: int
    memo: Memo | None = None


@runtime_checkable
class System(Protocol):
    """A kind may give the first three as annotated attributes, or as cached properties."""

    @cached_property
    def space(self) -> Space: ...

    @cached_property
    def baselines(self) -> Mapping[str, Floats]:
        """The plain rules by name, and today's design as `current`."""

    @cached_property
    def sizes(self) -> RunSizes: ...

    @abstractmethod
    def parse(self, design: Any) -> Floats:
        """From a baseline's name, a described design, or its text or its JSON. Else `InputError`."""

    @abstractmethod
    def describe(self, design: Floats) -> Design: ...

    @abstractmethod
    def simulate(self, designs: Floats, runs: Runs) -> Floats:
        """Totals by design and replication, on common random numbers. Further axes are the kind's own."""

    @abstractmethod
    def cost(self, totals: Floats) -> Floats:
        """Lower is better. It keeps any leading axes of `totals`.

        The default `Method` works with ratios of costs, so it needs them to be zero or more.
        """


class QueueingSystem(System, Protocol):
    rates: Floats  # of each source of arrivals
    spreads: Floats  # the scv of each one's gaps


def simulate_one_by_one(call: Callable[[Floats, int], Any], designs: Floats, runs: Runs) -> Floats:
    """`simulate` for a model that takes one design and one seed, and returns a number or a list of them.

    Each call counts as a customer. The totals are the sum of each output, and then the number of calls.
    """

    def replicate(group: Floats, number: int) -> Floats:
        sums = []
        for design in group:
            stop_if_abandoned()
            seeds = runs.streams.generator(number).integers(2**31, size=runs.customers).tolist()
            sums.append(np.append(np.sum([call(design, seed) for seed in seeds], axis=0), len(seeds)))
        return np.array(sums, float)

    groups = even_groups(designs, len(runs.replications), runs.workers)
    return fan_out(replicate, groups, runs.replications, runs.workers)
