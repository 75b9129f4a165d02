"""The first three stages, sized from a budget of calls."""

import math

import numpy as np

from ordinalq.engine.core.stage import Finalists, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.kinds.custom.search.effects import conclude
from ordinalq.engine.kinds.custom.search.local_search import search_around
from ordinalq.engine.kinds.custom.search.race import race
from ordinalq.engine.kinds.custom.search.rounds import Trained, learn_in_rounds
from ordinalq.engine.kinds.custom.search.screening import screen
from ordinalq.engine.kinds.custom.search.tune import P
from ordinalq.engine.stages.method import Method
from ordinalq.engine.stages.surrogate.training import Surrogate

_FEWEST_RACED, _FINALISTS = 3, 3


class SearchMethod(Method):
    _trained: Stage = Stage({})

    @property
    def search_calls(self) -> int:
        """The budget, less what the long run needs."""
        return int(0.85 * self.budget)

    def train_surrogate(self) -> Steps[Surrogate]:
        trained = yield from step("surrogate", learn_in_rounds, calls=int(P.share * self.search_calls))
        self._trained = trained
        return trained

    def screen_with_ga(self, surrogate: Surrogate) -> Steps[Stage]:
        assert isinstance(surrogate, Trained)
        count = int(np.clip(math.sqrt(self.search_calls - surrogate.spent), _FEWEST_RACED, P.K))
        return (yield from step("screening", screen, surrogate, count=count))

    def select_in_stages(self, candidates: Stage, *favourites: Stage) -> Steps[Finalists]:
        """Halving ends early if the winner is clear. A local search gets any calls that are left."""
        trained, field, noisy = self._trained, candidates, getattr(self._trained, "noisy", True)
        left = self.search_calls - trained.spent
        allowed = left if trained.spent else left // 2
        rounds = max(math.ceil(math.log2(len(field.kept()) / _FINALISTS)), 0) + 1
        for number in range(1, rounds + 1):
            count = len(field.kept())
            seeds = max(allowed // (rounds + 1 - number) // count, 1 + (number == 1))
            seeds = min(seeds, allowed // count, seeds if noisy else 2)
            if seeds == 0:
                break
            keep = max(math.ceil(count / 2), _FINALISTS)
            field = yield from step(f"substage {number}", race, trained, field, seeds=seeds, keep=keep)
            allowed, left = allowed - field.spent, left - field.spent
            if field.settled:
                break
        if left >= 30:
            near = yield from step("local search", search_around, field, calls=2 * left // 3, noisy=noisy)
            seeds = min((left - near.spent) // len(near.kept()), left if noisy else 2)
            field = yield from step("last substage", race, trained, near, seeds=seeds, keep=_FINALISTS)
        return (yield from step("finals", conclude, trained, field))
