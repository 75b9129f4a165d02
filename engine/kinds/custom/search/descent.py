"""One descent, in rounds: from a sample of the whole space down to the region of the best designs.

A cloud of designs marks the region. Each round fits a surrogate around the cloud, lets the cloud settle on it
at a lower temperature, and calls some of its designs.
"""

from functools import partial

import numpy as np

from ordinalq.engine.core.stage import Context
from ordinalq.engine.kinds.custom.search.blocks import Blocks
from ordinalq.engine.kinds.custom.search.cloud import in_one_valley, settled, varied
from ordinalq.engine.kinds.custom.search.cooling import Cooling
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.kinds.custom.search.surrogate import Surrogate
from ordinalq.engine.kinds.custom.search.telling import most_telling
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.support.arrays import Floats, Integers, among, distinct, ranked, stacked

MOST_ROWS = 2400
_ROUNDS, _CLOUD, _LEADERS, _EVALUATIONS = 28, 128, 48, 8
_SHARING = 3  # the designs of a round that share a block of seeds
_TELLING = 0.6  # of a round's designs. The others are drawn from the cloud, in case the surrogate is wrong
_FIRST, _COMMITTED = 0.15, 0.4  # of the calls: over the whole space, and until a valley is chosen
_NARROWEST = 3e-4  # of a variable's range
# A row gets one call for every so many that have been made. The rows in a fit then hold most of the calls.
_CALLS_TO_GROW = 200


