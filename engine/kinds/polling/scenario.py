"""A polling scenario, and resolving its keys: defaults, logs and samples."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, cast

from pydantic import (
    Field,
    PlainSerializer,
    StrictBool,
    WrapValidator,
    model_validator,
)

from ordinalq.engine.core import flags
from ordinalq.engine.core.options import MethodName
from ordinalq.engine.core.result_parts import Design, to_json
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import CommonKeys, QueueingScenario
from ordinalq.engine.core.stations import check_names, with_samples
from ordinalq.engine.core.system import QueueingSystem
from ordinalq.engine.kinds.polling import changeovers, warnings
from ordinalq.engine.kinds.polling.keys import (
    MAX_RULED_QUEUES,
    QUEUES,
    Changeovers,
    Limit,
    Queue,
    Rules,
    Server,
    Spread,
    looks_like_a_name,
)
from ordinalq.engine.kinds.polling.placeholders import USUAL, Placeholders, still_in_use
from ordinalq.engine.kinds.polling.result import PollingResult
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.stages.method import Method
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import digest_of
from ordinalq.engine.support.schema import NonNegative, Table, check, with_top_keys
from ordinalq.engine.support.units import day_in

if TYPE_CHECKING:
    from ordinalq.engine.kinds.polling.log_system import LogSystem

_Design = Mapping | str | Path | Design  # any but a list of limits


def _limits_or_design(written: Any, as_limits: Callable[[Any], Any]) -> Any:
    if isinstance(written, list) and written and all(map(looks_like_a_name, written)):
        raise ValueError('these are names, not limits. Write { rule = "wheel", order = [...] } for an order.')
    return written if isinstance(written, _Design) else as_limits(written)


_Limits = tuple[Limit, ...] | None
_Current = Annotated[_Limits, WrapValidator(_limits_or_design), PlainSerializer(to_json)]


_OUTLINED = ("skip_empty", "changeovers", "changeover_spread", "changeover_cost", "rules", "pass_through")
_DEFAULTS = {"skip_empty": False, "changeovers": {}, "changeover_cost": 0, "rules": ["limits"]}


class _OptionalKeys(Table):
    """None stands for a key's default, so that a scenario without it is stored as it always was."""

    limits_only: StrictBool | None = None
    skip_empty: StrictBool | None = None
    pass_through: StrictBool | None = None
    changeover_spread: Spread | None = None
    changeover_cost: NonNegative | None = None
    rules: Rules | None = None
    placeholders: Placeholders | None = None


class PollingScenario(_OptionalKeys, QueueingScenario):
    kind: Literal["polling"] = "polling"
    queues: tuple[Queue, ...]
    current: _Current = None  # a list of limits, or the JSON of any other design
    changeovers: Changeovers | None = None
    stations_key: ClassVar[str] = "queues"
    result_type: ClassVar[type[Result]] = PollingResult

    @model_validator(mode="after")
    def _possible(self) -> Self:
        check_names(self.station_names, "queues")
        if all(queue.arrival.rate == 0 for queue in self.queues):
            raise ValueError("queues: every arrival rate is zero, so there is nothing to serve.")
        if isinstance(self.current, tuple) and len(self.current) != len(self.queues):
            raise ValueError(
                f"current: {len(self.current)} limits for {len(self.queues)} queues. Give one each."
            )
        if self.changeover_spread and self.changeovers is None:
            raise ValueError(
                "changeover_spread: it applies to the table changeovers, and there is none. Add that, or "
                "give the spread in each queue's switchover."
            )
        if "priority" in self.server.rules and not self.skip_empty:
            raise ValueError(
                "rules: under priority the server must see which queues are empty. If yours can, add "
                "skip_empty = true."
            )
        if self.pass_through and not self.skip_empty:
            raise ValueError(
                "pass_through: it is for a server that skips. Add skip_empty = true, or remove it: without "
                "skipping, a wheel can list the queues on the way."
            )
        if self.server.rules != ("limits",) and len(self.queues) > MAX_RULED_QUEUES:
            raise ValueError(
                f"rules: {len(self.queues):,} queues are past the limit of {MAX_RULED_QUEUES} for a search "
                "of wheels or priorities."
            )
        return self

    @cached_property
    def server(self) -> Server:
        table = None
        if self.changeovers is not None:
            table = changeovers.as_distributions(self.changeovers, self.changeover_spread, self.queues)
        return Server(
            skips=bool(self.skip_empty),
            changeovers=table,
            changeover_cost=self.changeover_cost or 0,
            rules=self.rules or ("limits",),
            limits_only=bool(self.limits_only),
            pass_through=self.pass_through,
        )

    @cached_property
    def system(self) -> QueueingSystem:
        from ordinalq.engine.kinds.polling.system import PollingSystem  # Numba is slow to import

        return PollingSystem(self.queues, self.current, self.server)

    def method_named(self, name: MethodName) -> type[Method]:
        from ordinalq.engine.kinds.polling.method import LimitsMethod, RulesMethod
        from ordinalq.engine.kinds.polling.published import PublishedMethod

        if name == "paper":
            self.server.require_cyclic("method: the paper's method")
            return PublishedMethod
        return LimitsMethod if self.server.is_cyclic else RulesMethod

    def check_trainable(self) -> None:
        self.server.require_cyclic("train: a surrogate that is trained beforehand")

    def _substance(self) -> dict[str, Any]:
        """Stating a default changes nothing."""
        stated = {key: value for key, value in super()._substance().items() if key != "placeholders"}
        return {key: value for key, value in stated.items() if _DEFAULTS.get(key, ...) != value}

    def warnings_about(self, result: Result | None) -> dict[str, str]:
        rates = [1 / queue.arrival.distribution().mean for queue in self.queues]
        load = sum(
            rate * queue.service.distribution().mean for rate, queue in zip(rates, self.queues, strict=True)
        )
        invented = still_in_use(self.placeholders or (), self.queues, self.changeovers)
        counts = [len(names) for names in invented.values()]
        is_untouched = len(rates) > 1 and counts == [len(rates)] * max(
            len(self.placeholders or ()), len(USUAL)
        )
        found = {
            flags.OVERLOADED: flags.overload_warning(load, bool(self.logged)) if load >= 1 else None,
            flags.LOSES_CUSTOMERS: result and warnings.of_losses(result, self.queues),
            flags.PLACEHOLDERS: warnings.of_placeholders(result, invented, len(self.queues), is_untouched),
            "rounding": self.logged
            and warnings.of_rounding(self.logged, load / sum(rates), day_in(self.time_unit)),
        }
        return {flag: text for flag, text in found.items() if text}

    @cached_property
    def search_digest(self) -> str:
        """Without the queues' names and today's limits, where the search has no use for them."""
        if self.changeovers is not None or not self.server.is_cyclic:
            return self.digest
        data = self._substance()
        nameless = [{**queue, "name": None} for queue in data["queues"]]
        return digest_of({**data, "queues": nameless, "current": None})

    @property
    def outline(self) -> str:
        lasting = [queue.model_dump(mode="json", exclude={"name", "arrival"}) for queue in self.queues]
        for keys in lasting:
            if keys["max_wait_p95"] is None:
                del keys["max_wait_p95"]  # so that registered surrogates and published files still match
        stored = self._substance()
        server = [{key: stored[key]} for key in _OUTLINED if stored.get(key)]
        if self.changeovers:  # the table goes by names, so their order decides the round
            server.append({"names": self.station_names})
        return digest_of([self.kind, lasting, [queue.arrival.dist for queue in self.queues], *server])

    def at_rates(self, rates: Sequence[float]) -> Self:
        queues = tuple(
            queue.model_copy(update={"arrival": queue.arrival.at_rate(float(rate))})
            for queue, rate in zip(self.queues, rates, strict=True)
        )
        return self.with_keys(queues=queues)

    def on_its_log(self) -> "LogScenario":
        return LogScenario.model_construct(**{key: getattr(self, key) for key in type(self).model_fields})


