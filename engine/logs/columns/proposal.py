"""From a log's columns to the command that reads it."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ordinalq.engine.logs.columns.draft import Draft
from ordinalq.engine.logs.columns.first_rows import kept, title_in, without_missing
from ordinalq.engine.logs.columns.options import as_options
from ordinalq.engine.logs.columns.proposed_columns import (
    choose_counts,
    choose_jobs,
    choose_queue,
    choose_service,
    choose_stage,
    mention_servers,
    mention_unserved,
)
from ordinalq.engine.logs.columns.proposed_times import choose_arrival, choose_work
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.tables import peek
from ordinalq.engine.readers.thousands import Thousands
from ordinalq.engine.readers.times.time_format import TimeFormat
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.schema import check
from ordinalq.engine.support.units import SECONDS, seconds_in

ROWS_SEEN = 20_000
_UNITS = ("second", "minute", "hour", "day")


class Proposal(NamedTuple):
    log: Log
    time_unit: str
    notes: tuple[str, ...]


def propose(path: Path, given: Mapping[str, Any]) -> Proposal:
    """The likeliest reading. `given` holds the keys of `Log`, and any `time_unit`, that the user stated."""
    stated = {key: value for key, value in given.items() if value not in (None, (), [], {}) and key != "file"}
    _check_spelling(stated)
    time_unit = stated.pop("time_unit", None)
    draft = _first_draft(path, stated, time_unit)
    choose_arrival(draft)
    choose_stage(draft)
    choose_jobs(draft)
    choose_work(draft)
    choose_queue(draft)
    choose_service(draft)
    choose_counts(draft)
    mention_unserved(draft)
    mention_servers(draft)
    log = check(Log, {"file": str(path), **draft.keys, **stated, "where": draft.keys.get("where")})
    if draft.doubt:
        raise InputError(f"{draft.doubt} The rest of the command: {command_line(log, _readable_unit(draft))}")
    return Proposal(log, time_unit or _readable_unit(draft), tuple(draft.notes))


def command_line(log: Log, time_unit: str) -> str:
    """The whole command, quoted for a POSIX shell."""
    file = f"./{log.file}" if log.file.startswith("-") else log.file
    keys = {**log.model_dump(exclude={"file"}), "time_unit": time_unit}
    return f"ordinalq fit {shlex.quote(file)} {as_options(keys)}"


def _check_spelling(stated: Mapping[str, Any]) -> None:
    """A slip in a unit or a pattern must not pass for a log with no times."""
    for key in {"unit", "service_unit", "time_unit"} & stated.keys():
        seconds_in(stated[key], key)
    if stated.get("time_format", "%s").strip() != "%s":
        TimeFormat(stated["time_format"])


def _first_draft(path: Path, stated: dict[str, Any], time_unit: str | None) -> Draft:
    names = [stated[key] for key in ("queue", "service", "count") if key in stated]
    names += stated.get("where", {})
    seen = peek(path, stated.get("encoding"), stated.get("sheet"), ROWS_SEEN, names)
    draft = Draft(path, without_missing(seen), dict(stated), time_unit, len(seen) < ROWS_SEEN)
    try:
        for key in {"queue", "service", "count"} & stated.keys():
            draft.keys[key] = title_in(seen, stated[key])
        for key in {"time", "start", "end"} & stated.keys():
            titles = [stated[key]] if isinstance(stated[key], str) else stated[key]
            draft.keys[key] = tuple(title_in(seen, title) for title in titles)
        if len(wanted := kept(seen, stated.get("where"), path)) > 1:
            draft.rows = without_missing(wanted)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    thousands = Thousands(path, stated.get("encoding"), stated.get("sheet"))
    for title in draft.rows:
        draft.rows[title] = thousands.settled(draft.rows[title])[0]
    return draft


def _readable_unit(draft: Draft) -> str:
    """A service takes about a unit or more. With no services, arrivals are a few units apart at most."""
    if draft.time_unit:
        return draft.time_unit
    if draft.mean_service:
        fitting = [unit for unit in _UNITS if draft.mean_service >= 0.3 * SECONDS[unit]]
        return fitting[-1] if fitting else "second" if draft.mean_service >= 0.01 else "millisecond"
    queues = draft.rows[draft.keys["queue"]].nunique() if "queue" in draft.keys else 1
    gap = draft.mean_gap * queues / draft.arrivals_a_row
    return next((unit for unit in _UNITS if gap <= 5 * SECONDS[unit]), "day")
