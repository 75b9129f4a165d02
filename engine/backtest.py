"""A past log, played through the scheduled loop without waiting."""

from typing import Any

import numpy as np

from ordinalq.engine import control, pipeline
from ordinalq.engine.errors import InputError, UnstableError
from ordinalq.engine.estimates import paired_gain
from ordinalq.engine.progress import announce, muted
from ordinalq.engine.results import to_json
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.engine.system import Judgement

MAX_PERIODS = 200_000
SAME_RATES = 0.15
# A backtest makes hundreds of searches, so each is smaller than a scheduled one.
BUDGET_A_STATION, CUSTOMERS = 2_000_000, 400_000


def decide_each_period(context: Context, loop: dict[str, Any]) -> Stage:
    """Each period's design, from earlier arrivals alone.

    A period takes an earlier one's decision if it has the same limits and nearly the same forecast.
    """
    scenario, system, log = context.scenario, context.system, control.log_of(context.scenario)
    sizes = {
        "budget": loop["budget"] or BUDGET_A_STATION * system.size,
        "customers": loop["customers"] or CUSTOMERS,
    }
    settings = control.Loop(**loop | sizes)
    ahead = settings.forecasts(scenario)
    if len(ahead.starts) < 2:
        raise InputError("a backtest needs a log of two periods or more. Use a shorter period.")
    if ahead.cut or len(ahead.starts) > MAX_PERIODS:
        most = min(MAX_PERIODS, len(ahead.starts))
        raise InputError(f"the log is past a backtest's limit of {most:,} periods. Use a longer period.")
    first = system.baselines.get("current", system.baselines["exhaustive"])
    design, designs, searches, failures = first, [], 0, 0
    decided: dict[bytes, tuple[np.ndarray, list[np.ndarray]]] = {}
    for number, (start, rates) in enumerate(zip(ahead.starts[:-1], ahead.rates[:-1], strict=True)):
        known, choices = decided.get(design.tobytes(), (np.empty((0, len(rates))), []))
        alike = np.flatnonzero((np.abs(known - rates) <= SAME_RATES * rates).all(axis=1))
        if len(alike):
            design = choices[alike[0]]
        elif rates.any():
            announce("backtest", number / len(ahead.starts))
            chosen, searches = design, searches + 1
            case = control.next_period(
                scenario, log.until(start), rates, to_json(system.describe(design))["limits"]
            )
            try:
                with muted():
                    result = pipeline.optimize(case, settings.options(case), context.workers)
                chosen = (
                    system.parse(result.design)
                    if control.decide(case, result, settings.margin)[0]
                    else design
                )
            except InputError:  # a scheduled run would fail, and leave the limits as they are
                failures += 1
            decided[design.tobytes()] = np.vstack([known, rates]), [*choices, chosen]
            design = chosen
        designs.append(design)
    table = {
        "start": np.append(0, ahead.starts[:-1]),
        "design": np.array([first, *designs]),
        "forecast": np.vstack([np.full(len(log.times), np.nan), ahead.rates[:-1]]),
    }
    return Stage(
        table, facts={"searches": searches, "failed_searches": failures, "forecast": ahead.next_period()}
    )


def compare_with_fixed(context: Context, periods: Stage, loop: dict[str, Any]) -> Stage:
    """The decisions on the log's own arrivals, against designs that never change."""
    scenario, system, table = context.scenario, context.system, periods.table
    fixed = {name: system.baselines[name] for name in ("current", "exhaustive") if name in system.baselines}
    try:
        with muted():
            hindsight = pipeline.optimize(scenario, control.Loop(**loop).options(scenario), context.workers)
        fixed = {"fixed": system.parse(hindsight.design), **fixed}
    except UnstableError:  # overloaded on average, though a finite log can still be replayed
        pass
    changes = np.flatnonzero(np.append(True, (table["design"][1:] != table["design"][:-1]).any(axis=1)))
    stretches = [(table["start"][row], np.vstack([table["design"][row], *fixed.values()])) for row in changes]
    ours, *others = system.replay(
        control.log_of(scenario), stretches, context.streams("replay"), context.workers
    )
    if not isinstance(ours, Judgement):
        raise ours
    baselines = {
        name: {
            "design": system.describe(design),
            "label": str(system.describe(design)),
            "cost": theirs.cost if isinstance(theirs, Judgement) else None,
            "gain": paired_gain(system.cost, ours.totals, theirs.totals)
            if isinstance(theirs, Judgement)
            else None,
        }
        for (name, design), theirs in zip(fixed.items(), others, strict=True)
    }
    facts = {"periods": len(table["start"]), "changes": len(changes) - 1, **periods.facts}
    found = {"cost": ours.cost, "stations": ours.stations, "baselines": baselines}
    return Stage({"design": np.array(list(fixed.values()))}, facts=to_json(facts | found))
