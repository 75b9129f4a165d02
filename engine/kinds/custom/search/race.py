"""The third stage: ever more calls for ever fewer designs, all on the same seeds."""

import numpy as np

from ordinalq.engine.core.stage import Context, Stage, in_order
from ordinalq.engine.kinds.custom.search.beliefs import Beliefs, beliefs_about
from ordinalq.engine.kinds.custom.search.rounds import Trained
from ordinalq.engine.kinds.custom.search.sample import mean_of_finished
from ordinalq.engine.kinds.custom.seeds import search_seeds
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.parallel import one_blas_thread


class Race(Stage):
    """Its table has the `calls` of each design: the goal's columns, by seed."""

    settled: bool = False  # more calls would hardly change the winner


def race(context: Context, trained: Stage, field: Stage, seeds: int, keep: int) -> Race:
    """Calls each design that `field` kept on `seeds` more seeds, and keeps the best."""
    designs = field.kept()
    before = field.kept("calls") if "calls" in field.table else np.empty((len(designs), 0, custom_of(context).goal.width))
    done = before.shape[1]
    fresh = search_seeds(context.streams("selection").generator(), done + seeds)[done:]
    calls = np.concatenate([before, called(context, designs, fresh)], axis=1)
    with one_blas_thread():
        surrogate = trained.restored_surrogate(context) if isinstance(trained, Trained) else None
        beliefs = beliefs_about(designs, calls, surrogate)
    return standing(context, designs, calls, beliefs, keep, len(designs) * seeds)


def standing(context: Context, designs: Floats, calls: Floats, beliefs: Beliefs, keep: int, spent: int) -> Race:
    sign, order = custom_of(context).goal.sign, beliefs.order(keep)
    columns = {
        "design": designs,
        "objective": sign * beliefs.means[:, 0],
        "measured": sign * mean_of_finished(calls)[:, 0],
        "customers": np.full(len(designs), calls.shape[1]),
        "calls": calls,
    }
    return Race(in_order(order, keep, **columns), spent, settled=beliefs.is_settled(order[0]))


def called(context: Context, designs: Floats, seeds: np.ndarray) -> Floats:
    """By design, seed and column of the goal."""
    system = custom_of(context)
    scores = system.scores(context, designs.repeat(len(seeds), axis=0), np.tile(seeds, len(designs)))
    return scores.reshape(len(designs), len(seeds), system.goal.width)
