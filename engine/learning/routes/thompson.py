"""The default: Thompson sampling on each edge's mean and variance, with a check of the times' shapes.

A route's time is taken as normal, which misjudges one that is usually quick and now and then very slow.
So every few trials the contenders are also scored by resampling the times that were seen.
"""

import math
from itertools import islice

import numpy as np
from scipy.special import ndtr

from ordinalq.engine.learning.protocol import Method
from ordinalq.engine.learning.routes.experience import Journeys
from ordinalq.engine.learning.routes.graph import Route
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.formats import Json

# An edge's variance starts as if from this many observations, at the pooled variance for its mean.
_PRIOR_WEIGHT = 12
_REVIEW_EVERY, _KICKS, _LAST_KICKS = 25, 100, 5000
_DRAWS, _LAST_DRAWS, _CONTENDERS = 2000, 50_000, 4
# By how much the normal model must underrate a route for it to be tried anyway, and how often it then is.
_UNDERRATED, _FAVOUR = 0.06, 0.8


class Thompson(Method):
    def __init__(self, seen: Journeys) -> None:
        self._seen, self._graph = seen, seen.graph
        self.memory = {"leader": list(seen.graph.any_route), "underrated": None}
        self._usual = np.zeros((3, len(seen.counts)))

    def propose(self, rng: np.random.Generator, number: int) -> Json:
        graph, memory = self._graph, self.memory
        if number % _REVIEW_EVERY == 1:
            self._review(rng, number)
        if memory["underrated"] and rng.random() < _FAVOUR:
            return graph.as_trial(tuple(memory["underrated"]))
        drawn, leader = self._draw(rng), tuple(memory["leader"])
        if graph.ends:
            return graph.as_trial(graph.contenders(drawn, rng, leader, 0)[0])
        # A tour takes longer to find, so only one trade of mean against variance is tried.
        price = max(graph.price_of_variance(leader, drawn), 0)
        return graph.as_trial(graph.shortest(drawn[0] + price * drawn[1], rng, leader, _KICKS))

    def _variances(self) -> Floats:
        seen = self._seen
        spare = np.maximum(seen.counts - 1, 0)
        scale = np.minimum(spare, 10) @ seen.means  # capped, or the busiest edges would speak for all
        pooled = np.minimum(spare, 10) @ seen.sample_moments()[1] / scale if scale else 0
        return (seen.squares + _PRIOR_WEIGHT * pooled * seen.means) / (spare + _PRIOR_WEIGHT)

    def _draw(self, rng: np.random.Generator) -> Floats:
        """An untried edge takes next to no time, so it is tried if it could matter."""
        seen, counts = self._seen, np.maximum(self._seen.counts, 1)
        variances = self._variances() * (counts + 2) / rng.chisquare(counts + 2)
        # The first few times may mislead far more than other edges suggest.
        doubts = np.sqrt(variances / counts + seen.means**2 / (4 * counts**3))
        means = np.maximum(
            rng.normal(seen.means, doubts), 1e-9 * self._graph.deadline * rng.random(len(counts))
        )
        return np.array([means, variances])

    def _usual_moments(self) -> Floats:
        """From the quicker half of each edge's latest times, which long delays leave alone."""
        counts, moments = self._usual[0], self._usual[1:]
        for edge in np.flatnonzero(counts != self._seen.counts):
            times = sorted(islice(reversed(self._seen.recent[edge]), 31))
            low, median = times[len(times) // 6], times[(len(times) - 1) // 2]
            counts[edge], moments[:, edge] = self._seen.counts[edge], (median, (median - low) ** 2)
        return moments

    def _scored(
        self, rng: np.random.Generator, kicks: int, draws: int
    ) -> tuple[list[Route], Floats, Floats, Floats]:
        """The contenders, their chances by the normal model and by resampling, and their fewest times."""
        seen, graph = self._seen, self._graph
        moments = np.array([seen.wary_means(), self._variances()])
        routes = graph.contenders(moments, rng, tuple(self.memory["leader"]), kicks)[:_CONTENDERS]
        usual = np.where(seen.counts > 0, self._usual_moments(), moments)
        if graph.ends:
            routes += graph.contenders(usual, rng, routes[0], kicks)[:2]
        else:
            routes.append(graph.shortest(usual[0], rng, routes[0], kicks))
        routes.append(tuple(self.memory["underrated"] or routes[0]))
        edges = {route: graph.edges(route) for route in routes}
        times = {
            edge: rng.choice(np.array(seen.recent[edge] or moments[:1, edge]), draws)
            for edge in np.unique(np.concatenate(list(edges.values()))).tolist()
        }
        normal = [ndtr(graph.slack(*graph.totals(route, moments))) for route in edges]
        resampled = [
            np.mean(graph.slack(np.sum([times[edge] for edge in each], axis=0), np.zeros(())) > 0)
            for each in edges.values()
        ]
        fewest = [max(min(len(seen.recent[edge]) for edge in each), 1) for each in edges.values()]
        return list(edges), np.array(normal), np.array(resampled), np.array(fewest)

    def _review(self, rng: np.random.Generator, number: int) -> None:
        routes, normal, resampled, fewest = self._scored(rng, 2 * _KICKS, _DRAWS)
        doubt = math.log(number) / fewest
        hopes = resampled + np.sqrt(resampled * (1 - resampled) * doubt) + doubt / 4
        hopes[resampled - normal < resampled[0] - normal[0] + _UNDERRATED] = 0
        underrated = list(routes[hopes.argmax()]) if hopes.max() > resampled[0] else None
        self.memory.update(leader=list(routes[0]), underrated=underrated)

    def answer(self, rng: np.random.Generator) -> Json:
        routes, _, resampled, fewest = self._scored(rng, _LAST_KICKS, _LAST_DRAWS)
        noise = (resampled * (1 - resampled) + 1 / fewest) / fewest
        lead = resampled - resampled[0] - np.sqrt(noise + noise[0])
        return self._seen.report(routes[lead.argmax() if lead.max() > 0 else 0])
