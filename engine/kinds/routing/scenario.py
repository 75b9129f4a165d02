"""A routing scenario, and resolving its keys."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ordinalq.engine.core.options import MethodName
from ordinalq.engine.core.stations import with_samples
from ordinalq.engine.core.system import QueueingSystem
from ordinalq.engine.kinds.routing.keys import SERVERS, RoutingKeys
from ordinalq.engine.stages.method import Method
from ordinalq.engine.support.schema import check, with_top_keys


class RoutingScenario(RoutingKeys):
    @cached_property
    def system(self) -> QueueingSystem:
        from ordinalq.engine.kinds.routing.system import RoutingSystem  # Numba is slow to import

        return RoutingSystem(self)

    def method_named(self, name: MethodName) -> type[Method]:
        from ordinalq.engine.kinds.routing import method

        return method.PublishedMethod if name == "paper" else method.DefaultMethod

    def at_rates(self, rates: Sequence[float]) -> Self:
        return self.with_keys(arrival=self.arrival.at_rate(float(rates[0])))


@with_top_keys(RoutingScenario)
def resolve(data: Mapping[str, Any], folder: Path) -> RoutingScenario:
    keys = with_samples(SERVERS.resolve(data, folder), ["arrival"], folder)
    if isinstance(keys.get("objective"), str):
        keys["objective"] = keys["objective"].lower()
    scenario = check(RoutingScenario, keys)
    if scenario.current is None:
        return scenario
    from ordinalq.engine.kinds.routing.designs import spelled_out

    current = spelled_out(scenario.current, scenario.station_names, folder)
    return check(RoutingScenario, keys | {"current": current})
