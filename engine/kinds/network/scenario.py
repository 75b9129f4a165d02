"""A network scenario, and resolving its keys."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ordinalq.engine.core.options import MethodName
from ordinalq.engine.core.system import QueueingSystem
from ordinalq.engine.kinds.network.keys import STATIONS, NetworkKeys
from ordinalq.engine.stages.method import Method
from ordinalq.engine.support.schema import check, with_top_keys


class NetworkScenario(NetworkKeys):
    @cached_property
    def system(self) -> QueueingSystem:
        from ordinalq.engine.kinds.network.system import NetworkSystem  # Numba is slow to import

        return NetworkSystem(self)

    def method_named(self, name: MethodName) -> type[Method]:
        from ordinalq.engine.kinds.network import method  # SciPy's optimizers are slow to import

        return method.PublishedMethod if name == "paper" else method.DefaultMethod

    def at_rates(self, rates: Sequence[float]) -> Self:
        left = iter(rates)
        stations = [
            station.model_copy(update={"arrival": station.arrival.at_rate(float(next(left)))})
            if station.arrival and station.is_source
            else station
            for station in self.stations
        ]
        return self.with_keys(stations=stations)


@with_top_keys(NetworkScenario)
def resolve(data: Mapping[str, Any], folder: Path) -> NetworkScenario:
    return check(NetworkScenario, STATIONS.resolve(data, folder))
