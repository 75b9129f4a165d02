"""The keys of a network scenario."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

import networkx as nx
from pydantic import BeforeValidator, Field, model_validator

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import QueueingScenario
from ordinalq.engine.core.stations import StationList, check_names
from ordinalq.engine.kinds.network.result import NetworkResult
from ordinalq.engine.sampling.distributions import Time, check_lasts
from ordinalq.engine.support.errors import suggest
from ordinalq.engine.support.schema import Name, NonNegative, Positive, Table, Whole

MAX_STATIONS, MAX_CAPACITY = 200, 10_000


def _holds_a_job(written: Any) -> Any:
    if written == 0 and not isinstance(written, bool):
        raise ValueError(
            "it counts the job in service, so 0 would serve nobody. For no waiting room, write 1."
        )
    return written


Capacity = Annotated[Whole, Field(ge=1, le=MAX_CAPACITY), BeforeValidator(_holds_a_job)]


def _as_table(routes: Any) -> Any:
    """A spreadsheet's cell holds a name, or `weld = 0.7; scrap = 0.1`."""
    if not isinstance(routes, str):
        return routes
    if "=" not in routes:
        return {routes.strip(): 1}
    pair = r"\s*([^=;]+?)\s*=\s*(\d*[.,]?\d+)\s*(?:[;,]|$)"
    pairs = re.findall(pair, routes)
    if len(dict(pairs)) != routes.count("=") or re.sub(pair, "", routes).strip():
        raise ValueError(f"{routes!r} should be a name, or pairs such as: weld = 0.7; scrap = 0.1")
    return {name: float(share.replace(",", ".")) for name, share in pairs}


def _lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


class Settings(Table):
    """What `[defaults]` may hold."""

    service: Time | None = None
    capacity: Capacity | None = None
    fixed: Annotated[Literal["nothing", "rate", "capacity", "both"], BeforeValidator(_lower_case)] = "nothing"
    min_capacity: Capacity = 1
    max_capacity: Capacity | None = None
    min_rate: Positive | None = None
    max_rate: Positive | None = None
    capacity_cost: NonNegative = 1
    rate_cost: NonNegative = 1


class Station(Settings):
    name: Name
    service: Time
    capacity: Capacity
    arrival: Time | None = None
    next: Annotated[dict[str, NonNegative], BeforeValidator(_as_table)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        check_lasts(self.service, "service")
        if self.arrival and self.arrival.rate != 0:
            check_lasts(self.arrival, "arrival")
        if (total := sum(self.next.values())) > 1 + 1e-9:
            raise ValueError(f"next: the probabilities add up to {total:.10g}. Lower them to 1 or less.")
        for what in "capacity", "rate":
            low, high = getattr(self, f"min_{what}"), getattr(self, f"max_{what}")
            if low and high and low > high:
                raise ValueError(f"min_{what} ({low:g}) is above max_{what} ({high:g}).")
        return self

    @property
    def is_source(self) -> bool:
        return self.arrival is not None and self.arrival.rate != 0


class NetworkKeys(QueueingScenario):
    kind: Literal["network"] = "network"
    stations: tuple[Station, ...]
    target_throughput: Positive | None = None
    result_type: ClassVar[type[Result]] = NetworkResult

    @model_validator(mode="after")
    def _possible(self) -> Self:
        names = self.station_names
        check_names(names, "stations")
        for station in self.stations:
            for name in station.next:
                if name not in names:
                    raise ValueError(
                        f"station {station.name!r}, next: there is no station {name!r}. "
                        f"{suggest(name, names)}"
                    )
        if not nx.is_directed_acyclic_graph(self.graph):
            loop = [names[start] for start, _ in nx.find_cycle(self.graph)]
            raise ValueError(
                f"next: the stations form a cycle, {' -> '.join([*loop, loop[0]])}. With blocking it could "
                "lock up for good. Remove one of those routes."
            )
        if not any(station.is_source for station in self.stations):
            raise ValueError("stations: none has an arrival. Give one, such as arrival = { rate = 5 }.")
        return self

    @property
    def graph(self) -> nx.DiGraph:
        """On the stations' positions, with each route's probability as its weight."""
        places, graph = {name: place for place, name in enumerate(self.station_names)}, nx.DiGraph()
        graph.add_nodes_from(places.values())
        for place, station in enumerate(self.stations):
            edges = ((place, places[name], share) for name, share in station.next.items() if share)
            graph.add_weighted_edges_from(edges)
        return graph


STATIONS = StationList("stations", "station", Station, Settings, ("arrival", "service"), MAX_STATIONS)
