"""The stages for polling: the default ones for limits alone, and the same for each of several families."""

import numpy as np

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Finalists, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.kinds.polling.changeover_notes import forgoes_a_short_cut
from ordinalq.engine.kinds.polling.designs import Wheel
from ordinalq.engine.kinds.polling.log_system import LogSystem
from ordinalq.engine.kinds.polling.search.priorities import PrioritySpace
from ordinalq.engine.kinds.polling.search.stages import (
    SHARES,
    Surrogates,
    screen_each,
    search_each,
    train_each,
)
from ordinalq.engine.kinds.polling.short_cuts import weigh_short_cuts
from ordinalq.engine.kinds.polling.system import PollingSystem
from ordinalq.engine.kinds.polling.warnings import of_shared_losses
from ordinalq.engine.stages.long_run.verdict import Verdict
from ordinalq.engine.stages.method import FINALS, LOCAL_SEARCH, SCREENED, SUBSTAGES, SURROGATE, Method
from ordinalq.engine.stages.selection.finals import choose
from ordinalq.engine.stages.selection.local_search import FINALISTS
from ordinalq.engine.stages.surrogate.training import Surrogate
from ordinalq.engine.support.errors import InputError

_ANNEALING_A_QUEUE = 30_000  # steps, at the default budget
_LONG_WHEEL = 24  # visits
_BINDING = 0.9  # of a target


class LimitsMethod(Method):
    @property
    def _system(self) -> PollingSystem:
        assert isinstance(self.context.system, PollingSystem)
        return self.context.system

    def conclude(self, verdict: Verdict, result: Result) -> Steps[Result]:
        yield from ()
        server = self._system.server
        queues = self._system.queues
        result = result.replace(advice=f"{result.advice}{of_shared_losses(result, queues)}")
        if isinstance(self._system, LogSystem):
            result = self._system.as_held_out(result)
        if server.rules != ("limits",) or self._system.size == 1:
            return result
        hint = 'rules = ["limits", "wheel", "priority"]'
        if not server.skips:
            hint = "the keys rules and skip_empty allow other orders, and"
        return result.replace(advice=f"{result.advice} Only limits were tried: {hint} may save more.")


class RulesMethod(LimitsMethod):
    """Each family has its own surrogate, GA and local search. In the substages and the finals they meet."""

    def train_surrogate(self) -> Steps[Surrogate]:
        if all(
            isinstance(each, PrioritySpace) and not each.is_possible
            for each in self._system.families.values()
        ):
            raise InputError(
                "rules: a priority rule has no limits, so it cannot keep to min_limit or max_limit. Remove "
                'those, or add "wheel" to the rules.'
            )
        budget, sizes = SURROGATE * self.budget, self.sizes
        designs = int(np.clip(budget / self._useful_run, 16, min(1600 + 160 * sizes.dimension, 4000)))
        length = max(int(budget / designs), sizes.shortest)
        annealing = int(_ANNEALING_A_QUEUE * min(sizes.dimension, 30) * min(self.budget / sizes.budget, 100))
        return (
            yield from step(
                "surrogate", train_each, designs=self._shared(designs, 16), length=length, annealing=annealing
            )
        )

    def screen_with_ga(self, surrogate: Surrogate) -> Steps[Stage]:
        assert isinstance(surrogate, Surrogates)
        count = int(min(SUBSTAGES * self.budget / (8 * self._useful_run), SCREENED))
        return (
            yield from step("screening", screen_each, surrogate, counts=self._shared(count, 2 * FINALISTS))
        )

    def select_in_stages(self, candidates: Stage, *favourites: Stage) -> Steps[Finalists]:
        start, tolerance, budget = self.options.start, self.options.tolerance, int(LOCAL_SEARCH * self.budget)
        survivors = yield from self._substages(candidates)
        near = yield from step(
            "local search", search_each, survivors, budget=budget, start=start, tolerance=tolerance
        )
        budget = int(FINALS * self.budget) + max(budget - near.spent, 0)
        return (yield from step("finals", choose, near, budget=budget, tolerance=tolerance, frugal=True))

    def conclude(self, verdict: Verdict, result: Result) -> Steps[Result]:
        design = result.design
        if forgoes_a_short_cut(self._system.model):
            result = yield from weigh_short_cuts(self._system.server.pass_through is False, verdict, result)
        visits = len(design.order) if isinstance(design, Wheel) else 0
        if visits > max(_LONG_WHEEL, 1.5 * self._system.size) and self.options.tolerance < 0.05:
            note = "For a shorter wheel, raise the tolerance: --tolerance 0.05 accepts up to 5% more cost."
            result = result.replace(notes=(*result.notes, note))
        if any(target.value.high > _BINDING * target.bound for target in result.targets):
            note = "A target binds, which makes the search harder. Another --seed may find a cheaper design."
            result = result.replace(notes=(*result.notes, note))
        return (yield from super().conclude(verdict, result))

    @property
    def _useful_run(self) -> int:
        """Rules that differ in their order fall out of step, so a short run tells less than of limits."""
        return max(8 * self.sizes.shortest, min(4 * self.sizes.warm_up, 100_000))

    def _shared(self, count: int, least: int) -> dict[str, int]:
        rules = self._system.server.rules
        return {
            rule: max(int(count * SHARES[rule] / sum(SHARES[each] for each in rules)), least)
            for rule in rules
        }
