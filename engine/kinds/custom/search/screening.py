"""The second stage: a GA on the surrogate picks the designs that are worth racing."""

from functools import partial

import numpy as np

from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.kinds.custom.search.cloud import Merit, varied
from ordinalq.engine.kinds.custom.search.rounds import Trained
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.kinds.custom.search.surrogate import Surrogate
from ordinalq.engine.kinds.custom.search.tune import P
from ordinalq.engine.kinds.custom.spaces import CustomSpace
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.stages.screening.genetic import Screened
from ordinalq.engine.support.arrays import Floats, distinct, first_of_each, ranked, stacked
from ordinalq.engine.support.parallel import one_blas_thread

_POPULATION = 64
_MARGINS = (1.5, 2.5, 0.7, 4.0, 0.0, 7.0)  # inside each target, in the surrogate's standard errors


def screen(context: Context, trained: Trained, count: int) -> Stage:
    """The surrogate's best, and in case it errs: designs around that, the best yet called, and today's."""
    system, rng = custom_of(context), context.streams("screening").generator()
    space, region, champions = system.space, np.array(trained.region), np.array(trained.champions)
    with one_blas_thread():
        surrogate = trained.restored_surrogate(context)
        inputs = surrogate.region.inputs(champions[:1])
        errors = np.sqrt(np.abs([each.kriging.covariance(inputs)[0, 0] for each in surrogate.outputs[1:]]))
        merits = [partial(surrogate.merit, severity=3 * trained.severity, margins=margin * errors) for margin in _MARGINS]
        generations = 40 + 4 * region.shape[1]
        found = _evolve(space, rng, merits[0], stacked([champions, region]), generations)
        best = found.designs[0]
        ladder = [
            _evolve(space, rng, merit, stacked([best, region]), generations // 2).designs[0]
            for merit in merits[1 : 1 + count // 3]
            if len(errors)
        ]
        # Short steps from the best towards others of the region, and the best that differs in each variable.
        reach = rng.uniform(0.2, 0.7, (len(region), 1))
        between = space.near(rng, space.positions(best) * (1 - reach) + space.positions(region) * reach)
        between = np.where(space.layout.is_choice, best, between)
        around = distinct(stacked([between, varied(space, rng, np.tile(best, (256, 1)), region), region]))
        apart = ((surrogate.region.inputs(around).axes - surrogate.region.inputs(best[None]).axes) ** 2).mean(axis=1)
        around = around[space.allows(around) & ((apart > 0.05) | ((around != best) & (space.layout.step > 0)).any(axis=1))]
        around = around[ranked(merits[0](around))]
        today = stacked([region[:0], *system.baselines.values()])
        called = _best_called(Sample.from_table(trained.table), surrogate, merits[0], trained.noisy)
        sure = [best, *ladder, today[space.allows(today)], champions[1:], called[: max(count // 6, 1)]]
        designs = distinct(stacked([*sure, around, found.designs]))[:count]
        predicted = system.goal.sign * surrogate.predict(designs)[:, 0]
    scale, sign = surrogate.outputs[0].scale, system.goal.sign
    curves = {"ga_best": found.best, "ga_median": found.median}
    table = {"design": designs, "predicted": predicted, "kept": np.ones(len(designs), bool)}
    return Stage(table, curves={name: (sign * scale.outward(np.array(each))).tolist() for name, each in curves.items()})


def _evolve(space: CustomSpace, rng: np.random.Generator, merit: Merit, starts: Floats, generations: int) -> Screened:
    """Tournaments pick the parents, and the best distinct designs live on."""
    designs, merits, best, median = starts[:0], np.empty(0), [], []
    children = starts
    for _ in range(generations):
        designs, merits = stacked([designs, children]), np.append(merits, merit(children))
        unique = first_of_each(designs)
        kept = unique[ranked(merits[unique])[:_POPULATION]]
        designs, merits = designs[kept], merits[kept]
        best.append(float(merits[0]))
        median.append(float(np.median(merits)))
        parents = designs[rng.integers(len(designs), size=(2, 2 * _POPULATION)).min(axis=0)]
        children = varied(space, rng, parents, designs)
        children = children[space.bounds.hold(children)]
    return Screened(designs, merits, best, median)


def _best_called(sample: Sample, surrogate: Surrogate, merit: Merit, noisy: bool) -> Floats:
    """With noise, the lowest figures are mostly luck, so the surrogate ranks them."""
    sample = sample[sample.failed == sample.failed.min()]
    if noisy:
        return distinct(sample.design[ranked(merit(sample.design))])
    return distinct(sample.design[np.lexsort((sample.scores[:, 0], np.maximum(sample.scores[:, 1:], 0).sum(axis=1)))])
