"""The last stage: the winner and every baseline, on random numbers that no search has seen."""

import numpy as np

from ordinalq.engine.arrays import Floats, distinct
from ordinalq.engine.errors import UnstableError
from ordinalq.engine.estimates import as_columns, paired_gain
from ordinalq.engine.results import Baseline, Result
from ordinalq.engine.stages.advice import advise
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.system import Judgement, Scenario, System

Verdicts = dict[bytes, Judgement | UnstableError]


def default_customers(system: System) -> int:
    """Enough for an interval of about 1%, within a few seconds."""
    return int(np.clip(max(200 * system.warm_up, 20_000 * system.size), 4_000_000, 32_000_000))


def judge_winner(context: Context, finals: Stage, customers: int, may_switch: bool) -> Stage:
    """With `may_switch`, a plain rule that beats the winner takes its place, and is judged afresh."""
    system, candidates = context.system, list(finals.table["design"])
    plain = np.array(list(system.baselines.values()))
    spent, refusals = 0, []
    while candidates:
        design = candidates.pop(0)
        designs = distinct(np.vstack([design, plain]))
        streams = context.streams(f"verdict/{spent}")
        judged = system.judge(designs, streams, customers, context.workers)
        verdicts = {row.tobytes(): verdict for row, verdict in zip(designs, judged, strict=True)}
        spent += len(designs) * customers
        if isinstance(judged[0], UnstableError):
            refusals.append(judged[0])
            # Its neighbours are hardly better, so the plain rules get their turn.
            plain_candidates = [row for row in plain[system.within_bounds(plain)] if _settles(verdicts, row)]
            candidates = candidates[:1] + plain_candidates if len(refusals) == 1 else candidates
            continue
        better = _better_baseline(system, judged[0], verdicts) if may_switch else None
        if better is not None:
            candidates, may_switch = [better, design], False
            continue
        result = with_baselines(context, design, judged[0], verdicts, customers)
        result = result.replace(advice=advise(system, design, result))
        return Stage(_table(system, design, result), spent, {"result": result.to_dict()})
    raise UnstableError(f"no design that was found settles. For the best: {refusals[0]}")


def as_result(context: Context, design: Floats, judgement: Judgement, customers: int) -> Result:
    scenario = context.scenario
    return Result(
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
    )


def labelled(result: Result, scenario: Scenario) -> Result:
    """With the scenario's words, which are no part of a stage: they can change while the stage is reused."""
    return result.replace(
        scenario=scenario.name, time_unit=scenario.time_unit, notes=(*scenario.notes, *result.notes)
    )


def _settles(verdicts: Verdicts, design: Floats) -> bool:
    return isinstance(verdicts[design.tobytes()], Judgement)


def _better_baseline(system: System, ours: Judgement, verdicts: Verdicts) -> Floats | None:
    lowest, best = system.objective(ours.totals.sum(axis=0)), None
    for design in system.baselines.values():
        verdict = verdicts[design.tobytes()]
        if isinstance(verdict, Judgement) and system.within_bounds(design[None])[0]:
            objective = system.objective(verdict.totals.sum(axis=0))
            if objective < lowest:
                lowest, best = objective, design
    return best


def with_baselines(
    context: Context, design: Floats, ours: Judgement, verdicts: Verdicts, customers: int
) -> Result:
    system, baselines = context.system, {}
    for name, row in system.baselines.items():
        theirs = verdicts[row.tobytes()]
        if isinstance(theirs, UnstableError):
            baselines[name] = Baseline(None, None, reason=str(theirs))
        else:
            gain = paired_gain(system.cost, ours.totals, theirs.totals)
            baselines[name] = Baseline(theirs.cost, gain, theirs.stations, theirs.targets)
    return as_result(context, design, ours, customers).replace(baselines=baselines)


def _table(system: System, design: Floats, result: Result) -> dict[str, np.ndarray]:
    baselines = result.baselines.values()
    return {
        "name": np.array(["recommended", *result.baselines]),
        "design": np.vstack([design, *system.baselines.values()]),
        **as_columns("cost", [result.cost, *(baseline.cost for baseline in baselines)]),
        **as_columns("gain", [None, *(baseline.gain for baseline in baselines)]),
    }
