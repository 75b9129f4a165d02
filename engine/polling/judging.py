"""Steady-state estimates with intervals: the numbers that users act on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ordinalq.engine import cautions
from ordinalq.engine.arrays import Floats
from ordinalq.engine.errors import InputError, UnstableError
from ordinalq.engine.estimates import Estimate, interval, pooled
from ordinalq.engine.parallel import map_in_threads
from ordinalq.engine.polling import replay, theory
from ordinalq.engine.polling.costs import Costs, losses, waits
from ordinalq.engine.polling.kernel import ADMITTED, LOST
from ordinalq.engine.polling.model import Model
from ordinalq.engine.polling.percentiles import wait_percentile
from ordinalq.engine.polling.probes import Probes
from ordinalq.engine.polling.simulator import Replication, first_bin
from ordinalq.engine.polling.warm_up import MAX_PILOT, pilot_warm_up
from ordinalq.engine.results import Station, Target
from ordinalq.engine.streams import Streams
from ordinalq.engine.system import Judgement

REPLICATIONS = 32


class Judge:
    """Judges designs on `customers` arrivals in all, warm-ups aside."""

    def __init__(
        self, model: Model, costs: Costs, names: Sequence[str], customers: int, workers: int
    ) -> None:
        self._model, self._costs, self._names = model, costs, names
        self._customers, self._workers = customers, workers
        self._probes = Probes(model, customers)

    def __call__(self, designs: Floats, streams: Streams) -> list[Judgement | UnstableError]:
        warm_ups = map_in_threads(lambda design: self._warm_up(design, streams), list(designs), self._workers)
        verdicts: dict[int, Judgement | UnstableError] = {
            row: refusal for row, refusal in enumerate(warm_ups) if isinstance(refusal, UnstableError)
        }
        settled = {row: length for row, length in enumerate(warm_ups) if isinstance(length, int)}
        # Designs pair best over the same span, but one that is slow to settle must not hold up the rest.
        affordable = max(settled.get(0, 0), self._customers / REPLICATIONS / 2)
        together = [row for row, length in settled.items() if length <= affordable]
        for rows in filter(None, [together, *([row] for row in settled if row not in together)]):
            warm_up = max(settled[row] for row in rows)
            totals, histograms = self._run(designs[rows], streams, warm_up, detailed=rows[0] == 0)
            for row, its_totals in zip(rows, totals, strict=True):
                if np.isnan(its_totals).any():
                    verdicts[row] = self._unsettled()
                else:
                    verdicts[row] = self._estimate(its_totals, histograms if row == 0 else None, warm_up)
        return [verdicts[row] for row in range(len(designs))]

    def replay(
        self,
        logged: Mapping[int, Floats],
        span: float,
        stretches: Sequence[tuple[float, Floats]],
        streams: Streams,
    ) -> list[Judgement | UnstableError]:
        """Only services and switchovers differ between the replications."""
        self._probes = Probes(self._model, 1e300)  # no queue is too rare
        runs = map_in_threads(
            lambda number: replay.replicate(self._model, logged, span, stretches, streams, number),
            range(REPLICATIONS),
            self._workers,
        )
        histograms = np.concatenate([histogram for _, histogram in runs])
        return [
            UnstableError("a queue grows too long to replay. Raise the limits, or use finite buffers.")
            if np.isnan(totals).any()
            else self._estimate(totals, None if row else histograms, 0)
            for row, totals in enumerate(np.stack([totals for totals, _ in runs], axis=1))
        ]

    def _warm_up(self, design: Floats, streams: Streams) -> int | UnstableError:
        if theory.surely_unstable(self._model, design[None])[0]:
            return UnstableError(theory.why_unstable(self._model, design, self._names))
        return pilot_warm_up(self._model, design, streams.child("pilot")) or self._unsettled()

    def _unsettled(self) -> UnstableError:
        return UnstableError(
            f"the design is unstable, or too nearly so to measure: at a load of {self._model.load:.4g}, "
            f"a queue was still growing or starved of service in a pilot run of up to {MAX_PILOT:,} "
            "customers. Change the limits, lower the load or use smaller buffers."
        )

    def _run(
        self, designs: Floats, streams: Streams, warm_up: int, detailed: bool
    ) -> tuple[Floats, np.ndarray]:
        """Totals by design and replication, and the first design's histograms by replication."""
        probes = self._probes
        start, end = warm_up * probes.stretch, (warm_up + self._customers / REPLICATIONS) * probes.stretch

        def replicate(number: int) -> tuple[Floats, np.ndarray]:
            run = Replication(probes.model, probes.widen(designs), streams, number, end, int(detailed))
            before = run.run_to(start)
            run.histogram[:] = 0
            return (run.run_to(end) - before)[:, probes.measured], run.histogram[:, probes.measured]

        totals, histograms = zip(*map_in_threads(replicate, range(REPLICATIONS), self._workers), strict=True)
        return np.stack(totals, axis=1), np.concatenate(histograms)

    def _estimate(self, totals: Floats, histograms: np.ndarray | None, warm_up: int) -> Judgement:
        model, overlap, sums = self._model, self._probes.overlap, totals.sum(axis=0)
        if histograms is not None:
            self._refuse_unseen_queues(sums[:, ADMITTED])
        (wait, wait_error), (loss, loss_error) = pooled(waits, totals), pooled(losses, totals)
        missed_wait = overlap * (2 * wait + model.service_means)
        may_lose = np.isfinite(model.buffers) & (model.rates > 0)
        # With no loss seen, the rule of three bounds the share.
        unseen_loss = np.where(
            self._probes.probed, overlap, np.minimum(3 / np.maximum(sums[:, ADMITTED], 1), 1)
        )
        unseen_loss *= may_lose & (sums[:, LOST] == 0)

        stations, targets = [], []
        for queue, name in enumerate(self._names):
            estimates = {
                "wait": _raised(interval(wait[queue], wait_error[queue], REPLICATIONS), missed_wait[queue])
            }
            if histograms is not None:
                estimates["wait_p95"] = wait_percentile(histograms[:, queue], first_bin(self._probes.model))
            lost = interval(loss[queue], loss_error[queue], REPLICATIONS, high=1)
            estimates["loss"] = _raised(lost, unseen_loss[queue])
            stations.append(Station(name, estimates))
            for measure, bounds in ("wait", self._costs.max_wait), ("loss", self._costs.max_loss):
                if math.isfinite(bounds[queue]):
                    targets.append(Target.judged(name, measure, float(bounds[queue]), estimates[measure]))

        mean, error = pooled(self._costs.cost, totals)
        missed_cost = self._costs.wait_cost * missed_wait + self._costs.loss_cost * unseen_loss
        cost = _raised(interval(float(mean), float(error), REPLICATIONS), missed_cost.mean())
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
