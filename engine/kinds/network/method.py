"""The stages for a network. They find a front, and then the cheapest design that meets the target."""

import numpy as np

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Finalists, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.kinds.network import cheapest, findings, front, published, race
from ordinalq.engine.kinds.network.system import network_of
from ordinalq.engine.stages.long_run.verdict import Verdict
from ordinalq.engine.stages.method import Method
from ordinalq.engine.stages.surrogate.training import Surrogate, check_approximation
from ordinalq.engine.support.errors import InputError

_CHECKED, _TAUGHT, _POINTS = 64, 1500, 200


class DefaultMethod(Method):
    _race: race.Race | None = None

    def train_surrogate(self) -> Steps[Surrogate]:
        self.options.refuse("selection", "factor", "start")
        system, budget = network_of(self.context), self.budget
        if system.target and system.target >= system.model.total_rate:
            raise InputError(
                f"target_throughput: no design can reach {system.target:g}, because jobs arrive at a rate of "
                f"only {system.model.total_rate:g}, and some are lost. Lower the target."
            )
        customers, length = min(self.sizes.long_run, budget // 10), max(budget // (50 * _CHECKED), 500)
        self._aim = yield from step("target", cheapest.set_the_target, customers=customers)
        return (yield from step("surrogate", check_approximation, designs=_CHECKED, length=length))

    def screen_with_ga(self, surrogate: Surrogate) -> Steps[Stage]:
        scale, stations = float(np.clip(self.budget / self.sizes.budget, 0.05, 10)), self.sizes.dimension
        generations = max(int(scale * min(30 + 12 * stations, 150, 8000 / stations)), 6)
        first = self._first = yield from step("screening", front.screen, generations=generations)
        taught = int(np.clip(self.budget / 5000, 60, _TAUGHT))
        length = self.budget // (7 * taught)
        correction = yield from step("correction", front.correct, first, designs=taught, length=length)
        again = yield from step("screening 2", front.screen_again, first, correction, generations=generations)
        self._curves = first.curves | again.curves
        return again

    def select_in_stages(self, candidates: Stage, *favourites: Stage) -> Steps[Finalists]:
        box, aim, budget = network_of(self.context).space, self._aim, self.budget
        points = int(np.clip(budget / 100_000, 20, _POINTS))
        fronts, keep = (self._first, candidates), 3 * points // 2
        left = yield from step("substage 1", front.thin, *fronts, number=1, budget=budget // 14, keep=keep)
        left = yield from step("substage 2", front.thin, left, number=2, budget=budget // 10, keep=points)
        self._front = yield from step("front", front.measure, left, budget=budget // 4, keep_dominated=False)
        field = yield from step("local search", cheapest.search, aim, self._front, budget=budget // 3)
        # A slightly higher rate settles a close call. With whole capacities only a longer race can.
        budget = budget // 3 if box.layout.rates(box.free).any() else 2 * budget
        tolerance = self.options.tolerance
        self._race = yield from step("finals", race.choose, aim, field, budget=budget, tolerance=tolerance)
        return self._race

    def conclude(self, verdict: Verdict, result: Result) -> Steps[Result]:
        yield from ()
        system = network_of(self.context)
        return findings.conclude(system, result, self._aim.target, self._front, self._curves, self._race)


class PublishedMethod(DefaultMethod):
    def screen_with_ga(self, surrogate: Surrogate) -> Steps[Stage]:
        screened = yield from step("screening", published.evolve)
        self._curves = screened.curves
        return screened

    def select_in_stages(self, candidates: Stage, *favourites: Stage) -> Steps[Finalists]:
        budget = self.budget // 2
        self._front = yield from step("front", front.measure, candidates, budget=budget, keep_dominated=True)
        return (yield from step("finals", published.choose, candidates, self._aim))
