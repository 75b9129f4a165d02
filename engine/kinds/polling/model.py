"""A polling system as the simulator and the theory see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ordinalq.engine.kinds.polling.layout import Layout
from ordinalq.engine.sampling.distributions import Distribution
from ordinalq.engine.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Model:
    """One entry a queue, in the order of the visits."""

    arrivals: tuple[Distribution, ...]
    services: tuple[Distribution, ...]
    switchovers: tuple[Distribution, ...]
    dwells: tuple[Distribution, ...]
    buffers: Floats  # inf: unbounded

    @property
    def queues(self) -> int:
        return len(self.arrivals)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.queues)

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
    def total_switchover(self) -> float:
        return sum(switchover.mean for switchover in self.switchovers)

    @cached_property
    def visits_per_customer(self) -> float:
        """Roughly, with nothing skipped. The floor allows for designs that lose customers."""
        if self.total_switchover == 0:
            return np.inf
        return max(1 - self.load, 0.1) * self.queues / (self.total_switchover * self.total_rate)
