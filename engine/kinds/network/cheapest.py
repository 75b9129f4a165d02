"""Candidates for the cheapest design that meets a target, from a local model of the loss.

Each round simulates designs around the best guess, fits the logarithm of their loss to the approximation's
and to their own settings, and minimizes the price under that fit, within a region where it can be trusted.
Short runs on common random numbers give the fit its slopes, and a long run of the best guess its level.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ordinalq.engine.core.abilities import Judgement
from ordinalq.engine.core.stage import Context, Stage, in_order
from ordinalq.engine.kinds.network.spaces import Box, significant
from ordinalq.engine.kinds.network.system import network_of, replicate
from ordinalq.engine.stages.long_run.judging import judge_designs
from ordinalq.engine.support.arrays import Floats, Integers, distinct
from ordinalq.engine.support.parallel import one_blas_thread
from ordinalq.engine.support.progress import announce

# With no target, the aim is this share of the throughput of the scenario's own design.
SHARE_OF_OWN = 0.999
_REACHES = (0.3, 0.3, 0.3, 0.3, 0.3, 0.25, 0.2, 0.15, 0.1, 0.06)
_ROUNDINGS, _MOST_ENUMERATED = 64, 3000
# The length of the run that gives the level, in short runs, as a share of those in a round.
_ANCHOR = 0.3
# The loss is convex in each setting. A straight fit would overshoot in all of them at once.
_CURVATURE = 0.5
_RUNGS = np.array([-15, -10, -6, -3, -2, -1.2, -0.6, 0, 0.4, 0.8, 1.2, 1.6, 2, 2.5, 3, 4, 6, 9, 14, 25]) / 100

# Above zero where a design is expected to miss the target.
Shortfall = Callable[[Floats], Floats]


class Aim(Stage):
    target: float  # a throughput


def set_the_target(context: Context, customers: int) -> Aim:
    system = network_of(context)
    own = system.model.own[None]
    if system.target:
        return Aim({"design": own}, target=system.target)
    (judged,) = judge_designs(context, "target", own, customers)
    assert isinstance(judged, Judgement)
    target = significant(np.array(max(SHARE_OF_OWN * judged.findings["throughput"].mean, 1e-30)), 5)
    return Aim({"design": own}, customers, target=float(target))


def search(context: Context, aim: Aim, front: Stage, budget: int) -> Stage:
    system, streams, target = network_of(context), context.streams("local search"), aim.target
    model, box, rng, known = system.model, system.space, streams.generator(), front.kept()
    centre = known[np.lexsort((model.price(known), np.maximum(target - front.kept("throughput"), 0)))[0]]
    count = min(24 + 3 * int(box.free.sum()), 400)
    length = max(int(budget / (len(_REACHES) * count * (1 + _ANCHOR))), 500)
    long = int(_ANCHOR * count * length)
    tried, measured, rounds = np.empty((0, len(centre))), np.empty(0), np.empty(0, np.int64)
    for number, reach in enumerate(_REACHES):
        announce("local search", number / len(_REACHES))
        anchor = box.snapped(centre[None])
        batch = distinct(np.vstack([anchor, box.mutate(rng, anchor.repeat(count, axis=0), 0.08 + reach / 5)]))
        totals = replicate(context, "local search", batch, [number], length)
        tried, measured = np.vstack([tried, batch]), np.append(measured, system.measure(totals[:, 0]))
        rounds = np.append(rounds, np.full(len(batch), number))
        totals = replicate(context, f"anchor/{number}", anchor, range(4), long // 4)
        with one_blas_thread():
            trend = _fit(context, tried, measured, rounds, target, length)
            shortfall = trend(anchor, system.measure(totals.sum(axis=1)))
            centre = _cheapest_near(box, shortfall, centre, reach)
            leaders = _rounded(box, shortfall, rng, centre)
        centre = leaders[0] if model.layout.rates(box.free).any() else centre
    with one_blas_thread():
        field = _field(box, shortfall, rng, leaders)
    sure = known[front.kept("throughput_low") >= target]
    # Steps towards the largest design, for a budget too small to prove a close one.
    steps = box.tidied(leaders[0] * (box.high / leaders[0]) ** np.array([[0.1], [0.2], [0.35], [0.6]]))
    field = distinct(np.vstack([field, steps, sure[np.argsort(model.price(sure))[:3]], box.high]))
    spent = len(tried) * length + len(_REACHES) * long
    return Stage(in_order(np.arange(len(field)), len(field), design=field), spent)


def _fit(
    context: Context, designs: Floats, measured: Floats, rounds: Integers, target: float, length: int
) -> Callable[[Floats, Floats], Shortfall]:
    """Ridge regression that leans towards the approximation. One design's throughput sets its level."""
    system = network_of(context)
    offered = system.model.total_rate
    floor = min(0.5 * (1 - target / offered), 3e-3)

    def odds(throughput: Floats) -> Floats:
        share = np.clip(throughput / offered, 1e-12, 1)
        return np.log((1 - share + floor) / share)

    # Where the approximation does not settle, its jumps would mislead the search.
    trusted = system.expansion.settles(designs[rounds == rounds[-1]][:32])

    def inputs(rows: Floats) -> Floats:
        approximate = (
            odds(system.expansion.predict(rows, context.workers)) if trusted else np.zeros(len(rows))
        )
        return np.column_stack([approximate, system.space.features(rows)])

    rows, values, wanted = inputs(designs), odds(measured), odds(np.array(target))
    # The noise of a count of losses, and a misfit that grows away from the target.
    variances = 2 / (length * (1 - measured / offered) + 1) + 0.02**2 + (0.05 * (values - wanted)) ** 2
    # The designs of a round share their luck, so each round has its own intercept.
    terms = np.hstack([rows, np.eye(rounds[-1] + 1)[rounds]])
    weighted = terms.T * (0.85 ** (rounds[-1] - rounds) / variances)
    ridge = np.diag(np.where(np.arange(terms.shape[1]) < rows.shape[1], 10, 1e-6))
    slopes = np.linalg.solve(weighted @ terms + ridge, weighted @ (values - rows[:, 0]))[: rows.shape[1]]
    slopes[0] += 1

    def through(anchor: Floats, throughput: Floats) -> Shortfall:
        level = odds(throughput) - inputs(anchor) @ slopes - wanted
        return lambda rows: (
            inputs(rows) @ slopes + level + _CURVATURE * (np.log(rows / anchor) ** 2).sum(axis=1)
        )

    return through


