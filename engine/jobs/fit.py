"""`fit`: what a log says, and how it was read."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ordinalq.engine.core import flags
from ordinalq.engine.core.scenario import FORMAT_VERSION
from ordinalq.engine.logs import fitting
from ordinalq.engine.logs.changeovers import estimate_changeovers, overlap_note
from ordinalq.engine.logs.columns.hints import second_look
from ordinalq.engine.logs.columns.proposal import command_line, propose
from ordinalq.engine.logs.forecast import forecast
from ordinalq.engine.logs.steadiness import survey
from ordinalq.engine.logs.timetable import Timetable
from ordinalq.engine.readers.arrival_log import read_log
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.schema import check
from ordinalq.engine.support.units import day_in, seconds_in

_PROFILED_QUEUES = 10


def fit(path: Path, keys: Mapping[str, Any], time_unit: str | None, period: float | None) -> Json:
    """`keys` are those of `Log`. If they name no times, the rest is proposed. `period` is in seconds."""
    stated = {key: value for key, value in keys.items() if value is not None}
    if "time" in stated or "start" in stated:
        log = check(Log, {"file": str(path), **stated})
        return _fit(log, time_unit or "second", period, second_look(log, Path())) | {"proposal": None}
    log, time_unit, notes = propose(path, stated | {"time_unit": time_unit})
    command = command_line(log, time_unit)
    try:
        summary = _fit(log, time_unit, period, [])
    except InputError as error:
        raise InputError(f"{error} The columns had suggested this command: {command}") from None
    return summary | {"proposal": {"command": command, "notes": list(notes)}}


def _fit(log: Log, time_unit: str, period: float | None, hints: list[str]) -> Json:
    summary = summarize_log(read_log(log, Path(), time_unit, None), time_unit, period)
    return summary | {
        "notes": summary["notes"] + hints,
        "log": log.model_dump(mode="json", exclude_none=True),
    }


def summarize_log(log: Arrivals, time_unit: str, period_seconds: float | None) -> Json:
    (queues, patterns, table, unsteady), ahead = survey(log, time_unit), None
    if period_seconds:
        unit = seconds_in(time_unit, "time_unit")
        ahead = forecast(log, period_seconds / unit, 86400 / unit).next_period()
    loads = [queue["rate"] * queue["service"]["mean"] for queue in queues if queue["service"]]
    warnings = {flags.OVERLOADED: flags.overload_warning(sum(loads), True)} if sum(loads) >= 1 else {}
    if unsteady:
        warnings[flags.UNSTEADY] = (
            f"The arrivals are not steady. {unsteady} A steady model may misjudge the waits, so optimize "
            "also replays the log, and optimize --replay searches on it."
        )
    changeovers = estimate_changeovers(log, day_in(time_unit))
    return {
        "format_version": FORMAT_VERSION,
        "command": "fit",
        "time_unit": time_unit,
        "span": log.span,
        "rows": log.rows,
        "left_out": log.left_out,
        "queues": queues,
        "load": sum(loads) if len(loads) == len(queues) else None,
        "changeovers": changeovers.pairs if changeovers else [],
        "changeover": changeovers and changeovers.overall,
        "patterns": [pattern._asdict() for pattern in patterns],
        "profile": table and _profile(log, table),
        "forecast": ahead,
        "flags": list(warnings),
        "notes": [*log.notes, *filter(None, [overlap_note(log), changeovers and changeovers.note])],
        "warnings": [*warnings.values(), *fitting.cautions(queues, bool(unsteady))],
    }


def _profile(log: Arrivals, table: Timetable) -> Json:
    """Rates by the hour and by the weekday, in all and for the busiest queues. None: not in the log."""
    has_week = table.weekdays is not None and len(table.weekdays) >= 7

    def rates(counts: Floats, summed: Callable[[Floats], Floats]) -> list[float | None]:
        pairs = zip(summed(counts), summed(table.covered), strict=True)
        return [float(count / length) if length > 0 else None for count, length in pairs]

    def both(counts: Floats) -> Json:
        by_weekday = rates(counts, table.by_weekday) if has_week else None
        return {"by_hour": rates(counts, table.by_hour), "by_weekday": by_weekday}

    queues = [{"name": name, **both(table.counts(log.times[name]))} for name in log.busiest(_PROFILED_QUEUES)]
    return both(table.total(log)) | {"queues": queues}
