"""The first stage: the surrogate learns in rounds, each around the best region so far."""

from dataclasses import field

import numpy as np

from ordinalq.engine.core.stage import Context
from ordinalq.engine.kinds.custom.search.descent import MOST_ROWS, Descent
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.kinds.custom.search.surrogate import Surrogate
from ordinalq.engine.kinds.custom.seeds import search_seeds
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.sampling.estimates import rank_correlation
from ordinalq.engine.stages.surrogate import training
from ordinalq.engine.support.arrays import Flags, among, stacked
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.parallel import one_blas_thread

_MOST_DESCENTS = 4


class Trained(training.Surrogate):
    """Its table is a `Sample`, with each row's `descent` and what was `predicted` for it before its calls.

    The rows that are `checked` are the later half of the best descent.
    """

    descent: int = 0  # the best
    region: list[list[float]] = field(default_factory=list)
    settings: list[Json] = field(default_factory=list)
    severity: float = 1.0
    # The best of each descent, best first; and one of some rounds before, in case the last fits went astray.
    champions: list[list[float]] = field(default_factory=list)
    noisy: bool = True

    def restored_surrogate(self, context: Context) -> Surrogate:
        sample = Sample.from_table(self.table)[self.table["descent"] == self.descent]
        return Surrogate(custom_of(context).space, sample, np.array(self.region), self.settings, 0)


def learn_in_rounds(context: Context, calls: int) -> Trained:
    """If a descent ends with calls to spare, another starts afresh, since there may be a deeper valley."""
    system, rng = custom_of(context), context.streams("surrogate").generator()
    seeds, probe, descents = search_seeds(rng, calls), system.space.sample(rng, 50), list[Descent]()
    with one_blas_thread():
        while len(descents) < _MOST_DESCENTS:
            known = probe[:0] if descents else system.advisable_baselines
            descents.append(Descent(context, rng, seeds, known))
            descents[-1].run()
            seeds, called = (
                seeds[descents[-1].blocks.spent :],
                stacked(each.sample.design for each in descents),
            )
            is_exhausted = among(probe, called).all() or len(called) > MOST_ROWS / 2
            if is_exhausted or len(seeds) < descents[0].blocks.spent / 2:
                break
        return _trained(descents, system.goal.sign)


def _trained(descents: list[Descent], sign: float) -> Trained:
    def rank(number: int) -> tuple[bool, bool, float]:
        """A descent that never met the noise which another did has only been lucky."""
        surrogate = descents[number].surrogate
        assert surrogate
        objective, *targets = surrogate.predict(descents[number].best[None])[0]
        return not descents[number].noisy, max(targets, default=0) > 0, objective

    order = sorted((number for number, each in enumerate(descents) if each.surrogate), key=rank)
    best, sample = descents[order[0]], sum((each.sample for each in descents[1:]), descents[0].sample)
    assert best.surrogate  # a model whose first calls all fail has stopped the run
    predicted, measured = np.concatenate([each.predicted for each in descents]), sample.scores[:, 0]
    descent = np.arange(len(descents)).repeat([len(each.sample) for each in descents])
    checked = _later_half((descent == order[0]) & np.isfinite(predicted) & np.isfinite(measured))
    columns = {"objective": sign * measured, "predicted": sign * predicted, "checked": checked}
    return Trained(
        {**vars(sample), "descent": descent, **columns},
        int(sample.customers.sum()),
        source="trained in this run",
        accuracy={"rank_correlation": rank_correlation(predicted[checked], measured[checked])},
        descent=order[0],
        region=best.region.tolist(),
        settings=[each.used for each in best.surrogate.outputs],
        severity=best.cooling.severity,
        champions=[descents[number].best.tolist() for number in order]
        + [each.tolist() for each in best.past_bests[-5::-1][:1]],
        noisy=sample.is_noisy,
    )


def _later_half(marked: Flags) -> Flags:
    return marked & (marked.cumsum() > marked.sum() // 2)