class LogScenario(PollingScenario):
    """For a search on the log's own arrivals. It is stored as the scenario that it was made from."""

    @cached_property
    def system(self) -> QueueingSystem:
        from ordinalq.engine.kinds.polling.log_system import LogSystem  # Numba is slow to import

        assert self.logged is not None
        return LogSystem(self.queues, self.current, self.server, self.logged, day_in(self.time_unit))

    def warnings_about(self, result: Result | None) -> dict[str, str]:
        unlike = cast("LogSystem", self.system).why_parts_differ()
        return ({flags.UNSTEADY: unlike} if unlike else {}) | super().warnings_about(result)

    def _substance(self) -> dict[str, Any]:
        return super()._substance() | {"log": [self.logged and self.logged.digest, day_in(self.time_unit)]}


class _Written(_OptionalKeys, CommonKeys):
    """The file's top level, before the defaults are filled in."""

    defaults: dict[str, Any] = Field(default_factory=dict)
    queues: tuple[dict[str, Any], ...] = ()
    current: _Current = None
    changeovers: Any = None
    log: Log | None = None


@with_top_keys(_Written)
def resolve(data: Mapping[str, Any], folder: Path) -> PollingScenario:
    """A scenario that stands alone: every queue complete, and nothing left to read from a file."""
    data = with_samples(data, ["changeover_spread"], folder)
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
        elif written.own_keys and isinstance(current, tuple) and len(current) == len(own):
            # A change to a stored scenario.
            current = tuple(
                queue.limit if "limit" in keys else old
                for queue, keys, old in zip(queues, own, current, strict=True)
            )
        else:
            raise InputError("current: give today's limits as this list or as each queue's limit, not both.")
    common = {key: getattr(written, key) for key in [*CommonKeys.model_fields, *_OptionalKeys.model_fields]}
    if len(written.own_keys or ()) != len(own):
        common["own_keys"] = [sorted(keys) for keys in own]
    resolved = [queue.model_copy(update={"limit": None}) for queue in queues]
    filled = common | {"queues": resolved, "notes": notes, "logged": logged}
    if written.changeovers is not None:
        filled["changeovers"] = changeovers.resolved(
            written.changeovers, [each.name for each in queues], folder
        )
    if isinstance(current, _Design):
        current = _as_stored(current, check(PollingScenario, filled).system, folder)
    return check(PollingScenario, filled | {"current": current})


def _as_stored(current: Any, system: QueueingSystem, folder: Path) -> Any:
    from ordinalq.engine.kinds.polling.notation import is_a_file  # Numba is slow to import

    if isinstance(current, str) and current.strip().lower() == "current":
        raise InputError("current: give today's design, such as a list of limits or a baseline's name.")
    try:
        design = to_json(system.describe(system.parse(folder / current if is_a_file(current) else current)))
    except InputError as error:
        raise InputError(f"current: {str(error).removeprefix('design: ').removeprefix('design, ')}") from None
    return design["limits"] if design.get("discipline") == "k-limited" else design
