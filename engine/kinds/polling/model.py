"""A polling system as the simulator and the theory see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ordinalq.engine.kinds.polling.kernel import BIN_SHIFT, TIME_LIMITED
from ordinalq.engine.kinds.polling.layout import Layout
from ordinalq.engine.kinds.polling.moves import Moves, Table
from ordinalq.engine.sampling.distributions import Distribution
from ordinalq.engine.support.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Model:
    """One entry a queue, in the scenario's order."""

    arrivals: tuple[Distribution, ...]
    services: tuple[Distribution, ...]
    switchovers: tuple[Distribution, ...]  # to the next queue in that order
    dwells: tuple[Distribution, ...]
    buffers: Floats  # inf: unbounded. 0: a customer starts at once, or is lost
    late_after: Floats | None = None  # waits longer than these are counted
    changeovers: Table | None = None  # by from and to. Without it, every move takes the switchover
    skips: bool = False
    passes_through: bool = False

    @property
    def queues(self) -> int:
        return len(self.arrivals)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.queues)

    @cached_property
    def moves(self) -> Moves:
        table = self.changeovers or [[time] for time in self.switchovers]
        direct = Moves.of(table, self.dwells, not self.skips)
        return direct.passing_through() if self.passes_through else direct

    def is_cyclic(self, designs: Floats) -> Flags:
        """Where the server visits every queue in the scenario's order, whoever waits."""
        return (self.layout.discipline(designs) <= TIME_LIMITED) & (not self.skips)

    @cached_property
    def no_room(self) -> Flags:
        return self.buffers == 0

    @cached_property
    def most_seen(self) -> Floats:
        """The most customers that a rule can find at each queue. With no room, it is the one who arrives."""
        return np.maximum(self.buffers, 1)

    @cached_property
    def first_bin(self) -> int:
        """Waits are binned from 2^-36 to 2^28 times the mean gap between arrivals."""
        return int(np.float64(2.0**-36 / self.total_rate).view(np.int64) >> BIN_SHIFT)

    @cached_property
    def rates(self) -> Floats:
        return np.array([1 / arrival.mean for arrival in self.arrivals])

    @cached_property
    def service_means(self) -> Floats:
        return np.array([service.mean for service in self.services])

    @cached_property
    def loads(self) -> Floats:
        return self.rates * self.service_means

    @cached_property
    def total_rate(self) -> float:
        return float(self.rates.sum())

    @cached_property
    def load(self) -> float:
        return float(self.loads.sum())

    @cached_property
    def burdens(self) -> Floats:
        """The loads, for weighing queues against each other. If no service takes time, the rates stand in."""
        return self.loads if self.load else self.rates

    @cached_property
    def backlog_weights(self) -> Floats:
        """The time that a waiting customer stands for: its service, or if that is none, a mean gap."""
        return np.where(self.service_means > 0, self.service_means, 1 / self.total_rate)

    @cached_property
    def total_switchover(self) -> float:
        return sum(switchover.mean for switchover in self.switchovers)

    @cached_property
    def total_dwell(self) -> float:
        return sum(dwell.mean for dwell in self.dwells)

    @cached_property
    def visits_per_customer(self) -> float:
        """Roughly, with nothing skipped. The floor allows for designs that lose customers."""
        if self.total_switchover == 0:
            return np.inf
        return max(1 - self.load, 0.1) * self.queues / (self.total_switchover * self.total_rate)
