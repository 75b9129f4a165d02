"""Routes, and the search for the best one when each edge's mean and variance are given."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ordinalq.engine.support.arrays import Floats, Integers
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import Json

# Nodes by number. A tour starts at node 0, and names each node once.
Route = tuple[int, ...]
# A route whose deadline lies this many standard deviations below its mean has no chance to speak of.
HOPELESS = -3.5
_MOST_SEARCHES = 12


class Graph:
    def __init__(
        self,
        names: Sequence[str],
        pairs: Sequence[tuple[str, str]],
        ends: tuple[str, str] | None,
        deadline: float,
    ) -> None:
        self.names, self.deadline = list(names), deadline
        self.numbers = {name: number for number, name in enumerate(names)}
        self.pairs = np.array([[self.numbers[name] for name in pair] for pair in pairs], np.int32)
        self.ends = ends and (self.numbers[ends[0]], self.numbers[ends[1]])
        self.between = {
            pair: edge
            for edge, (start, end) in enumerate(self.pairs.tolist())
            for pair in [(start, end), (end, start)]
        }
        self._matrix = csr_array((np.arange(1.0, len(pairs) + 1), self.pairs.T), shape=(len(names),) * 2)
        self._order = self._matrix.data.astype(int) - 1
        self.any_route = self._first_route()

    def _first_route(self) -> Route:
        rng, route = np.random.default_rng(0), tuple(range(len(self.names)))
        for _ in range(30):
            if self.allows(route := self._search(np.ones(len(self.pairs)), rng, route, 20 * len(route))):
                return route
        raise InputError(
            "edges: no tour was found that visits each city once, and there may be none. Add edges."
        )

    def legs(self, route: Route) -> list[tuple[int, int]]:
        return list(pairwise(route if self.ends else (*route, route[0])))

    def allows(self, route: Route) -> bool:
        return all(leg in self.between for leg in self.legs(route))

    def edges(self, route: Route) -> Integers:
        return np.array([self.between[leg] for leg in self.legs(route)])

    def usual_form(self, nodes: Sequence[int]) -> Route:
        """A tour is the same from any city and in either direction."""
        if self.ends:
            return tuple(nodes)
        first = list(nodes).index(0)
        rest = (*nodes[first + 1 :], *nodes[:first])
        return (0, *min(rest, rest[::-1]))

    def as_trial(self, route: Route) -> Json:
        legs = [[self.names[start], self.names[end]] for start, end in self.legs(route)]
        return {"route": [self.names[node] for node in route], "legs": legs}

    def route_of(self, trial: Json) -> Route:
        return tuple(self.numbers[name] for name in trial["route"])

    def as_matrix(self, weights: Floats) -> Floats:
        """A missing edge weighs more than any tour."""
        matrix = np.full((len(self.names),) * 2, 3 * len(self.names) * (np.abs(weights).max() or 1))
        matrix[*self.pairs.T] = matrix[*self.pairs.T[::-1]] = weights
        return matrix

    def shortest(self, weights: Floats, rng: np.random.Generator, start: Route, kicks: int) -> Route:
        """Exact for a path. A tour is improved from `start`."""
        route = self._search(weights, rng, start, kicks)
        return route if self.allows(route) else start

    def _search(self, weights: Floats, rng: np.random.Generator, start: Route, kicks: int) -> Route:
        if not self.ends:
            from ordinalq.engine.learning.routes import tours  # Numba is slow to import

            places = np.sort(rng.integers(len(start), size=(kicks, 3)))
            return self.usual_form(tours.shortest(self.as_matrix(weights), np.array(start), places).tolist())
        matrix = self._matrix.copy()
        matrix.data = np.maximum(weights[self._order], 1e-300)
        _, towards = dijkstra(matrix, False, self.ends[1], return_predecessors=True)
        route = [self.ends[0]]
        while route[-1] != self.ends[1]:
            route.append(int(towards[route[-1]]))
        return tuple(route)

    def slack(self, mean: Floats, variance: Floats) -> Floats:
        """Standard deviations from a route's mean up to the deadline. On the dot is in time."""
        spread = np.sqrt(np.maximum(variance, 0) + (1e-12 * self.deadline) ** 2)
        return (self.deadline * (1 + 1e-11) - mean) / spread

    def totals(self, route: Route, moments: Floats) -> Floats:
        """`moments` has a row of the edges' means, and one of their variances."""
        return moments[:, self.edges(route)].sum(axis=1)

    def price_of_variance(self, route: Route, moments: Floats) -> float:
        """The mean time that would offset a unit of variance, near this route."""
        mean, variance = self.totals(route, moments)
        return float((self.deadline - mean) / (2 * variance)) if variance > 0 else 0.0

    def contenders(self, moments: Floats, rng: np.random.Generator, start: Route, kicks: int) -> list[Route]:
        """Routes that trade mean against variance, with the most slack first.

        If some mean is within the deadline, the best lies on the lower convex hull of mean and variance,
        because the slack is then quasi-convex. If none is, variance helps, and this is a heuristic.
        """
        found = {start: self.totals(start, moments)}

        def search(*prices: float) -> Route:
            route = self.shortest(np.array(prices) @ moments, rng, start, kicks)
            found[route] = self.totals(route, moments)
            return route

        quickest = search(1, 0)
        if found[quickest][0] > self.deadline:
            for boldness in 1, 0.25, 4:
                search(1, boldness * self.price_of_variance(quickest, moments))
        else:
            gaps = [(quickest, search(1e-9 * self.deadline, 1))]
            while gaps and len(found) < _MOST_SEARCHES:
                quick, steady = gaps.pop(0)
                (low, wide), (high, narrow) = found[quick], found[steady]
                best = max(self.slack(*each) for each in found.values())
                if low < high and narrow < wide and self.slack(low, narrow) > best:
                    middle = search(wide - narrow, high - low)
                    if low < found[middle][0] < high:
                        gaps += [(quick, middle), (middle, steady)]
        return sorted(
            found, key=lambda route: (-max(float(self.slack(*found[route])), HOPELESS), found[route][0])
        )
