"""The first three stages, sized from a budget of calls."""

import numpy as np

from ordinalq.engine.core.stage import Context, Finalists, Stage, in_order
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.kinds.custom.search.outputs import Chosen
from ordinalq.engine.kinds.custom.seeds import search_seeds
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.stages.method import Method
from ordinalq.engine.stages.surrogate.training import Surrogate
from ordinalq.engine.support.arrays import ranked


class SearchMethod(Method):
    @property
    def search_calls(self) -> int:
        """The budget, less what the long run needs."""
        return int(0.85 * self.budget)

    def train_surrogate(self) -> Steps[Surrogate]:
        return (yield from step("surrogate", _sample, calls=self.search_calls))

    def screen_with_ga(self, surrogate: Surrogate) -> Steps[Stage]:
        yield from ()
        return surrogate

    def select_in_stages(self, candidates: Stage, *favourites: Stage) -> Steps[Finalists]:
        return (yield from step("finals", _best, candidates))


def _sample(context: Context, calls: int) -> Surrogate:
    system, rng = custom_of(context), context.streams("surrogate").generator()
    designs = system.space.sample(rng, calls)
    scores = system.scores(context, designs, search_seeds(rng, 1).repeat(calls))
    objective = scores[:, 0] + 1e6 * np.maximum(scores[:, 1:], 0).sum(axis=1)
    return Surrogate({"design": designs, "objective": objective}, calls, source="trained in this run")


def _best(context: Context, sample: Stage) -> Chosen:
    return Chosen(in_order(ranked(sample.table["objective"])[:8], 1, design=sample.table["design"]))
