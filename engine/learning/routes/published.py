"""The thesis's sampling plan (chapter 2), with its local searches for paths and tours (chapters 3 and 4)."""

import math

import numpy as np

from ordinalq.engine.learning.protocol import Method
from ordinalq.engine.learning.routes.dual import Dual
from ordinalq.engine.learning.routes.experience import Journeys
from ordinalq.engine.learning.routes.graph import Graph, Route
from ordinalq.engine.sampling.estimates import share_interval
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.formats import Json

GAMMA, THETA, RANDOM_SHARE, TWO_PAIRS_EVERY = 0.85, 0.4, 0.25, 200


def chances(shares: Floats, number: int) -> Floats:
    """Equations 2.24 and 2.25: the leader's chance grows with the trials, and the others share the rest."""
    weights, leader = np.exp(shares / THETA), shares.argmax()
    weights[leader] = 0
    weights *= (len(shares) - 1) / (weights.sum() or 1)
    weights[leader] = number**GAMMA
    return weights / weights.sum()


class SamplingPlan(Method):
    def __init__(self, seen: Journeys) -> None:
        self._seen, self._graph = seen, seen.graph
        self._dual = Dual(seen.graph) if seen.graph.ends else None
        if not self._dual:  # compiled now, and not in the middle of an ask
            two_opt(seen.graph, seen.graph.any_route, np.ones((2, len(seen.graph.pairs))))
        nodes = len(seen.graph.names)
        self._pace = 8 if nodes <= 13 else nodes  # Q, which is also the size of the first random set
        self.memory = {"two_pairs_after": TWO_PAIRS_EVERY}

    def propose(self, rng: np.random.Generator, number: int) -> Json:
        graph, tallies = self._graph, self._seen.tallies
        if number <= self._pace:
            return graph.as_trial(self._random(rng))
        routes, (trials, on_time) = list(tallies), np.array(list(tallies.values())).T
        chosen = routes[rng.choice(len(routes), p=chances(on_time / trials, number))]
        # Equation 2.30: the number is the whole part of exp(j / Q) for some j.
        if math.ceil(self._pace * math.log(number)) < self._pace * math.log(number + 1):
            new = self._random(rng) if rng.random() < RANDOM_SHARE else self._improved(chosen, rng, number)
            chosen = chosen if new in tallies else new
        return graph.as_trial(chosen)

    def _random(self, rng: np.random.Generator) -> Route:
        graph = self._graph
        tour = graph.usual_form(rng.permutation(len(graph.names)).tolist())
        if not graph.ends and graph.allows(tour):
            return tour
        return graph.shortest(rng.random(len(graph.pairs)) ** 8, rng, graph.any_route, 50)

    def _improved(self, route: Route, rng: np.random.Generator, number: int) -> Route:
        moments = self._seen.sample_moments()
        if self._dual is None:
            return two_opt(self._graph, route, moments)
        if thorough := number >= self.memory["two_pairs_after"]:
            self.memory["two_pairs_after"] = number + TWO_PAIRS_EVERY
        return self._dual.improved(route, moments, rng, 2 if thorough else 1)

    def answer(self, rng: np.random.Generator) -> Json:
        """By the interval's low end, or one lucky trial would win."""
        tallies = self._seen.tallies
        moments = np.array([self._seen.wary_means(), self._seen.sample_moments()[1]])
        if not tallies:
            return self._seen.report(self._graph.contenders(moments, rng, self._graph.any_route, 1000)[0])
        ranks = {
            route: (share_interval(on_time, trials).low, -self._graph.totals(route, moments)[0])
            for route, (trials, on_time) in tallies.items()
        }
        return self._seen.report(max(ranks, key=ranks.__getitem__))


def two_opt(graph: Graph, route: Route, moments: Floats) -> Route:
    """Exchanges two links at a time, for as long as the slack grows."""
    from ordinalq.engine.learning.routes.tours import best_exchange  # Numba is slow to import

    matrices, tour = np.array([graph.as_matrix(row) for row in moments]), np.array(route)
    joined, (mean, variance) = graph.as_matrix(np.zeros(len(graph.pairs))) == 0, graph.totals(route, moments)
    while True:
        first, last = best_exchange(matrices, joined, tour, graph.deadline - mean, variance)
        changed = np.concatenate([tour[: first + 1], tour[last:first:-1], tour[last + 1 :]])
        # Summed afresh: rounding in the changes could otherwise lead round in circles.
        totals = matrices[:, changed, np.roll(changed, -1)].sum(axis=1)
        if first == last or graph.slack(*totals) <= graph.slack(mean, variance):
            return graph.usual_form(tour.tolist())
        tour, (mean, variance) = changed, totals
