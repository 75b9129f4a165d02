"""After the verdict: how the cost moves with each setting, and whether the advice holds at other rates."""

from dataclasses import replace
from functools import partial

import numpy as np

from ordinalq.engine.core import abilities
from ordinalq.engine.core.abilities import Judgement, within_bounds
from ordinalq.engine.core.result_parts import missed
from ordinalq.engine.core.scenario import QueueingScenario, Scenario, with_arrivals
from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.core.system import Runs
from ordinalq.engine.sampling.estimates import Estimate, as_columns, paired_gain
from ordinalq.engine.stages.long_run.judging import judge_designs, measured_gain, measured_value
from ordinalq.engine.stages.long_run.verdict import Verdict
from ordinalq.engine.support.arrays import Floats, among, stacked
from ordinalq.engine.support.errors import InputError

RATE_FACTORS = (0.8, 1.2)
_REPLICATIONS, _MOST_BUDGET = 16, 400e6


class Stress(Stage):
    measure: str


class Sensitivity(Stage):
    measure: str
    customers: int
    settled: bool  # the runs had their full warm-up


def probe_robustness(scenario: Scenario, verdict: Verdict) -> Steps[None]:
    """The steps that a report adds to the result."""
    if isinstance(scenario.system, abilities.Adjustable):
        yield from step("sensitivity", vary_each_setting, verdict)
    if isinstance(scenario, QueueingScenario):
        yield from step("stress", vary_the_rates, verdict)


def vary_each_setting(context: Context, verdict: Verdict) -> Sensitivity:
    """The share by which the cost rises when one station's setting moves, on common random numbers."""
    system, design = context.system, verdict.design
    assert isinstance(system, abilities.Adjustable)
    moves = [move for move in system.variations(design) if within_bounds(system, move.design[None])[0]]
    designs = stacked([design, *(move.design for move in moves)])[1:]
    runnable = np.flatnonzero(system.space.allows(designs) if moves else [])
    runs, settling = (len(runnable) + 1) * _REPLICATIONS * system.sizes.effort, verdict.warm_up
    length = int(min(max(system.sizes.sensitivity / runs, 2 * settling), _MOST_BUDGET / runs))
    warm_up, changes = min(settling, length // 2), dict[int, Estimate | None]()
    measure = partial(abilities.measure_of, system)
    if len(runnable):
        rows, streams = stacked([design, designs[runnable]]), context.streams("sensitivity")
        plan = Runs(streams, range(_REPLICATIONS), length - warm_up, warm_up, context.workers)
        ours, *others = system.simulate(rows, plan)
        for row, theirs in zip(runnable.tolist(), others, strict=True):
            gain = None if np.isnan([ours, theirs]).any() else paired_gain(measure, theirs, ours)
            changes[row] = gain and gain.negated()
    table = {
        "design": designs,
        "station": np.array([move.station for move in moves], np.int64),
        "setting": np.array([move.setting for move in moves], str),
        **as_columns("change", [changes.get(row) for row in range(len(moves))]),
    }
    customers = _REPLICATIONS * (length - warm_up)
    settled = warm_up == settling
    return Sensitivity(table, measure=abilities.measure_name_of(system), customers=customers, settled=settled)


def vary_the_rates(context: Context, verdict: Verdict) -> Stress:
    """The design against the two cheapest other baselines, and today's, with every arrival rate scaled."""
    table, scenario = verdict.table, with_arrivals(context.scenario, "a stress test")
    design, customers = verdict.design, max(verdict.customers // 8, 1000)
    practical = np.array([not abilities.is_yardstick(context.system, name) for name in table["name"]])
    others = np.flatnonzero(~among(table["design"], design[None]) & np.isfinite(table["cost"]) & practical)
    others = others[np.argsort(table["cost"][others])]
    names = [
        str(table["name"][row]) for at, row in enumerate(others) if at < 2 or table["name"][row] == "current"
    ]
    rows = []
    for factor in RATE_FACTORS:
        stressed = replace(context, scenario=scenario.at_rates(list(scenario.system.rates * factor)))
        rows.append(_against_rivals(stressed, design, names, customers))
    costs, gains, rival_names, our_missed, rival_missed = zip(*rows, strict=True)
    columns = {
        "design": np.tile(design, (len(rows), 1)),
        "rate_factor": np.array(RATE_FACTORS),
        "rival": np.array(rival_names, str),
        "targets_missed": np.array(our_missed),
        "rival_missed": np.array(rival_missed),
    }
    columns |= as_columns("cost", costs) | as_columns("gain", gains)
    return Stress(columns, measure=abilities.measure_name_of(context.system))


def _against_rivals(
    context: Context, design: Floats, rivals: list[str], customers: int
) -> tuple[Estimate | None, Estimate | None, str, int, int]:
    """The cost, the gain over the best stable rival, that rival, and how many targets each of the two misses.

    The best is the cheapest that misses no target, if there is one.
    """
    system = context.system
    try:
        designs = [design, *(system.baselines[name] for name in rivals)]
        ours, *theirs = judge_designs(context, "stress", designs, customers)
    except InputError:  # a starved queue admitted nobody
        return None, None, "", 0, 0
    stable = {name: each for name, each in zip(rivals, theirs, strict=True) if isinstance(each, Judgement)}
    misses = {name: len(missed(each.targets)) for name, each in stable.items()}
    rival = min(stable, key=lambda name: (misses[name] > 0, stable[name].cost.mean), default="")
    if not isinstance(ours, Judgement):
        return None, None, rival, 0, 0
    gain = measured_gain(system, ours, stable[rival]) if rival else None
    return measured_value(system, ours), gain, rival, len(missed(ours.targets)), misses.get(rival, 0)
