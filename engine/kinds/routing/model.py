"""A dispatcher and its servers, as the simulator and the theory see them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ordinalq.engine.sampling.distributions import Distribution
from ordinalq.engine.support.arrays import Flags, Floats

# Rounding must not let a load of exactly 1 pass for stable.
_FULL = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class Model:
    arrival: Distribution
    services: tuple[Distribution, ...]
    counts_service: bool  # the objective is the sojourn
    occupancy_weight: float

    @property
    def servers(self) -> int:
        return len(self.services)

    @cached_property
    def means(self) -> Floats:
        return np.array([service.mean for service in self.services])

    @cached_property
    def spreads(self) -> Floats:
        return np.array([service.scv for service in self.services])

    @cached_property
    def capacities(self) -> Floats:
        """The share of the jobs that would keep each server always busy."""
        return self.arrival.mean / self.means

    @property
    def load(self) -> float:
        return float(1 / self.capacities.sum())

    @property
    def proportional(self) -> Floats:
        return self.capacities * self.load

    def stable(self, shares: Floats) -> Flags:
        return np.asarray((shares < _FULL * self.capacities).all(axis=-1))

    def unevenness(self, shares: Floats) -> Floats:
        """The standard deviation of the servers' occupancies."""
        return (shares / self.capacities).std(axis=-1)

    def cost(self, shares: Floats, waits: Floats) -> Floats:
        """From each server's share and mean wait."""
        delays = waits + self.counts_service * self.means
        return (shares * delays).sum(axis=-1) + self.occupancy_weight * self.unevenness(shares)

    def warm_up(self, shares: Floats, spread: float = 1) -> int:
        """Five times the jobs in which the slowest queue relaxes, in heavy traffic. `spread`: gaps' scv."""
        loads = np.minimum(shares / self.capacities, 1 - 1e-9)
        own_jobs = 10 * (max(spread, self.arrival.scv) + self.spreads) * loads / (1 - loads) ** 2
        return int(min((own_jobs * loads / np.maximum(shares, 1e-300)).max(), 1e15)) + 10 * self.servers
