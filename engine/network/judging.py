"""Throughput from a simulation's totals, and steady-state estimates with intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ordinalq.engine import cautions
from ordinalq.engine.arrays import Floats
from ordinalq.engine.estimates import Estimate, interval, pooled, t_quantile
from ordinalq.engine.network.expansion import Expansion
from ordinalq.engine.network.kernel import (
    ARRIVED,
    BLOCKED,
    BUSY,
    ELAPSED,
    GAINED,
    LOST,
    RUNS,
    STARTED,
    WAITED,
)
from ordinalq.engine.network.model import Model
from ordinalq.engine.network.simulator import simulate
from ordinalq.engine.results import Station
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Judgement

REPLICATIONS, MAX_WARM_UP = 32, 1_000_000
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
    half, bursts = (
        t_quantile(1 - risk, count) * error,
        _bursts(model, model.capacities(designs), totals.sum(axis=1)),
    )
    unmet = -math.log(risk) * bursts / elapsed.sum(axis=1) / 2
    below = unmet + np.hypot(half, unmet)
    # Where the queues still grow, jobs that came in have not come out, and the truth lies in between.
    growth = totals[..., GAINED].sum(axis=-1) / elapsed
    piling = growth.mean(axis=1) * (growth.mean(axis=1) > 3 * growth.std(axis=1, ddof=1) / math.sqrt(count))
    return Bounds(
        mean - piling, np.maximum(mean - piling - below, 0), np.minimum(mean + below, model.total_rate)
    )


def replicate(
    model: Model, designs: Floats, streams: Streams, replications: Sequence[int], length: int, workers: int
) -> Floats:
    """For many designs, whose warm-up must stay in proportion to the run. Large ones are warmed up apart."""
    rooms, usual = model.capacities(designs), max(length // 4, 1)
    # A single run only ranks designs, and need not wait for huge buffers to fill.
    longest = 8 * usual if len(replications) == 1 else np.inf
    needs = np.clip(10 * rooms.sum(axis=1), usual, longest)
    groups, totals = (
        np.ceil(np.log2(needs / usual) / 3),
        np.empty((len(designs), len(replications), model.size, RUNS + 1)),
    )
    for group in np.unique(groups):
        rows = groups == group
        warm_up = min(model.settling(rooms[rows].max(axis=0)), int(needs[rows].max()))
        totals[rows] = simulate(model, designs[rows], streams, replications, length, warm_up, workers)
    return totals


def judge(
    model: Model, names: Sequence[str], designs: Floats, streams: Streams, jobs: int, workers: int
) -> list[Judgement]:
    length, rooms = -(-jobs // REPLICATIONS), model.capacities(designs)
    warm_up = min(model.settling(rooms.max(axis=0)), max(length // 8, 5000))
    for _ in range(2):
        runs = simulate(model, designs, streams, range(REPLICATIONS), length, warm_up, workers)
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
        "utilization": pooled(lambda sums: sums[..., BUSY] / sums[..., ELAPSED], totals),
        "blocked": pooled(lambda sums: sums[..., BLOCKED] / sums[..., ELAPSED], totals),
        "wait": pooled(lambda sums: sums[..., WAITED] / np.maximum(sums[..., STARTED], 1), totals),
        "loss": pooled(losses, totals),
    }
    sums, stations = totals.sum(axis=0), []
    for at, name in enumerate(names):
        estimates = {
            key: interval(np.clip(mean[at], 0, most), error[at], REPLICATIONS, high=most)
            for key, (mean, error) in measures.items()
            for most in [math.inf if key == "wait" else 1]
        }
        if model.inflows[at] and not sums[at, LOST]:
            unmet = 3 * _bursts(model, model.capacities(design), sums) / max(sums[at, ARRIVED], 1)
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
        notes.append(
            "Queues this long may not have settled in this run, so the waits and losses may be too low. "
            + (
                "Simulate more customers."
                if warm_up < MAX_WARM_UP
                else "Lower the capacities to measure them."
            )
        )
    notes += cautions.if_long_services_are_few(sums[:, STARTED], model.services)
    approximate = Expansion(model).solve(design[None])
    if not approximate.converged[0]:
        notes.append(
            "The approximation did not converge for this design. The simulated figures do not use it."
        )
    findings = {
        "throughput": Estimate(
            *(float(end[0]) for end in throughput_bounds(model, design[None], totals[None]))
        ),
        "approximation": float(approximate.throughput[0]),
        "converged": bool(approximate.converged[0]),
        "bottleneck": names[int(measures["utilization"][0].argmax())],
        "routes": [
            [int(start), int(end), float(model.routes[start, end])]
            for start, end in np.argwhere(model.routes)
        ],
        "arrival_rates": model.inflows.tolist(),
    }
    price = float(model.price(design))
    return Judgement(
        totals, Estimate(price, price, price), tuple(stations), (), warm_up, tuple(notes), findings
    )
