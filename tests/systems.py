"""Scenarios and checks that many tests share."""

import json
import statistics
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
PACKING_LINE = EXAMPLES / "packing-line.toml"
QUICK = {"budget": 2_000_000, "customers": 200_000}
QUICK_FLAGS = ["--budget", "2e6", "--customers", "2e5"]


def polling(rates, each=None, **defaults):
    """Poisson arrivals at `rates`. `each` maps a key to its value at each queue."""
    queues = [{"arrival": {"rate": float(rate)}} for rate in rates]
    for key, values in (each or {}).items():
        for queue, value in zip(queues, values, strict=True):
            if value is not None:
                queue[key] = value
    return {"kind": "polling", "defaults": {"service": {"mean": 1}, **defaults}, "queues": queues}


def small(**each):
    """Small enough for an exact chain, and loaded enough for limits to matter."""
    keys = {"service": [{"rate": 2}, {"rate": 1}], "switchover": [{"rate": 4}, {"rate": 2}], "buffer": [4, 3]}
    return polling([0.6, 0.3], keys | each)


def routing(rate, service_rates=(1, 4, 7)):
    servers = [{"service": {"rate": each}} for each in service_rates]
    return {"kind": "routing", "arrival": {"rate": rate}, "servers": servers}


def network(*stations, **keys):
    """Each station is its arrival rate, service rate, capacity and routes. They are called a, b, c..."""
    tables = [
        {"name": chr(97 + at), "service": {"rate": rate}, "capacity": capacity, "next": routes}
        | ({"arrival": {"rate": arriving}} if arriving else {})
        for at, (arriving, rate, capacity, routes) in enumerate(stations)
    ]
    return {"kind": "network", "stations": tables, **keys}


def line(**keys):
    return network((5, 6, 4, "b"), (0, 7, 2, "c"), (0, 6, 3, {}), **keys)


def path(deadline, **times):
    """From s to t. Each key names an edge by its two ends."""
    edges = [{"from": start, "to": end, "time": time} for (start, end), time in times.items()]
    return {"kind": "path", "source": "s", "target": "t", "deadline": deadline, "edges": edges}


def fixed(mean):
    return {"dist": "deterministic", "mean": mean}


def assert_agrees(estimate, exact, precision=0.05):
    """Within about four standard errors, which must themselves be small enough to mean something."""
    assert abs(estimate.mean - exact) <= 2 * estimate.half_width, f"{estimate} against {exact}"
    assert estimate.half_width <= precision * abs(exact)


def assert_mean(samples, exact, precision):
    """The same for the mean of independent samples. `precision` bounds two standard errors."""
    mean, error = statistics.fmean(samples), statistics.stdev(map(float, samples)) / len(samples) ** 0.5
    assert abs(mean - exact) <= 4 * error, f"{mean} with an error of {error} against {exact}"
    assert 2 * error <= precision * abs(exact)


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def without_clock(result):
    """A result's JSON, less what differs between two runs of the same thing."""
    content = result if isinstance(result, dict) else result.to_dict()
    return {key: value for key, value in content.items() if key not in ("seconds", "run_id", "report")}


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return outcome
