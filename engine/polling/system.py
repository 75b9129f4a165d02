"""Polling, as the stages see it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ordinalq.engine import ordinal
from ordinalq.engine.arrays import Flags, Floats
from ordinalq.engine.arrivals import Arrivals
from ordinalq.engine.distributions import constant
from ordinalq.engine.documents import Block, Rows
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.options import Options
from ordinalq.engine.parallel import map_in_threads
from ordinalq.engine.polling import designs as notation
from ordinalq.engine.polling import simulator, theory
from ordinalq.engine.polling.costs import Costs
from ordinalq.engine.polling.judging import REPLICATIONS, Judge
from ordinalq.engine.polling.kernel import LIMITED
from ordinalq.engine.polling.model import Model
from ordinalq.engine.polling.probes import Probes
from ordinalq.engine.polling.published import search_as_published
from ordinalq.engine.polling.scenario import PollingScenario, Queue
from ordinalq.engine.polling.spaces import LimitGrid, LimitLandscape
from ordinalq.engine.polling.warm_up import pilot_warm_up, quick_warm_up
from ordinalq.engine.stages.stage import Stage
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Judgement, Memo, Step, System, Variation

_TYPICAL_SEARCH_RUN = 100_000


def build_model(queues: Sequence[Queue]) -> Model:
    arrivals = tuple(queue.arrival.distribution() for queue in queues)
    services = tuple(queue.service.distribution() for queue in queues)
    switchovers = tuple(
        queue.switchover.distribution() if queue.switchover else constant(0) for queue in queues
    )
    loads = np.array([service.mean / gap.mean for gap, service in zip(arrivals, services, strict=True)])
    # A cycle loses its switchovers, and at each queue the rest of a service that runs past the dwell.
    overruns = [service.second_moment / service.mean / 2 for service in services]
    plan = theory.fixed_time_plan(
        loads, sum(time.mean for time in switchovers) + float(np.dot(overruns, loads > 0))
    )
    dwells = tuple(
        queue.time_limit.distribution() if queue.time_limit else constant(planned)
        for queue, planned in zip(queues, plan, strict=True)
    )
    return Model(
        arrivals, services, switchovers, dwells, np.array([queue.buffer or np.inf for queue in queues], float)
    )


class PollingSystem(System):
    def __init__(self, scenario: PollingScenario) -> None:
        queues = self._queues = scenario.queues
        self.model, self.size = build_model(queues), len(queues)
        self.rates = self.model.rates
        self._names, self._costs = [queue.name for queue in queues], Costs(queues)
        self._min_limits = np.array([queue.min_limit for queue in queues], float)
        self._max_limits = np.array([queue.max_limit or np.inf for queue in queues], float)
        self._any_discipline = bool((self._min_limits == 1).all()) and not scenario.limits_only
        self.baselines = notation.plain_disciplines(self.size)
        if scenario.current is not None:
            self.baselines = {**self.baselines, "current": self.parse(scenario.current)}

    @property
    def spreads(self) -> Floats:
        return np.array([gap.scv for gap in self.model.arrivals])

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self.model, _TYPICAL_SEARCH_RUN)

    @cached_property
    def effort(self) -> float:
        visits = self.model.visits_per_customer
        return 1 + (visits / 2 if visits < 3 else 2 + min(visits, self.size) / 6)

    @cached_property
    def warm_up(self) -> int:
        return quick_warm_up(self.model)

    @cached_property
    def grid(self) -> LimitGrid:
        return LimitGrid(self.model, self._min_limits, self._max_limits)

    @cached_property
    def landscape(self) -> LimitLandscape:
        return LimitLandscape(self.model, self._min_limits, self._max_limits, self._costs)

    def search(self, step: Step, options: Options, trained: Stage | None) -> Stage:
        if options.method == "paper":
            return search_as_published(step, self, options, trained)
        screened = ordinal.screen_on_a_learned_surrogate(step, self, options, trained)
        return ordinal.select(step, self, options, screened)

    def check_stable(self) -> None:
        if reason := theory.why_overloaded(self.model):
            raise UnstableError(reason)
        loosest = notation.with_discipline(self._max_limits)
        if theory.surely_unstable(self.model, loosest[None])[0]:
            raise UnstableError(f"even at max_limit, {theory.why_unstable(self.model, loosest, self._names)}")

    def within_bounds(self, designs: Floats) -> Flags:
        limits = designs[:, :-1]
        inside = ((limits >= self._min_limits) & (limits <= self._max_limits)).all(axis=1)
        return inside & ((designs[:, -1] == LIMITED) | self._any_discipline)

    def stable(self, designs: Floats, workers: int) -> Flags:
        stable = theory.surely_stable(self.model, designs)
        unknown = np.flatnonzero(~stable & ~theory.surely_unstable(self.model, designs))
        streams = Streams(0, "stability")
        pilots = map_in_threads(
            lambda row: pilot_warm_up(self.model, designs[row], streams), list(unknown), workers
        )
        stable[unknown] = [length is not None for length in pilots]
        return stable

    def parse(self, design: Any) -> Floats:
        return notation.parse(design, self.size, self.baselines)

    def parse_many(self, designs: Any) -> Floats:
        return notation.parse_many(designs, self.size, self.baselines)

    def describe(self, design: Floats) -> notation.PollingDesign:
        return notation.describe(design)

    def variations(self, design: Floats) -> list[Variation]:
        return self.landscape.variations(design)

    def assumptions(self) -> list[Block]:
        model = self.model
        rows = [
            [
                queue.name,
                *map(str, times),
                str(queue.buffer or "unbounded"),
                f"{queue.wait_cost:g}",
                f"{queue.loss_cost:g}",
            ]
            for queue, *times in zip(
                self._queues, model.arrivals, model.services, model.switchovers, strict=True
            )
        ]
        header = [
            "",
            "mean gap between arrivals",
            "mean service",
            "mean switchover",
            "buffer",
            "wait cost",
            "loss cost",
        ]
        return [
            "One server visits the queues in this order, and serves first come first served until the limit "
            "is reached or the queue is empty. Arrivals at a full buffer are lost. Rates are steady, and all "
            f"times are independent. The load is {self.model.load:.3g}.",
            "The cost is the mean over queues of wait cost times mean wait, plus loss cost times share lost.",
            Rows([header, *rows], text_columns=4),
        ]

    def simulate(
        self,
        designs: Floats,
        streams: Streams,
        replications: Sequence[int],
        customers: int,
        warm_up: int,
        workers: int,
        memo: Memo | None = None,
    ) -> Floats:
        probes = self._probes
        lengths = customers * probes.stretch, warm_up * probes.stretch
        totals = simulator.simulate_batch(
            probes.model, probes.widen(designs), streams, replications, *lengths, workers, memo
        )
        return totals[:, :, probes.measured]

    def simulate_apart(self, designs: Floats, streams: Streams, customers: int, workers: int) -> Floats:
        probes = self._probes
        length = customers * probes.stretch
        return simulator.simulate_apart(probes.model, probes.widen(designs), streams, length, workers)[
            :, probes.measured
        ]

    def cost(self, totals: Floats) -> Floats:
        return self._costs.cost(totals)

    def objective(self, totals: Floats) -> Floats:
        return self._costs.objective(totals)

    def objective_parts(self, totals: Floats) -> Floats:
        return self._costs.objective_parts(totals)

    def judge(
        self, designs: Floats, streams: Streams, customers: int, workers: int
    ) -> list[Judgement | UnstableError]:
        return Judge(self.model, self._costs, self._names, customers, workers)(designs, streams)

    def replay(
        self, log: Arrivals, stretches: Sequence[tuple[float, Floats]], streams: Streams, workers: int
    ) -> list[Judgement | UnstableError]:
        log = log.untied(streams.child("ties").generator())
        logged = {queue: log.times[name] for queue, name in enumerate(self._names) if name in log.times}
        customers = REPLICATIONS * int(log.span * self.model.total_rate)
        return Judge(self.model, self._costs, self._names, customers, workers).replay(
            logged, log.span, stretches, streams
        )
