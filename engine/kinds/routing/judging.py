"""Costs from a simulation's totals, and a routing design's estimates with intervals."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from ordinalq.engine.core.abilities import REPLICATIONS, Judgement
from ordinalq.engine.core.result_parts import Station
from ordinalq.engine.kinds.routing import kernel
from ordinalq.engine.kinds.routing.exact import exact_cost
from ordinalq.engine.kinds.routing.kernel import BUSY, ELAPSED, PLANNED, SERVED, WAITED
from ordinalq.engine.kinds.routing.layout import Layout
from ordinalq.engine.kinds.routing.model import Model
from ordinalq.engine.sampling import cautions
from ordinalq.engine.sampling.estimates import pooled_intervals
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.parallel import one_blas_thread

MAX_WARM_UP = 30_000_000


def mean_wait(totals: Floats) -> Floats:
    return totals[..., WAITED].sum(axis=-1) / totals[..., SERVED].sum(axis=-1)


def mean_sojourn(totals: Floats) -> Floats:
    return mean_wait(totals) + totals[..., BUSY].sum(axis=-1) / totals[..., SERVED].sum(axis=-1)


def planned_shares(totals: Floats) -> Floats:
    return totals[..., PLANNED] / totals[..., PLANNED].sum(axis=-1, keepdims=True)


def delay(model: Model, totals: Floats) -> Floats:
    return (mean_sojourn if model.counts_service else mean_wait)(totals)


def cost(model: Model, totals: Floats) -> Floats:
    if not model.occupancy_weight:
        return delay(model, totals)
    return delay(model, totals) + model.occupancy_weight * model.unevenness(planned_shares(totals))


def needed_warm_up(model: Model, names: Sequence[str], design: Floats) -> int | UnstableError:
    informed = Layout.rule(design) == kernel.SHORTEST_WAIT
    shares = model.proportional if informed else Layout.shares(design, model.servers)
    loads = shares / model.capacities
    worst = f"{names[int(loads.argmax())]!r} would have a load of {loads.max():.6g}"
    mend = "Give it a smaller share." if model.load < 0.99 else "Add a server, or lower the arrival rate."
    if not model.stable(shares):
        return UnstableError(f"the design is unstable: {worst}. {mend}")
    is_sequence = bool(Layout.rule(design) == kernel.SEQUENCE)
    # Evenly spaced turns smooth a server's gaps, but a random split does not.
    warm_up = model.warm_up(shares, float(shares.max()) * model.arrival.scv if is_sequence else 1)
    if warm_up > MAX_WARM_UP:
        return UnstableError(f"the design is too nearly unstable to measure: {worst}. {mend}")
    return warm_up + 2 * int(np.count_nonzero(design)) * is_sequence


def judge(model: Model, names: Sequence[str], design: Floats, totals: Floats, warm_up: int) -> Judgement:
    statistics: dict[str, Callable[[Floats], Floats]] = {
        "wait": lambda sums: sums[..., WAITED] / np.maximum(sums[..., SERVED], 1),
        "sojourn": lambda sums: (sums[..., WAITED] + sums[..., BUSY]) / np.maximum(sums[..., SERVED], 1),
        "occupancy": lambda sums: sums[..., BUSY] / sums[..., ELAPSED],
    }
    measures = {key: pooled_intervals(statistic, totals) for key, statistic in statistics.items()}
    stations = tuple(
        Station(name, {key: measures[key][at] for key in measures}) for at, name in enumerate(names)
    )
    sums = totals.sum(axis=0)
    shares, served = planned_shares(sums), sums[:, SERVED]
    remarks = {
        "No jobs, so no wait or sojourn": shares == 0,
        cautions.ROUGH: (served < cautions.FEW_CUSTOMERS) & (shares > 0),
    }
    notes = [
        *cautions.about_stations(remarks, names),
        *cautions.if_short(int(served.sum()), cast(int, needed_warm_up(model, names, design))),
        *cautions.if_long_services_are_few(served, model.services),
    ]
    has_chance = model.arrival.varies or model.spreads.any()
    if np.count_nonzero(totals[..., WAITED].sum(axis=1)) < REPLICATIONS / 2 and has_chance:
        notes.append(
            "Hardly any job waited, so the waits are too small to measure, and their intervals are rough."
        )
    with one_blas_thread():
        known = exact_cost(model, design)
    findings = {
        "wait": pooled_intervals(mean_wait, totals)[0],
        "sojourn": pooled_intervals(mean_sojourn, totals)[0],
        "mean_occupancy": float((shares / model.capacities).mean()),
        "occupancy_sd": float(model.unevenness(shares)),
        "exact_cost": known,
    }
    (estimate,) = pooled_intervals(partial(cost, model), totals)
    return Judgement(totals, estimate, stations, (), warm_up, tuple(notes), findings)
