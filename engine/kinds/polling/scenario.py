"""A polling scenario, and resolving its keys: defaults, logs and samples."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, StrictBool, model_validator

from ordinalq.engine.core.options import MethodName
from ordinalq.engine.core.scenario import CommonKeys, QueueingScenario
from ordinalq.engine.core.stations import check_names
from ordinalq.engine.core.system import QueueingSystem
from ordinalq.engine.kinds.polling.keys import QUEUES, Limit, Queue
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.stages.method import Method
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import digest_of
from ordinalq.engine.support.schema import check


class PollingScenario(QueueingScenario):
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
    def system(self) -> QueueingSystem:
        from ordinalq.engine.kinds.polling.system import PollingSystem  # Numba is slow to import

        return PollingSystem(self.queues, self.current, bool(self.limits_only))

    def method_named(self, name: MethodName) -> type[Method]:
        from ordinalq.engine.kinds.polling.published import PublishedMethod

        return PublishedMethod if name == "paper" else Method

    @cached_property
    def search_digest(self) -> str:
        """Without the queues' names and today's limits."""
        data = self._substance()
        nameless = [{**queue, "name": None} for queue in data["queues"]]
        return digest_of({**data, "queues": nameless, "current": None})

    @property
    def outline(self) -> str:
        lasting = [queue.model_dump(mode="json", exclude={"name", "arrival"}) for queue in self.queues]
        return digest_of([self.kind, lasting, [queue.arrival.dist for queue in self.queues]])

    def at_rates(self, rates: Sequence[float]) -> Self:
        queues = tuple(
            queue.model_copy(update={"arrival": queue.arrival.at_rate(float(rate))})
            for queue, rate in zip(self.queues, rates, strict=True)
        )
        return self._with(queues=queues)


class _Written(CommonKeys):
    """The file's top level, before the defaults are filled in."""

    defaults: dict[str, Any] = Field(default_factory=dict)
    queues: tuple[dict[str, Any], ...] = ()
    current: tuple[Limit, ...] | None = None
    limits_only: StrictBool | None = None
    log: Log | None = None


def resolve(data: Mapping[str, Any], folder: Path) -> PollingScenario:
    """A scenario that stands alone: every queue complete, and nothing left to read from a file."""
    written = check(_Written, QUEUES.from_spreadsheet(data, folder))
    QUEUES.check_count(len(written.queues), may_be_none=written.log is not None)
    own, notes = [dict(queue) for queue in written.queues], list(written.notes)
    logged = written.logged
    if written.log is not None:
        from ordinalq.engine.kinds.polling.sources import fill_from_log  # pandas is slow to import

        logged = fill_from_log(own, written.log, folder, written.time_unit)
        notes += logged.notes

    queues = QUEUES.complete(own, written.defaults, folder)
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
    common = {key: getattr(written, key) for key in [*CommonKeys.model_fields, "limits_only"]}
    if len(written.own_keys or ()) != len(own):
        common["own_keys"] = [sorted(keys) for keys in own]
    resolved = [queue.model_copy(update={"limit": None}) for queue in queues]
    filled = {"queues": resolved, "current": current, "notes": notes, "logged": logged}
    return check(PollingScenario, common | filled)
