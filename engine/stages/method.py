"""The four stages of an optimization: which steps each takes, and how large they are."""

import math
from collections.abc import Mapping
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np

from ordinalq.engine.core.abilities import Approximated, Measured, check_stable, require
from ordinalq.engine.core.options import MethodName, Options
from ordinalq.engine.core.result_parts import Search
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Context, Finalists, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.stages.long_run.flagging import flagged
from ordinalq.engine.stages.long_run.replaying import replay_the_advice
from ordinalq.engine.stages.long_run.verdict import Verdict, judge_winner, labelled
from ordinalq.engine.stages.screening.candidates import screen
from ordinalq.engine.stages.selection.finals import choose
from ordinalq.engine.stages.selection.local_search import FINALISTS, search_around
from ordinalq.engine.stages.selection.substages import allocate, halve
from ordinalq.engine.stages.surrogate import training
from ordinalq.engine.stages.surrogate.training import Surrogate, check_approximation
from ordinalq.engine.support.arrays import row_key

SCREENED, _CHECKED = 1024, 48
# Of the budget.
SURROGATE, SUBSTAGES, LOCAL_SEARCH, FINALS = 0.15, 0.2, 0.45, 0.2


class Method:
    """The default method, which suits any system. A kind overrides the stages that it does in its own way.

    An object serves one optimization, so it may keep what a later stage needs of an earlier one.
    """

    def __init__(self, context: Context, options: Options, trained: Mapping[str, Any] | None = None) -> None:
        """`trained` is a registered surrogate that suits the scenario."""
        self.context, self.options, self.trained = context, options, trained
        self.sizes = context.system.sizes
        self.budget = options.budget or self.sizes.budget

    def train_surrogate(self) -> Steps[Surrogate]:
        if self.trained:
            return (yield from step("surrogate", training.adopt, trained=dict(self.trained)))
        if isinstance(self.context.system, Approximated) and not isinstance(self.context.system, Measured):
            length = max(int(0.1 * self.budget / _CHECKED), self.sizes.shortest)
            return (yield from step("surrogate", check_approximation, designs=_CHECKED, length=length))
        budget, shortest = SURROGATE * self.budget, self.sizes.shortest
        designs = int(np.clip(budget / shortest, 16, min(800 + 80 * self.sizes.dimension, 4000)))
        length = max(int(budget / designs), shortest)
        return (yield from step("surrogate", training.train_near_the_best, designs=designs, length=length))

    def screen_with_ga(self, surrogate: Surrogate) -> Steps[Stage]:
        count = int(np.clip(SUBSTAGES * self.budget / (4 * self.sizes.shortest), 2 * FINALISTS, SCREENED))
        return (yield from step("screening", screen, surrogate, count=count))

    def select_in_stages(self, candidates: Stage, *favourites: Stage) -> Steps[Finalists]:
        """The first design of each of `favourites` is a finalist for sure."""
        start, budget = self.options.start, int(LOCAL_SEARCH * self.budget)
        survivors = yield from self._substages(candidates)
        near = yield from step("local search", search_around, survivors, budget=budget, start=start)
        budget, tolerance = int(FINALS * self.budget) + max(budget - near.spent, 0), self.options.tolerance
        return (yield from step("finals", choose, near, *favourites, budget=budget, tolerance=tolerance))

    def simulate_long(self, finalists: Finalists, earlier: Mapping[str, Stage]) -> Steps[Result]:
        """`earlier` has the output of every step of the search."""
        options, spent = self.options, sum(stage.spent for stage in earlier.values())
        customers = options.customers or finalists.customers or self.sizes.long_run
        # A log has only one held-out part, so a design that was chosen on it could not be judged afresh.
        may_switch = options.method == "default" and not (finalists.firm or options.replay)
        verdict = yield from step(
            "verdict", judge_winner, finalists, customers=customers, may_switch=may_switch
        )
        # The guarantee is about the finals' winner, whom a plain rule may have replaced.
        held = row_key(verdict.design) == row_key(finalists.table["design"][0])
        surrogate = cast(Surrogate | None, earlier.get("surrogate"))
        search: Search = {
            "method": options.method,
            "budget": options.budget,
            "customers": spent,
            "surrogate": {"source": surrogate.source, **surrogate.accuracy} if surrogate else None,
            "guarantee": finalists.guarantee if held else None,
        }
        result = self.context.scenario.read_result(verdict.result).replace(search=search)
        scenario, check = self.context.scenario, None
        result = labelled((yield from self.conclude(verdict, result)), scenario)
        if scenario.logged and not options.replay:
            check = yield from step("replay", replay_the_advice, verdict, log=scenario.logged.digest)
        return flagged(result, scenario, check)

    def conclude(self, verdict: Verdict, result: Result) -> Steps[Result]:
        """The result with the findings of this kind, which may take further steps."""
        yield from ()
        return result

    def _substages(self, survivors: Stage) -> Steps[Stage]:
        budget, factor, count = SUBSTAGES * self.budget, self.options.factor, len(survivors.kept())
        rounds = max(math.ceil(math.log(count / FINALISTS, factor) - 1e-9), 1)
        for number in range(1, rounds + 1):
            name, keep = f"substage {number}", max(math.ceil(count / factor**number), FINALISTS)
            if self.options.selection == "halving":
                length = self._bounded(budget / rounds / len(survivors.kept()), budget / 200)
                survivors = yield from step(name, halve, survivors, number=number, length=length, keep=keep)
            else:
                # Half of the budget goes on four runs of every design, and none drops out until the end.
                length = self._bounded(budget / 8 / count, budget / 1000)
                more = int(budget / 2 / max(rounds - 1, 1) / length)
                keep = keep if number == rounds else count
                survivors = yield from step(
                    name, allocate, survivors, length=length, replications=more, keep=keep
                )
        return survivors

    def _bounded(self, length: float, longest: float) -> int:
        """A long run of a few designs is slow for its size, because drawing the customers dominates."""
        return int(max(min(length, longest), self.sizes.shortest))


@runtime_checkable
class HasMethods(Protocol):
    """A scenario whose kind has a published method, or a default one of its own."""

    def method_named(self, name: MethodName) -> type[Method]: ...


def method_for(context: Context, options: Options, trained: Mapping[str, Any] | None = None) -> Method:
    check_stable(context.system)
    if options.method == "default" and not isinstance(context.scenario, HasMethods):
        return Method(context, options, trained)
    scenario = require(context.scenario, HasMethods, "method: this kind has no published method. Remove it.")
    return scenario.method_named(options.method)(context, options, trained)
