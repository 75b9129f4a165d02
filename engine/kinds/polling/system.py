"""Polling, as the stages see it."""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ordinalq.engine.core.abilities import (
    REPLICATIONS,
    Adjustable,
    Batched,
    Bounded,
    Detailed,
    Gridded,
    LongRun,
    Replayable,
    Stability,
    Targeted,
)
from ordinalq.engine.core.space import Variation
from ordinalq.engine.core.system import QueueingSystem, Runs, RunSizes
from ordinalq.engine.kinds.polling import designs as notation
from ordinalq.engine.kinds.polling import simulator, theory
from ordinalq.engine.kinds.polling.costs import Costs
from ordinalq.engine.kinds.polling.judging import Judge, unsettled
from ordinalq.engine.kinds.polling.keys import Queue
from ordinalq.engine.kinds.polling.layout import Layout
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.probes import Probes
from ordinalq.engine.kinds.polling.spaces import LimitGrid, LimitSpace
from ordinalq.engine.kinds.polling.warm_up import pilot_warm_up, quick_warm_up
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.sampling.distributions import constant
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.long_run.judging import Judged
from ordinalq.engine.support.arrays import Flags, Floats
from ordinalq.engine.support.documents import Block, Rows
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.parallel import map_in_threads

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
    lost_time = sum(time.mean for time in switchovers) + float(np.dot(overruns, loads > 0))
    plan = theory.fixed_time_plan(loads, lost_time)
    dwells = tuple(
        queue.time_limit.distribution() if queue.time_limit else constant(planned)
        for queue, planned in zip(queues, plan, strict=True)
    )
    buffers = np.array([queue.buffer or np.inf for queue in queues], float)
    return Model(arrivals, services, switchovers, dwells, buffers)


class PollingSystem(
    QueueingSystem, Detailed, Stability, Bounded, Targeted, Batched, Adjustable, Replayable, Gridded
):
    def __init__(
        self, queues: Sequence[Queue], current: Sequence[int | None] | None, limits_only: bool
    ) -> None:
        self._queues, self._current = queues, current
        self.model, self.size, self._layout = build_model(queues), len(queues), Layout(len(queues))
        self.rates, self.spreads = self.model.rates, np.array([gap.scv for gap in self.model.arrivals])
        self._names, self._costs = [queue.name for queue in queues], Costs(queues)
        self._min_limits = np.array([queue.min_limit for queue in queues], float)
        self._max_limits = np.array([queue.max_limit or np.inf for queue in queues], float)
        self._any_discipline = bool((self._min_limits == 1).all()) and not limits_only

    @cached_property
    def baselines(self) -> dict[str, Floats]:
        today = {} if self._current is None else {"current": notation.parse(self._current, self._layout, {})}
        return notation.plain_disciplines(self._layout) | today

    @cached_property
    def _probes(self) -> Probes:
        return Probes(self.model, _TYPICAL_SEARCH_RUN)

    @cached_property
    def sizes(self) -> RunSizes:
        visits = self.model.visits_per_customer
        effort = 1 + (visits / 2 if visits < 3 else 2 + min(visits, self.size) / 6)
        return RunSizes.for_queues(self.size, quick_warm_up(self.model), effort)

    @cached_property
    def grid(self) -> LimitGrid:
        return LimitGrid(self.model, self._min_limits, self._max_limits)

    @cached_property
    def space(self) -> LimitSpace:
        return LimitSpace(self.model, self._min_limits, self._max_limits, self._costs)

    def check_stable(self) -> None:
        if reason := theory.why_overloaded(self.model):
            raise UnstableError(reason)
        loosest = self._layout.rows(self._max_limits)
        if theory.surely_unstable(self.model, loosest[None])[0]:
            raise UnstableError(f"even at max_limit, {theory.why_unstable(self.model, loosest, self._names)}")

    def within_bounds(self, designs: Floats) -> Flags:
        limits = self._layout.limits(designs)
        inside = ((limits >= self._min_limits) & (limits <= self._max_limits)).all(axis=1)
        return inside & (self._layout.is_limited(designs) | self._any_discipline)

    def stable(self, designs: Floats, workers: int) -> Flags:
        stable = theory.surely_stable(self.model, designs)
        unknown = np.flatnonzero(~stable & ~theory.surely_unstable(self.model, designs))
        pilot = partial(pilot_warm_up, self.model, streams=Streams(0, "stability"))
        pilots = map_in_threads(pilot, list(designs[unknown]), workers)
        stable[unknown] = [length is not None for length in pilots]
        return stable

    def needed_warm_up(self, design: Floats, streams: Streams) -> int | UnstableError:
        if theory.surely_unstable(self.model, design[None])[0]:
            return UnstableError(theory.why_unstable(self.model, design, self._names))
        return pilot_warm_up(self.model, design, streams.child("pilot")) or unsettled(self.model)

    def parse(self, design: Any) -> Floats:
        return notation.parse(design, self._layout, self.baselines)

    def parse_many(self, designs: Iterable[Any]) -> Floats:
        return notation.parse_many(designs, self._layout, self.baselines)

    def describe(self, design: Floats) -> notation.PollingDesign:
        return notation.describe(design, self._layout)

    def variations(self, design: Floats) -> list[Variation]:
        return self.space.variations(design)

    def assumptions(self) -> list[Block]:
        model = self.model
        rows = []
        for queue, *laws in zip(self._queues, model.arrivals, model.services, model.switchovers, strict=True):
            costs = [f"{queue.wait_cost:g}", f"{queue.loss_cost:g}"]
            rows.append([queue.name, *map(str, laws), str(queue.buffer or "unbounded"), *costs])
        times = ["mean gap between arrivals", "mean service", "mean switchover"]
        return [
            "One server visits the queues in this order, and serves first come first served until the limit "
            "is reached or the queue is empty. Arrivals at a full buffer are lost. Rates are steady, and all "
            f"times are independent. The load is {self.model.load:.3g}.",
            "The cost is the mean over queues of wait cost times mean wait, plus loss cost times share lost.",
            Rows([["", *times, "buffer", "wait cost", "loss cost"], *rows], text_columns=4),
        ]

    def simulate(self, designs: Floats, runs: Runs) -> Floats:
        probes = self._probes
        totals = simulator.simulate(probes.model, probes.widen(designs), runs, probes.stretch)
        return totals[:, :, probes.measured]

    def simulate_apart(self, designs: Floats, streams: Streams, customers: int, workers: int) -> Floats:
        probes, length = self._probes, customers * self._probes.stretch
        totals = simulator.simulate_apart(probes.model, probes.widen(designs), streams, length, workers)
        return totals[:, probes.measured]

    def cost(self, totals: Floats) -> Floats:
        return self._costs.cost(totals)

    def objective(self, totals: Floats) -> Floats:
        return self._costs.objective(totals)

    def objective_parts(self, totals: Floats) -> Floats:
        return self._costs.objective_parts(totals)

    def judge(self, designs: Floats, run: LongRun) -> list[Judged]:
        return Judge(self.model, self._costs, self._names, run.customers, run.workers)(designs, run)

    def replay(
        self, log: Arrivals, stretches: Sequence[tuple[float, Floats]], streams: Streams, workers: int
    ) -> list[Judged]:
        log = log.untied(streams.child("ties").generator())
        logged = {queue: log.times[name] for queue, name in enumerate(self._names) if name in log.times}
        customers = REPLICATIONS * int(log.span * self.model.total_rate)
        judge = Judge(self.model, self._costs, self._names, customers, workers)
        return judge.replay(logged, log.span, stretches, streams)
