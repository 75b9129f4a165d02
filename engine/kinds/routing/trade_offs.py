"""Beside the answer: plain integer weights, and what a shorter period or more even occupancy would cost."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ordinalq.engine.core.abilities import Judgement
from ordinalq.engine.core.result_parts import to_json
from ordinalq.engine.core.stage import Context, Findings, Stage
from ordinalq.engine.kinds.routing import judging
from ordinalq.engine.kinds.routing.approximation import best_shares
from ordinalq.engine.kinds.routing.counts import arranged, best_counts, most_turns, rounded
from ordinalq.engine.kinds.routing.layout import Layout
from ordinalq.engine.kinds.routing.published import Evolved
from ordinalq.engine.kinds.routing.sequences import smooth_round_robin
from ordinalq.engine.kinds.routing.system import routing_of
from ordinalq.engine.sampling.estimates import paired_gain, pooled_intervals
from ordinalq.engine.stages.long_run.judging import judge_designs
from ordinalq.engine.stages.long_run.verdict import Verdict
from ordinalq.engine.support.arrays import Floats, Integers, distinct, ranked
from ordinalq.engine.support.formats import Json

_POINTS = 12


def small_weights(context: Context, design: Floats) -> Integers:
    """The design's own turns if they are few; else those of a shorter period that suit a round robin best."""
    system = routing_of(context)
    shares, period = Layout.shares(design, system.size), Layout.periods(design)
    most = max(100, 4 * system.size)
    if period <= most:
        return np.round(shares * period).astype(np.int64)
    # Under heavy load only a long period is stable.
    for totals in np.linspace(most / 2, most, 51), np.geomspace(most, max(system.longest, most), 32):
        sizes = totals.astype(int).tolist()
        field = [rounded(shares, total, most_turns(system.model, total)) for total in sizes]
        if field := [each for each in field if system.model.stable(each / each.sum())]:
            best = min(field, key=lambda each: system.space.theory.sequence_cost(smooth_round_robin(each)))
            return best // np.gcd.reduce(best)
    return rounded(shares, int(period) if np.isfinite(period) else most)


def weigh(context: Context, verdict: Verdict, *others: Evolved) -> Findings:
    """Smooth weighted round robin, and the winners of `others`, on the verdict's own jobs."""
    system, design = routing_of(context), verdict.design
    weights = small_weights(context, design)
    round_robin = Layout.sequence_row(smooth_round_robin(weights), system.width)
    designs = [design, round_robin, *(each.table["design"][0] for each in others)]
    ours, *theirs = judge_designs(context, verdict.streams, designs, verdict.customers)
    assert isinstance(ours, Judgement)
    lines: list[Json] = [dict.fromkeys(["cost", "exact_cost", "gain"]) for _ in theirs]
    for line, each in zip(lines, theirs, strict=True):
        if isinstance(each, Judgement):
            line |= _costs(each) | {"gain": paired_gain(system.cost, ours.totals, each.totals)}
    found: dict[str, Any] = {"weighted_round_robin": {"weights": weights.tolist(), **lines[0]}}
    for other, row, line in zip(others, designs[2:], lines[1:], strict=True):
        shares = system.describe(row).shares
        found["other_assignment"] = {"rule": other.assignment, "shares": shares, **line}
    return Findings({}, json=to_json(found))


def _costs(judgement: Judgement) -> Json:
    return {"cost": judgement.cost, "exact_cost": judgement.findings["exact_cost"]}


def _judged(
    context: Context, stage: str, designs: list[Floats], verdict: Verdict
) -> list[tuple[Floats, Judgement]]:
    """On a quarter of the verdict's jobs. A design that is too slow to settle for that is left out."""
    system = routing_of(context)
    jobs, rows = max(verdict.customers // 4, 1000), distinct(np.array(designs))
    needs = np.array([system.model.warm_up(shares, 0) for shares in Layout.shares(rows, system.size)])
    rows = rows[needs <= max(jobs / 10, 2 * verdict.warm_up, needs[0])]
    verdicts = judge_designs(context, stage, rows, jobs)
    return [(row, each) for row, each in zip(rows, verdicts, strict=True) if isinstance(each, Judgement)]


def vary_the_period(context: Context, screened: Stage, verdict: Verdict) -> Findings:
    """The answer, and the sequences that theory finds better than every shorter one."""
    system, design = routing_of(context), verdict.design
    periods, predicted = Layout.periods(screened.table["design"]), screened.table["predicted"]
    order = np.lexsort((predicted, periods))
    order = order[predicted[order] < np.append(np.inf, np.minimum.accumulate(predicted[order])[:-1])]
    order = order[periods[order] != Layout.periods(design)]
    if len(order) > _POINTS:
        wanted = np.geomspace(periods[order[0]], periods[order[-1]], _POINTS) + 1e-6
        order = order[np.unique(np.searchsorted(periods[order], wanted) - 1)]
    lines = [
        {"period": len(sequence), **_costs(each), "sequence": sequence}
        for row, each in _judged(context, "periods", [design, *screened.table["design"][order]], verdict)
        if (sequence := system.describe(row).sequence)
    ]
    return Findings({}, json={"periods": to_json(sorted(lines, key=lambda line: line["period"] or 0))})


def vary_the_evenness(context: Context, verdict: Verdict) -> Findings:
    """The front of delay against the spread of the occupancies, from weighted sums on theory."""
    system, rng = routing_of(context), context.streams("front").generator()
    model, theory, design = system.model, system.space.theory, verdict.design
    plain = replace(model, occupancy_weight=0)
    free = best_shares(plain, theory.even_waits)
    ends = free, model.proportional
    lowest, even = (float(plain.cost(shares, theory.even_waits(shares))) for shares in ends)
    designs, scale = [design], max(even - lowest, 0) / max(float(model.unevenness(free)), 1e-9)
    # Were the cost quadratic, a weight of 2 would reach equal occupancies.
    for weight in scale * np.append(np.linspace(0, 2.2, _POINTS - 3), [3, 5, 20]):
        weighted = replace(model, occupancy_weight=float(weight))
        shares = best_shares(weighted, theory.even_waits)
        periods = range(system.longest, max(system.longest - 12, 0), -1)
        options = [best_counts(theory, shares, period, weighted) for period in periods]
        if field := [counts for counts in options if counts is not None]:
            splits = np.array([counts / counts.sum() for counts in field])
            counts = field[weighted.cost(splits, theory.even_waits(splits)).argmin()]
            taken = Layout.shares(np.array(designs), system.size)
            if not any(np.allclose(counts / counts.sum(), each) for each in taken):
                designs.append(Layout.sequence_row(arranged(theory, counts, rng, 40), system.width))
    lines = [
        {
            "occupancy_sd": each.findings["occupancy_sd"],
            "delay": pooled_intervals(partial(judging.delay, model), each.totals)[0],
            "shares": system.describe(row).shares,
            "sequence": system.describe(row).sequence,
        }
        for row, each in _judged(context, "front", designs, verdict)
    ]
    front: list[dict[str, Any]] = []
    for place in ranked(np.array([line["occupancy_sd"] for line in lines])):
        if not front or lines[place]["delay"].mean < front[-1]["delay"].mean:
            front.append(lines[place])
    return Findings({}, json={"front": to_json(front)})
