"""A network as the simulator and the approximation see it. A design is the capacities, then the rates."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from ordinalq.engine.arrays import Floats
from ordinalq.engine.network.scenario import Station


class Model:
    def __init__(self, stations: Sequence[Station], graph: nx.DiGraph) -> None:
        self.size = len(stations)
        services = [station.service.distribution() for station in stations]
        self.services, self.spreads = tuple(services), np.array([service.scv for service in services])
        self.sources = {
            at: each.arrival.distribution()
            for at, each in enumerate(stations)
            if each.arrival and each.is_source
        }
        self.inflows = np.array(
            [1 / self.sources[at].mean if at in self.sources else 0 for at in range(self.size)]
        )
        self.variability = max(float(self.spreads.max()), *(gap.scv for gap in self.sources.values()), 0.25)
        self.total_rate = float(self.inflows.sum())
        self.routes = nx.to_numpy_array(graph, range(self.size))
        self.routes /= np.maximum(self.routes.sum(axis=1, keepdims=True), 1)
        self.layers = [sorted(layer) for layer in nx.topological_generations(graph)]
        self.order = np.concatenate(self.layers).astype(np.int64)
        # What would reach each station if no job were lost.
        self.flows = self.inflows.copy()
        for station in self.order:
            self.flows += self.flows[station] * self.routes[station]
        self.own = np.array(
            [
                *(each.capacity for each in stations),
                *(float(f"{1 / service.mean:.12g}") for service in services),
            ],
            float,
        )
        self.unit_costs = np.array(
            [*(each.capacity_cost for each in stations), *(each.rate_cost for each in stations)], float
        )

    def capacities(self, designs: Floats) -> Floats:
        return designs[..., : self.size]

    def rates(self, designs: Floats) -> Floats:
        return designs[..., self.size :]

    def price(self, designs: Floats) -> Floats:
        return (designs * self.unit_costs).sum(axis=-1)

    def totals(self, designs: Floats) -> Floats:
        """The total capacity and the total rate, along a last axis."""
        return np.stack([self.capacities(designs).sum(axis=-1), self.rates(designs).sum(axis=-1)], axis=-1)

    def settling(self, rooms: Floats) -> int:
        """Jobs in which queues this long surely forget their start: they diffuse over the longest route."""
        reach, slowest = np.zeros(self.size), 0.0
        for station in self.order[self.flows[self.order] > 0]:
            reach[station] = rooms[station] + reach[self.routes[:, station] > 0].max(initial=0)
            slowest = max(
                slowest, reach[station] ** 2, rooms[station] ** 2 * self.total_rate / self.flows[station]
            )
        return int(min(self.variability * slowest, 1e12)) + 100
