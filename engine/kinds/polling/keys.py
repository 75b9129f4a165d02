"""The keys of a polling scenario's queues."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ordinalq.engine.core.stations import StationList
from ordinalq.engine.sampling.distributions import Time
from ordinalq.engine.support.schema import Name, NonNegative, Positive, Table, Whole

MAX_QUEUES = 1000
MAX_BUFFER = 1_000_000
MAX_LIMIT = 1_000_000_000
_TIME_KEYS = ("arrival", "service", "switchover", "time_limit")


def _absent_if_infinite(value: Any) -> Any:
    return None if value in (math.inf, "inf") else value


Count = Annotated[Whole, Field(ge=1, le=MAX_LIMIT)]
Limit = Annotated[Count | None, BeforeValidator(_absent_if_infinite)]
Buffer = Annotated[Annotated[Count, Field(le=MAX_BUFFER)] | None, BeforeValidator(_absent_if_infinite)]


class Settings(Table):
    """What `[defaults]` may hold."""

    arrival: Time | None = None
    service: Time | None = None
    switchover: Time | None = None
    buffer: Buffer = None
    wait_cost: NonNegative = 1
    loss_cost: NonNegative = 0
    limit: Limit = None
    time_limit: Time | None = None
    min_limit: Count = 1
    max_limit: Limit = None
    max_wait: Positive | None = None
    max_loss: Annotated[Positive, Field(le=1)] | None = None


class Queue(Settings):
    name: Name
    arrival: Time
    service: Time

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.arrival.distribution().mean == 0:
            raise ValueError("arrival: the time between arrivals cannot be zero. For none, write rate = 0.")
        if self.service.distribution().mean == 0:
            raise ValueError("service: the mean must be above zero.")
        for key in _TIME_KEYS[1:]:
            if (time := getattr(self, key)) and time.rate == 0:
                raise ValueError(f"{key}: a rate of zero never ends. For no time at all, write mean = 0.")
        if self.max_limit is not None and self.max_limit < self.min_limit:
            raise ValueError(f"min_limit ({self.min_limit}) is above max_limit ({self.max_limit}).")
        return self


QUEUES = StationList("queues", "queue", Queue, Settings, _TIME_KEYS, MAX_QUEUES)
