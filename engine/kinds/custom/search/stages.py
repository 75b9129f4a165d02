"""The first three stages, sized from a budget of calls."""

import math
from abc import abstractmethod

import numpy as np

from ordinalq.engine.core.stage import Finalists, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.kinds.custom.search.finals import conclude
from ordinalq.engine.kinds.custom.search.local_search import search_around
from ordinalq.engine.kinds.custom.search.race import Race, race
from ordinalq.engine.kinds.custom.search.rounds import Trained, learn_in_rounds
from ordinalq.engine.kinds.custom.search.screening import screen
from ordinalq.engine.stages.method import Method
from ordinalq.engine.stages.surrogate.training import Surrogate

_SURROGATE = 0.85  # of the search's calls
_FINALISTS, _MOST_RACED, _LEAST_RACE, _LEAST_LOCAL_SEARCH = 3, 16, 8, 30


class SearchMethod(Method):
    _trained = Stage({})

    @property
    @abstractmethod
    def search_calls(self) -> int:
        """The budget, less what the long run needs."""

    def train_surrogate(self) -> Steps[Surrogate]:
        calls = min(int(_SURROGATE * self.search_calls), self.search_calls - _LEAST_RACE) // 2 * 2
        self._trained = trained = yield from step("surrogate", learn_in_rounds, calls=calls)
        return trained

    def screen_with_ga(self, surrogate: Surrogate) -> Steps[Stage]:
        assert isinstance(surrogate, Trained)
        count = int(np.clip(math.sqrt(self.search_calls - surrogate.spent), _FINALISTS + 1, _MOST_RACED))
        return (yield from step("screening", screen, surrogate, count=count))

    def select_in_stages(self, candidates: Stage, *favourites: Stage) -> Steps[Finalists]:
        """Halving ends early if the winner is clear. A local search gets any calls that are left."""
        trained, left = self._trained, self.search_calls - self._trained.spent
        field, spent = yield from self._halving(candidates, left if trained.spent else left // 2)
        if (left := left - spent) >= _LEAST_LOCAL_SEARCH:
            near = yield from step("local search", search_around, field, calls=2 * left // 3)
            if len(near.kept()) > 1:
                seeds = (left - near.spent) // len(near.kept()) if field.noisy else 2
                field = yield from step("last substage", race, trained, near, seeds=seeds, keep=_FINALISTS)
        return (yield from step("finals", conclude, trained, field))

    def _halving(self, field: Stage, calls: int) -> Steps[tuple[Race, int]]:
        """The last substage, and the calls of all. Each has an equal share, unless there may be no noise."""
        substages, left = max(math.ceil(math.log2(len(field.kept()) / _FINALISTS)), 0) + 1, calls
        noisy = isinstance(self._trained, Trained) and self._trained.noisy
        for number in range(1, substages + 1):
            count = len(field.kept())
            seeds = max(left // (substages + 1 - number) // count, 1) if noisy else 2
            if not (seeds := min(seeds, left // count)):
                break
            keep = max(math.ceil(count / 2), _FINALISTS)
            field = last = yield from step(
                f"substage {number}", race, self._trained, field, seeds=seeds, keep=keep
            )
            left, noisy = left - last.spent, last.noisy
            if last.settled:
                break
        return last, calls - left
