"""A polling design's waits, losses and cost, with intervals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ordinalq.engine.core.abilities import REPLICATIONS, Judgement, LongRun
from ordinalq.engine.core.result_parts import Station, Target
from ordinalq.engine.kinds.polling import replay
from ordinalq.engine.kinds.polling.costs import Costs, losses, waits
from ordinalq.engine.kinds.polling.kernel import ADMITTED, LOST
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.percentiles import wait_percentile
from ordinalq.engine.kinds.polling.probes import Probes
from ordinalq.engine.kinds.polling.simulator import Replication, first_bin
from ordinalq.engine.kinds.polling.warm_up import MAX_PILOT
from ordinalq.engine.sampling import cautions
from ordinalq.engine.sampling.estimates import Estimate, pooled_intervals
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.long_run.judging import Judged
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError, UnstableError
from ordinalq.engine.support.parallel import map_in_threads


def unsettled(model: Model) -> UnstableError:
    return UnstableError(
        f"the design is unstable, or too nearly so to measure: at a load of {model.load:.4g}, "
        f"a queue was still growing or starved of service in a pilot run of up to {MAX_PILOT:,} "
        "customers. Change the limits, lower the load or use smaller buffers."
    )


class Judge:
    """Judges designs on `customers` arrivals in all, warm-ups aside."""

    def __init__(
        self, model: Model, costs: Costs, names: Sequence[str], customers: int, workers: int
    ) -> None:
        self._model, self._costs, self._names = model, costs, names
        self._customers, self._workers = customers, workers
        self._probes = Probes(model, customers)

    def __call__(self, designs: Floats, run: LongRun) -> list[Judged]:
        runs, histograms = self._run(designs, run)
        return [
            unsettled(self._model)
            if np.isnan(totals).any()
            else self._estimate(totals, histograms if run.leading and row == 0 else None, run.warm_up)
            for row, totals in enumerate(runs)
        ]

    def replay(
        self,
        logged: Mapping[int, Floats],
        span: float,
        stretches: Sequence[tuple[float, Floats]],
        streams: Streams,
    ) -> list[Judged]:
        """Only services and switchovers differ between the replications."""
        self._probes = Probes(self._model, 1e300)  # no queue is too rare
        replicate = partial(replay.replicate, self._model, logged, span, stretches, streams)
        runs = map_in_threads(replicate, range(REPLICATIONS), self._workers)
        histograms = np.concatenate([histogram for _, histogram in runs])
        return [
            UnstableError("a queue grows too long to replay. Raise the limits, or use finite buffers.")
            if np.isnan(totals).any()
            else self._estimate(totals, None if row else histograms, 0)
            for row, totals in enumerate(np.stack([totals for totals, _ in runs], axis=1))
        ]

    def _run(self, designs: Floats, run: LongRun) -> tuple[Floats, np.ndarray]:
        """Totals by design and replication, and the first design's histograms by replication."""
        probes, streams, warm_up, detailed = self._probes, run.streams, run.warm_up, int(run.leading)
        start, end = warm_up * probes.stretch, (warm_up + self._customers / REPLICATIONS) * probes.stretch

        def replicate(number: int) -> tuple[Floats, np.ndarray]:
            one = Replication(probes.model, probes.widen(designs), streams, number, end, detailed)
            before = one.run_to(start)
            one.histogram[:] = 0
            return (one.run_to(end) - before)[:, probes.measured], one.histogram[:, probes.measured]

        totals, histograms = zip(*map_in_threads(replicate, range(REPLICATIONS), self._workers), strict=True)
        return np.stack(totals, axis=1), np.concatenate(histograms)

    def _estimate(self, totals: Floats, histograms: np.ndarray | None, warm_up: int) -> Judgement:
        model, overlap, sums = self._model, self._probes.overlap, totals.sum(axis=0)
        if histograms is not None:
            self._refuse_unseen_queues(sums[:, ADMITTED])
        wait, loss = pooled_intervals(waits, totals), pooled_intervals(losses, totals, high=1)
        missed_wait = overlap * (2 * waits(sums) + model.service_means)
        may_lose = np.isfinite(model.buffers) & (model.rates > 0)
        # With no loss seen, the rule of three bounds the share.
        by_three = np.minimum(3 / np.maximum(sums[:, ADMITTED], 1), 1)
        unseen_loss = np.where(self._probes.probed, overlap, by_three)
        unseen_loss *= may_lose & (sums[:, LOST] == 0)

        stations, targets = [], []
        for queue, name in enumerate(self._names):
            estimates = {"wait": _raised(wait[queue], missed_wait[queue])}
            if histograms is not None:
                estimates["wait_p95"] = wait_percentile(histograms[:, queue], first_bin(self._probes.model))
            estimates["loss"] = _raised(loss[queue], unseen_loss[queue])
            stations.append(Station(name, estimates))
            for measure, bounds in ("wait", self._costs.max_wait), ("loss", self._costs.max_loss):
                if math.isfinite(bounds[queue]):
                    targets.append(Target.judged(name, measure, float(bounds[queue]), estimates[measure]))

        missed_cost = self._costs.wait_cost * missed_wait + self._costs.loss_cost * unseen_loss
        cost = _raised(pooled_intervals(self._costs.cost, totals)[0], missed_cost.mean())
        return Judgement(totals, cost, tuple(stations), tuple(targets), warm_up, self._notes(sums, warm_up))

    def _refuse_unseen_queues(self, admitted: Floats) -> None:
        unseen = np.flatnonzero((admitted == 0) & (self._model.rates > 0))
        if len(unseen):
            raise InputError(
                f"{self._names[unseen[0]]!r} admitted nobody among {self._customers:,} customers, so its "
                "wait is not known. Simulate more customers."
            )

    def _notes(self, sums: Floats, warm_up: int) -> tuple[str, ...]:
        model, probed = self._model, self._probes.probed
        about_queues = {
            "No arrivals, so no wait, loss or cost": model.rates == 0,
            "Too rare to measure, so the wait is that of a lone customer at a random time": probed,
            cautions.ROUGH: (sums[:, ADMITTED] < cautions.FEW_CUSTOMERS) & (model.rates > 0),
        }
        counts = self._customers * model.rates / model.total_rate
        # Long switchovers add to every wait, and so dilute the error.
        dilution = self._customers * model.total_switchover / model.total_rate
        return (
            *cautions.about_stations(about_queues, self._names),
            *cautions.if_short(self._customers, warm_up),
            *cautions.if_long_services_are_few(counts, model.services, dilution),
        )


def _raised(estimate: Estimate, amount: float) -> Estimate:
    return replace(estimate, high=estimate.high + float(amount))
