"""The four stages for a user's simulator: the search, and a long run within the same budget."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from ordinalq.engine.core.calls import Calls
from ordinalq.engine.core.options import Options
from ordinalq.engine.core.result_parts import Search
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Context, Finalists, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.kinds.custom.designs import CustomDesign
from ordinalq.engine.kinds.custom.edges import binding_notes, range_ends
from ordinalq.engine.kinds.custom.judging import error_in_words
from ordinalq.engine.kinds.custom.search.finals import Chosen
from ordinalq.engine.kinds.custom.search.rounds import Trained
from ordinalq.engine.kinds.custom.search.stages import SearchMethod
from ordinalq.engine.kinds.custom.system import BUDGET, CustomSystem, custom_of
from ordinalq.engine.kinds.custom.verdict import judge_winner
from ordinalq.engine.stages.long_run.flagging import flagged
from ordinalq.engine.stages.long_run.verdict import labelled
from ordinalq.engine.stages.surrogate.training import Surrogate
from ordinalq.engine.support.arrays import distinct
from ordinalq.engine.support.errors import InputError, some
from ordinalq.engine.support.formats import Json

_LEAST_LONG_RUN, _LEAST_SEARCH = 10, 30
_MOST_WITHOUT_NOISE, _MOST_GROWTH = 20, 4


def long_run_calls(system: CustomSystem, options: Options) -> int:
    """For each design: 8% of the budget, and 2% of what it has beyond 10,000."""
    budget, designs = options.budget or BUDGET, 1 + len(system.baselines)
    calls = options.customers or max(round(min(0.08 * budget, 600 + 0.02 * budget)), _LEAST_LONG_RUN)
    if budget - designs * calls < _LEAST_SEARCH:
        whose = "each of the winner and the current design" if designs > 1 else "the winner"
        raise InputError(
            f"customers: {calls:,} calls for {whose} leave the search under {_LEAST_SEARCH} of the budget's "
            f"{budget:,}. Ask for at most {(budget - _LEAST_SEARCH) // designs:,}, or raise the budget."
        )
    return calls


class CustomMethod(SearchMethod):
    def __init__(self, context: Context, options: Options, trained: Mapping[str, Any] | None = None) -> None:
        system = custom_of(context)
        self._each, self._judged = long_run_calls(system, options), 1 + len(system.baselines)
        super().__init__(context, options, trained)
        context.calls.budget = self.budget

    @property
    def search_calls(self) -> int:
        return self.budget - self._judged * self._each

    def simulate_long(self, finalists: Finalists, earlier: Mapping[str, Stage]) -> Steps[Result]:
        assert isinstance(finalists, Chosen)
        scenario, searched = self.context.scenario, sum(stage.spent for stage in earlier.values())
        left, calls = self.budget - searched, self._each
        if not self.options.customers:
            calls = _MOST_GROWTH * calls if finalists.noisy else min(calls, _MOST_WITHOUT_NOISE)
        failed_calls, failed = self.context.calls.failed, _failures_note(self.context.calls, searched)
        verdict = yield from step("verdict", judge_winner, finalists, calls=calls, left=left)
        surrogate = cast(Surrogate, earlier["surrogate"])
        search: Search = {
            "method": self.options.method,
            "budget": self.budget,
            "customers": searched,
            "calls": searched + verdict.spent,
            "failed": failed_calls,
            "surrogate": {"source": surrogate.source, **surrogate.accuracy},
            "guarantee": None,
        }
        system, result = custom_of(self.context), scenario.read_result(verdict.result)
        notes = (*result.notes, *binding_notes(system.keys, system.space, verdict.design), *failed)
        notes += tuple(_untried_note(system, surrogate))
        steps = [
            {"name": name, "designs": len(distinct(stage.table["design"])), "calls": stage.spent}
            for name, stage in ({**earlier, "verdict": verdict}).items()
            if "design" in stage.table
        ]
        ends = range_ends(system.space, verdict.design)
        checks = zip(finalists.checks.get("predicted", ()), finalists.checks.get("measured", ()), strict=True)
        result = result.replace(search=search, notes=notes).with_findings(
            range_ends={name: end for name, end in ends.items() if _may_matter(finalists.effects.get(name))},
            effects=_effects(system, finalists),
            checks=[{"predicted": predicted, "measured": measured} for predicted, measured in checks],
            steps=steps,
        )
        return flagged(labelled(result, scenario), scenario)


def _failures_note(calls: Calls, searched: int) -> list[str]:
    if not calls.failures:
        return []
    first = calls.failures[0]
    return [
        f"The model failed in {calls.failed:,} of the search's {searched:,} calls. The first was "
        f"{CustomDesign(first.design)} with seed {first.seed}: {error_in_words(first.error)}"
    ]


def _may_matter(effect: Json | None) -> bool:
    """A variable with no effect to be seen may end anywhere, so its place says nothing of its range."""
    if effect is None or not all(effect.get("allowed", ())):
        return True
    return any(change["low"] > 0 or change["high"] < 0 for change in effect["change"])


def _untried_note(system: CustomSystem, surrogate: Surrogate) -> list[str]:
    if not isinstance(surrogate, Trained):
        return []
    layout, tried = system.layout, surrogate.table["design"]
    counts = {
        name: (len(np.unique(column)), len(choices))
        for name, choices, column in zip(layout.names, layout.choices, tried.T, strict=True)
        if choices
    }
    parts = [
        f"{seen} of the {every} choices of {name}" for name, (seen, every) in counts.items() if seen < every
    ]
    return [f"The surrogate saw only {some(parts)}. A larger budget would try more."] if parts else []


def _effects(system: CustomSystem, finalists: Chosen) -> list[Json]:
    """The largest first, each with the value that the search's `best` design has."""
    layout, effects = system.layout, []
    best = layout.values(finalists.table["design"][0])
    for name, is_choice, is_log in zip(layout.names, layout.is_choice, layout.is_log, strict=True):
        if name in finalists.effects:
            scale = "choice" if is_choice else "log" if is_log else "linear"
            effects.append({"variable": name, "scale": scale, "best": best[name], **finalists.effects[name]})
    return sorted(effects, key=lambda effect: -np.ptp([0, *(each["mean"] for each in effect["change"])]))
