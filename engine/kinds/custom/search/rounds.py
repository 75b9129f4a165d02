"""The first stage: the surrogate learns in rounds, each around the best region so far."""

from dataclasses import field
from functools import partial

import numpy as np

from ordinalq.engine.core.stage import Context
from ordinalq.engine.kinds.custom.search.cloud import settled, varied
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.kinds.custom.search.surrogate import Surrogate
from ordinalq.engine.kinds.custom.search.tune import P
from ordinalq.engine.kinds.custom.seeds import search_seeds
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.sampling.estimates import rank_correlation
from ordinalq.engine.stages.surrogate import training
from ordinalq.engine.support.arrays import Floats, among, distinct, ranked, stacked
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.parallel import one_blas_thread

_MOST_ROWS, _MOST_STARTS = 2400, 4


class Trained(training.Surrogate):
    """Its table is a `Sample`, with the `start` that each row belongs to and what was `predicted` for it."""

    start: int = 0  # the one that found the best region
    region: list[list[float]] = field(default_factory=list)  # designs that fill it
    settings: list[Json] = field(default_factory=list)
    severity: float = 1.0
    champions: list[list[float]] = field(default_factory=list)  # the best design of each start
    noisy: bool = True

    def restored_surrogate(self, context: Context) -> Surrogate:
        sample = Sample.from_table(self.table)[self.table["start"] == self.start]
        return Surrogate(custom_of(context).space, sample, np.array(self.region), self.settings, 0)


def learn_in_rounds(context: Context, calls: int) -> Trained:
    """If a descent ends with calls to spare, another starts afresh, since there may be a deeper valley."""
    rng, descents = context.streams("surrogate").generator(), list[_Descent]()
    seeds = search_seeds(rng, calls)
    with one_blas_thread():
        while len(descents) < _MOST_STARTS:
            spent, rows = sum(each.spent for each in descents), sum(len(each.sample) for each in descents)
            if descents and (calls - spent < descents[0].spent / 2 or rows > _MOST_ROWS / 2):
                break
            descents.append(_Descent(context, rng, seeds[spent:], is_first=not descents))
            descents[-1].run()
    return _report(context, [each for each in descents])


