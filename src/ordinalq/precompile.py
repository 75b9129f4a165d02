"""Compiles the simulators into Numba's cache, by solving a tiny case of each kind."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import ordinalq
from ordinalq.engine.support.parallel import available_cores

_LOGNORMAL = {"dist": "lognormal", "mean": 1, "scv": 0.5}
_STATION = {"arrival": {"rate": 0.3}, "service": _LOGNORMAL}
_SERVER = {"min_rate": 1, "max_rate": 2, "cost": {"coefficients": [0, 1]}}
_UNEQUAL = [{"service": _LOGNORMAL}, {"service": {"rate": 2}}]
_EDGES = [{"from": start, "to": end, "time": _LOGNORMAL} for start, end in ("ab", "bc", "ca")]
_ALL_RULES = {"skip_empty": True, "rules": ["limits", "wheel", "priority"]}
_CASES: list[dict[str, Any]] = [
    {"kind": "polling", **_ALL_RULES, "queues": [{**_STATION, "switchover": _LOGNORMAL}] * 2},
    {"kind": "routing", "arrival": {"rate": 1}, "servers": _UNEQUAL},
    {"kind": "polling", "queues": [{**_STATION, "switchover": {"mean": 1}, "buffer": 9}] * 2},
    {"kind": "polling", "queues": [_STATION] * 2},  # with no switchover, two kernels get other types
    {"kind": "network", "stations": [{**_STATION, "capacity": 2}]},
    {"kind": "tour", "edges": _EDGES, "deadline": 4, "trials": 2},
    {"kind": "service-rate", "arrival": {"rate": 0.3}, "servers": [_SERVER], "customers": 2},
    {"kind": "service-rate", "population": 2, "servers": [_SERVER] * 2, "customers": 2},
]


def _solve(case: dict[str, Any]) -> None:
    if "trials" in case or "customers" in case:
        ordinalq.learn(case, method="paper")  # it needs all that the default does, and more
    else:
        ordinalq.optimize(case, budget=100_000, customers=10_000)


if __name__ == "__main__":
    with ProcessPoolExecutor(min(available_cores(), len(_CASES))) as pool:
        list(pool.map(_solve, _CASES))
