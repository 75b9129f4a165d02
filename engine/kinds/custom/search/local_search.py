"""With calls to spare: steps from the winner on a few common seeds, which need no smooth surface."""

import numpy as np

from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.kinds.custom.search.beliefs import beliefs_about
from ordinalq.engine.kinds.custom.search.race import Race, called
from ordinalq.engine.kinds.custom.seeds import search_seeds
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.support.arrays import among, distinct, stacked

_BATCH, _KEPT = 6, 3


def search_around(context: Context, survivors: Race, calls: int) -> Stage:
    """Its table has the best that it found, and the winner that it began with."""
    space, rng = custom_of(context).space, context.streams("local search").generator()
    winner = designs = survivors.table["design"][:1]
    tries = min(calls, 20 + 8 * winner.shape[1] if survivors.noisy else 200 + 40 * winner.shape[1])
    seeds = search_seeds(rng, calls // tries if survivors.noisy else 1)
    scores, order, strength = called(context, winner, seeds), np.zeros(1, int), 0.3
    while len(designs) < tries:
        strengths = np.minimum(strength * np.exp(rng.normal(0, 1, (20 * _BATCH, 1))), 1)
        near = space.mutate(rng, designs[order[:1].repeat(len(strengths))], strengths)
        near = distinct(near[space.allows(near) & ~among(near, designs)])[: min(_BATCH, tries - len(designs))]
        if len(near) == 0:
            break
        rows = np.append(order[:_KEPT], len(designs) + np.arange(len(near)))
        designs, scores = stacked([designs, near]), np.concatenate([scores, called(context, near, seeds)])
        leader, order = order[0], rows[beliefs_about(designs[rows], scores[rows], None).order()]
        strength = float(np.clip(strength * (0.75 if order[0] == leader else 1.2), 1e-3, 0.5))
    kept = distinct(stacked([designs[order[:_KEPT]], winner]))
    return Stage({"design": kept, "kept": np.ones(len(kept), bool)}, len(designs) * len(seeds))
