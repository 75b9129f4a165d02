"""A polling design's waits, losses and cost, with intervals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest

import numpy as np

from ordinalq.engine.core.abilities import REPLICATIONS, Judgement, LongRun
from ordinalq.engine.core.result_parts import Station, Target
from ordinalq.engine.kinds.polling import replay
from ordinalq.engine.kinds.polling.allowances import beyond_few_bursts, beyond_few_waits, might_fill, raised
from ordinalq.engine.kinds.polling.costs import Costs, changeover_share, losses, waits
from ordinalq.engine.kinds.polling.kernel import ADMITTED, LOST
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.percentiles import wait_percentile
from ordinalq.engine.kinds.polling.probes import Probes
from ordinalq.engine.kinds.polling.simulator import Replication
from ordinalq.engine.kinds.polling.warm_up import MAX_PILOT, Neglected
from ordinalq.engine.sampling import cautions
from ordinalq.engine.sampling.estimates import on_a_reciprocal_scale, pooled_intervals
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.long_run.judging import Judged
from ordinalq.engine.support.arrays import Floats, Integers
from ordinalq.engine.support.errors import InputError, UnstableError
from ordinalq.engine.support.parallel import map_in_threads

_HISTOGRAMS = 1000  # of queues in one run, to bound the memory
_RARE = REPLICATIONS // 2  # losses in fewer replications than these
_FEW_WAITS = 59  # of fewer, all fall below their 95th percentile more than once in twenty


def unsettled(model: Model, names: Sequence[str], neglected: Neglected) -> UnstableError:
    name = names[neglected.queue]
    if neglected.fault == "gathering":
        return UnstableError(
            f"the design cannot be measured: {name!r} is starved of service while its batch fills, which "
            "takes millions of arrivals at the other queues. Lower its start_at."
        )
    fault = "starved of service" if neglected.fault == "starved" else "still growing"
    return UnstableError(
        f"the design is unstable, or too nearly so to measure: at a load of {model.load:.4g}, {name!r} was "
        f"{fault} in a pilot run of up to {MAX_PILOT:,} customers. Serve it more often or for longer, change "
        "over less, lower the load or use smaller buffers."
    )


class Judge:
    """Judges designs on `customers` arrivals in all, warm-ups aside."""

    def __init__(
        self, model: Model, costs: Costs, names: Sequence[str], customers: int, workers: int, probed: bool
    ) -> None:
        self._model, self._costs, self._names = model, costs, names
        self._customers, self._workers = customers, workers
        self._probes, self._may_probe = Probes(model, customers, probed), probed

    def __call__(self, designs: Floats, run: LongRun) -> list[Judged]:
        # A target for a percentile needs every design's histogram.
        targeted, judged = self._model.late_after is not None, list[Judged]()
        at_once = max(_HISTOGRAMS // self._model.queues, 1) if targeted else len(designs)
        for first in range(0, len(designs), at_once):
            group = designs[first : first + at_once]
            runs = self._run(group, run, len(group) if targeted else int(run.leading))
            for totals, histogram, neglected in zip_longest(*runs):
                if np.isnan(totals).any():
                    # A probe stands just ahead of its queue.
                    queue = np.searchsorted(self._probes.measured + self._probes.probed, neglected.max())
                    fault = Neglected.left_behind(self._model, int(queue))
                    judged.append(unsettled(self._model, self._names, fault))
                    continue
                if run.leading and not judged:
                    self._refuse_unseen_queues(totals)
                judged.append(self._estimate(totals, histogram, run.warm_up))
        return judged

    def replay(
        self,
        logged: Mapping[int, Floats],
        span: float,
        stretches: Sequence[tuple[float, Floats]],
        streams: Streams,
        replications: int,
    ) -> list[Judged]:
        """Only services and switchovers differ between the replications."""
        replicate = partial(replay.replicate, self._model, logged, span, stretches, streams)
        runs = map_in_threads(replicate, range(replications), self._workers)
        totals, histograms, left_behind = zip(*runs, strict=True)
        self._refuse_unseen_queues(np.concatenate(totals)[:, 0])
        return self._replayed(np.concatenate(totals), np.concatenate(histograms), np.array(left_behind))

    def replay_in_blocks(
        self,
        logged: Mapping[int, Floats],
        span: float,
        designs: Floats,
        streams: Streams,
        replications: int,
        edges: Floats,
    ) -> list[Judged]:
        """The intervals are across the blocks between `edges`, each averaged over the replications."""
        replicate = partial(replay.replicate, self._model, logged, span, [(0, designs)], streams, edges=edges)
        totals, counts, left_behind = np.zeros(1), np.zeros(1, np.uint64), []
        for first in range(0, replications, self._workers):  # a few at a time, since histograms are large
            numbers = range(first, min(first + self._workers, replications))
            for own, histograms, queues in map_in_threads(replicate, numbers, self._workers):
                totals, counts = totals + own, counts + histograms
                left_behind.append(queues)
        return self._replayed(totals / replications, counts, np.array(left_behind), in_blocks=True)

    def _replayed(
        self, totals: Floats, histograms: np.ndarray, left_behind: Integers, in_blocks: bool = False
    ) -> list[Judged]:
        """The designs are the second axis of each."""
        by_design = (each.swapaxes(0, 1) for each in (totals, histograms, left_behind))
        return [
            UnstableError(
                f"{self._names[queues.max()]!r} is never served, or grows too long to replay. Serve it more "
                "often or for longer, or give it a finite buffer."
            )
            if np.isnan(totals).any()
            else self._estimate(totals, histogram, 0, in_blocks)
            for totals, histogram, queues in zip_longest(*by_design)
        ]

    def _run(self, designs: Floats, run: LongRun, detailed: int) -> list[np.ndarray]:
        """By design and replication: totals, the first `detailed` histograms, and the neglected queue."""
        probes, streams, warm_up = self._probes, run.streams, run.warm_up
        # From an empty start, large batches fill in step: every replication would see the same phase.
        is_cyclic = self._model.is_cyclic(designs).all()
        delays = (
            np.zeros(REPLICATIONS) if is_cyclic else streams.child("phase").generator().random(REPLICATIONS)
        )

        def replicate(number: int) -> tuple[Floats, np.ndarray, Integers]:
            begin = warm_up * (1 + float(delays[number]))
            start, end = begin * probes.stretch, (begin + self._customers / REPLICATIONS) * probes.stretch
            one = Replication(probes.model, probes.widen(designs), streams, number, end, detailed)
            before, counted = one.run_to(start), one.histogram
            totals = one.run_to(end) - before
            return totals[:, probes.measured], (one.histogram - counted)[:, probes.measured], one.neglected

        runs = map_in_threads(replicate, range(REPLICATIONS), self._workers)
        return [np.stack(each, axis=1) for each in zip(*runs, strict=True)]

    def _estimate(
        self, totals: Floats, histograms: np.ndarray | None, warm_up: int, in_blocks: bool = False
    ) -> Judgement:
        model, overlap, sums = self._model, self._probes.overlap, totals.sum(axis=0)
        wait, loss = pooled_intervals(waits, totals), pooled_intervals(losses, totals, high=1)
        (cost,) = pooled_intervals(self._costs.cost, totals)
        if in_blocks:
            cost, *wait = map(on_a_reciprocal_scale, [cost, *wait])
        missed_wait = overlap * (2 * waits(sums) + model.service_means)
        may_lose = np.isfinite(model.buffers) & (model.rates > 0)
        # With no loss seen, the rule of three bounds the share.
        by_three = np.minimum(3 / np.maximum(sums[:, ADMITTED], 1), 1)
        unseen_loss = np.where(self._probes.probed, overlap, by_three)
        unseen_loss *= may_lose & (sums[:, LOST] == 0)

        is_rare = may_lose & ~self._probes.probed & (np.count_nonzero(totals[..., LOST], axis=0) < _RARE)
        is_rare &= (sums[:, LOST] > 0) | might_fill(model, sums)
        unmet_bursts = beyond_few_bursts(model, loss, sums[:, ADMITTED]) * is_rare * (warm_up > 0)

        # A replay has no warm-up, and its customers are all there are.
        seen = sums[:, ADMITTED]
        few = (seen > 0) & (seen < _FEW_WAITS) & (warm_up > 0)
        if not self._may_probe:
            missed_wait += beyond_few_waits(wait, seen, few)
        costs, stations, targets = self._costs, [], []
        all_bounds = {"wait": costs.max_wait, "wait_p95": costs.max_wait_p95, "loss": costs.max_loss}
        for queue, name in enumerate(self._names):
            estimates = {"wait": raised(wait[queue], missed_wait[queue])}
            if histograms is not None:
                p95 = wait_percentile(histograms[:, queue], self._probes.model.first_bin)
                if few[queue] and (not self._may_probe or math.isfinite(costs.max_wait_p95[queue])):
                    p95 = replace(p95, high=max(p95.high, 20 * estimates["wait"].high))  # Markov's inequality
                estimates["wait_p95"] = p95
            estimates["loss"] = raised(loss[queue], max(unseen_loss[queue], unmet_bursts[queue]))
            stations.append(Station(name, estimates))
            for measure, bounds in all_bounds.items():
                if math.isfinite(bounds[queue]):
                    targets.append(Target.judged(name, measure, float(bounds[queue]), estimates[measure]))

        missed_cost = self._costs.wait_cost * missed_wait + self._costs.loss_cost * unseen_loss
        cost = raised(cost, missed_cost.mean())
        findings = {"changeover_share": pooled_intervals(changeover_share, totals, high=1)[0]}
        notes, objective = self._notes(sums, warm_up), float(costs.objective(sums, settled=True))
        return Judgement(totals, cost, tuple(stations), tuple(targets), warm_up, notes, findings, objective)

    def _refuse_unseen_queues(self, totals: Floats) -> None:
        unseen = np.flatnonzero((totals[..., ADMITTED].sum(axis=0) == 0) & (self._model.rates > 0))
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
