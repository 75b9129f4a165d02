"""After the verdict: how the cost moves with each setting, and whether the advice holds at other rates."""

import numpy as np

from ordinalq.engine.arrays import Floats, among
from ordinalq.engine.errors import InputError
from ordinalq.engine.estimates import Estimate, as_columns, paired_gain
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.stages.verdict import judge_each, judge_on, measure_of, measured_gain
from ordinalq.engine.system import Judgement, System

RATE_FACTORS = (0.8, 1.2)
_REPLICATIONS, _MOST_BUDGET = 16, 400e6


def vary_each_setting(context: Context, verdict: Stage) -> Stage:
    """The share by which the cost rises when one station's setting moves, on common random numbers."""
    system, design = context.system, verdict.table["design"][0]
    moves = [move for move in system.variations(design) if system.within_bounds(move.design[None])[0]]
    designs = np.array([move.design for move in moves]).reshape(-1, len(design))
    runnable = np.flatnonzero(system.space.allows(designs) if moves else [])
    runs, settling = (len(runnable) + 1) * _REPLICATIONS * system.effort, verdict.facts["result"]["warm_up"]
    length = int(min(max(system.sensitivity_budget / runs, 2 * settling), _MOST_BUDGET / runs))
    warm_up, changes = min(settling, length // 2), dict[int, Estimate | None]()
    if len(runnable):
        rows, streams = np.vstack([design, designs[runnable]]), context.streams("sensitivity")
        ours, *others = system.simulate(
            rows, streams, range(_REPLICATIONS), length - warm_up, warm_up, context.workers
        )
        for row, theirs in zip(runnable.tolist(), others, strict=True):
            gain = None if np.isnan([ours, theirs]).any() else paired_gain(system.measure, theirs, ours)
            changes[row] = gain and gain.negated()
    table = {
        "design": designs,
        "station": np.array([move.station for move in moves], np.int64),
        "setting": np.array([move.setting for move in moves], str),
        **as_columns("change", [changes.get(row) for row in range(len(moves))]),
    }
    return Stage(
        table,
        facts={
            "customers": _REPLICATIONS * (length - warm_up),
            "settled": warm_up == settling,
            "measure": system.measure_name,
        },
    )


def vary_the_rates(context: Context, verdict: Stage) -> Stage:
    """The design against the two cheapest other baselines, and today's, with every arrival rate scaled."""
    table, scenario = verdict.table, context.scenario
    design, customers = table["design"][0], max(verdict.facts["result"]["customers"] // 8, 1000)
    practical = np.array([name not in context.system.yardsticks for name in table["name"]])
    others = np.flatnonzero(~among(table["design"], design[None]) & np.isfinite(table["cost"]) & practical)
    others = others[np.argsort(table["cost"][others])]
    names = [
        str(table["name"][row]) for at, row in enumerate(others) if at < 2 or table["name"][row] == "current"
    ]
    rows = []
    for factor in RATE_FACTORS:
        system = scenario.at_rates(list(context.system.rates * factor)).system
        rivals = {name: system.baselines[name] for name in names}
        rows.append(_against_rivals(context, system, design, rivals, customers))
    costs, gains, rival_names, missed = zip(*rows, strict=True)
    columns = {
        "design": np.tile(design, (len(rows), 1)),
        "rate_factor": np.array(RATE_FACTORS),
        "rival": np.array(rival_names, str),
        "targets_missed": np.array(missed),
    }
    return Stage(
        columns | as_columns("cost", costs) | as_columns("gain", gains),
        facts={"measure": context.system.measure_name},
    )


def _against_rivals(
    context: Context, system: System, design: Floats, rivals: dict[str, Floats], customers: int
) -> tuple[Estimate | None, Estimate | None, str, int]:
    """The cost, the gain over the cheapest stable rival, that rival, and the number of targets missed."""
    try:
        ours, *theirs = judge_each(judge_on(system, context, "stress", customers), [design, *rivals.values()])
    except InputError:  # a starved queue admitted nobody
        return None, None, "", 0
    stable = {name: each for name, each in zip(rivals, theirs, strict=True) if isinstance(each, Judgement)}
    rival = min(stable, key=lambda name: stable[name].cost.mean, default="")
    if not isinstance(ours, Judgement):
        return None, None, rival, 0
    gain = measured_gain(system, ours, stable[rival]) if rival else None
    return measure_of(system, ours), gain, rival, sum(target.status == "missed" for target in ours.targets)
