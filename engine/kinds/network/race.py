"""The finals: the cheapest candidate that is shown to meet the target.

Each look takes fresh replications, longer than the last. A design leaves when it is shown to miss, or when
one as cheap is shown to meet the target. Bonferroni's correction shares among the looks the risk of losing
the true cheapest. The winner's claim to meet the target rests on the verdict, which tests that design afresh.
"""

from dataclasses import dataclass

import numpy as np

from ordinalq.engine.core.stage import Context, Finalists, Stage, in_order
from ordinalq.engine.kinds.network import judging
from ordinalq.engine.kinds.network.cheapest import Aim, all_up_to
from ordinalq.engine.kinds.network.system import network_of, replicate
from ordinalq.engine.support.arrays import Floats, among, distinct

_RISK, _LOOKS, _GROWTH = 0.005, 8, 4
_REPLICATIONS, _FIRST_LENGTH, _AT_ONCE, _LEADERS = 16, 250, 256, 2
# The verdict is so many times as long as a look that would just show the winner, and nearly always agrees.
_CONFIRMATION = 3


class Race(Finalists):
    shown: bool  # the winner meets the target
    enumerated: bool  # every cheaper design within the bounds took part
    undecided: list[list[float]]  # cheaper designs that may meet it too


@dataclass
class _Field:
    designs: Floats
    prices: Floats
    bounds: Floats  # rows of the mean, low and high throughput
    customers: np.ndarray
    spent: int = 0


def choose(context: Context, aim: Aim, candidates: Stage, budget: int, tolerance: float) -> Race:
    system, target = network_of(context), aim.target
    own = system.model.own[None][system.space.allows(system.model.own[None])]
    designs = distinct(np.vstack([own, candidates.kept()]))
    # With no target, the scenario's own design is the standard, and needs no proof.
    granted = own[:0] if system.target else own
    rivals = None
    if not system.model.layout.rates(system.space.free).any():
        rough = _race(context, "rough", designs, granted, target, budget // 10, tolerance)
        lead = _order(rough, granted, target)[0]
        rivals = all_up_to(system.space, rough.prices[lead] if _met(rough, granted, target)[lead] else np.inf)
        if rivals is not None:
            designs, tolerance = distinct(np.vstack([designs, rivals])), 0
    field = _race(context, "finals", designs, granted, target, budget, tolerance)
    order, met = _order(field, granted, target), _met(field, granted, target)
    winner = order[0]
    cheaper = field.prices < (1 - tolerance) * field.prices[winner] - 1e-9 if met[winner] else ~met
    doubts = np.flatnonzero(cheaper & (field.bounds[2] >= target))
    mean, low, _ = field.bounds[:, winner]
    closeness = (mean - low) / (mean - target) if mean > low >= target else 0
    doubts = doubts[np.lexsort((field.prices[doubts], field.bounds[0, doubts] < target))]
    throughput = dict(zip(("throughput", "throughput_low", "throughput_high"), field.bounds, strict=True))
    return Race(
        in_order(order, 1, design=designs, price=field.prices, customers=field.customers, **throughput),
        field.spent,
        firm=True,
        customers=max(int(_CONFIRMATION * field.customers[winner] * closeness**2), system.sizes.long_run),
        shown=bool(met[winner]),
        enumerated=rivals is not None,
        undecided=designs[doubts[:5]].tolist(),
    )


def _met(field: _Field, granted: Floats, target: float) -> np.ndarray:
    return (field.bounds[1] >= target) | among(field.designs, granted)


def _order(field: _Field, granted: Floats, target: float) -> np.ndarray:
    """Of those that meet the target the cheapest first, and of the others the closest."""
    met = _met(field, granted, target)
    return np.lexsort((-field.bounds[0], np.where(met, field.prices, 0), ~met))


def _most_hopeful(field: _Field, rows: np.ndarray, target: float, count: int) -> np.ndarray:
    """When the budget cannot carry all: some that look good enough, spread over their prices."""
    rows = rows[field.bounds[0, rows] >= target]
    rows = rows[np.argsort(-field.prices[rows], kind="stable")]
    count = max(count, 0)
    return rows if count >= len(rows) else rows[np.arange(1, count + 1) * len(rows) // (count + 2)]


def _race(
    context: Context,
    name: str,
    designs: Floats,
    granted: Floats,
    target: float,
    budget: int,
    tolerance: float,
) -> _Field:
    model = network_of(context).model
    unknown = np.tile([[0.0], [0.0], [model.total_rate]], len(designs))
    field = _Field(designs, model.price(designs).round(9), unknown, np.zeros(len(designs), np.int64))
    length = _FIRST_LENGTH
    for look in range(_LOOKS):
        met = _met(field, granted, target)
        best = field.prices[met].min(initial=np.inf)
        open_ = ~met & (field.bounds[2] >= target)
        if look and not (open_ & (field.prices < (1 - tolerance) * best)).any():
            break
        # The leaders run again, because the first to be shown to meet the target is often just lucky.
        leaders = _order(field, granted, target)[: min(_LEADERS, met.sum())]
        alive = np.union1d(np.flatnonzero(open_ & (field.prices <= best)), leaders)
        if look:
            # The winner's confirmation is paid for too.
            left = (budget - field.spent) // _REPLICATIONS
            # Until one design is shown to meet the target, most of the budget is kept for longer looks.
            few = left // (3 * _GROWTH * length)
            if 0 < few < len(alive) and not (field.bounds[1] >= target).any():
                hopeful = _most_hopeful(field, np.setdiff1d(alive, leaders), target, few)
                alive = hopeful if len(hopeful) else alive
            if left < 1.5 * length * (len(alive) + _CONFIRMATION):
                places = left // (3 * length) - _CONFIRMATION
                alive = _most_hopeful(field, np.setdiff1d(alive, leaders), target, places)
            if len(alive) == 0:
                break
            length = int(min(_GROWTH * length, left // (len(alive) + _CONFIRMATION)))
        for first in range(0, len(alive), _AT_ONCE):
            rows = alive[first : first + _AT_ONCE]
            totals = replicate(context, f"{name}/{look}", designs[rows], range(_REPLICATIONS), length)
            field.bounds[:, rows] = judging.throughput_bounds(model, designs[rows], totals, _RISK / _LOOKS)
        field.customers[alive] = _REPLICATIONS * length
        field.spent += len(alive) * _REPLICATIONS * length
    return field
