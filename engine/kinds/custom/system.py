"""A user's own simulator as a system. A customer is one call."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ordinalq.engine.core.abilities import Judgement, LongRun
from ordinalq.engine.core.calls import Calls
from ordinalq.engine.core.flags import MODEL_FAILED
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.system import Runs, RunSizes, System
from ordinalq.engine.kinds.custom import designs as notation
from ordinalq.engine.kinds.custom import judging
from ordinalq.engine.kinds.custom.assumptions import assumptions
from ordinalq.engine.kinds.custom.calling.simulator import Outcome, Simulator
from ordinalq.engine.kinds.custom.edges import outside_notes
from ordinalq.engine.kinds.custom.goal import Goal
from ordinalq.engine.kinds.custom.keys import CustomKeys
from ordinalq.engine.kinds.custom.layout import Layout
from ordinalq.engine.kinds.custom.seeds import judging_seeds
from ordinalq.engine.kinds.custom.spaces import CustomSpace
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.arrays import Floats, Integers
from ordinalq.engine.support.documents import Block
from ordinalq.engine.support.errors import UnstableError

BUDGET = 1000


class CustomSystem(System):
    """Its totals are the sum of the objective, the calls that worked, and those that failed."""

    measure_name = "cost"  # the objective with its own sign
    baselines: dict[str, Floats]
    sizes: RunSizes

    def __init__(self, keys: CustomKeys) -> None:
        self.keys, self.layout, self.simulator = keys, Layout(keys.variables), Simulator(keys)
        self.goal = Goal(keys, self.simulator.objective)
        self.sizes = RunSizes(dimension=len(keys.variables), budget=BUDGET, long_run=100, ranking=10)
        self.baselines = {"current": notation.as_row(keys.variables, keys.current)} if keys.current else {}

    @cached_property
    def space(self) -> CustomSpace:
        return CustomSpace(self.layout, self.keys.bounds)

    @property
    def advisable_baselines(self) -> Floats:
        """Today's design as a table, which is empty if there is none within the bounds."""
        designs = np.reshape(list(self.baselines.values()), (-1, len(self.layout.names)))
        return designs[self.space.allows(designs)]

    @property
    def objective_name(self) -> str:
        return self.goal.objective

    @property
    def maximized(self) -> bool:
        return self.goal.sign < 0

    def parse(self, design: Any) -> Floats:
        return notation.parse(design, self.keys.variables, self.keys.current)

    def describe(self, design: Floats) -> notation.CustomDesign:
        return notation.CustomDesign(self.layout.values(design))

    def scores(self, context: Context, designs: Floats, seeds: Integers) -> Floats:
        """The goal's columns, from one call for each design with the seed beside it."""
        values = list(map(self.layout.values, designs))
        return self.goal.scores(self.simulator.call(values, seeds.tolist(), context.calls, context.workers))

    def outcomes(self, designs: Floats, seeds: list[int], calls: Calls, workers: int) -> list[list[Outcome]]:
        """By design, a call with every seed."""
        values = list(map(self.layout.values, designs))
        found = self.simulator.call(
            values * len(seeds), np.repeat(seeds, len(values)).tolist(), calls, workers
        )
        return [found[row :: len(values)] for row in range(len(values))]

    def simulate(self, designs: Floats, runs: Runs) -> Floats:
        seeds = [
            judging_seeds(runs.streams.generator(number), runs.customers) for number in runs.replications
        ]
        with Calls() as calls:
            found = self.outcomes(designs, np.concatenate(seeds).tolist(), calls, runs.workers)
        totals = np.array([judging.totals_of(self.goal, each) for each in found])
        return totals.reshape(len(designs), len(seeds), runs.customers, 3).sum(axis=2)

    def cost(self, totals: Floats) -> Floats:
        """Infinite if a call failed: the mean of the others could flatter the design unnoticed."""
        return np.where(totals[..., 2] > 0, np.inf, self.goal.sign * totals[..., 0] / totals[..., 1:].sum(-1))

    def measure(self, totals: Floats) -> Floats:
        return self.goal.sign * self.cost(totals)

    def judge(self, designs: Floats, run: LongRun) -> Sequence[Judgement | UnstableError]:
        seeds = judging_seeds(run.streams.generator(), run.customers).tolist()
        found = self.outcomes(designs, seeds, run.calls, run.workers)
        verdicts = []
        for design, outcomes in zip(designs, found, strict=True):
            verdict = judging.judged(self.goal, self.keys.targets, outcomes, seeds, None)
            if isinstance(verdict, Judgement):
                notes = (*outside_notes(self.keys, self.space, design), *verdict.notes)
                verdict = replace(verdict, notes=notes)
            verdicts.append(verdict)
        return verdicts

    def compared(self, ours: Judgement, theirs: Judgement) -> tuple[Estimate | None, Estimate | None]:
        return judging.compared(self.goal, ours, theirs)

    def warnings_of(self, judgement: Judgement, subject: str) -> dict[str, str]:
        failures = judgement.findings["failures"]
        return {MODEL_FAILED: judging.failure_warning(failures, subject)} if failures else {}

    def assumptions(self) -> list[Block]:
        return assumptions(self.keys, self.goal)


def custom_of(context: Context) -> CustomSystem:
    assert isinstance(context.system, CustomSystem)
    return context.system
