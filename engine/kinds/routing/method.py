"""The stages for routing. Theory takes the place of a learned surrogate."""

import numpy as np

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Finalists, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.kinds.routing import published, trade_offs
from ordinalq.engine.kinds.routing.keys import Paper
from ordinalq.engine.kinds.routing.published import Evolved, evolve_shares, sample_uniformly
from ordinalq.engine.kinds.routing.screening import choose_exactly, screen
from ordinalq.engine.kinds.routing.system import routing_of
from ordinalq.engine.stages.long_run.verdict import Verdict
from ordinalq.engine.stages.method import Method
from ordinalq.engine.stages.selection.local_search import FINALISTS
from ordinalq.engine.stages.surrogate.training import Surrogate
from ordinalq.engine.support.formats import Json

_SCREENED = 128


class DefaultMethod(Method):
    def screen_with_ga(self, surrogate: Surrogate) -> Steps[Stage]:
        effort = float(np.clip(self.budget / self.sizes.budget, 0.02, 20))
        self._screened = yield from step("screening", screen, surrogate, count=_SCREENED, effort=effort)
        return self._screened

    def select_in_stages(self, candidates: Stage, *favourites: Stage) -> Steps[Finalists]:
        if routing_of(self.context).space.theory.is_exact:
            return (yield from step("finals", choose_exactly, candidates, keep=FINALISTS))
        return (yield from super().select_in_stages(candidates, candidates))

    def conclude(self, verdict: Verdict, result: Result) -> Steps[Result]:
        weights = yield from step("weights", trade_offs.weigh, verdict)
        periods = yield from step("periods", trade_offs.vary_the_period, self._screened, verdict)
        front = yield from step("front", trade_offs.vary_the_evenness, verdict)
        objective = routing_of(self.context).keys.objective
        return result.with_findings(objective=objective, **weights.json, **periods.json, **front.json)


class PublishedMethod(Method):
    def train_surrogate(self) -> Steps[Surrogate]:
        self.options.refuse("factor")
        yield from ()
        return Surrogate({}, source="none, because this GA simulates")

    def screen_with_ga(self, surrogate: Surrogate) -> Steps[Stage]:
        paper, budget = routing_of(self.context).keys.paper or Paper(), self.options.budget
        runs = paper.population * paper.generations * len(paper.assignments) + paper.samples
        jobs, self._evolved = max(budget // runs, 500) if budget else published.JOBS, list[Evolved]()
        names, settings = ["screening", "other assignment"], paper.model_dump()
        for name, rule in zip(names, dict.fromkeys(paper.assignments), strict=False):
            evolved = yield from step(name, evolve_shares, assignment=rule, paper=settings, jobs=jobs)
            self._evolved.append(evolved)
        first = self._evolved[0]
        self._found: Json = {"ga_fitness": float(first.table["objective"][0]), "top_test": None}
        if samples := paper.samples:
            test = yield from step("top test", sample_uniformly, first, samples=samples, jobs=jobs)
            self._found |= test.json
        return first

    def select_in_stages(self, candidates: Stage, *favourites: Stage) -> Steps[Finalists]:
        return (yield from step("finals", published.take_the_fittest, candidates))

    def conclude(self, verdict: Verdict, result: Result) -> Steps[Result]:
        weights = yield from step("weights", trade_offs.weigh, verdict, *self._evolved[1:])
        objective = routing_of(self.context).keys.objective
        return result.with_findings(objective=objective, **weights.json, **self._found)
