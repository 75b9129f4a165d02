"""The cost of a sequence for any distributions, by Spitzer's identity.

With S(m) the excess of m services over m gaps, a queue's mean wait is the sum of E[max(S(m), 0)] / m. Each
time is taken for a gamma with its mean and scv. That gives the wait under evenly spaced turns; its second
derivatives give what it costs that a sequence spaces them unevenly.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, expit, logit

from ordinalq.engine.kinds.routing import exact, ordering
from ordinalq.engine.kinds.routing.kernel import RANDOM, SEQUENCE
from ordinalq.engine.kinds.routing.layout import Layout
from ordinalq.engine.kinds.routing.model import Model
from ordinalq.engine.support.arrays import Floats, Integers

_LOADS = np.linspace(-8, 9, 103)  # as logits
_LEAST_SCV, _LONGEST_EXACT = 1e-3, 256


def _terms() -> tuple[Floats, Floats]:
    """Values of m, and how many terms each stands for: the first one by one, then an integral over log m."""
    first, step = 16, 0.5
    later = (first + 0.5) * np.exp(step * (np.arange(38) + 0.5))
    return np.append(np.arange(1.0, first + 1), later), np.append(np.ones(first), step * later)


def _excess(work: Floats, work_shape: Floats, time: Floats, time_shape: Floats) -> Floats:
    """E[max(X - Y, 0)] for independent gammas with these means and shapes."""
    cut = 1 / (1 + time * work_shape / (time_shape * work))
    return work * betainc(time_shape, work_shape + 1, cut) - time * betainc(time_shape + 1, work_shape, cut)


def _tabulate(capacity: float, service_scv: float, arrival_scv: float) -> Floats:
    """By load, in mean services: the wait under even turns, then the weight of each lag's variance."""
    terms, counts = _terms()
    loads = np.broadcast_to(expit(_LOADS)[:, None], (len(_LOADS), len(terms)))
    arrivals = terms / (loads * capacity)  # at the dispatcher, during m turns

    def excess(more: float) -> Floats:
        spanned = np.maximum(arrivals + more, 1e-3)
        return _excess(terms, terms / service_scv, spanned * capacity, spanned / arrival_scv) * counts / terms

    even = excess(0)
    bends = np.maximum(excess(-0.7) + excess(0.7) - 2 * even, 0) / (2 * 0.7**2)
    # Far out, differences drown in rounding, and add nothing.
    rest = bends[:, ordering.LAGS :][:, terms[ordering.LAGS :] < 2000].sum(axis=1)
    return np.log(np.maximum(np.column_stack([even.sum(axis=1), bends[:, : ordering.LAGS], rest]), 1e-30))


class Theory:
    def __init__(self, model: Model, longest: int) -> None:
        self.model, arrival_scv = model, max(model.arrival.scv, _LEAST_SCV)
        # Exact costs take a time that grows with the cube of a server's turns.
        self.is_exact = exact.solves_sequences(model) and longest <= _LONGEST_EXACT
        self.name = (
            "the exact quasi-birth-death solution" if self.is_exact else "Spitzer's identity, on two moments"
        )
        spreads = np.maximum(model.spreads, _LEAST_SCV).tolist()
        kinds = list(zip(model.capacities.tolist(), spreads, strict=True))
        tables = {kind: _tabulate(*kind, arrival_scv) for kind in set(kinds)}
        self._tables = np.array([tables[kind] for kind in kinds])

    def terms(self, shares: Floats, columns: slice = slice(None)) -> Floats:
        """Each server's row of the table, in units of time."""
        loads = np.clip(shares / self.model.capacities, 1e-300, 1 - 1e-15)
        place = (logit(loads) - _LOADS[0]) / (_LOADS[1] - _LOADS[0])
        below = np.clip(place, 1, len(_LOADS) - 3).astype(np.int64)
        tables, servers = self._tables[..., columns], np.arange(self.model.servers)
        before, low, high, after = (tables[servers, below + step] for step in (-1, 0, 1, 2))
        along = (place - below)[..., None]
        # A cubic, because the search follows the slope. Beyond the table it goes straight on.
        inside = np.clip(along, 0, 1)
        curvature = (2 - inside) * (before - 2 * low + high) + (1 + inside) * (low - 2 * high + after)
        bend = inside * (inside - 1) * curvature / 6
        logs = low + (high - low) * along + np.clip(bend, -0.1, 0.1)
        return np.exp(np.clip(logs, -200, 100)) * self.model.means[:, None]

    def even_waits(self, shares: Floats) -> Floats:
        return self.terms(shares, slice(1))[..., 0]

    def lag_weights(self, shares: Floats) -> Floats:
        """What a unit of variance at each lag adds to the cost."""
        return self.terms(shares)[:, 1:] * shares[:, None]

    def sequence_cost(self, sequence: Integers) -> float:
        """Approximate, even where `is_exact`."""
        counts = np.bincount(sequence, minlength=self.model.servers)
        shares = counts / len(sequence)
        even = self.model.cost(shares, self.even_waits(shares))
        return float(even + ordering.irregularity(sequence, counts, self.lag_weights(shares)))

    def predict(self, designs: Floats) -> Floats:
        model, shares = self.model, Layout.shares(designs, self.model.servers)
        # Under a billiard rule, each other server's turns fall early or late by an even chance.
        variances = (np.count_nonzero(shares, axis=1)[:, None] - 1) / 6
        terms = self.terms(shares)
        waits = terms[..., 0] + variances * (terms[..., 1:-1].sum(axis=-1) + terms[..., -1])
        is_random = Layout.rule(designs)[:, None] == RANDOM
        waits = np.where(is_random, exact.random_split_waits(model, shares), waits)
        costs, stable = model.cost(shares, waits), model.stable(shares)
        for row in np.flatnonzero((Layout.rule(designs) == SEQUENCE) & stable):
            known = exact.exact_cost(model, designs[row]) if self.is_exact else None
            costs[row] = self.sequence_cost(Layout.sequence(designs[row])) if known is None else known
        return np.where(stable, costs, np.inf)


def best_shares(model: Model, waits: Callable[[Floats], Floats]) -> Floats:
    """The shares of least cost, where a server's wait is convex in its share. The load must be below 1.

    Shares go out in small steps, the cheapest first, over ever narrower ranges. The standard deviation of the
    occupancies is replaced by a separable bound that touches it, again and again.
    """
    shares, steps = model.proportional, 64
    for turn in range(20 if model.occupancy_weight else 1):
        loads = shares / model.capacities
        spread = max(float(loads.std()), 1e-4) if turn else 0.05
        pull = model.occupancy_weight / (2 * spread * model.servers)
        low, high = np.zeros(model.servers), np.minimum(model.capacities * (1 - 1e-9), 1)
        for _ in range(4):
            grid = np.linspace(low, high, steps + 1)
            costs = grid * (waits(grid) + model.counts_service * model.means)
            costs += pull * (grid / model.capacities - loads.mean()) ** 2
            width = np.maximum(high - low, 1e-300) / steps
            slopes = np.maximum.accumulate(np.diff(costs, axis=0) / width).ravel()
            owners = np.argsort(slopes, kind="stable") % model.servers
            owners = owners[: np.searchsorted(np.cumsum(width[owners]), 1 - low.sum()) + 1]
            shares = low + width * np.bincount(owners, minlength=model.servers)
            low, high = np.maximum(shares - 3 * width, low), np.minimum(shares + 3 * width, high)
        shares = shares / shares.sum() if shares.sum() > 0 else model.proportional
    return shares if model.stable(shares) else model.proportional
