"""Throughput from a simulation's totals, and a network's estimates with intervals."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ordinalq.engine.core.abilities import REPLICATIONS, Judgement, LongRun
from ordinalq.engine.core.result_parts import Station
from ordinalq.engine.kinds.network.approximation import Expansion
from ordinalq.engine.kinds.network.kernel import (
    ARRIVED,
    BLOCKED,
    BUSY,
    ELAPSED,
    GAINED,
    LOST,
    STARTED,
    WAITED,
)
from ordinalq.engine.kinds.network.model import Model
from ordinalq.engine.kinds.network.simulator import simulate
from ordinalq.engine.sampling import cautions
from ordinalq.engine.sampling.estimates import Estimate, pooled, pooled_intervals, t_quantile
from ordinalq.engine.support.arrays import Floats

MAX_WARM_UP = 1_000_000
_LEAST_BURST = 5


class Bounds(NamedTuple):
    mean: Floats
    low: Floats
    high: Floats


def losses(totals: Floats) -> Floats:
    return totals[..., LOST] / np.maximum(totals[..., ARRIVED], 1)


def throughput(model: Model, totals: Floats) -> Floats:
    """The known arrival rates less the share lost, which is far less noisy than counting departures."""
    return ((1 - losses(totals)) * model.inflows).sum(axis=-1)


def _bursts(model: Model, rooms: Floats, sums: Floats) -> Floats:
    """The variance of a count of losses over its mean. In M/M/1/K with rare losses it is about 2 / idle."""
    idle = np.maximum(1 - (sums[..., BUSY] + sums[..., BLOCKED]) / sums[..., ELAPSED], 1e-9).min(axis=-1)
    return np.maximum(model.variability * np.minimum(2 / idle, rooms.sum(axis=-1)), _LEAST_BURST)


def throughput_bounds(model: Model, designs: Floats, totals: Floats, risk: float = 0.025) -> Bounds:
    """From totals by design and replication. Each end fails with probability `risk`."""
    count = totals.shape[1]
    mean, error = pooled(lambda sums: throughput(model, sums), totals.swapaxes(0, 1))
    elapsed = totals[:, :, 0, ELAPSED]
    # As in Wilson's interval: a run that met few bursts of losses also underrates its own error.
    half = t_quantile(1 - risk, count) * error
    bursts = _bursts(model, model.layout.capacities(designs), totals.sum(axis=1))
    unmet = -math.log(risk) * bursts / elapsed.sum(axis=1) / 2
    below = unmet + np.hypot(half, unmet)
    # Where the queues still grow, jobs that came in have not come out, and the truth lies in between.
    growth = totals[..., GAINED].sum(axis=-1) / elapsed
    piling = growth.mean(axis=1) * (growth.mean(axis=1) > 3 * growth.std(axis=1, ddof=1) / math.sqrt(count))
    high = np.minimum(mean + below, model.total_rate)
    return Bounds(mean - piling, np.maximum(mean - piling - below, 0), high)


def judge(model: Model, names: Sequence[str], designs: Floats, run: LongRun) -> list[Judgement]:
    """Only a run shows how long the queues get, so one whose warm-up proves too short is made again."""
    length, rooms = run.runs.customers, model.layout.capacities(designs)
    warm_up = min(model.settling(rooms.max(axis=0)), max(length // 8, 5000))
    for _ in range(2):
        runs = simulate(model, designs, replace(run.runs, warm_up=warm_up))
        needs = [_needed_warm_up(model, *each) for each in zip(rooms, runs.sum(axis=1), strict=True)]
        used, warm_up = warm_up, min(max(needs), MAX_WARM_UP, 8 * length)
        if warm_up <= used:
            break
    return [
        _judgement(model, names, design, totals, used, need)
        for design, totals, need in zip(designs, runs, needs, strict=True)
    ]


def _needed_warm_up(model: Model, rooms: Floats, sums: Floats) -> int:
    """A station that is often idle does not use a large capacity."""
    idle = np.maximum(1 - (sums[:, BUSY] + sums[:, BLOCKED]) / sums[:, ELAPSED], 1e-9)
    return model.settling(np.minimum(rooms, 4 * math.sqrt(model.variability) / idle))


def _judgement(
    model: Model, names: Sequence[str], design: Floats, totals: Floats, warm_up: int, needed: int
) -> Judgement:
    measures = {
        "utilization": pooled_intervals(lambda sums: sums[..., BUSY] / sums[..., ELAPSED], totals, high=1),
        "blocked": pooled_intervals(lambda sums: sums[..., BLOCKED] / sums[..., ELAPSED], totals, high=1),
        "wait": pooled_intervals(lambda sums: sums[..., WAITED] / np.maximum(sums[..., STARTED], 1), totals),
        "loss": pooled_intervals(losses, totals, high=1),
    }
    sums, stations = totals.sum(axis=0), []
    for at, name in enumerate(names):
        estimates = {key: intervals[at] for key, intervals in measures.items()}
        if model.inflows[at] and not sums[at, LOST]:
            unmet = 3 * _bursts(model, model.layout.capacities(design), sums) / max(sums[at, ARRIVED], 1)
            estimates["loss"] = Estimate(0.0, 0.0, min(float(unmet), 1.0))
        if model.flows[at] and not sums[at, STARTED]:
            estimates |= dict.fromkeys(["utilization", "blocked"], Estimate(0.0, 0.0, 1.0))
        stations.append(Station(name, estimates))
    with_losses = np.count_nonzero(totals[..., LOST], axis=0)
    remarks = {
        "No job can reach": model.flows == 0,
        cautions.ROUGH: (sums[:, STARTED] < cautions.FEW_CUSTOMERS) & (model.flows > 0),
        "Losses were rare, so their interval is rough": (with_losses > 0) & (with_losses < REPLICATIONS / 2),
    }
    notes = cautions.about_stations(remarks, names)
    if needed > warm_up:
        mend = "Simulate more customers" if warm_up < MAX_WARM_UP else "Lower the capacities to measure them"
        doubt = "Queues this long may not have settled in this run, so the waits and losses may be too low"
        notes.append(f"{doubt}. {mend}.")
    notes += cautions.if_long_services_are_few(sums[:, STARTED], model.services)
    approximate = Expansion(model).solve(design[None])
    if not approximate.converged[0]:
        notes.append(
            "The approximation did not converge for this design. The simulated figures do not use it."
        )
    bounds, routes = throughput_bounds(model, design[None], totals[None]), np.argwhere(model.routes).tolist()
    findings = {
        "throughput": Estimate(*(float(end[0]) for end in bounds)),
        "approximation": float(approximate.throughput[0]),
        "converged": bool(approximate.converged[0]),
        "bottleneck": names[int((sums[:, BUSY] / sums[:, ELAPSED]).argmax())],
        "routes": [[start, end, float(model.routes[start, end])] for start, end in routes],
        "arrival_rates": model.inflows.tolist(),
    }
    price = Estimate(*[float(model.price(design))] * 3)
    return Judgement(totals, price, tuple(stations), (), warm_up, tuple(notes), findings)
