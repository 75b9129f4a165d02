"""The keys of a routing scenario."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ordinalq.engine.distributions import Time, check_lasts
from ordinalq.engine.results import Result
from ordinalq.engine.routing.result import RoutingResult
from ordinalq.engine.schema import Name, NonNegative, Table, Whole, check
from ordinalq.engine.stations import StationList, check_names, with_samples
from ordinalq.engine.system import Scenario, System

MAX_SERVERS, MAX_PERIOD = 250, 10_000


class Settings(Table):
    """What `[defaults]` may hold."""

    service: Time | None = None


class Server(Settings):
    name: Name
    service: Time

    @model_validator(mode="after")
    def _possible(self) -> Self:
        check_lasts(self.service, "service")
        return self


class Paper(Table):
    """The settings of `--method paper`. The first of `assignments` gives the answer."""

    assignments: Annotated[tuple[Literal["billiard", "random"], ...], Field(min_length=1, max_length=2)] = (
        "billiard",
        "random",
    )
    population: Annotated[Whole, Field(ge=2, le=10_000)] = 30
    elite: Annotated[Whole, Field(ge=0)] = 4
    tournament: Annotated[NonNegative, Field(le=1)] = 0.9
    generations: Annotated[Whole, Field(ge=1, le=10_000)] = 50
    samples: Annotated[Whole, Field(ge=0, le=100_000)] = 10_000

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.elite >= self.population:
            raise ValueError(f"an elite of {self.elite} leaves no room for offspring. Raise the population.")
        return self


class RoutingScenario(Scenario):
    kind: Literal["routing"] = "routing"
    arrival: Time
    servers: tuple[Server, ...]
    objective: Literal["wait", "sojourn"] = "wait"
    max_period: Annotated[Whole, Field(ge=1, le=MAX_PERIOD)] | None = None
    occupancy_weight: NonNegative = 0
    current: str | tuple[NonNegative, ...] | None = None
    paper: Paper | None = None
    stations_key: ClassVar[str] = "servers"
    result_type: ClassVar[type[Result]] = RoutingResult

    @model_validator(mode="after")
    def _possible(self) -> Self:
        check_lasts(self.arrival, "arrival")
        check_names(self.station_names, "servers")
        return self

    @cached_property
    def system(self) -> System:
        from ordinalq.engine.routing.system import RoutingSystem  # Numba is slow to import

        return RoutingSystem(self)

    def at_rates(self, rates: Sequence[float]) -> "RoutingScenario":
        keys = {key: getattr(self, key) for key in type(self).model_fields}
        return check(RoutingScenario, keys | {"arrival": self.arrival.at_rate(float(rates[0]))})


_SERVERS = StationList("servers", "server", Server, Settings, ("service",), MAX_SERVERS)


def resolve(data: Mapping[str, Any], folder: Path) -> RoutingScenario:
    keys = with_samples(_SERVERS.resolve(data, folder), ["arrival"], folder)
    if isinstance(keys.get("objective"), str):
        keys["objective"] = keys["objective"].lower()
    scenario = check(RoutingScenario, keys)
    if scenario.current is None:
        return scenario
    from ordinalq.engine.routing.designs import spelled_out

    return check(
        RoutingScenario, keys | {"current": spelled_out(scenario.current, scenario.station_names, folder)}
    )
