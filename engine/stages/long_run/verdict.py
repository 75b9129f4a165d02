"""The winner against every baseline, and the result that says so."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ordinalq.engine.core.abilities import Grouped, Judgement, is_yardstick, objective_of, within_bounds
from ordinalq.engine.core.result_parts import Baseline, missed
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.core.stage import Context, Finalists, Stage
from ordinalq.engine.core.system import System
from ordinalq.engine.sampling.estimates import as_columns, paired_gain
from ordinalq.engine.stages.long_run.advice import advise
from ordinalq.engine.stages.long_run.judging import Judged, judge_designs
from ordinalq.engine.support.arrays import Floats, distinct, ranked, stacked
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.formats import Json


class Verdict(Stage):
    """Its table has the advised design, and then each baseline."""

    result: Json
    streams: str  # the name of its random numbers
    customers: int
    warm_up: int

    @property
    def design(self) -> Floats:
        return self.table["design"][0]


def judge_winner(context: Context, finals: Finalists, customers: int, may_switch: bool) -> Verdict:
    """With `may_switch`, a plain rule that beats the winner takes its place, and is judged afresh.

    So does another family's best, if it beats the winner by more than the tolerance. A design that misses no
    target beats one that does, at any cost.
    """
    system, candidates = context.system, list(finals.table["design"])
    champions = finals.table["design"][[0, *finals.champions] if finals.champions else []]
    rivals, count = stacked([*system.baselines.values(), champions]), len(system.baselines)
    handicaps = 1 + (np.arange(len(rivals)) >= count) * (
        finals.guarantee["tolerance"] if finals.guarantee else 0
    )
    spent, refusals = 0, []
    while candidates:
        design = candidates.pop(0)
        streams = f"verdict/{spent}"
        ours, *theirs = judge_designs(context, streams, [design, rivals], customers)
        spent += len(distinct(stacked([design, rivals]))) * customers
        inside, scores = within_bounds(system, rivals), _objectives(system, theirs)
        usable = np.flatnonzero(inside & np.array([isinstance(each, Judgement) for each in theirs], bool))
        if isinstance(ours, UnstableError):
            refusals.append(ours)
            if len(refusals) == 1:  # its neighbours are hardly better, so the plain rules get their turn
                candidates = candidates[:1] + list(rivals[usable[ranked(scores[usable])]])
            continue
        if may_switch:
            field = [ours, *(cast(Judgement, theirs[row]) for row in usable)]
            handicapped = np.append(_objectives(system, [ours]), (scores * handicaps)[usable])
            best = np.lexsort((handicapped, np.array([bool(missed(each.targets)) for each in field])))[0]
            if best:
                candidates, may_switch = [rivals[usable[best - 1]], design], False
                continue
        result = with_baselines(context, design, ours, theirs[:count], customers)
        if isinstance(system, Grouped):
            others = [(rivals[row], theirs[row]) for row in ranked(scores) if inside[row]]
            result = result.with_findings(rules=_best_of_each(system, [(design, ours), *others]))
        notes = (*result.notes, *(f"The search's own winner was set aside: {why}" for why in refusals[:1]))
        result = result.replace(advice=advise(system, design, result, fell_back=bool(refusals)), notes=notes)
        table, content = verdict_table(system, design, result), result.to_dict()
        return Verdict(
            table, spent, result=content, streams=streams, customers=customers, warm_up=ours.warm_up
        )
    raise UnstableError(f"no design that was found settles. For the best: {refusals[0]}")


def _objectives(system: System, verdicts: Sequence[Judged]) -> Floats:
    def objective(verdict: Judged) -> float:
        if isinstance(verdict, UnstableError):
            return np.inf
        if verdict.objective is None:
            return float(objective_of(system, verdict.totals.sum(axis=0)))
        return verdict.objective

    return np.array(list(map(objective, verdicts)))


def _best_of_each(system: System, judged: Sequence[tuple[Floats, Judged]]) -> Json:
    """By family, the first of its designs in `judged`, which begins with the advice."""
    assert isinstance(system, Grouped)
    families, ours, lines = system.family_of(stacked(row for row, _ in judged)).tolist(), judged[0][1], {}
    assert isinstance(ours, Judgement)
    for family in system.families:
        line: Json = dict.fromkeys(["design", "cost", "gain", "reason"]) | {"targets_missed": 0}
        if family not in families:
            lines[family] = line | {"reason": "no such design is stable and within the scenario's bounds."}
            continue
        design, verdict = judged[families.index(family)]
        line["design"] = system.describe(design)
        if isinstance(verdict, UnstableError):
            line["reason"] = str(verdict)
        else:
            line["cost"], line["gain"] = verdict.cost, paired_gain(system.cost, ours.totals, verdict.totals)
            line["targets_missed"] = len(missed(verdict.targets))
        lines[family] = line
    return lines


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
    notes = (*scenario.notes, *result.notes)
    return result.replace(scenario=scenario.name, time_unit=scenario.time_unit, notes=notes)


def with_baselines(
    context: Context, design: Floats, ours: Judgement, verdicts: Sequence[Judged], customers: int
) -> Result:
    """`verdicts` are those of the baselines, in order."""
    system, baselines = context.system, {}
    for name, theirs in zip(system.baselines, verdicts, strict=True):
        yardstick = is_yardstick(system, name)
        if isinstance(theirs, UnstableError):
            baselines[name] = Baseline(None, None, reason=str(theirs), yardstick=yardstick)
        else:
            gain = paired_gain(system.cost, ours.totals, theirs.totals)
            baselines[name] = Baseline(
                theirs.cost, gain, theirs.stations, theirs.targets, None, yardstick, theirs.findings
            )
    return as_result(context, design, ours, customers).replace(baselines=baselines)


def verdict_table(system: System, design: Floats, result: Result) -> dict[str, np.ndarray]:
    baselines = result.baselines.values()
    return {
        "name": np.array(["recommended", *result.baselines]),
        "design": stacked([design, *system.baselines.values()]),
        **as_columns("cost", [result.cost, *(baseline.cost for baseline in baselines)]),
        **as_columns("gain", [None, *(baseline.gain for baseline in baselines)]),
    }
