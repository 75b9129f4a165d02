"""A past log, played through the scheduled loop without waiting."""

from collections import Counter

import numpy as np

from ordinalq.engine.core.abilities import Judgement, replayable
from ordinalq.engine.core.result_parts import Design, missed, to_json
from ordinalq.engine.core.scenario import Scenario, log_of
from ordinalq.engine.core.stage import Context, Findings, Stage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.core.system import System
from ordinalq.engine.jobs import schedule
from ordinalq.engine.jobs.optimize import optimize
from ordinalq.engine.jobs.published_design import is_plain, rule_of
from ordinalq.engine.sampling.estimates import paired_gain
from ordinalq.engine.stages.long_run.flagging import standing_warnings
from ordinalq.engine.support.arrays import Floats, row_key, stacked
from ordinalq.engine.support.errors import InputError, UnstableError
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.progress import announce, muted

MAX_PERIODS = 200_000
SAME_RATES = 0.15
# A backtest makes hundreds of searches, so each is smaller than a scheduled one.
BUDGET_A_STATION, CUSTOMERS = 2_000_000, 400_000


def backtest_steps(scenario: Scenario, loop: schedule.Loop) -> Steps[Json]:
    periods = yield from step("periods", decide_each_period, loop=loop.model_dump())
    compared = yield from step("replay", compare_with_fixed, periods, loop=loop.model_dump())
    warnings = standing_warnings(scenario, is_replayed=True)
    return {"scenario": scenario.name, "time_unit": scenario.time_unit, **compared.json, **warnings}


def decide_each_period(context: Context, loop: Json) -> Findings:
    """Each period's design, from earlier arrivals alone.

    A period takes an earlier one's decision if it has the same design and nearly the same forecast.
    """
    scenario, system, log = context.scenario, context.system, log_of(context.scenario)
    sizes = {
        "budget": loop["budget"] or BUDGET_A_STATION * system.sizes.dimension,
        "customers": loop["customers"] or CUSTOMERS,
    }
    settings = schedule.Loop(**loop | sizes)
    ahead = settings.forecasts(scenario)
    if len(ahead.starts) < 2:
        raise InputError("a backtest needs a log of two periods or more. Use a shorter period.")
    if ahead.cut or len(ahead.starts) > MAX_PERIODS:
        most = min(MAX_PERIODS, len(ahead.starts))
        raise InputError(f"the log is past a backtest's limit of {most:,} periods. Use a longer period.")
    first = _first_design(system)
    design, designs, searches, failures = first, [], 0, 0
    decided: dict[bytes, tuple[np.ndarray, list[np.ndarray]]] = {}
    for number, (start, rates) in enumerate(zip(ahead.starts[:-1], ahead.rates[:-1], strict=True)):
        known, choices = decided.get(row_key(design), (np.empty((0, len(rates))), []))
        alike = np.flatnonzero((np.abs(known - rates) <= SAME_RATES * rates).all(axis=1))
        if len(alike):
            design = choices[alike[0]]
        elif rates.any():
            announce("backtest", number / len(ahead.starts))
            chosen, searches = design, searches + 1
            today = to_json(system.describe(design))
            case = schedule.next_period(scenario, log.until(start), rates, today)
            try:
                with muted():
                    result = optimize(case, settings.options(case), context.workers)
                if schedule.decide(case, result, settings.margin)[0]:
                    chosen = system.parse(result.design)
            except InputError:  # a scheduled run would fail, and leave the design as it is
                failures += 1
            decided[row_key(design)] = np.vstack([known, rates]), [*choices, chosen]
            design = chosen
        designs.append(design)
    table = {
        "start": np.append(0, ahead.starts[:-1]),
        "design": stacked([first, *designs]),
        "forecast": np.vstack([np.full(len(log.times), np.nan), ahead.rates[:-1]]),
    }
    summary = {"searches": searches, "failed_searches": failures, "forecast": ahead.next_period()}
    return Findings(table, json=summary)


def _first_design(system: System) -> Floats:
    """Today's, unless that is gated or time-limited service, which a schedule never publishes."""
    today = system.baselines.get("current", system.baselines["exhaustive"])
    never_published = to_json(system.describe(today)).get("discipline") in ("gated", "time-limited")
    return system.baselines["exhaustive"] if never_published else today


def designs_in_force(context: Context, periods: Stage) -> tuple[list[Design], np.ndarray]:
    """The distinct designs, and for each period the place of its own among them."""
    designs, places = np.unique(periods.table["design"], axis=0, return_inverse=True)
    return list(map(context.system.describe, designs)), places


def compare_with_fixed(context: Context, periods: Findings, loop: Json) -> Findings:
    """The decisions on the log's own arrivals, against designs that never change."""
    scenario, system, table = context.scenario, context.system, periods.table
    fixed = {name: system.baselines[name] for name in ("current", "exhaustive") if name in system.baselines}
    try:
        with muted():
            unlogged = scenario.model_copy(update={"logged": None})  # its design is replayed below
            hindsight = optimize(unlogged, schedule.Loop(**loop).options(scenario), context.workers)
        fixed = {"fixed": system.parse(hindsight.design), **fixed}
    except UnstableError:  # overloaded on average, though a finite log can still be replayed
        pass
    changes = np.flatnonzero(np.append(True, (table["design"][1:] != table["design"][:-1]).any(axis=1)))
    stretches = [(table["start"][row], stacked([table["design"][row], *fixed.values()])) for row in changes]
    log = log_of(scenario)
    ours, *others = replayable(system).replay(log, stretches, context.streams("replay"), context.workers)
    if not isinstance(ours, Judgement):
        raise ours
    baselines = {}
    for (name, design), theirs in zip(fixed.items(), others, strict=True):
        described, cost, gain, misses = system.describe(design), None, None, None
        if isinstance(theirs, Judgement):
            cost, gain = theirs.cost, paired_gain(system.cost, ours.totals, theirs.totals)
            misses = len(missed(theirs.targets))
        figures = {"cost": cost, "gain": gain, "targets_missed": misses}
        baselines[name] = {"design": described, "label": str(described), **figures}
    counts = {"periods": len(table["start"]), "changes": len(changes) - 1, **periods.json}
    if not is_plain(scenario):
        designs, places = designs_in_force(context, periods)
        rules = [rule_of(to_json(design)) for design in designs]
        counts["periods_by_rule"] = dict(Counter(rules[place] for place in places).most_common())
    found = {"cost": ours.cost, "stations": ours.stations, "baselines": baselines}
    found["targets_missed"] = len(missed(ours.targets))
    return Findings({"design": stacked(fixed.values())}, json=to_json(counts | found))
