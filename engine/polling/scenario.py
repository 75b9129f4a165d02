"""The keys of a polling scenario, and resolving them: defaults, logs and samples."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from ordinalq.engine.distributions import Time
from ordinalq.engine.errors import InputError
from ordinalq.engine.schema import Log, NonNegative, Positive, Table, Whole, check
from ordinalq.engine.system import Scenario, digest_of

if TYPE_CHECKING:
    from ordinalq.engine.system import System

MAX_QUEUES = 1000
MAX_BUFFER = MAX_VALUES = 1_000_000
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
    switchover: Time = Time(dist="deterministic", mean=0)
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
    name: Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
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
        name, count = Counter(queue.name for queue in self.queues).most_common(1)[0]
        if count > 1:
            raise ValueError(f"queues: {count} are called {name!r}. Give each its own name.")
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


def resolve(data: Mapping[str, Any], folder: Path) -> PollingScenario:
    """A scenario that stands alone: every queue complete, and nothing left to read from a file."""
    if isinstance(data.get("queues"), str):
        from ordinalq.engine.readers.station_table import read_stations  # pandas is slow to import

        data = {
            **data,
            "queues": read_stations(folder / data["queues"], Queue.model_fields, _TIME_KEYS, MAX_QUEUES),
        }
        data["queues"] = [_over_defaults(queue, data.get("defaults")) for queue in data["queues"]]
    written = check(_Written, data)
    _check_count(len(written.queues), may_be_none=written.log is not None)
    own = [dict(queue) for queue in written.queues]
    defaults, notes = _with_samples(written.defaults, folder, "defaults"), list(written.notes)
    check(Settings, defaults, "defaults")
    logged = written.logged
    if written.log is not None:
        from ordinalq.engine.polling.sources import fill_from_log  # pandas is slow to import

        logged = fill_from_log(own, written.log, folder, written.time_unit)
        notes += logged.notes

    queues = []
    for number, keys in enumerate(own, start=1):
        place = f"queue {number}" + (f" ({keys['name']})" if "name" in keys else "")
        keys = {"name": f"queue {number}", **defaults, **_with_samples(keys, folder, place)}
        queues.append(check(Queue, keys, place))

    current = written.current
    if any("limit" in keys for keys in [defaults, *own]):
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


def _over_defaults(row: dict[str, Any], defaults: Any) -> dict[str, Any]:
    """A spreadsheet's row that gives only a time's mean or rate keeps the default's family and spread."""
    for key in _TIME_KEYS:
        usual = defaults.get(key) if isinstance(defaults, Mapping) else None
        if key in row and set(row[key]) <= {"mean", "rate"} and isinstance(usual, Mapping):
            row[key] |= {name: value for name, value in usual.items() if name not in ("mean", "rate")}
    return row


def _check_count(queues: int, may_be_none: bool = False) -> None:
    if queues == 0 and not may_be_none:
        raise InputError("queues: there are none. Add a [[queues]] table for each.")
    if queues > MAX_QUEUES:
        raise InputError(f"queues: {queues:,} are past the limit of {MAX_QUEUES:,}.")


def _with_samples(keys: Mapping[str, Any], folder: Path, place: str) -> dict[str, Any]:
    """`keys`, with the values of each empirical time read from its file."""
    resolved = dict(keys)
    for key in _TIME_KEYS:
        time = keys.get(key)
        if isinstance(time, Mapping) and "file" in time and str(time.get("dist")).lower() == "empirical":
            from ordinalq.engine.readers.tables import read_columns, to_durations  # pandas is slow to import

            if not isinstance(time.get("column"), str):
                raise InputError(f'{place}, {key}: name the column that holds the times, as column = "...".')
            try:
                path = folder / str(time["file"])
                cells = read_columns(path, [time["column"]], most_rows=MAX_VALUES).cells
                values = list(to_durations(cells[time["column"]], path))
            except InputError as error:
                raise InputError(f"{place}, {key}: {error}") from None
            resolved[key] = {**time, "file": None, "column": None, "values": values}
    return resolved
