"""The last stage: the winner and every baseline, on random numbers that no search has seen."""

from collections.abc import Callable, Sequence

import numpy as np

from ordinalq.engine.arrays import Floats, distinct, stacked
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.estimates import Estimate, as_columns, paired_gain
from ordinalq.engine.results import Baseline, Result
from ordinalq.engine.stages.advice import advise
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.system import Judgement, Scenario, System

Verdict = Judgement | UnstableError


def judge_each(judge: Callable[[Floats], list[Verdict]], designs: Sequence[Floats]) -> list[Verdict]:
    """A verdict for each design, though `judge` sees one that repeats only once."""
    rows = stacked(designs)
    unique = distinct(rows)
    verdicts = {row.tobytes(): verdict for row, verdict in zip(unique, judge(unique), strict=True)}
    return [verdicts[row.tobytes()] for row in rows]


def judge_on(
    system: System, context: Context, stage: str, customers: int
) -> Callable[[Floats], list[Verdict]]:
    return lambda designs: system.judge(designs, context.streams(stage), customers, context.workers)


def measure_of(system: System, judgement: Judgement) -> Estimate:
    return judgement.findings.get(system.measure_name, judgement.cost)


def measured_gain(system: System, ours: Judgement, theirs: Judgement) -> Estimate | None:
    """The share by which our measure is better."""
    fall = paired_gain(system.measure, ours.totals, theirs.totals)
    return fall if system.measure_name == "cost" or fall is None else fall.negated()


def judge_winner(context: Context, finals: Stage, customers: int, may_switch: bool) -> Stage:
    """With `may_switch`, a plain rule that beats the winner takes its place, and is judged afresh."""
    system, candidates = context.system, list(finals.table["design"])
    plain = np.array(list(system.baselines.values()))
    spent, refusals = 0, []
    while candidates:
        design = candidates.pop(0)
        streams = f"verdict/{spent}"
        ours, *theirs = judge_each(judge_on(system, context, streams, customers), [design, *plain])
        spent += len(distinct(np.vstack([design, plain]))) * customers
        usable = [
            (row, verdict)
            for row, verdict, inside in zip(plain, theirs, system.within_bounds(plain), strict=True)
            if inside and isinstance(verdict, Judgement)
        ]
        if isinstance(ours, UnstableError):
            refusals.append(ours)
            if len(refusals) == 1:  # its neighbours are hardly better, so the plain rules get their turn
                candidates = candidates[:1] + [row for row, _ in usable]
            continue
        if may_switch:
            field = [(design, ours), *usable]
            best = int(np.argmin([system.objective(verdict.totals.sum(axis=0)) for _, verdict in field]))
            if best:
                candidates, may_switch = [field[best][0], design], False
                continue
        result = with_baselines(context, design, ours, theirs, customers)
        result = result.replace(advice=advise(system, design, result))
        return Stage(_table(system, design, result), spent, {"result": result.to_dict(), "streams": streams})
    raise UnstableError(f"no design that was found settles. For the best: {refusals[0]}")


def as_result(context: Context, design: Floats, judgement: Judgement, customers: int) -> Result:
    scenario = context.scenario
    return scenario.result_type(
        scenario=scenario.name,
        time_unit=scenario.time_unit,
        seed=context.seed,
        design=context.system.describe(design),
        cost=judgement.cost,
        stations=judgement.stations,
        targets=judgement.targets,
        customers=customers,
        replications=len(judgement.totals),
        warm_up=judgement.warm_up,
        notes=judgement.notes,
    ).with_findings(**judgement.findings)


def labelled(result: Result, scenario: Scenario) -> Result:
    """With the scenario's words, which are no part of a stage: they can change while the stage is reused."""
    return result.replace(
        scenario=scenario.name, time_unit=scenario.time_unit, notes=(*scenario.notes, *result.notes)
    )


def with_baselines(
    context: Context, design: Floats, ours: Judgement, verdicts: Sequence[Verdict], customers: int
) -> Result:
    """`verdicts` are those of the baselines, in order."""
    system, baselines = context.system, {}
    for name, theirs in zip(system.baselines, verdicts, strict=True):
        yardstick = name in system.yardsticks
        if isinstance(theirs, UnstableError):
            baselines[name] = Baseline(None, None, reason=str(theirs), yardstick=yardstick)
        else:
            gain = paired_gain(system.cost, ours.totals, theirs.totals)
            baselines[name] = Baseline(
                theirs.cost, gain, theirs.stations, theirs.targets, None, yardstick, theirs.findings
            )
    return as_result(context, design, ours, customers).replace(baselines=baselines)


def _table(system: System, design: Floats, result: Result) -> dict[str, np.ndarray]:
    baselines = result.baselines.values()
    return {
        "name": np.array(["recommended", *result.baselines]),
        "design": np.vstack([design, *system.baselines.values()]),
        **as_columns("cost", [result.cost, *(baseline.cost for baseline in baselines)]),
        **as_columns("gain", [None, *(baseline.gain for baseline in baselines)]),
    }
