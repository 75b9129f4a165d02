"""The keys of a service-rate problem."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import pairwise, product
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ordinalq.engine.learning.protocol import Problem
from ordinalq.engine.sampling.distributions import Time, check_lasts
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.schema import NonNegative, Number, Positive, Table, Whole

MAX_CUSTOMERS, MAX_POPULATION, MAX_COST_ROWS = 10_000_000, 1000, 10_000
# The rates that a search tries are this many, from the least to the most in equal ratios.
GRID = 2049


class ServiceCost(Table):
    """For each customer: coefficients times powers of the rate, summed; or straight lines through a table."""

    coefficients: tuple[Number, ...] | None = None
    powers: tuple[Number, ...] | None = None
    rates: tuple[NonNegative, ...] | None = None
    costs: tuple[Number, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _never_text(cls, data: Any) -> Any:
        if isinstance(data, str):
            raise ValueError(
                'a formula is not read from text. Write { coefficients = [0, 2000] } or { file = "..." }.'
            )
        return data

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        lone_powers = self.powers and not self.coefficients
        if bool(self.coefficients) == bool(self.rates or self.costs) or lone_powers:
            raise ValueError("give coefficients, or a file, or rates and costs.")
        if self.powers and len(self.powers) != len(self.coefficients or ()):
            raise ValueError("give one power for each coefficient.")
        if len(self.rates or ()) != len(self.costs or ()):
            raise ValueError("give one cost for each rate.")
        if any(low >= high for low, high in pairwise(self.rates or ())):
            raise ValueError("the rates must rise, and each may stand only once.")
        return self

    def __call__(self, rates: Floats) -> Floats:
        if not self.coefficients:
            return np.interp(rates, self.rates or (), self.costs or ())
        powers = np.array(self.powers or range(len(self.coefficients)))
        return np.asarray(rates, float)[..., None] ** powers @ self.coefficients


def _any_mean(time: Any) -> Any:
    """The rate is the learner's to set, so a service time needs only its shape."""
    if not isinstance(time, Mapping) or {"mean", "rate", "log_mean"} & set(time):
        return time
    if "sd" in time:
        raise ValueError("the mean changes with the rate. Give the spread as scv.")
    return {**time, "mean": 1}


class Server(Table):
    min_rate: Annotated[Positive, Field(ge=1e-30)]
    max_rate: Positive
    cost: ServiceCost
    service: Annotated[Time | None, BeforeValidator(_any_mean)] = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if not self.min_rate <= self.max_rate <= 1e6 * self.min_rate:
            raise ValueError("max_rate must be from 1 to a million times min_rate.")
        if self.service:
            check_lasts(self.service, "service")
        if (rates := self.cost.rates) and not rates[0] <= self.min_rate <= self.max_rate <= rates[-1]:
            raise ValueError(
                f"cost: the table covers only rates from {rates[0]:g} to {rates[-1]:g}. Narrow the bounds."
            )
        with np.errstate(all="ignore"):
            if not (np.abs(self.cost(self.grid)) <= 1e30).all():
                raise ValueError("cost: it is past 1e30 at some rates. Check the powers.")
        return self

    @property
    def grid(self) -> Floats:
        return np.geomspace(self.min_rate, self.max_rate, GRID)


class RateKeys(Problem):
    kind: Literal["service-rate"] = "service-rate"
    servers: tuple[Server, ...]
    arrival: Time | None = None
    population: Annotated[Whole, Field(ge=1, le=MAX_POPULATION)] | None = None
    time_cost: Positive = 1
    customers: Annotated[Whole, Field(ge=1, le=MAX_CUSTOMERS)] = 100_000
    stations_key: ClassVar[str] = "servers"

    @model_validator(mode="after")
    def _one_server_or_a_loop(self) -> Self:
        if len(self.servers) != (2 if self.population else 1) or (self.population and self.arrival):
            raise ValueError(
                "give one server and its arrival, or two servers and the population of their loop."
            )
        if self.arrival:
            check_lasts(self.arrival, "arrival")
            if (rate := 1 / self.arrival.distribution().mean) >= self.servers[0].max_rate:
                raise ValueError(
                    f"max_rate: customers arrive at a rate of {rate:g}, so the queue would grow for "
                    "ever. Raise it."
                )
        return self

    @cached_property
    def bounds(self) -> Floats:
        """A row of the least rates, and one of the most."""
        return np.array([[server.min_rate, server.max_rate] for server in self.servers]).T

    def cost(self, rates: Floats, sojourn: Any) -> Floats:
        """For each customer. The last axis of `rates` runs over the servers."""
        service = sum(server.cost(rates[..., at]) for at, server in enumerate(self.servers))
        return service + self.time_cost * sojourn

    def cheapest(self, sojourn: Callable[[Floats], Floats], stride: int) -> Floats:
        """The best rates on the grid: every `stride`th is tried, then ever closer ones around the best."""
        grids = np.array([server.grid for server in self.servers])
        centre, reach = np.full(len(grids), GRID // 2), GRID // 2
        while reach:
            steps = np.arange(-reach, reach + 1, stride)
            places = np.clip(centre + np.array(list(product(steps, repeat=len(grids)))), 0, GRID - 1)
            rates = grids[np.arange(len(grids)), places]
            centre = places[self.cost(rates, sojourn(rates)).argmin()]
            reach, stride = stride * (stride > 1), max(stride // 4, 1)
        return grids[np.arange(len(grids)), centre]

    @property
    def length(self) -> int:
        return self.customers

    def blind(self) -> Problem:
        servers = tuple(server.model_copy(update={"service": None}) for server in self.servers)
        return self.model_copy(update={"servers": servers, "arrival": None})