class _Descent:
    """From a sample of the whole space down to one region. It may make as many calls as it has seeds."""

    def __init__(self, context: Context, rng: np.random.Generator, seeds: np.ndarray, is_first: bool) -> None:
        self._context, self._system, self._rng, self._seeds = context, custom_of(context), rng, seeds
        self._space, self._size = self._system.space, max(int(self._system.space.is_free.sum()), 1)
        self._batch = 2 * int(np.clip(len(seeds) / P.rounds, 4, 36) / 2)
        self.spent, self.severity, self._temperature = 0, P.sev, np.inf
        self._blocks, self._open, self._seeds_each = 0, list[np.ndarray](), 1
        self._cloud = self.region = self._space.sample(rng, P.cloud)
        self._is_first, self.predicted, self._fresh = is_first, list[float](), self._cloud[:0]
        self.surrogate: Surrogate | None = None
        self.best = self._cloud[0]

    def run(self) -> None:
        space, calls = self._space, len(self._seeds)
        count = 2 * int(min(max(P.first * calls, min(self._size + 4, calls / 2), 8), 60 + 6 * self._size) / 2)
        known = stacked([self._cloud[:0], *self._system.baselines.values()])[: self._is_first]
        self.sample = self._call(stacked([known[space.allows(known)], space.sample(self._rng, count)])[:count])
        while (self.sample.failed < 1).sum() < 3 and self._left:
            self.sample += self._call(space.sample(self._rng, min(self._batch, self._left)))
        if (self.sample.failed == 1).all():
            return
        while self._learn() and self._left and len(self.sample) < _MOST_ROWS:
            self.sample += self._call(self._next_designs())

    @property
    def _left(self) -> int:
        """Rows that the budget still allows."""
        return (len(self._seeds) - self.spent) // self._seeds_each

    def _learn(self) -> bool:
        """Fits the surrogate, and moves the cloud. False if there is no more to learn here."""
        earlier = self.surrogate
        self.region = stacked([self._cloud, self._fresh.repeat(P.cloud // self._batch // 2 + 1, axis=0)])
        surrogate = Surrogate(self._space, self.sample, self.region, earlier.learned if earlier else [], P.evals)
        self.surrogate, objective = surrogate, surrogate.outputs[0]
        merit = partial(surrogate.merit, severity=self.severity)

        # The cloud should be so wide that its designs differ by about as much as the surrogate is surprised.
        past = surrogate.past_limits(surrogate.region.inputs(self._cloud))
        errors = np.array([each.surprise for each in surrogate.outputs[1:]])
        binding = np.minimum(2 * (past > -errors).mean(axis=0), 1)
        surprise = np.sqrt(objective.surprise**2 + ((binding * errors * surrogate.prices) ** 2).sum())
        wanted = P.kappa * surprise * (100 / min(len(self.sample), 400)) ** P.power / np.sqrt(self._size / 2)
        now = merit(self._cloud).std() / np.sqrt(self._size / 2)
        previous = min(self._temperature / objective.scale.unit, now)
        temperature = max(wanted, P.cool * previous, 1e-9)
        self._temperature = temperature * objective.scale.unit
        self._cloud, merits = settled(self._space, self._rng, self._cloud, merit, temperature, P.steps + self._size // 2)
        pool = stacked([self._cloud, self.best, self.sample.design[-self._batch :]])
        self.best = pool[np.argmin(merit(pool))]
        leaders, merits = settled(self._space, self._rng, stacked([self.best, self._cloud[ranked(merits)[:31]]]), merit, temperature / 20, 10)
        self.best = leaders[np.argmin(merits)]

        meeting = (surrogate.past_limits(surrogate.region.inputs(self._cloud)) <= 0).all(axis=1).mean()
        self.severity = float(np.clip(self.severity * (2 if meeting < 0.25 else 0.7 if meeting > 0.5 else 1), P.sev, 1e4))
        if self._system.goal.width:
            self._context.calls.best = f"{self._system.goal.sign * surrogate.predict(self.best[None])[0, 0]:.5g}"
        if P.debug:
            print(len(self.sample), self.spent, f"T {self._temperature:.3g} surprise {surprise:.2f} unit {objective.scale.unit:.3g} sev {self.severity:.1f} meet {meeting:.2f} sd {self._space.positions(self._cloud).std(axis=0).mean():.3f}", "excess %.4f" % P.debug(self._system.layout.values(self.best)), np.round(np.exp(objective.used["logs"][:15]), 3).tolist())
        noisy = self.sample.is_noisy
        size = max(self.spent // P.growth, 1) if noisy else 1
        if size >= 1.4 * self._seeds_each and len(self._seeds) - self.spent >= size * self._batch:
            self._seeds_each, self._open = size, []
        width = self._space.positions(self._cloud).std(axis=0).max()
        untried = (~among(self._cloud, self.sample.design)).mean()
        done = width < 3e-4 or (untried < 0.02 and (not noisy or len(distinct(self._cloud)) < 3)) or np.ptp(self.sample.scores[-3 * self._batch:], axis=0).max() == 0
        self._idle = (getattr(self, "_idle", 0) + 1) * done
        return self._idle < 2

    def _next_designs(self) -> Floats:
        """The best so far, one that was called before, and designs from the cloud."""
        rng, space, count = self._rng, self._space, self._left if self._left < 1.5 * self._batch else self._batch
        nearby = varied(space, rng, np.tile(self.best, (4 * count, 1)), self._cloud)
        cloud = distinct(rng.permutation(self._cloud))
        others = distinct(stacked([cloud, nearby[space.allows(nearby)]]))
        old = among(others, self.sample.design)
        if self.sample.is_noisy:
            old[: len(cloud)] = False
        again = self._fresh[0] if len(self._fresh) else self.sample.design[np.argmin(self.sample.failed)]
        designs = distinct(stacked([self.best, others[~old], others[old]]))[: count - 1]
        self._fresh = np.resize(designs, (max(count - 1, 1), designs.shape[1])) if len(designs) else self.best[None]
        return stacked([self._fresh, again])[:count]

    def _call(self, designs: Floats) -> Sample:
        """A block of seeds serves a few designs in one round and a few in the next, which links the two."""
        size, count = self._seeds_each, len(designs)
        wanted = max(-(-count // P.m), 2)
        old = self._open[: wanted // 2]
        new = list(self.spent + size * np.arange(wanted - len(old)))
        self._open = new[::-1]
        # A block is named by the position of its first seed.
        blocks = np.resize([*new, *old], count)
        blocks[-1] = new[-1] if count > 1 else blocks[-1]
        sample = Sample.measured(self._context, designs, blocks, self._seeds[blocks[:, None] + np.arange(size)])
        self.predicted += list(self.surrogate.predict(designs)[:, 0] if self.surrogate else np.full(count, np.nan))
        self.spent += count * size
        return sample


def _report(context: Context, descents: list[_Descent]) -> Trained:
    fitted = {number: each.surrogate.predict(each.best[None])[0] for number, each in enumerate(descents) if each.surrogate}
    if not fitted:
        raise InputError("every call of the model failed.")
    start = min(fitted, key=lambda number: (np.maximum(fitted[number][1:], 0).any(), fitted[number][0]))
    best, sign = descents[start], custom_of(context).goal.sign
    sample = sum((each.sample for each in descents[1:]), descents[0].sample)
    predicted = np.concatenate([each.predicted for each in descents])
    starts = np.arange(len(descents)).repeat([len(each.sample) for each in descents])
    table = {**vars(sample), "start": starts, "objective": sign * sample.scores[:, 0], "predicted": sign * predicted}
    checked = np.isfinite(predicted + sample.scores[:, 0])
    assert best.surrogate
    return Trained(
        table,
        int(sample.customers.sum()),
        source="trained in this run",
        accuracy={"rank_correlation": rank_correlation(predicted[checked], sample.scores[checked, 0])},
        start=start,
        region=best.region.tolist(),
        settings=best.surrogate.used,
        severity=best.severity,
        champions=[descents[number].best.tolist() for number in sorted(fitted, key=lambda n: n != start)],
        noisy=sample.is_noisy,
    )