def _cheapest_near(box: Box, shortfall: Shortfall, centre: Floats, reach: float) -> Floats:
    """With capacities that need not be whole. Where the target is out of reach, it is approached."""
    free, step = box.free, 1e-4
    if not free.any():
        return centre
    extra = box.layout.is_capacity
    low = np.maximum(centre / (1 + reach) - extra, box.low)
    high = np.minimum(centre * (1 + reach) + extra, box.high)
    prices = (box.model.unit_costs * centre)[free]
    prices = len(prices) * prices / (prices.sum() or 1) + 1e-4

    def designs(factors: Floats) -> Floats:
        rows = np.tile(centre, (len(factors), 1))
        rows[:, free] *= factors
        return rows

    def slack(factors: Floats) -> float:
        return allowed - float(shortfall(designs(factors[None]))[0])

    def slopes(factors: Floats) -> Floats:
        values = shortfall(designs(np.vstack([factors, factors + step * np.eye(len(factors))])))
        return (values[0] - values[1:]) / step

    allowed = max(float(shortfall(np.array([centre, high])).min()), 0)
    found = minimize(
        lambda factors: (prices @ factors, prices),
        np.ones(free.sum()),
        jac=True,
        method="SLSQP",
        bounds=np.column_stack([low / centre, high / centre])[free],
        constraints={"type": "ineq", "fun": slack, "jac": slopes},
        options={"maxiter": min(60, 3000 // int(free.sum())), "ftol": 1e-4},
    )
    return np.clip(designs(np.nan_to_num(found.x, nan=1)[None])[0], low, high)


def _faster(box: Box, designs: Floats, powers: Floats) -> Floats:
    return np.clip(designs * np.exp(powers[:, None] * ~box.layout.is_capacity), box.low, box.high)


def _rounded(box: Box, shortfall: Shortfall, rng: np.random.Generator, centre: Floats) -> Floats:
    """Roundings of the capacities, each with its rates scaled to just meet the target; the cheapest first."""
    nudges = rng.uniform(-0.5, 0.5, (_ROUNDINGS, len(centre))) * np.linspace(0, 1.3, _ROUNDINGS)[:, None]
    designs = distinct(box.snapped(centre + nudges * box.layout.is_capacity))
    low, high = np.full(len(designs), -0.3), np.full(len(designs), 0.3)
    for _ in range(11):
        middle = (low + high) / 2
        misses = shortfall(_faster(box, designs, middle)) > 0
        low, high = np.where(misses, middle, low), np.where(misses, high, middle)
    designs = _faster(box, designs, high)
    return designs[np.lexsort((box.model.price(designs), np.maximum(shortfall(designs), 0)))]


def _field(box: Box, shortfall: Shortfall, rng: np.random.Generator, leaders: Floats) -> Floats:
    """Designs on both sides of the target, for the race."""
    model = box.model
    if model.layout.rates(box.free).any():
        return box.tidied(_faster(box, leaders[:1].repeat(len(_RUNGS), axis=0), _RUNGS))
    shaken = (box.mutate(rng, rng.choice(leaders[:8], 1000), strength) for strength in (0.06, 0.12))
    near = np.vstack([leaders, *shaken])
    near = distinct(np.vstack([near, box.transfer(rng, near)]))
    gaps, prices = shortfall(near), model.price(near)
    # The most promising at each price.
    levels = np.unique(prices)
    levels = levels[np.argsort(np.abs(levels - model.price(leaders[0])), kind="stable")[:24]]
    return np.vstack([near[prices == level][np.argsort(gaps[prices == level])[:8]] for level in levels])


def all_up_to(box: Box, price: float) -> Floats | None:
    """Every design that costs no more, unless a rate is free or they are too many."""
    model = box.model
    if model.layout.rates(box.free).any():
        return None
    designs = box.low[None]
    for place in np.flatnonzero(box.free):
        unit, span = model.unit_costs[place], box.high[place] - box.low[place]
        spare = (price - model.price(designs)) / unit + 1e-9 if unit else np.full(len(designs), span)
        counts = np.clip(np.floor(spare), -1, span).astype(int) + 1
        if counts.sum() > _MOST_ENUMERATED:
            return None
        designs = np.repeat(designs, counts, axis=0)
        designs[:, place] += np.arange(len(designs)) - np.repeat(np.cumsum(counts) - counts, counts)
    return designs
