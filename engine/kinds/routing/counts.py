"""Each server's turns in a period, and a good order for them."""

import numpy as np

from ordinalq.engine.kinds.routing import ordering
from ordinalq.engine.kinds.routing.approximation import Theory
from ordinalq.engine.kinds.routing.model import Model
from ordinalq.engine.kinds.routing.sequences import canonical
from ordinalq.engine.sampling import variates
from ordinalq.engine.support.arrays import Floats, Integers


def most_turns(model: Model, period: int) -> Integers:
    """That leave each server stable."""
    return np.ceil(np.minimum(model.capacities, 2) * period * (1 - 1e-12)).astype(np.int64) - 1


def rounded(shares: Floats, period: int, most: Integers | None = None) -> Integers:
    """Whole turns near these shares that add up to `period`, within `most` if that is possible."""
    most = most if most is not None and most.sum() >= period else np.full(len(shares), period)
    counts = np.minimum(np.floor(shares * period + 1e-9).astype(np.int64), most)
    for _ in range(period - counts.sum()):
        counts[np.where(counts < most, shares * period - counts, -np.inf).argmax()] += 1
    return counts


def transfers(theory: Theory, counts: Integers, model: Model | None = None) -> Floats:
    """The change in cost, under even turns, when one turn goes from the row's server to the column's."""
    model, period = model or theory.model, int(counts.sum())
    shares = np.maximum(counts + np.array([[-1], [0], [1]]), 0) / period
    fewer, same, more = shares * (theory.even_waits(shares) + model.counts_service * model.means)
    lost = np.where(counts > 0, fewer - same, np.inf)
    changes = lost[:, None] + np.where(counts < most_turns(model, period), more - same, np.inf)
    if model.occupancy_weight:
        loads, step = shares[1] / model.capacities, 1 / (period * model.capacities)
        mean = loads.mean() + (step - step[:, None]) / len(step)
        change = step * (step + 2 * loads) + (step * (step - 2 * loads))[:, None]
        square = (loads**2).mean() + change / len(step)
        changes += model.occupancy_weight * (np.sqrt(np.maximum(square - mean**2, 0)) - loads.std())
    np.fill_diagonal(changes, np.inf)
    return changes


def moved(counts: Integers, transfer: int) -> Integers:
    """`transfer` is a flat position in the table of `transfers`."""
    giver, taker = divmod(transfer, len(counts))
    return counts + (np.arange(len(counts)) == taker) - (np.arange(len(counts)) == giver)


def best_counts(theory: Theory, shares: Floats, period: int, model: Model | None = None) -> Integers | None:
    """By descent from the rounded shares. None if no counts with this period are stable."""
    most = most_turns(theory.model, period)
    if most.sum() < period:
        return None
    counts = rounded(shares, period, most)
    for _ in range(4 * len(counts)):
        changes = transfers(theory, counts, model)
        if not changes.min() < 0:
            break
        counts = moved(counts, int(changes.argmin()))
    return counts


def arranged(theory: Theory, counts: Integers, rng: np.random.Generator, effort: int) -> Integers:
    """A sequence with these counts: `effort` tries at the offsets, then four times as many sweeps."""
    period = int(counts.sum())
    weights = theory.lag_weights(counts / period)
    sequence = ordering.search_offsets(counts, period, weights, rng.random((effort, 2)))
    heat = rng.uniform(0.3, 1.5) * ordering.irregularity(sequence, counts, weights) / period
    chances = variates.uniform(rng, 4 * effort * period)
    return canonical(ordering.anneal(sequence, counts, weights, heat, chances))
