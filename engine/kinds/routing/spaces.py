"""The routing designs that a search may try, and how it moves among them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ordinalq.engine.core.space import Grid, Space, Variation
from ordinalq.engine.kinds.routing.approximation import Theory, best_shares
from ordinalq.engine.kinds.routing.counts import arranged, most_turns, moved, rounded, transfers
from ordinalq.engine.kinds.routing.kernel import BILLIARD, SEQUENCE, SHORTEST_WAIT
from ordinalq.engine.kinds.routing.layout import Layout
from ordinalq.engine.kinds.routing.model import Model
from ordinalq.engine.kinds.routing.sequences import billiard_period
from ordinalq.engine.support.arrays import Flags, Floats, Integers, ranked

_NEIGHBOURS, _EFFORT = 24, 20


@dataclass(eq=False)
class _Stable:
    model: Model
    width: int  # of a row
    max_period: int | None

    def within_bounds(self, designs: Floats) -> Flags:
        is_short = Layout.periods(designs) <= (self.max_period or np.inf)
        return (Layout.rule(designs) != SHORTEST_WAIT) & is_short

    def allows(self, designs: Floats) -> Flags:
        stable = self.model.stable(Layout.shares(designs, self.model.servers))
        # Moves that were combined across two periods can leave a hole.
        return ~Layout.has_holes(designs) & self.within_bounds(designs) & stable


class ShareSpace(_Stable, Grid):
    """Billiard sequences with any stable shares, or with those of the period `max_period`."""

    bits = 52.0

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """By Gibbs sampling, since hardly any shares of many servers are stable."""
        most, servers = np.minimum(self.model.capacities, 1), self.model.servers
        shares, rows = np.tile(self.model.proportional, (count, 1)), np.arange(count)
        for _ in range(40 * (servers - 1)):
            one = rng.integers(servers, size=count)
            other = (one + rng.integers(1, servers, count)) % servers
            both = shares[rows, one] + shares[rows, other]
            low, high = np.maximum(both - most[other], 0), np.minimum(both, most[one])
            shares[rows, one] = low + rng.random(count) * (high - low)
            shares[rows, other] = np.maximum(both - shares[rows, one], 0)
        return self.rows(BILLIARD, shares)

    def rows(self, rule: int, shares: Floats) -> Floats:
        """With `max_period`, a billiard sequence's shares are multiples of its reciprocal."""
        if rule == BILLIARD and (period := self.max_period):
            rows = [
                Layout.sequence_row(billiard_period(rounded(each, period)), self.width) for each in shares
            ]
        else:
            rows = [Layout.row(rule, each, self.width) for each in shares]
        return np.array(rows).reshape(-1, self.width)


@dataclass(eq=False)
class SequenceSpace(_Stable, Space):
    """Periodic sequences, each in a good order for its counts."""

    longest: int  # the longest period that a search tries

    @cached_property
    def theory(self) -> Theory:
        return Theory(self.model, self.longest)

    @cached_property
    def best_shares(self) -> Floats:
        return best_shares(self.model, self.theory.even_waits)

    def _rows(self, rng: np.random.Generator, field: list[Integers]) -> Floats:
        effort = max(min(_EFFORT, 2500 // self.longest), 1)
        rows = [
            Layout.sequence_row(arranged(self.theory, counts, rng, effort), self.width) for counts in field
        ]
        return np.array(rows).reshape(-1, self.width)

    def _near(self, rng: np.random.Generator, shares: Floats, period: int, strength: float) -> Integers:
        """Each share moved by about `strength` of its room to grow, or of itself if that is less."""
        room = np.minimum(self.model.capacities - shares, shares + 0.05 * self.model.proportional)
        shaken = np.maximum(shares + strength * room * rng.standard_normal(len(shares)), 1e-12)
        return rounded(shaken / shaken.sum(), period, most_turns(self.model, period))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        longest, best = self.longest, self.best_shares
        periods = rng.integers(longest // 2 + 1, longest + 1, min(count, 64)).tolist()
        return self._rows(rng, [self._near(rng, best, period, rng.uniform(0, 0.5)) for period in periods])

    def mutate(self, rng: np.random.Generator, designs: Floats, strength: float) -> Floats:
        pairs = zip(Layout.shares(designs, self.model.servers), Layout.periods(designs), strict=True)
        return self._rows(rng, [self._near(rng, shares, int(period), strength) for shares, period in pairs])

    def neighbours(self, rng: np.random.Generator, design: Floats, reach: int) -> Floats:
        """One turn transferred (reach 0), or all shares shaken a little (1) or more (2), at any period."""
        counts = np.bincount(Layout.sequence(design), minlength=self.model.servers)
        period, longest = int(counts.sum()), self.longest
        if reach == 0:
            changes = transfers(self.theory, counts).ravel()
            picks = [each for each in ranked(changes)[:_NEIGHBOURS].tolist() if np.isfinite(changes[each])]
            return self._rows(rng, [counts, *(moved(counts, each) for each in picks)])
        periods = rng.integers(period if reach == 1 else longest // 2 + 1, longest + 1, _NEIGHBOURS).tolist()
        return self._rows(rng, [self._near(rng, counts / period, each, 0.06 * reach) for each in periods])

    def complexity(self, designs: Floats) -> Floats:
        return np.minimum(Layout.periods(designs), 1e9)

    def variations(self, design: Floats) -> list[Variation]:
        """Each server with a turn, or a twentieth of its share, less and more. The largest other makes up."""
        model, rng, found = self.model, np.random.default_rng(0), []
        shares, period = Layout.shares(design, model.servers), Layout.periods(design)
        for server in range(model.servers if model.servers > 1 and shares.any() else 0):
            other = int(np.where(np.arange(model.servers) == server, -1, shares).argmax())
            for sign in -1, 1:
                step, changed = sign * (1 / period or shares[server] / 20), shares.copy()
                changed[[server, other]] += step, -step
                if changed.min() < -1e-9 or step == 0:
                    continue
                if Layout.rule(design) == SEQUENCE:
                    counts = np.round(changed * period).astype(np.int64)
                    found.append(Variation(server, str(counts[server]), self._rows(rng, [counts])[0]))
                else:
                    row = Layout.row(int(Layout.rule(design)), np.maximum(changed, 0), len(design))
                    found.append(Variation(server, f"{changed[server]:.2%}", row))
        return found