class Descent:
    surrogate: Surrogate | None = None  # it stays None if every call fails
    region: Floats  # the designs that the surrogate is about

    def __init__(self, context: Context, rng: np.random.Generator, seeds: Integers, known: Floats) -> None:
        """It may make as many calls as it has `seeds`. It begins with the `known` designs and random ones."""
        self._context, self._system, self._rng = context, custom_of(context), rng
        self._space, self.blocks, calls = self._system.space, Blocks(seeds), len(seeds)
        self._size = max(int(self._space.is_free.sum()), 1)
        # Each output needs a fit in each round. Even batches keep two workers busy.
        batch = np.clip(max(calls / _ROUNDS, 0.8 * calls**0.5), 4, 36)
        self._batch = _even(batch * max(self._system.goal.width / 2 * calls / (calls + 200), 1) ** 0.6)
        self._cloud = self._space.sample(rng, _CLOUD)
        self._leaders, self._last, self.past_bests = self._cloud[:1], self._cloud[:0], list[Floats]()
        self.cooling, self.noisy, self.predicted, self._idle = Cooling(), False, list[float](), 0
        count = _even(np.clip(max(_FIRST * calls, min(self._size + 4, calls / 2)), 8, 60 + 6 * self._size))
        first = stacked([known, self._space.sample(rng, count)])[: min(count, calls) - 1]
        self.sample = self._call(stacked([first, first[-1]]))  # a repeat shows whether the seed matters

    @property
    def best(self) -> Floats:
        return self._leaders[0]

    def run(self) -> None:
        self._find_a_foothold()
        while (self.sample.failed < 1).any():
            self.noisy = self.noisy or self.sample.is_noisy
            surrogate = self._fit()
            self._move_the_cloud(surrogate)
            if self._is_finished():
                return
            size = self.blocks.spent // _CALLS_TO_GROW
            is_affordable = self.blocks.calls - self.blocks.spent >= size * self._batch
            if self.noisy and size >= 1.4 * self.blocks.size and is_affordable:
                self.blocks.grow(size)
            self.sample += self._call(self._next_designs(surrogate))

    def _find_a_foothold(self) -> None:
        """Where nearly every design fails, the search must work outwards from the few that do not."""
        space, rng, strength, is_rare = self._space, self._rng, 0.2, self.sample.failed.mean() > 0.8
        while self.blocks.rows_left and len(self.sample) < MOST_ROWS:
            working = distinct(self.sample.design[self.sample.failed < 1])
            if len(working) >= min(self._size + 2, 12) or (self.sample.failed < 1).mean() >= 0.3:
                break
            count = min(self._batch, self.blocks.rows_left)
            tried = self._call(
                self._near(working, count, strength) if len(working) else space.sample(rng, count)
            )
            self.sample += tried
            strength *= 0.6 if len(working) and tried.failed.mean() > 0.5 else 1
        if is_rare and (works := self.sample.failed < 1).any():
            self._cloud = self._near(self.sample.design[works], _CLOUD, strength)
            self._leaders = self.sample.design[works][:1]

    def _near(self, designs: Floats, count: int, strength: float) -> Floats:
        centres = designs[self._rng.integers(len(designs), size=count)]
        moved = self._space.mutate(self._rng, centres, strength)
        return np.where(self._space.allows(moved)[:, None], moved, centres)

    def _fit(self) -> Surrogate:
        self.region = stacked([self._cloud, self._last.repeat(_CLOUD // self._batch // 2 + 1, axis=0)])
        earlier = [each.learned for each in self.surrogate.outputs] if self.surrogate else []
        self.surrogate = Surrogate(self._space, self.sample, self.region, earlier, _EVALUATIONS)
        return self.surrogate

    def _move_the_cloud(self, surrogate: Surrogate) -> None:
        space, rng, merit = self._space, self._rng, partial(surrogate.merit, severity=self.cooling.severity)
        temperature = self.cooling.temperature(surrogate, self._cloud, len(self.sample))
        # While there are calls to check it, a design that may be good counts as good.
        hope = partial(merit, optimism=1 - self.blocks.spent / self.blocks.calls)
        self._cloud = settled(space, rng, self._cloud, hope, temperature, 10 + min(self._size, 24))
        # The leaders are a colder cloud, and the best of them must be good in spite of doubt.
        starts = stacked([self.best, self.sample.design[-self._batch :], self._cloud[:_LEADERS]])
        starts = stacked([starts[np.argmin(merit(starts, optimism=-0.5))], self._cloud[: _LEADERS - 1]])
        leaders = stacked([starts[0], settled(space, rng, starts, merit, temperature / 8, 10)])
        self._leaders = leaders[ranked(merit(leaders, optimism=-0.5))]
        # A cloud in several valleys is too wide for the surrogate to see the bottom of any.
        if self.noisy and self.blocks.spent > _COMMITTED * self.blocks.calls:
            self._cloud = in_one_valley(space, rng, self._cloud, self.best, merit, temperature / 2)
            self._leaders = in_one_valley(space, rng, self._leaders, self.best, merit, temperature / 2)
        self.past_bests.append(self.best)
        self.cooling.adjust_severity(surrogate, self._cloud)
        self._context.calls.best = f"{self._system.goal.sign * surrogate.predict(self.best[None])[0, 0]:.5g}"

    def _is_finished(self) -> bool:
        """The calls have run out, or for two rounds there has been nothing left to learn here."""
        is_a_point = self._space.positions(self._cloud).std(axis=0).max() < _NARROWEST
        is_known = among(self._cloud, self.sample.design).mean() > 0.98 and not self.noisy
        is_flat = not np.ptp(self.sample.scores[-3 * self._batch :], axis=0).any()
        self._idle = (self._idle + 1) * bool(is_a_point or is_known or is_flat)
        return self._idle > 1 or not self.blocks.rows_left or len(self.sample) >= MOST_ROWS

    def _next_designs(self, surrogate: Surrogate) -> Floats:
        """The best so far, the most telling others, and one to repeat on other seeds."""
        space, rng, left = self._space, self._rng, self.blocks.rows_left
        count = left if left < 1.5 * self._batch else self._batch
        nearby = varied(space, rng, np.tile(self.best, (_CLOUD, 1)), self._cloud)
        pool = distinct(stacked([self._leaders, rng.permutation(self._cloud), nearby[space.allows(nearby)]]))
        if not self.noisy:
            is_new = ~among(pool, self.sample.design)
            pool = pool[is_new] if is_new.any() else pool[:1]
        pool, weights = pool[: _CLOUD + _LEADERS], np.append(1, self.cooling.binding * surrogate.prices)
        merits = surrogate.merit(pool, self.cooling.severity)
        rows = most_telling(surrogate, rng, pool, merits, weights, self.blocks.size, int(_TELLING * count))
        designs = distinct(pool[[0, *rows, *rng.permutation(len(pool))]])
        self._last = np.resize(designs, (count, pool.shape[1])) if self.noisy else designs
        self._last = self._last[: max(count - 1, 1)]
        oddest = surrogate.oddest()
        again = self.sample.design[-self._batch :][0] if oddest is None else oddest
        return stacked([self._last, again])[:count]

    def _sharing(self) -> float:
        """Fewer designs share a block where that gains little, since only more seeds show a rare event."""
        if self.surrogate is None:
            return _SHARING
        if not self.noisy:
            return 1
        if (np.fmax.reduce(self.sample.scores) == np.fmin.reduce(self.sample.scores)).any():
            return _SHARING / 2
        # A target is about a level, which a shared seed cannot cancel.
        return _SHARING / (1 + self.cooling.binding[: self._system.goal.width - 1].max(initial=0))

    def _call(self, designs: Floats) -> Sample:
        blocks, seeds = self.blocks.deal(len(designs), self._sharing())
        expected = self.surrogate.predict(designs)[:, 0] if self.surrogate else np.full(len(designs), np.nan)
        self.predicted += expected.tolist()
        return Sample.measured(self._context, designs, blocks, seeds)


def _even(number: float) -> int:
    return 2 * int(number / 2)
