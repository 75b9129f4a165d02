"""One turn of the loop that keeps a design current: forecast, optimize, and change only for a clear gain."""

from typing import Annotated, Any

from pydantic import Field

from ordinalq.engine.core.abilities import within_bounds
from ordinalq.engine.core.options import Customers, Options, Seed, checked_options
from ordinalq.engine.core.result_parts import missed, to_json
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import Scenario, log_of
from ordinalq.engine.core.summary import percent, targets_in_words
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.jobs.published_design import is_plain, published
from ordinalq.engine.logs import fitting
from ordinalq.engine.logs.forecast import Forecasts, forecast
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.stages.long_run.flagging import standing_warnings
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.schema import Positive, Table, Whole
from ordinalq.engine.support.units import seconds_in

_QUIET_PERIODS, _QUIET_GAPS = 3, 20


class Loop(Table):
    """Lengths of time are in seconds."""

    period: Positive
    margin: Annotated[float, Field(ge=0, lt=1)] = 0.02
    stale_after: Positive | None = None
    keep: Annotated[Whole, Field(ge=1)] | None = None
    seed: Seed = 0
    budget: Whole | None = None
    customers: Customers | None = None

    def options(self, scenario: Scenario) -> Options:
        current = scenario.system.baselines.get("current")
        start = None if current is None else str(scenario.system.describe(current))
        return checked_options(seed=self.seed, budget=self.budget, customers=self.customers, start=start)

    def longest_silence(self, scenario: Scenario) -> float:
        log = log_of(scenario)
        arrivals = max(log.count, 1)
        gap = log.span / arrivals * seconds_in(scenario.time_unit, "time_unit")
        return self.stale_after or max(_QUIET_PERIODS * self.period, _QUIET_GAPS * gap)

    def forecasts(self, scenario: Scenario) -> Forecasts:
        unit = seconds_in(scenario.time_unit, "time_unit")
        return forecast(log_of(scenario), self.period / unit, 86400 / unit)


def next_period(scenario: Scenario, log: Arrivals, rates: Floats, current: Any) -> Scenario:
    """The scenario at the forecast `rates` of the log's queues, with `current` as today's design."""
    data, forecast_rates = scenario.to_dict(), dict(zip(log.times, rates.tolist(), strict=True))
    for station in data[scenario.stations_key]:
        if (name := station["name"]) in log.times:
            scv = fitting.local_scv(log.times[name], log.resolution)
            station["arrival"] = {"dist": "gamma", "rate": forecast_rates[name], "scv": scv}
    note = "The arrival rates are a forecast. The intervals take them as exact."
    notes = [each for each in log.notes if not (log.unsteady and each.startswith(log.unsteady))]
    return load(data | {"current": current, "limits_only": True, "notes": [*notes, note]})


def decide(scenario: Scenario, result: Result, margin: float) -> tuple[bool, str]:
    """Whether to change to the result's design, and why."""
    today, plain = result.baselines.get("current"), is_plain(scenario)

    def says(of_limits: str, of_a_rule: str) -> str:
        return f"limits {of_limits}" if plain else f"rule {of_a_rule}"

    if today is None:
        return True, "these are the first limits" if plain else "this is the first rule"
    if not within_bounds(scenario.system, scenario.system.baselines["current"][None])[0]:
        return True, f"the old {says('break', 'breaks')} the scenario's bounds"
    if today.cost is None:
        return True, f"the old {says('are', 'is')} unstable at the forecast rates"
    if more_missed := len(missed(result.targets)) - len(missed(today.targets)):
        worse = "new" if more_missed > 0 else "old"
        return worse == "old", f"the {worse} {says('miss', 'misses')} more targets"
    if today.gain is None or today.gain.high == 0:
        return False, f"no better {says('were', 'was')} found"
    if today.gain.low > margin:
        return True, f"the new {says('save', 'saves')} {percent(today.gain)}"
    saving = percent(today.gain)
    return False, f"a change would save {saving}, not clearly more than the margin of {margin:.1%}"


def outcome(scenario: Scenario, result: Result, margin: float, cause: str | None = None) -> dict[str, Any]:
    """The design to use from now on, with its cost at the forecast rates. A `cause` forces a change."""
    change, reason = (True, cause) if cause else decide(scenario, result, margin)
    system = scenario.system
    design = result.design if change else system.describe(system.baselines["current"])
    judged = result if change else result.baselines["current"]
    if unmet := missed(judged.targets):
        reason += f"; under the published design, {targets_in_words(unmet)}"
    content = published(scenario, design) | ({"targets": judged.targets} if judged.targets else {})
    if "short_cuts" in result.findings:  # the cost holds only for a server that takes them
        content["short_cuts"] = result.findings["short_cuts"]
    # The design that is kept gains nothing, so only what holds of any design is said of it.
    content |= {"flags": result.flags, "warnings": result.warnings} if change else standing_warnings(scenario)
    return to_json(content | {"cost": judged.cost, "changed": change, "reason": reason})
