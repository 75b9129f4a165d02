"""The second stage: a GA on the surrogate picks the designs that are worth racing."""

from functools import partial

import numpy as np

from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.kinds.custom.search.cloud import Merit, evolved, varied
from ordinalq.engine.kinds.custom.search.rounds import Trained
from ordinalq.engine.kinds.custom.search.sample import Sample
from ordinalq.engine.kinds.custom.search.surrogate import Surrogate
from ordinalq.engine.kinds.custom.spaces import CustomSpace
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.support.arrays import Floats, distinct, ranked, stacked
from ordinalq.engine.support.parallel import one_blas_thread

# In the surrogate's standard errors: how far inside the targets to look, and what doubt costs a design.
_MARGINS, _PESSIMISM = (1.3, 3.0, 0.2, 6.0, 2.0, -0.7), 0.5
_APART = 0.03  # in the region's variances. A race cannot tell nearer designs apart


def screen(context: Context, trained: Trained, count: int) -> Stage:
    """The surrogate's best, and in case it errs: designs around that, the best yet called, and today's."""
    system, rng = custom_of(context), context.streams("screening").generator()
    space, region, champions = system.space, np.array(trained.region), np.array(trained.champions)
    with one_blas_thread():
        surrogate = trained.restored_surrogate(context)
        inputs = surrogate.region.inputs(champions[:1])
        errors = np.sqrt(np.abs([each.kriging.covariance(inputs)[0, 0] for each in surrogate.targets]))
        merit, *others = (
            partial(
                surrogate.merit, severity=3 * trained.severity, optimism=-_PESSIMISM, margins=margin * errors
            )
            for margin in _MARGINS[: 2 + count // 3 if surrogate.targets else 1]
        )
        generations = min(30 + 4 * region.shape[1], 150)
        found = evolved(space, rng, stacked([champions, region]), merit, generations)
        best = found.designs[0]
        starts = stacked([best, region])
        ladder = [evolved(space, rng, starts, other, generations // 3).designs[0] for other in others]
        called = _best_called(Sample.from_table(trained.table), merit, trained.noisy)[: max(count // 6, 1)]
        around = _around(space, rng, best, region)
        around = _apart(space, surrogate, stacked([best, around[ranked(merit(around))]]), count)
        sure = stacked([best, called[0], *ladder, system.advisable_baselines, champions[1:], called])
        designs = distinct(stacked([sure, around, found.designs]))[:count]
        predicted = system.goal.sign * surrogate.predict(designs)[:, 0]
    curves = {"ga_best": found.best, "ga_median": found.median}
    return Stage(
        {"design": designs, "predicted": predicted, "kept": np.ones(len(designs), bool)},
        curves={
            name: (system.goal.sign * surrogate.objective.scale.outward(np.array(curve))).tolist()
            for name, curve in curves.items()
        },
    )


def _around(space: CustomSpace, rng: np.random.Generator, best: Floats, region: Floats) -> Floats:
    """Designs of the region, short steps towards them, and mutations."""
    reach = rng.uniform(0.1, 0.7, (len(region), 1))
    between = space.near(rng, space.positions(best) * (1 - reach) + space.positions(region) * reach)
    between = np.where(space.layout.is_choice, best, between)
    around = distinct(stacked([between, varied(space, rng, np.tile(best, (256, 1)), region), region]))
    return around[space.allows(around)]


def _apart(space: CustomSpace, surrogate: Surrogate, designs: Floats, count: int) -> Floats:
    """The first `count` that are not nearly the same as an earlier one."""
    axes, is_whole, kept = surrogate.region.inputs(designs).axes, space.layout.step > 0, list[int]()
    is_left = np.ones(len(designs), bool)
    while is_left.any() and len(kept) < count:
        kept.append(row := int(is_left.argmax()))
        is_far = ((axes - axes[row]) ** 2).sum(axis=1) > _APART * surrogate.region.size
        is_left &= is_far | (designs != designs[row])[:, is_whole].any(axis=1)
    return designs[kept]


def _best_called(sample: Sample, merit: Merit, noisy: bool) -> Floats:
    """With noise, the lowest figures are mostly luck, so the surrogate ranks them."""
    sample = sample[sample.failed == sample.failed.min()]
    misses = np.maximum(sample.scores[:, 1:], 0).sum(axis=1)
    order = ranked(merit(sample.design)) if noisy else np.lexsort((sample.scores[:, 0], misses))
    return distinct(sample.design[order])
