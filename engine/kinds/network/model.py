"""A network as the simulator and the approximation see it."""

from collections.abc import Sequence

import networkx as nx
import numpy as np

from ordinalq.engine.kinds.network.keys import Station
from ordinalq.engine.kinds.network.layout import Layout
from ordinalq.engine.support.arrays import Floats


class Model:
    def __init__(self, stations: Sequence[Station], graph: nx.DiGraph) -> None:
        self.size, self.layout = len(stations), Layout(len(stations))
        services = [station.service.distribution() for station in stations]
        self.services, self.spreads = tuple(services), np.array([service.scv for service in services])
        gaps = {at: each.arrival for at, each in enumerate(stations) if each.arrival and each.is_source}
        self.sources = {at: gap.distribution() for at, gap in gaps.items()}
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
        rates = [float(f"{1 / service.mean:.12g}") for service in services]
        self.own = self.layout.rows([each.capacity for each in stations], rates)
        capacity_costs = [each.capacity_cost for each in stations]
        self.unit_costs = self.layout.rows(capacity_costs, [each.rate_cost for each in stations])

    def price(self, designs: Floats) -> Floats:
        return (designs * self.unit_costs).sum(axis=-1)

    def settling(self, rooms: Floats) -> int:
        """Jobs in which queues this long surely forget their start: they diffuse over the longest route."""
        reach, slowest = np.zeros(self.size), 0.0
        for station in self.order[self.flows[self.order] > 0]:
            reach[station] = rooms[station] + reach[self.routes[:, station] > 0].max(initial=0)
            filling = rooms[station] ** 2 * self.total_rate / self.flows[station]
            slowest = max(slowest, reach[station] ** 2, filling)
        return int(min(self.variability * slowest, 1e12)) + 100
