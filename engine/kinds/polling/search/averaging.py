"""An evolution strategy for priority rules of many queues.

One setting of a hundred changes the cost by less than a run can measure. So all move at once, and the mean of
the better half of each generation, in which the noise cancels, is the centre of the next.
"""

import numpy as np

from ordinalq.engine.core.abilities import objective_of
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.system import Runs
from ordinalq.engine.kinds.polling.search.priorities import PrioritySpace
from ordinalq.engine.support.arrays import Floats, ranked

_PARENTS, _GENERATIONS, _FEWEST_GENERATIONS = 32, 80, 10
_LAST_STEP = 0.3  # of the first


def averaged(context: Context, space: PrioritySpace, start: Floats, budget: int) -> tuple[Floats, int]:
    """The last centre, and the customers that it took. A budget too small to tell leaves the start."""
    system, streams = context.system, context.streams("averaging")
    length = max(budget // (2 * _PARENTS * _GENERATIONS), 8 * system.sizes.shortest)
    generations = budget // (2 * _PARENTS * length)
    if generations < _FEWEST_GENERATIONS:
        return start, 0
    rng, centre = streams.generator(), space.as_point(start)
    weights = np.log((_PARENTS + 0.5) / np.arange(1, _PARENTS + 1))
    for generation, scale in enumerate(np.linspace(1, _LAST_STEP, generations)):
        steps = scale * space.first_steps * rng.standard_normal((_PARENTS, *centre.shape))
        points = np.concatenate([centre + steps, centre - steps])
        runs = Runs(streams, [generation], *system.sizes.split(length), context.workers)
        objective = objective_of(system, system.simulate(space.at_points(points, start), runs)[:, 0])
        centre = space.within_reach(np.average(points[ranked(objective)[:_PARENTS]], 0, weights))
    return space.at_points(centre[None], start)[0], generations * 2 * _PARENTS * length
