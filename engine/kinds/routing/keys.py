"""The keys of a routing scenario."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import QueueingScenario
from ordinalq.engine.core.stations import StationList, check_names
from ordinalq.engine.kinds.routing.result import RoutingResult
from ordinalq.engine.sampling.distributions import Time, check_lasts
from ordinalq.engine.support.schema import Name, NonNegative, Table, Whole

MAX_SERVERS, MAX_PERIOD = 250, 10_000
Assignment = Literal["billiard", "random"]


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

    assignments: Annotated[tuple[Assignment, ...], Field(min_length=1, max_length=2)] = ("billiard", "random")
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


class RoutingKeys(QueueingScenario):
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


SERVERS = StationList("servers", "server", Server, Settings, ("service",), MAX_SERVERS)
