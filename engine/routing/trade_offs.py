"""Beside the answer: plain integer weights, and what a shorter period or more even occupancy would cost."""

from dataclasses import replace
from typing import Any

import numpy as np

from ordinalq.engine.arrays import Floats, Integers, distinct, ranked
from ordinalq.engine.estimates import paired_gain
from ordinalq.engine.results import to_json
from ordinalq.engine.routing import judging
from ordinalq.engine.routing.approximation import best_shares
from ordinalq.engine.routing.counts import arranged, best_counts, most_turns, rounded
from ordinalq.engine.routing.designs import periods_of, sequence_of, sequence_row, shares_of
from ordinalq.engine.routing.screening import routing
from ordinalq.engine.routing.sequences import smooth_round_robin
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.stages.verdict import judge_each, judge_on
from ordinalq.engine.system import Judgement

_POINTS = 12


def small_weights(context: Context, design: Floats) -> Integers:
    """The design's own turns if they are few; else those of a shorter period that suit a round robin best."""
    system = routing(context)
    shares, period = shares_of(design[None], system.size)[0], periods_of(design[None])[0]
    most = max(100, 4 * system.size)
    if period <= most:
        return np.round(shares * period).astype(np.int64)
    # Under heavy load only a long period is stable.
    for totals in np.linspace(most / 2, most, 51), np.geomspace(most, max(system.longest, most), 32):
        field = [
            rounded(shares, total, most_turns(system.model, total)) for total in totals.astype(int).tolist()
        ]
        if field := [each for each in field if system.model.stable(each / each.sum())]:
            best = min(field, key=lambda each: system.theory.sequence_cost(smooth_round_robin(each)))
            return best // np.gcd.reduce(best)
    return rounded(shares, int(period) if np.isfinite(period) else most)


def weigh(context: Context, verdict: Stage, *others: Stage) -> Stage:
    """Smooth weighted round robin, and the winners of `others`, on the verdict's own jobs."""
    system, design = routing(context), verdict.table["design"][0]
    weights = small_weights(context, design)
    designs = [
        design,
        sequence_row(smooth_round_robin(weights), system.width),
        *(each.table["design"][0] for each in others),
    ]
    judge = judge_on(system, context, verdict.facts["streams"], verdict.facts["result"]["customers"])
    ours, *theirs = judge_each(judge, designs)
    assert isinstance(ours, Judgement)
    lines = [
        {
            "cost": each.cost,
            "exact_cost": each.findings["exact_cost"],
            "gain": paired_gain(system.cost, ours.totals, each.totals),
        }
        if isinstance(each, Judgement)
        else dict.fromkeys(["cost", "exact_cost", "gain"])
        for each in theirs
    ]
    facts: dict[str, Any] = {"weighted_round_robin": {"weights": weights.tolist(), **lines[0]}}
    for other, row, line in zip(others, designs[2:], lines[1:], strict=True):
        facts["other_assignment"] = {
            "rule": other.facts["assignment"],
            "shares": system.describe(row).shares,
            **line,
        }
    return Stage({}, facts=to_json(facts))


def _judged(
    context: Context, stage: str, designs: list[Floats], verdict: Stage
) -> list[tuple[Floats, Judgement]]:
    """On a quarter of the verdict's jobs. A design that is too slow to settle for that is left out."""
    system, result = routing(context), verdict.facts["result"]
    jobs, rows = max(result["customers"] // 4, 1000), distinct(np.array(designs))
    needs = np.array([system.model.warm_up(shares, 0) for shares in shares_of(rows, system.size)])
    rows = rows[needs <= max(jobs / 10, 2 * result["warm_up"], needs[0])]
    verdicts = judge_on(system, context, stage, jobs)(rows)
    return [(row, each) for row, each in zip(rows, verdicts, strict=True) if isinstance(each, Judgement)]


def vary_the_period(context: Context, screened: Stage, verdict: Stage) -> Stage:
    """The answer, and the sequences that theory finds better than every shorter one."""
    system, design = routing(context), verdict.table["design"][0]
    periods, predicted = periods_of(screened.table["design"]), screened.table["predicted"]
    order = np.lexsort((predicted, periods))
    order = order[predicted[order] < np.append(np.inf, np.minimum.accumulate(predicted[order])[:-1])]
    order = order[periods[order] != periods_of(design[None])[0]]
    if len(order) > _POINTS:
        wanted = np.geomspace(periods[order[0]], periods[order[-1]], _POINTS) + 1e-6
        order = order[np.unique(np.searchsorted(periods[order], wanted) - 1)]
    lines = [
        {
            "period": len(sequence_of(row)),
            "cost": each.cost,
            "exact_cost": each.findings["exact_cost"],
            "sequence": system.describe(row).sequence,
        }
        for row, each in _judged(context, "periods", [design, *screened.table["design"][order]], verdict)
        if system.describe(row).sequence
    ]
    return Stage({}, facts={"periods": to_json(sorted(lines, key=lambda line: line["period"] or 0))})


def vary_the_evenness(context: Context, verdict: Stage) -> Stage:
    """The front of delay against the spread of the occupancies, from weighted sums on theory."""
    system, rng = routing(context), context.streams("front").generator()
    model, theory, design = system.model, system.theory, verdict.table["design"][0]
    plain = replace(model, occupancy_weight=0)
    free = best_shares(plain, theory.even_waits)
    lowest, even = (
        float(plain.cost(shares, theory.even_waits(shares))) for shares in (free, model.proportional)
    )
    designs, scale = [design], max(even - lowest, 0) / max(float(model.unevenness(free)), 1e-9)
    # Were the cost quadratic, a weight of 2 would reach equal occupancies.
    for weight in scale * np.append(np.linspace(0, 2.2, _POINTS - 3), [3, 5, 20]):
        weighted = replace(model, occupancy_weight=float(weight))
        shares = best_shares(weighted, theory.even_waits)
        options = [
            best_counts(theory, shares, period, weighted)
            for period in range(system.longest, max(system.longest - 12, 0), -1)
        ]
        if field := [counts for counts in options if counts is not None]:
            splits = np.array([counts / counts.sum() for counts in field])
            counts = field[weighted.cost(splits, theory.even_waits(splits)).argmin()]
            if not any(
                np.allclose(counts / counts.sum(), each) for each in shares_of(np.array(designs), system.size)
            ):
                designs.append(sequence_row(arranged(theory, counts, rng, 40), system.width))
    lines = [
        {
            "occupancy_sd": each.findings["occupancy_sd"],
            "delay": judging.estimate(lambda sums: judging.delay(model, sums), each.totals),
            "shares": system.describe(row).shares,
            "sequence": system.describe(row).sequence,
        }
        for row, each in _judged(context, "front", designs, verdict)
    ]
    front: list[dict[str, Any]] = []
    for place in ranked(np.array([line["occupancy_sd"] for line in lines])):
        if not front or lines[place]["delay"].mean < front[-1]["delay"].mean:
            front.append(lines[place])
    return Stage({}, facts={"front": to_json(front)})
