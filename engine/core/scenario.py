"""What scenarios of every kind have in common."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, InstanceOf

from ordinalq.engine.core.abilities import replayable, require
from ordinalq.engine.core.options import Options, checked_options, checked_workers
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.system import QueueingSystem, System
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import digest_of
from ordinalq.engine.support.schema import Table, check

FORMAT_VERSION = 1


class CommonKeys(Table):
    format_version: int = FORMAT_VERSION
    kind: str
    name: str = "scenario"
    time_unit: str = "second"
    notes: tuple[str, ...] = ()
    study: dict[str, Any] | None = None
    # The keys that each station states itself, so that a default can still be changed once it is filled in.
    own_keys: tuple[tuple[str, ...], ...] | None = None
    # Not stored with the scenario, which holds only what was fitted to it.
    logged: Annotated[InstanceOf[Arrivals] | None, Field(exclude=True, repr=False)] = None


class Scenario(CommonKeys):
    """A checked description of a system, from `ordinalq.load`."""

    stations_key: ClassVar[str] = "stations"  # the list that `defaults` and dotted keys reach, if any
    result_type: ClassVar[type[Result]] = Result

    @property
    @abstractmethod
    def system(self) -> System: ...

    @cached_property
    def digest(self) -> str:
        """Equal for scenarios that give the same numbers, whatever they are called."""
        return digest_of(self._substance())

    @cached_property
    def search_digest(self) -> str:
        """The same without what the search does not see: `key_of` names the steps that it serves."""
        return self.digest

    @property
    def station_names(self) -> list[str]:
        return [station.name for station in getattr(self, self.stations_key, ())]

    def _substance(self) -> dict[str, Any]:
        return self.to_dict() | dict.fromkeys(["name", "time_unit", "notes", "study", "own_keys"])

    def checked_options(self, **given: Any) -> Options:
        """A kind whose runs have other sizes has other limits."""
        return checked_options(**given)

    def checked_workers(self, workers: int | None) -> int:
        return checked_workers(workers)

    def warnings_about(self, result: Result | None) -> dict[str, str]:
        """By flag, what a reader must know before trusting the result; or with none, any result."""
        return {}

    def read_result(self, stored: Mapping[str, Any]) -> Result:
        system = self.system
        return self.result_type.from_dict(stored, lambda design: system.describe(system.parse(design)))

    @property
    def outline(self) -> str:
        """A digest that leaves out the arrivals' rates and spreads, which drift."""
        return self.digest

    def to_dict(self) -> dict[str, Any]:
        """Everything that the scenario says, with no file left to read. `ordinalq.load` takes it back."""
        return self.model_dump(mode="json", exclude_none=True, by_alias=True)


class QueueingScenario(Scenario):
    """One whose arrival rates can be changed, as training, stress tests and `rate_factor` do."""

    @property
    @abstractmethod
    def system(self) -> QueueingSystem: ...

    @abstractmethod
    def at_rates(self, rates: Sequence[float]) -> Self:
        """With other values of `system.rates`."""

    def with_keys(self, **keys: Any) -> Self:
        return check(type(self), {key: getattr(self, key) for key in type(self).model_fields} | keys)


def with_arrivals(scenario: Scenario, purpose: str) -> QueueingScenario:
    assert scenario.system  # a problem for `learn` has a refusal of its own
    return require(scenario, QueueingScenario, f"{purpose} needs arrival rates, and this kind has none.")


def log_of(scenario: Scenario, purpose: str = "this") -> Arrivals:
    replayable(scenario.system)  # a kind that is not has no [log] table either
    if scenario.logged is None:
        raise InputError(f"{purpose} needs the arrivals of a log. Add a [log] table to the scenario.")
    return scenario.logged
