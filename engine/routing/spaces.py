"""The routing designs that a search may try, and how it moves among them."""

from typing import TYPE_CHECKING

import numpy as np

from ordinalq.engine.arrays import Flags, Floats, Integers, ranked
from ordinalq.engine.routing.counts import arranged, most_turns, moved, rounded, transfers
from ordinalq.engine.routing.designs import as_row, periods_of, sequence_of, sequence_row, shares_of
from ordinalq.engine.routing.kernel import BILLIARD, SEQUENCE
from ordinalq.engine.system import Grid, Landscape, Variation

if TYPE_CHECKING:
    from ordinalq.engine.routing.system import RoutingSystem

_NEIGHBOURS, _EFFORT = 24, 20


class _Stable:
    def __init__(self, system: "RoutingSystem") -> None:
        self._system, self._model = system, system.model

    def allows(self, designs: Floats) -> Flags:
        # Moves that were combined across two periods can leave a hole.
        whole = ~((designs[:, 1:-1] == 0) & (designs[:, 2:] > 0)).any(axis=1) | (designs[:, 0] != SEQUENCE)
        return whole & self._system.within_bounds(designs) & self._system.stable(designs, 1)


class ShareSpace(_Stable, Grid):
    """Billiard sequences with any stable shares, or with those of the period `max_period`."""

    bits = 52.0

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """By Gibbs sampling, since hardly any shares of many servers are stable."""
        most, servers = np.minimum(self._model.capacities, 1), self._model.servers
        shares, rows = np.tile(self._model.proportional, (count, 1)), np.arange(count)
        for _ in range(40 * (servers - 1)):
            one = rng.integers(servers, size=count)
            other = (one + rng.integers(1, servers, count)) % servers
            both = shares[rows, one] + shares[rows, other]
            low, high = np.maximum(both - most[other], 0), np.minimum(both, most[one])
            shares[rows, one] = low + rng.random(count) * (high - low)
            shares[rows, other] = np.maximum(both - shares[rows, one], 0)
        return self._system.published_rows(BILLIARD, shares)


class SequenceLandscape(_Stable, Landscape):
    """Periodic sequences, each in a good order for its counts."""

    def _rows(self, rng: np.random.Generator, field: list[Integers]) -> Floats:
        system = self._system
        effort = max(min(_EFFORT, 2500 // system.longest), 1)
        rows = [sequence_row(arranged(system.theory, counts, rng, effort), system.width) for counts in field]
        return np.array(rows).reshape(-1, system.width)

    def _near(self, rng: np.random.Generator, shares: Floats, period: int, strength: float) -> Integers:
        """Each share moved by about `strength` of its room to grow, or of itself if that is less."""
        room = np.minimum(self._model.capacities - shares, shares + 0.05 * self._model.proportional)
        shaken = np.maximum(shares + strength * room * rng.standard_normal(len(shares)), 1e-12)
        return rounded(shaken / shaken.sum(), period, most_turns(self._model, period))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        longest, best = self._system.longest, self._system.best_shares
        periods = rng.integers(longest // 2 + 1, longest + 1, min(count, 64)).tolist()
        return self._rows(rng, [self._near(rng, best, period, rng.uniform(0, 0.5)) for period in periods])

    def neighbours(self, rng: np.random.Generator, design: Floats, reach: int) -> Floats:
        """One turn transferred (reach 0), or all shares shaken a little (1) or more (2), at any period."""
        counts = np.bincount(sequence_of(design), minlength=self._model.servers)
        period, longest = int(counts.sum()), self._system.longest
        if reach == 0:
            changes = transfers(self._system.theory, counts).ravel()
            picks = [each for each in ranked(changes)[:_NEIGHBOURS].tolist() if np.isfinite(changes[each])]
            return self._rows(rng, [counts, *(moved(counts, each) for each in picks)])
        periods = rng.integers(period if reach == 1 else longest // 2 + 1, longest + 1, _NEIGHBOURS).tolist()
        return self._rows(rng, [self._near(rng, counts / period, each, 0.06 * reach) for each in periods])

    def complexity(self, designs: Floats) -> Floats:
        return np.minimum(periods_of(designs), 1e9)

    def variations(self, design: Floats) -> list[Variation]:
        """Each server with a turn, or a twentieth of its share, less and more. The largest other makes up."""
        model, rng, found = self._model, np.random.default_rng(0), []
        shares, period = shares_of(design[None], model.servers)[0], periods_of(design[None])[0]
        for server in range(model.servers if model.servers > 1 and shares.any() else 0):
            other = np.where(np.arange(model.servers) == server, -1, shares).argmax()
            for sign in -1, 1:
                step, changed = sign * (1 / period or shares[server] / 20), shares.copy()
                changed[[server, other]] += step, -step
                if changed.min() < -1e-9 or step == 0:
                    continue
                if design[0] == SEQUENCE:
                    counts = np.round(changed * period).astype(np.int64)
                    found.append(Variation(server, str(counts[server]), self._rows(rng, [counts])[0]))
                else:
                    row = as_row(int(design[0]), np.maximum(changed, 0), len(design))
                    found.append(Variation(server, f"{changed[server]:.2%}", row))
        return found
