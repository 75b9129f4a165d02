"""Simulated journeys, and the verdict on a route."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ordinalq.engine.core.stage import Findings
from ordinalq.engine.learning.routes.graph import Graph, Route
from ordinalq.engine.sampling.distributions import Distribution
from ordinalq.engine.sampling.estimates import Estimate, paired_gain, share_interval
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.formats import Json

_ROUGH, _FINE, _LAST = 2048, 32_768, 262_144
_OFTEN_TRIED, _RESTARTS, _KICKS, _BATCHES = 20, 4, 2000, 32
_UNLIKELY, _CLEARLY_WORSE, _NAMED_IN_WORDS = 0.5, 0.02, 12


class Roads:
    unit = "trials"

    def __init__(self, graph: Graph, times: Sequence[Distribution], streams: Streams) -> None:
        self._graph, self._times, self._streams = graph, times, streams
        self._rng, self._coming = streams.generator(), [list[float]() for _ in times]

    def run(self, trial: Json, most: int) -> tuple[Floats, int]:
        edges = self._graph.edges(self._graph.route_of(trial)).tolist()
        for edge in edges:
            self._coming[edge] = self._coming[edge] or self._times[edge].draw(self._rng, 32).tolist()
        return np.array([self._coming[edge].pop() for edge in edges]), 1

    def as_row(self, trial: Json) -> Sequence[float]:
        return self._graph.route_of(trial)

    def _totals(self, routes: Sequence[Route], draws: int, purpose: str) -> Floats:
        """Journey times by route, on common random numbers."""
        rng, users = self._streams.child(purpose).generator(), dict[int, list[int]]()
        for row, route in enumerate(routes):
            for edge in self._graph.edges(route).tolist():
                users.setdefault(edge, []).append(row)
        totals = np.zeros((len(routes), draws))
        for edge, rows in users.items():
            times = self._times[edge].draw(rng, draws)
            for row in rows:
                totals[row] += times
        return totals

    def _late(self, totals: Floats) -> np.ndarray:
        return self._graph.slack(totals, np.zeros(())) <= 0

    def _contenders(self, start: Route) -> tuple[Route, list[Route]]:
        """The quickest on average, and those that a search on the true means and variances finds."""
        graph, rng = self._graph, self._streams.child("search").generator()
        moments = np.array([[time.mean, time.mean**2 * time.scv] for time in self._times]).T
        starts = [graph.shortest(rng.random(len(self._times)), rng, start, 0) for _ in range(_RESTARTS)]
        quick = [graph.shortest(moments[0], rng, each, _KICKS) for each in (start, *starts)]
        quickest = min(quick, key=lambda route: graph.totals(route, moments)[0])
        return quickest, graph.contenders(moments, rng, quickest, _KICKS)

    def judge(self, design: Json, trials: Mapping[str, np.ndarray]) -> Findings:
        graph, tried = self._graph, [tuple(row[row >= 0].tolist()) for row in trials["tried"]]
        ours, counts = graph.route_of(design), Counter(tried)
        quickest, contenders = self._contenders(ours)
        close = list(dict.fromkeys([*contenders, ours, *dict(counts.most_common(_OFTEN_TRIED))]))
        late = self._late(self._totals(close, _FINE, "close")).mean(axis=1)
        best, gaps = close[late.argmin()], dict(zip(close, late - late.min(), strict=True))
        others = [route for route in counts if route not in gaps]
        for first in range(0, len(others), 2048):
            routes = others[first : first + 2048]
            least, *rest = self._late(self._totals([best, *routes], _ROUGH, "others")).mean(axis=1)
            gaps |= {route: max(share - least, 0) for route, share in zip(routes, rest, strict=True)}
        totals = self._totals([ours, best, quickest], _LAST, "last")
        missed = self._late(totals).reshape(3, _BATCHES, -1).sum(axis=2).astype(float)
        costs = [share_interval(int(each.sum()), _LAST) for each in missed]
        gains = [paired_gain(lambda sums: sums, missed[0], each) for each in missed]
        baselines = {}
        for at, (name, route) in enumerate([("best", best), ("quickest", quickest)], start=1):
            shown, gain = {"route": graph.as_trial(route)["route"]}, gains[at]
            baselines[name] = {"design": shown, "cost": vars(costs[at]), "gain": gain and vars(gain)}
        on_time = share_interval(_LAST - int(missed[0].sum()), _LAST)
        found = {
            "measure": "share late",
            "cost": vars(costs[0]),
            "on_time": vars(on_time),
            "baselines": baselines,
            "advice": self._advice(design["route"], on_time, costs[1], totals[0]),
            "notes": [f"A route exists with a chance of {_chance(1 - costs[1].mean)}. Run more trials."]
            * (costs[0].low > costs[1].high + _CLEARLY_WORSE),
        }
        return Findings({"regret": np.array([gaps[route] for route in tried])}, json=found)

    def _advice(self, names: list[str], on_time: Estimate, best: Estimate, totals: Floats) -> str:
        shown = names if len(names) <= _NAMED_IN_WORDS else [*names[:5], f"{len(names) - 6} more", names[-1]]
        words, deadline = ", ".join(shown) + ("" if self._graph.ends else " and back"), self._graph.deadline
        advice = (
            f"Take {words}. Its chance of meeting the deadline of {deadline:g} is {_chance(on_time.mean)}."
        )
        if best.low < _UNLIKELY:
            return advice
        meets = "meets" if best.mean == 1 else "is likely to meet"
        return (
            f"No route was found that {meets} the deadline. {advice} It takes {totals.mean():.4g} on "
            f"average, and 95% of journeys take {np.quantile(totals, 0.95):.4g} or less."
        )


def _chance(share: float) -> str:
    return "below 0.1%" if share < 0.001 else "above 99.9%" if share > 0.999 else f"{share:.1%}"
