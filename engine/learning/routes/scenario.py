"""The keys of a path or a tour."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import networkx as nx
from pydantic import Field, model_validator

from ordinalq.engine.core.stations import StationList, with_samples
from ordinalq.engine.learning.protocol import Experience, Method, Problem, World
from ordinalq.engine.sampling.distributions import Time
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.errors import InputError, suggest
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.schema import Name, Positive, Table, Whole, check, with_top_keys

if TYPE_CHECKING:
    from ordinalq.engine.learning.routes.graph import Graph

MAX_CITIES, MAX_EDGES, MAX_TRIALS = 200, 20_000, 100_000


class Edge(Table):
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    time: Time | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.start == self.end:
            raise ValueError(f"it leads from {self.start!r} to itself. Remove it.")
        if self.time and self.time.distribution().mean == math.inf:
            raise ValueError("time: the rate must be above zero.")
        return self


class RouteScenario(Problem):
    edges: tuple[Edge, ...]
    deadline: Positive
    trials: Annotated[Whole, Field(ge=1, le=MAX_TRIALS)] = 1000
    stations_key: ClassVar[str] = "edges"

    @model_validator(mode="after")
    def _one_edge_a_pair(self) -> Self:
        seen = set()
        for edge in self.edges:
            if (pair := frozenset([edge.start, edge.end])) in seen:
                raise ValueError(
                    f"edges: two join {edge.start!r} and {edge.end!r}. An edge serves both directions; for a "
                    "second road, put a node on it."
                )
            seen.add(pair)
        return self

    @cached_property
    def roads(self) -> nx.Graph:
        return nx.Graph([(edge.start, edge.end) for edge in self.edges])

    @property
    def station_names(self) -> list[str]:
        return list(self.roads)

    @property
    def ends(self) -> tuple[str, str] | None:
        """None for a tour."""
        return None

    @cached_property
    def graph(self) -> "Graph":
        from ordinalq.engine.learning.routes.graph import Graph  # Numba is slow to import

        pairs = [(edge.start, edge.end) for edge in self.edges]
        return Graph(self.station_names, pairs, self.ends, self.deadline)

    @property
    def length(self) -> int:
        return self.trials

    def blind(self) -> Problem:
        untimed = tuple(edge.model_copy(update={"time": None}) for edge in self.edges)
        return self.model_copy(update={"edges": untimed})

    def experience(self, stored: Json | None) -> Experience:
        from ordinalq.engine.learning.routes.experience import Journeys

        return Journeys(self.graph, stored)

    def method(self, name: str, experience: Any) -> Method:
        from ordinalq.engine.learning.routes import published, thompson

        return (published.SamplingPlan if name == "paper" else thompson.Thompson)(experience)

    def world(self, streams: Streams) -> World:
        from ordinalq.engine.learning.routes.world import Roads

        for edge in self.edges:
            if edge.time is None:
                raise InputError(
                    f"edges: the one from {edge.start!r} to {edge.end!r} has no time to simulate. Give it "
                    'one, or for cities set defaults.time, such as { dist = "gamma", scv = 0.1 }.'
                )
        return Roads(self.graph, [edge.time.distribution() for edge in self.edges if edge.time], streams)


class PathScenario(RouteScenario):
    kind: Literal["path"] = "path"
    source: Name
    target: Name

    @property
    def ends(self) -> tuple[str, str]:
        return self.source, self.target

    @model_validator(mode="after")
    def _connected(self) -> Self:
        for key, name in zip(("source", "target"), self.ends, strict=True):
            if name not in self.roads:
                raise ValueError(f"{key}: no edge touches {name!r}. {suggest(name, self.roads)}")
        if self.source == self.target:
            raise ValueError('target: it is the source. For a round trip, use kind = "tour".')
        if not nx.has_path(self.roads, *self.ends):
            raise ValueError(f"target: {self.target!r} cannot be reached from {self.source!r}. Add an edge.")
        return self


class TourScenario(RouteScenario):
    kind: Literal["tour"] = "tour"

    @model_validator(mode="after")
    def _can_be_toured(self) -> Self:
        _check_cities(len(self.roads))
        if not nx.is_biconnected(self.roads):
            reason = next(nx.articulation_points(self.roads), None)
            why = "some cities are cut off" if reason is None else f"it would pass {reason!r} twice"
            raise ValueError(f"edges: no tour visits each city once, because {why}. Add edges.")
        return self


def _check_cities(count: int) -> None:
    if not 3 <= count <= MAX_CITIES:
        raise InputError(f"a tour has from 3 to {MAX_CITIES} cities, not {count:,}.")


class _Defaults(Table):
    time: dict[str, Any] | None = None


_EDGES = StationList("edges", "edge", Edge, _Defaults, ("time",), MAX_EDGES)


@with_top_keys(PathScenario, TourScenario)
def resolve(data: Mapping[str, Any], folder: Path) -> RouteScenario:
    keys = dict(_EDGES.from_spreadsheet(data, folder))
    written = check(_Defaults, keys.pop("defaults", {}), "defaults").model_dump()
    defaults = with_samples(written, ["time"], folder, "defaults")
    if keys["kind"] == "tour" and "cities" in keys:
        if "edges" in keys:
            raise InputError("give cities or edges, not both.")
        keys["edges"] = _between(keys.pop("cities"), defaults["time"], folder)
    if isinstance(edges := keys.get("edges"), list | tuple) and all(
        isinstance(each, Mapping) for each in edges
    ):
        _EDGES.check_count(len(edges))
        places = {f"edge {number}": edge for number, edge in enumerate(edges, start=1)}
        keys["edges"] = [
            check(Edge, defaults | with_samples(places[at], ["time"], folder, at), at) for at in places
        ]
    return check(PathScenario, keys) if keys["kind"] == "path" else check(TourScenario, keys)


def _between(cities: Any, usual: Json | None, folder: Path) -> list[Json]:
    """An edge for each pair. A TSPLIB file's distance is its mean time."""
    if isinstance(cities, list | tuple):
        _check_cities(len(cities))
        if len(set(map(str, cities))) < len(cities):
            raise InputError("cities: two have the same name. List each once; the tour returns by itself.")
        return [{"from": start, "to": end} for start, end in combinations(cities, 2)]
    if not isinstance(cities, str):
        raise InputError("cities: give a list of names, or the name of a TSPLIB file.")
    from ordinalq.engine.readers.tsplib import read_distances

    if usual and {"mean", "rate"} & set(usual):
        raise InputError("defaults.time: the distances are the means. Give only a family and its spread.")
    names, distances = read_distances(folder / cities, MAX_CITIES)
    edges = []
    for start, end in combinations(range(len(names)), 2):
        mean = float(distances[start, end])
        time = usual and (usual | {"mean": mean} if mean else 0)
        edges.append({"from": names[start], "to": names[end], "time": time})
    return edges
