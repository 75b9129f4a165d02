"""Costs from a simulation's totals, and steady-state estimates with intervals."""

from collections.abc import Callable, Sequence

import numpy as np

from ordinalq.engine import cautions
from ordinalq.engine.arrays import Floats
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.estimates import Estimate, interval, pooled
from ordinalq.engine.parallel import one_blas_thread
from ordinalq.engine.results import Station
from ordinalq.engine.routing.designs import shares_of
from ordinalq.engine.routing.exact import exact_cost
from ordinalq.engine.routing.kernel import BUSY, ELAPSED, PLANNED, SEQUENCE, SERVED, SHORTEST_WAIT, WAITED
from ordinalq.engine.routing.model import Model
from ordinalq.engine.routing.simulator import simulate
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Judgement

REPLICATIONS, MAX_WARM_UP = 32, 30_000_000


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


def estimate(statistic: Callable[[Floats], Floats], totals: Floats) -> Estimate:
    mean, error = pooled(statistic, totals)
    return interval(float(mean), float(error), len(totals))


def judge(
    model: Model, names: Sequence[str], designs: Floats, streams: Streams, jobs: int, workers: int
) -> list[Judgement | UnstableError]:
    needs = [_warm_up(model, names, design) for design in designs]
    verdicts: dict[int, Judgement | UnstableError] = {
        row: need for row, need in enumerate(needs) if isinstance(need, UnstableError)
    }
    settled = {row: need for row, need in enumerate(needs) if isinstance(need, int)}
    length = -(-jobs // REPLICATIONS)
    # Designs pair best over the same span, but one that is slow to settle must not hold up the rest.
    together = [row for row, need in settled.items() if need <= max(settled.get(0, 0), length / 2)]
    for rows in filter(None, [together, *([row] for row in settled if row not in together)]):
        warm_up = max(settled[row] for row in rows)
        runs = simulate(model, designs[rows], streams, range(REPLICATIONS), length, warm_up, workers)
        for row, totals in zip(rows, runs, strict=True):
            verdicts[row] = _judgement(model, names, designs[row], totals, warm_up, settled[row])
    return [verdicts[row] for row in range(len(designs))]


def _warm_up(model: Model, names: Sequence[str], design: Floats) -> int | UnstableError:
    shares = model.proportional if design[0] == SHORTEST_WAIT else shares_of(design[None], model.servers)[0]
    loads = shares / model.capacities
    worst = f"{names[int(loads.argmax())]!r} would have a load of {loads.max():.6g}"
    mend = "Give it a smaller share." if model.load < 0.99 else "Add a server, or lower the arrival rate."
    if not model.stable(shares):
        return UnstableError(f"the design is unstable: {worst}. {mend}")
    is_sequence = bool(design[0] == SEQUENCE)
    # Evenly spaced turns smooth a server's gaps, but a random split does not.
    warm_up = model.warm_up(shares, float(shares.max()) * model.arrival.scv if is_sequence else 1)
    if warm_up > MAX_WARM_UP:
        return UnstableError(f"the design is too nearly unstable to measure: {worst}. {mend}")
    return warm_up + 2 * int(np.count_nonzero(design)) * is_sequence


def _judgement(
    model: Model, names: Sequence[str], design: Floats, totals: Floats, warm_up: int, needed: int
) -> Judgement:
    measures = {
        "wait": pooled(lambda sums: sums[..., WAITED] / np.maximum(sums[..., SERVED], 1), totals),
        "sojourn": pooled(
            lambda sums: (sums[..., WAITED] + sums[..., BUSY]) / np.maximum(sums[..., SERVED], 1), totals
        ),
        "occupancy": pooled(lambda sums: sums[..., BUSY] / sums[..., ELAPSED], totals),
    }
    stations = tuple(
        Station(
            name,
            {key: interval(mean[at], error[at], REPLICATIONS) for key, (mean, error) in measures.items()},
        )
        for at, name in enumerate(names)
    )
    sums = totals.sum(axis=0)
    shares, served = planned_shares(sums), sums[:, SERVED]
    remarks = {
        "No jobs, so no wait or sojourn": shares == 0,
        cautions.ROUGH: (served < cautions.FEW_CUSTOMERS) & (shares > 0),
    }
    notes = [
        *cautions.about_stations(remarks, names),
        *cautions.if_short(int(served.sum()), needed),
        *cautions.if_long_services_are_few(served, model.services),
    ]
    if np.count_nonzero(totals[..., WAITED].sum(axis=1)) < REPLICATIONS / 2 and (
        model.arrival.varies or model.spreads.any()
    ):
        notes.append(
            "Hardly any job waited, so the waits are too small to measure, and their intervals are rough."
        )
    with one_blas_thread():
        known = exact_cost(model, design)
    findings = {
        "wait": estimate(mean_wait, totals),
        "sojourn": estimate(mean_sojourn, totals),
        "mean_occupancy": float((shares / model.capacities).mean()),
        "occupancy_sd": float(model.unevenness(shares)),
        "exact_cost": known,
    }
    return Judgement(
        totals,
        estimate(lambda sums: cost(model, sums), totals),
        stations,
        (),
        warm_up,
        tuple(notes),
        findings,
    )
