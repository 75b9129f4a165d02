"""What has been seen of each edge and each route."""

from collections import deque
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ordinalq.engine.learning.routes.graph import HOPELESS, Graph, Route
from ordinalq.engine.sampling.estimates import share_interval
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError, suggest
from ordinalq.engine.support.formats import Json

_KEPT_TIMES, _MAX_PAST_ROWS, _FEW_TRIALS = 1000, 1_000_000, 30


class Journeys:
    def __init__(self, graph: Graph, stored: Json | None) -> None:
        self.graph, size = graph, len(graph.pairs)
        stored = stored or {"edges": np.zeros((3, size)), "recent": [()] * size, "routes": []}
        if len(stored["recent"]) != size:
            raise InputError("edges: the past observations are of another set of edges. Start a new run.")
        # The squares are those of the distances from the mean.
        self.counts, self.means, self.squares = np.array(stored["edges"], float)
        self.recent = [deque(times, _KEPT_TIMES) for times in stored["recent"]]
        self.tallies = {tuple(route): (trials, on_time) for route, trials, on_time in stored["routes"]}

    def to_json(self) -> Json:
        return {
            "edges": [self.counts.tolist(), self.means.tolist(), self.squares.tolist()],
            "recent": list(map(list, self.recent)),
            "routes": [[list(route), *tally] for route, tally in self.tallies.items()],
        }

    def trial(self, given: Any) -> Json:
        graph, names = self.graph, given.get("route") if isinstance(given, Mapping) else given
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise InputError("trial: give the route, as a list of names.")
        route = tuple(self._node(str(name), "trial") for name in names)
        route = route[:-1] if not graph.ends and route[:1] == route[-1:] else route
        whole = route[:1] + route[-1:] == graph.ends if graph.ends else len(route) == len(graph.names)
        if not (whole and len(set(route)) == len(route) and graph.allows(route)):
            span = "from the source to the target" if graph.ends else "through every city"
            raise InputError(f"trial: a route leads {span} along the edges, and passes no node twice.")
        return graph.as_trial(route)

    def _node(self, name: str, place: str) -> int:
        name = name if name in self.graph.numbers else name.removesuffix(".0")  # a number, saved as a float
        if name not in self.graph.numbers:
            raise InputError(f"{place}: there is no node {name!r}. {suggest(name, self.graph.names)}")
        return self.graph.numbers[name]

    def add(self, trial: Json, times: Floats) -> float:
        route = self.graph.route_of(trial)
        edges = self.graph.edges(route)
        if times.size != len(edges):
            raise InputError(f"tell: give each leg's time, in order. That is {len(edges)}, not {times.size}.")
        self._add_times(edges.tolist(), times.ravel().tolist())
        route, in_time = self.graph.usual_form(route), bool(self.graph.slack(times.sum(), np.zeros(())) > 0)
        trials, on_time = self.tallies.get(route, (0, 0))
        self.tallies[route] = trials + 1, on_time + in_time
        return 1.0 - in_time

    def _add_times(self, edges: list[int], times: list[float]) -> None:
        for edge, time in zip(edges, times, strict=True):
            gap = time - self.means[edge]
            self.counts[edge] += 1
            self.means[edge] += gap / self.counts[edge]
            self.squares[edge] += gap * (time - self.means[edge])
            self.recent[edge].append(time)

    def read(self, path: Path) -> None:
        from ordinalq.engine.readers.tables import read_filled, to_durations  # pandas is slow to import

        cells, edges = read_filled(path, ["from", "to"], ["time"], _MAX_PAST_ROWS), []
        folded = {name.casefold(): name for name in self.graph.names}
        exact = len(folded) < len(self.graph.names)
        for row, *names in cells[["from", "to"]].astype("str").itertuples():
            place = f"{path}, row {row}"
            start, end = (
                self._node(name if exact else folded.get(name.casefold(), name), place) for name in names
            )
            if (start, end) not in self.graph.between:
                raise InputError(
                    f"{place}: no edge joins {names[0]!r} and {names[1]!r}. Add it, or drop the row."
                )
            edges.append(self.graph.between[start, end])
        self._add_times(edges, to_durations(cells["time"], path).tolist())

    def sample_moments(self) -> Floats:
        return np.array([self.means, self.squares / np.maximum(self.counts - 1, 1)])

    def wary_means(self) -> Floats:
        """With these, a search keeps to edges that were tried."""
        return np.where(self.counts > 0, self.means, 2 * self.means.sum() + self.graph.deadline)

    def report(self, route: Route) -> Json:
        """The share on time is counted on this very route, so it assumes nothing about the times."""
        graph, notes = self.graph, []
        trials, on_time = self.tallies.get(route, (0, 0))
        mean, variance = graph.totals(route, self.sample_moments())
        # An untried edge counts as taking no time.
        hope = graph.shortest(self.means, np.random.default_rng(0), route, 0)
        if not self.counts[np.append(graph.edges(route), graph.edges(hope)) if graph.ends else ...].all():
            notes.append("Some edges that could matter have not been tried. Run more trials.")
        elif not on_time and graph.slack(mean, variance) < HOPELESS:
            notes.append(
                f"No route seen meets the deadline of {graph.deadline:g}. This one averages {mean:.4g}."
            )
        elif trials < _FEW_TRIALS:
            notes.append(
                f"This very route has had fewer than {_FEW_TRIALS} trials, so there may be a better one."
            )
        share = vars(share_interval(on_time, trials)) if trials else None
        design = {"route": graph.as_trial(route)["route"]}
        return {"design": design, "observed": {"trials": trials, "on_time": share}, "notes": notes}
