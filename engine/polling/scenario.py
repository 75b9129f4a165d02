"""The keys of a polling scenario, and resolving them: defaults, logs and samples."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from ordinalq.engine.distributions import Time
from ordinalq.engine.errors import InputError
from ordinalq.engine.schema import Log, Name, NonNegative, Positive, Table, Whole, check
from ordinalq.engine.stations import StationList, check_names
from ordinalq.engine.system import Scenario, digest_of

if TYPE_CHECKING:
    from ordinalq.engine.system import System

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


class PollingScenario(Scenario):
    kind: Literal["polling"] = "polling"
    queues: tuple[Queue, ...]
    current: tuple[Limit, ...] | None = None
    limits_only: StrictBool | None = None
    stations_key: ClassVar[str] = "queues"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        check_names(self.station_names, "queues")
        if all(queue.arrival.rate == 0 for queue in self.queues):
            raise ValueError("queues: every arrival rate is zero, so there is nothing to serve.")
        if self.current is not None and len(self.current) != len(self.queues):
            raise ValueError(
                f"current: {len(self.current)} limits for {len(self.queues)} queues. Give one each."
            )
        return self

    @cached_property
    def system(self) -> "System":
        from ordinalq.engine.polling.system import PollingSystem  # Numba is slow to import

        return PollingSystem(self)

    @cached_property
    def search_digest(self) -> str:
        """Without the queues' names and today's limits."""
        data = self._substance()
        return digest_of(
            {**data, "queues": [{**queue, "name": None} for queue in data["queues"]], "current": None}
        )

    @property
    def outline(self) -> str:
        lasting = [queue.model_dump(mode="json", exclude={"name", "arrival"}) for queue in self.queues]
        return digest_of([self.kind, lasting, [queue.arrival.dist for queue in self.queues]])

    def at_rates(self, rates: Sequence[float]) -> "PollingScenario":
        queues = tuple(
            queue.model_copy(update={"arrival": queue.arrival.at_rate(float(rate))})
            for queue, rate in zip(self.queues, rates, strict=True)
        )
        return check(
            PollingScenario, {key: getattr(self, key) for key in type(self).model_fields} | {"queues": queues}
        )


class _Written(Scenario):
    """The file's top level, before the defaults are filled in."""

    defaults: dict[str, Any] = Field(default_factory=dict)
    queues: tuple[dict[str, Any], ...] = ()
    current: tuple[Limit, ...] | None = None
    limits_only: StrictBool | None = None
    log: Log | None = None


_QUEUES = StationList("queues", "queue", Queue, Settings, _TIME_KEYS, MAX_QUEUES)


def resolve(data: Mapping[str, Any], folder: Path) -> PollingScenario:
    """A scenario that stands alone: every queue complete, and nothing left to read from a file."""
    written = check(_Written, _QUEUES.from_spreadsheet(data, folder))
    _QUEUES.check_count(len(written.queues), may_be_none=written.log is not None)
    own, notes = [dict(queue) for queue in written.queues], list(written.notes)
    logged = written.logged
    if written.log is not None:
        from ordinalq.engine.polling.sources import fill_from_log  # pandas is slow to import

        logged = fill_from_log(own, written.log, folder, written.time_unit)
        notes += logged.notes

    queues = _QUEUES.complete(own, written.defaults, folder)
    current = written.current
    if any("limit" in keys for keys in [written.defaults, *own]):
        if current is None:
            current = tuple(queue.limit for queue in queues)
        elif written.own_keys and len(current) == len(own):  # a change to a stored scenario
            current = tuple(
                queue.limit if "limit" in keys else old
                for queue, keys, old in zip(queues, own, current, strict=True)
            )
        else:
            raise InputError("current: give today's limits as this list or as each queue's limit, not both.")
    common = {key: getattr(written, key) for key in [*Scenario.model_fields, "limits_only"]} | {
        "logged": logged
    }
    if len(written.own_keys or ()) != len(own):
        common["own_keys"] = [sorted(keys) for keys in own]
    resolved = [queue.model_copy(update={"limit": None}) for queue in queues]
    return check(PollingScenario, {**common, "queues": resolved, "current": current, "notes": notes})
