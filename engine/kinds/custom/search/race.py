"""The third stage: ever more calls for ever fewer designs, all on the same seeds."""

import numpy as np

from ordinalq.engine.core.stage import Context, Stage, in_order
from ordinalq.engine.kinds.custom.search.beliefs import beliefs_about
from ordinalq.engine.kinds.custom.search.rounds import Trained
from ordinalq.engine.kinds.custom.search.sample import mean_of_finished
from ordinalq.engine.kinds.custom.seeds import search_seeds
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.support.arrays import Floats, Integers
from ordinalq.engine.support.parallel import one_blas_thread


class Race(Stage):
    """Its table has the `calls` of each design: the goal's columns, by seed.

    `measured` is the mean of those calls, and `objective` weighs in the surrogate too.
    """

    settled: bool = False  # more calls would hardly change the winner
    noisy: bool = True


def race(context: Context, trained: Stage, field: Stage, seeds: int, keep: int) -> Race:
    """Calls each design that `field` kept on so many more seeds, and keeps the best."""
    designs, goal = field.kept(), custom_of(context).goal
    before = field.kept("calls") if isinstance(field, Race) else np.empty((len(designs), 0, goal.width))
    fresh = search_seeds(context.streams("selection").generator(), before.shape[1] + seeds)[-seeds:]
    calls = np.concatenate([before, called(context, designs, fresh)], axis=1)
    varies = (np.fmax.reduce(calls, axis=1) > np.fmin.reduce(calls, axis=1)).any()
    noisy = bool(varies or (trained.noisy if isinstance(trained, Trained) else calls.shape[1] == 1))
    with one_blas_thread():
        surrogate = trained.restored_surrogate(context) if noisy and isinstance(trained, Trained) else None
        beliefs = beliefs_about(designs, calls, surrogate)
    order = beliefs.order()
    columns = {
        "design": designs,
        "objective": goal.sign * beliefs.means[:, 0] * beliefs.units[0],
        "measured": goal.sign * mean_of_finished(calls)[:, 0],
        "customers": np.full(len(designs), calls.shape[1]),
        "calls": calls,
    }
    settled = not noisy or (calls.shape[1] > 2 and beliefs.is_settled(order[0]))
    return Race(in_order(order, keep, **columns), len(designs) * seeds, settled=settled, noisy=noisy)


def called(context: Context, designs: Floats, seeds: Integers) -> Floats:
    """By design, seed and column of the goal."""
    system = custom_of(context)
    scores = system.scores(context, designs.repeat(len(seeds), axis=0), np.tile(seeds, len(designs)))
    return scores.reshape(len(designs), len(seeds), system.goal.width)
