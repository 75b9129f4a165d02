"""Paths and tours with a known optimum, in the two families of the thesis (section 3.3).

A normal time whose variance is twice its mean, or a gamma time of scale 1, stays in its family when summed.
So the route with the least mean is the best, and every route's chance has a formula.
"""

from itertools import combinations, pairwise

import networkx as nx
import numpy as np
from scipy import stats
from scipy.optimize import LinearConstraint, milp
from scipy.spatial import Delaunay

# The side of the square that holds the cities, for tours about as long as the thesis's.
SIDES = {10: 130, 20: 70, 33: 2400, 42: 140, 57: 2200}


class Instance:
    def __init__(self, kind, size, family, seed):
        rng, self._family, self._closed = np.random.default_rng([size, seed]), family, kind == "tour"
        self._graph, ends = (_cities if self._closed else _roads)(size, family, rng)
        least = (
            _shortest_tour(self._graph)
            if self._closed
            else nx.dijkstra_path_length(self._graph, *ends.values())
        )
        self.best = 0.95 if seed % 2 else 0.8
        self._deadline = float(self._total(least).ppf(self.best))
        edges = [
            {
                "from": str(start),
                "to": str(end),
                "time": {"dist": family, "mean": mean, "scv": (2 if family == "normal" else 1) / mean},
            }
            for start, end, mean in self._graph.edges.data("weight")
        ]
        self.scenario = {"kind": kind, "edges": edges, "deadline": self._deadline, **ends}

    def _total(self, mean):
        """The normal's cut at zero is left out. No mean is below 10, so it moves none by more than 1.5%."""
        return stats.norm(mean, np.sqrt(2 * mean)) if self._family == "normal" else stats.gamma(mean)

    def chances(self, routes):
        legs = [pairwise(map(int, route + route[:1] * self._closed)) for route in routes]
        return self._total(
            np.array([sum(self._graph.edges[leg]["weight"] for leg in each) for each in legs])
        ).cdf(self._deadline)


def _roads(size, family, rng):
    """A planar graph from left to right, with 22 edges for each 13 nodes."""
    points = rng.random((size, 2))
    triangles = Delaunay(points[np.argsort(points[:, 0])]).simplices.tolist()
    graph = nx.Graph(pair for triangle in triangles for pair in combinations(triangle, 2))
    for edge in sorted(graph.edges, key=lambda edge: -abs(edge[0] - edge[1])):  # short cuts go first
        if graph.number_of_edges() > 22 * size // 13:
            graph.remove_edge(*edge)
            if not nx.is_biconnected(graph):
                graph.add_edge(*edge)
    for edge in graph.edges:
        normal, gamma = (
            rng.integers(10, 101 if size <= 13 else 201),
            rng.uniform(0.001, 1 if size <= 13 else 10),
        )
        graph.edges[edge]["weight"] = float(normal if family == "normal" else gamma)
    return graph, {"source": 0, "target": size - 1}


def _cities(size, family, rng):
    points, graph = rng.uniform(0, SIDES[size], (size, 2)), nx.complete_graph(size)
    for start, end in graph.edges:
        distance = round(np.linalg.norm(points[start] - points[end]))
        graph.edges[start, end]["weight"] = float(distance + (10 if family == "normal" else 1))
    return graph, {}


def _shortest_tour(graph):
    """Exact: an integer program, with subtours cut off as they turn up."""
    pairs, lengths = np.array(graph.edges), [length for *_, length in graph.edges.data("weight")]
    rules = [LinearConstraint([(pairs == city).any(axis=1) for city in graph], 2, 2)]
    while True:
        found = milp(lengths, integrality=1, bounds=(0, 1), constraints=rules, options={"mip_rel_gap": 0})
        loops = list(nx.connected_components(nx.Graph(pairs[found.x > 0.5].tolist())))
        if len(loops) == 1:
            return found.fun
        rules += [
            LinearConstraint(np.isin(pairs, list(loop)).all(axis=1), ub=len(loop) - 1) for loop in loops
        ]
