"""Polling for `optimize --replay`: the search meets the log's past, and the verdict meets the rest."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ordinalq.engine.core.abilities import LongRun, baseline_in_words
from ordinalq.engine.core.result_parts import Record, Replay
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.system import Runs, RunSizes
from ordinalq.engine.kinds.polling import replay, theory
from ordinalq.engine.kinds.polling.judging import Judge
from ordinalq.engine.kinds.polling.keys import Queue, Server
from ordinalq.engine.kinds.polling.simulator import Replication
from ordinalq.engine.kinds.polling.system import PollingSystem
from ordinalq.engine.logs import fitting, holdout
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.sampling.distributions import Time
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.long_run.judging import Judged
from ordinalq.engine.stages.long_run.replaying import replications_for
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import UnstableError, some
from ordinalq.engine.support.parallel import even_groups, fan_out

_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread any number of runs evenly over the log
_DESIGNS_AT_ONCE, _SHORTEST_BLOCK = 512, 40
_REPLICATIONS = 4, 64
_UNLIKE = 0.15  # of the higher load


class LogSystem(PollingSystem):
    """Its model, which sizes the search and bounds its space, is fitted to the past alone."""

    def __init__(
        self, queues: Sequence[Queue], current: Any, server: Server, log: Arrivals, day: float | None
    ) -> None:
        self._split = holdout.split(log, day)
        past = self._split.past
        super().__init__([_as_in(queue, past) for queue in queues], current, server)
        self._logged = [at for at, name in enumerate(self._names) if name in past.times]
        past = past.untied(Streams(0, "ties").generator())
        own = [past.times[self._names[queue]] for queue in self._logged]
        order = np.argsort(times := np.concatenate(own), kind="stable")
        self._times, self._span = times[order], past.span
        self._whose = np.repeat(self._logged, list(map(len, own)))[order]

    def check_stable(self) -> None:
        try:
            super().check_stable()
        except UnstableError as error:
            raise UnstableError(f"on the log's first part, which the search uses, {error}") from None

    @cached_property
    def sizes(self) -> RunSizes:
        count = self._split.held_out.count
        return replace(super().sizes, long_run=replications_for(count) * count)

    def simulate(self, designs: Floats, runs: Runs) -> Floats:
        """Each replication begins at another arrival, and goes round the past as often as it must."""
        count, first = len(self._times), runs.streams.child("start").generator().random()
        customers = runs.customers - runs.customers % count * (runs.customers > count)

        def replicate(group: Floats, number: int) -> Floats:
            start = int((first + number * _GOLDEN) % 1 * count)
            rounds, rows = np.divmod(start + np.arange(runs.warm_up + customers + 1), count)
            times, whose = self._times[rows] + rounds * self._span - self._times[start], self._whose[rows]
            span, rate = max(times[-1], self._span / count), self.model.total_rate
            logged = {queue: times[:-1][whose[:-1] == queue] for queue in self._logged}
            model, length = replay.recorded(self.model, logged, span, runs.streams, number)
            run = Replication(model, group, runs.streams, number, length, memo=runs.memo, steady=False)
            before = run.run_to(times[runs.warm_up] * rate) if times[runs.warm_up] else 0
            return run.run_to(span * rate) - before

        groups = [
            group[at : at + _DESIGNS_AT_ONCE]
            for group in even_groups(designs, len(runs.replications), runs.workers)
            for at in range(0, len(group), _DESIGNS_AT_ONCE)
        ]
        return fan_out(replicate, groups, runs.replications, runs.workers)

    def objective(self, totals: Floats) -> Floats:
        """In a rush a queue is seldom empty, which is no sign that it is neglected."""
        return self._costs.objective(totals, settled=True)

    def needed_warm_up(self, design: Floats, streams: Streams) -> int | UnstableError:
        if theory.surely_unstable(self.model, design[None])[0]:
            return UnstableError(theory.why_unstable(self.model, design, self._names))
        return 0

    @cached_property
    def _edges(self) -> Floats:
        return holdout.block_edges(self._split, max(_SHORTEST_BLOCK, self.sizes.warm_up))

    def _replications(self, customers: int) -> int:
        """More only average the services: the log's own chance stays."""
        return int(np.clip(customers // self._split.held_out.count, *_REPLICATIONS))

    def judge(self, designs: Floats, run: LongRun) -> list[Judged]:
        """Blocks of the held-out part stand for replications, so the intervals cover the log's chance."""
        log = self._split.held_out.untied(run.streams.child("ties").generator())
        logged = {queue: log.times[self._names[queue]] for queue in self._logged}
        judge = Judge(self.model, self._costs, self._names, run.customers, run.workers, probed=False)
        replications = self._replications(run.customers)
        first, *others = judge.replay_in_blocks(
            logged, log.span, designs, run.streams, replications, self._edges
        )
        return [self._with_short_cuts(first) if run.leading else first, *others]

    def why_parts_differ(self) -> str | None:
        """Where the held-out part's load is not the past's, its figures do not stand for the log."""
        loads, variance, model = [], 0.0, self.model
        for part in self._split.past, self._split.held_out:
            own = model.loads.copy()
            for queue in self._logged:
                times = part.times[self._names[queue]]
                own[queue] = len(times) / part.span * model.service_means[queue]
                variance += own[queue] ** 2 * fitting.gap_scv(times, part.resolution) / max(len(times), 1)
            loads.append(float(own.sum()))
        if abs(loads[1] - loads[0]) <= max(_UNLIKE * max(loads), 3 * variance**0.5):
            return None
        overload = " At a load of 1 or more, one server cannot keep up." * (max(loads) >= 1)
        return (
            f"The log's parts are unlike: the load is {loads[0]:.2f} where the search looked, and "
            f"{loads[1]:.2f} where its winner was judged.{overload} These figures hold for the second part "
            "alone. To see a design on the whole log, run simulate --replay."
        )

    def as_held_out(self, result: Result) -> Result:
        """The finals' guarantee is dropped, since it holds only for the arrivals that the search saw."""
        cut, past, log, _ = self._split
        blocks = len(self._edges) + 1
        part = Record(start=cut, span=log.span, blocks=blocks, searched=past.count)
        found = Replay(
            result.cost, result.stations, result.targets, result.baselines, log.count, held_out=part
        )
        how = (
            f"The search saw the log's first {past.count:,} arrivals; these figures are from its last "
            f"{log.count:,}."
        )
        advice, gain, plain = f"{result.advice} {how}", result.gain, result.best_plain
        if (
            plain
            and gain
            and gain.low < 0
            and all(each.status == "met" for each in result.baselines[plain].targets)
        ):
            advice = (
                f"Prefer {baseline_in_words(self, plain)}: on the held-out part, the search's winner is "
                f"{'worse' if gain.high < 0 else 'not clearly better'}. That winner follows. {advice}"
            )
        notes = [
            f"The intervals are from {blocks} stretches of the held-out part, so they cover how one stretch "
            "differs from the next. They take the service times' fit as exact."
        ]
        if absent := [name for name, times in log.times.items() if len(past.times[name]) and not len(times)]:
            notes.append(
                f"The held-out part has no arrivals of {some(absent)}, so their waits count as zero."
            )
        search = result.search and result.search | {"guarantee": None}
        result = result.replace(customers=self._replications(result.customers) * log.count)
        return result.replace(replay=found, search=search, advice=advice, notes=(*result.notes, *notes))


def _as_in(queue: Queue, past: Arrivals) -> Queue:
    """A queue that comes only later keeps half an arrival, so that every design serves it."""
    if queue.name not in past.times or queue.arrival.rate == 0:
        return queue
    times = past.times[queue.name]
    rate, scv = max(len(times), 0.5) / past.span, fitting.gap_scv(times, past.resolution)
    return queue.model_copy(update={"arrival": Time(dist="gamma", rate=rate, scv=scv)})
