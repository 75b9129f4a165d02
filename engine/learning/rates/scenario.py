"""A service-rate problem, and resolving its keys."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ordinalq.engine.core.stations import with_samples
from ordinalq.engine.learning.protocol import Experience, Method, World
from ordinalq.engine.learning.rates.keys import MAX_COST_ROWS, RateKeys, Server
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.schema import check, with_top_keys


class RateScenario(RateKeys):
    def experience(self, stored: Json | None) -> Experience:
        from ordinalq.engine.learning.rates.experience import Batches

        return Batches(self, stored)

    def method(self, name: str, experience: Any) -> Method:
        from ordinalq.engine.learning.rates import curves, published

        return (published.RandomSearch if name == "paper" else curves.CurveFit)(experience)

    def world(self, streams: Streams) -> World:
        from ordinalq.engine.learning.rates.world import Queue  # Numba is slow to import

        if not (self.arrival or self.population):
            raise InputError("arrival: a simulation needs it. Add one, such as arrival = { rate = 0.01 }.")
        return Queue(self, streams)


@with_top_keys(RateScenario)
def resolve(data: Mapping[str, Any], folder: Path) -> RateScenario:
    keys = with_samples(data, ["arrival"], folder)
    if isinstance(servers := keys.get("servers"), list | tuple) and all(
        isinstance(each, Mapping) for each in servers
    ):
        keys["servers"] = [_server(each, folder, f"server {at + 1}") for at, each in enumerate(servers[:3])]
    return check(RateScenario, keys)


def _server(given: Mapping[str, Any], folder: Path, place: str) -> Server:
    """A cost from a file or a function becomes a table, so that the scenario can be stored."""
    keys, cost = with_samples(given, ["service"], folder, place), given.get("cost")
    if callable(cost):
        rates = np.unique(check(Server, keys | {"cost": {"coefficients": [0]}}, place).grid).tolist()
        keys["cost"] = {"rates": rates, "costs": [np.asarray(cost(rate)).tolist() for rate in rates]}
    elif isinstance(cost, Mapping) and set(cost) == {"file"}:
        from ordinalq.engine.readers.tables import read_filled, to_durations  # pandas is slow to import

        path = folder / str(cost["file"])
        cells = read_filled(path, [], ["rate", "cost"], MAX_COST_ROWS)
        columns = (to_durations(cells[name], path).tolist() for name in ("rate", "cost"))
        rows = sorted(zip(*columns, strict=True))
        keys["cost"] = dict(zip(("rates", "costs"), zip(*rows, strict=True), strict=True))
    return check(Server, keys, place)
