"""The long run: the winner and the current design, on the same seeds, which no search has seen."""

from ordinalq.engine.core.abilities import Judgement
from ordinalq.engine.core.result_parts import Baseline, OutputTarget, Target, missed
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.stage import Context
from ordinalq.engine.kinds.custom import advice
from ordinalq.engine.kinds.custom.calling.simulator import Outcome
from ordinalq.engine.kinds.custom.judging import judged
from ordinalq.engine.kinds.custom.search.finals import Chosen
from ordinalq.engine.kinds.custom.seeds import judging_seeds
from ordinalq.engine.kinds.custom.system import custom_of
from ordinalq.engine.stages.long_run.verdict import Verdict, as_result, verdict_table
from ordinalq.engine.support.arrays import Floats, distinct, stacked
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.formats import Json

_TRIAL = 4  # calls. A finalist that fails in them all makes way for the next, while there are calls left
_MOST_FINALISTS = 3
_STANDING = {"met": 0, "unclear": 1, "missed": 2}


def judge_winner(context: Context, finals: Chosen, calls: int, left: int) -> Verdict:
    """With `calls` for each design, or fewer after a finalist has failed, and at most `left` in all."""
    system, spent, refusals = custom_of(context), 0, list[str]()
    current = system.baselines.get("current")
    fallback = [] if current is None or not system.space.allows(current[None])[0] else [current]
    for number, design in enumerate(distinct(stacked([finals.table["design"][:_MOST_FINALISTS], *fallback]))):
        rows = distinct(stacked([design, *system.baselines.values()]))
        if (count := min(calls, (left - spent) // len(rows))) <= _TRIAL:
            break
        streams = f"verdict/{number}"
        seeds = judging_seeds(context.streams(streams).generator(), count).tolist()
        found = _called(context, rows, seeds)
        spent += sum(map(len, found))
        verdicts = [
            judged(system.goal, system.keys.targets, each, seeds[: len(each)], finals.chance)
            for each in found
        ]
        ours, theirs = verdicts[0], verdicts[-1]
        if isinstance(ours, UnstableError):
            refusals.append(f"With {system.describe(design)}, {ours}")
            continue
        result = _result(context, design, ours, theirs, count)
        if fallback and len(rows) > 1 and isinstance(theirs, Judgement) and _is_worse(result):
            design, result, loser = fallback[0], _result(context, fallback[0], theirs, theirs, count), result
            words = advice.keep_current(result, loser)
        else:
            words = advice.advise(result, len(rows) == 1 and bool(fallback), bool(fallback), bool(refusals))
        notes = [*result.notes, *(f"A finalist was set aside. {why}" for why in refusals)]
        result = result.replace(advice=words, notes=tuple(notes))
        table, content = verdict_table(system, design, result), result.to_dict()
        return Verdict(table, spent, result=content, streams=streams, customers=count, warm_up=0)
    raise UnstableError(
        f"no design can be advised, because the search's best failed on fresh seeds. {refusals[0]} Mend the "
        "model, or narrow the variables' ranges."
    )


def _called(context: Context, rows: Floats, seeds: list[int]) -> list[list[Outcome]]:
    """By design. If the first fails its trial, there are only those calls."""
    system, where = custom_of(context), (context.calls, context.workers)
    (trial,) = system.outcomes(rows[:1], seeds[:_TRIAL], *where)
    if all(each.error for each in trial):
        return [trial]
    (rest,) = system.outcomes(rows[:1], seeds[_TRIAL:], *where)
    return [trial + rest, *(system.outcomes(rows[1:], seeds, *where) if len(rows) > 1 else [])]


def _result(
    context: Context, design: Floats, ours: Judgement, theirs: Judgement | UnstableError, calls: int
) -> Result:
    system, result = custom_of(context), as_result(context, design, ours, calls)
    if "current" not in system.baselines:
        return result
    if isinstance(theirs, UnstableError):
        findings: Json = {"outputs": {}, "failures": None, "difference": None}
        line = Baseline(None, None, reason=str(theirs), findings=findings)
    else:
        difference, gain = system.compared(ours, theirs)
        findings = {key: theirs.findings[key] for key in ("outputs", "failures")} | {"difference": difference}
        line = Baseline(theirs.cost, gain, targets=theirs.targets, findings=findings)
        if theirs is not ours:
            own = (f"With the current design: {note}" for note in theirs.notes if note not in ours.notes)
            result = result.replace(notes=(*result.notes, *own))
    return result.replace(baselines={"current": line}).with_findings(current=system.keys.current)


def _is_safer(ours: Target, theirs: Target) -> bool:
    """Where both are unclear, the one whose mean is further inside the limits."""
    if ours.status == theirs.status == "unclear":
        return _room(ours) > _room(theirs)
    return _STANDING[theirs.status] > _STANDING[ours.status]


def _room(target: Target) -> float:
    assert isinstance(target, OutputTarget)
    mean = target.value.mean
    return target.bound - mean if target.bound == target.max else mean - target.bound


def _is_worse(result: Result) -> bool:
    """Than the current design: it misses a target and that does not, or it is clearly worse and no safer."""
    line = result.baselines["current"]
    if (line.failures or {"count": 0})["count"] > (result.failures or {"count": 0})["count"]:
        return False
    if any(_is_safer(ours, theirs) for theirs, ours in zip(line.targets, result.targets, strict=True)):
        return bool(missed(result.targets)) and not missed(line.targets)
    if len(missed(result.targets)) > len(missed(line.targets)):
        return True
    # If both miss, the one that is nearer to the targets stays.
    nearer = [
        abs(ours.value.mean - ours.bound) - abs(theirs.value.mean - theirs.bound)
        for theirs, ours in zip(line.targets, result.targets, strict=True)
        if ours.status == "missed"
    ]
    return min(nearer, default=0) >= 0 and (any(nearer) or advice.side(result) < 0)
