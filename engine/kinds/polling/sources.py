"""What a polling scenario takes from other files. Reading them needs pandas, which is slow to import."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ordinalq.engine.logs import fitting
from ordinalq.engine.logs.changeovers import overlap_note
from ordinalq.engine.logs.columns.hints import second_look
from ordinalq.engine.logs.steadiness import survey
from ordinalq.engine.readers.arrival_log import read_log
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.stages.long_run.flagging import EXACT_RATES
from ordinalq.engine.support.errors import InputError, LogError


def fill_from_log(queues: list[dict[str, Any]], log: Log, folder: Path, time_unit: str) -> Arrivals:
    """Give each queue that states none of its own the log's arrivals, as gamma gaps, and its service times.

    With no queues, one is added for each name in the log.
    """
    logged = [queue for queue in queues if "arrival" not in queue]
    if queues and not logged:
        raise InputError("log: every queue has its own arrival, so the log would not be used. Remove one.")
    if any("name" not in queue for queue in logged):
        raise InputError("queues: with a [log], each queue needs the name that the log gives it.")
    names = [str(queue["name"]) for queue in logged]
    if len(set(map(fold, names))) < len(names):
        raise InputError("queues: two names differ only in case or spacing, which a log does not tell apart.")
    try:
        hints = second_look(log, folder)
        arrivals = read_log(log, folder, time_unit, names or None)
    except InputError as error:
        raise LogError(str(error)) from None
    if not queues:
        logged = [{"name": name} for name in arrivals.times]
        queues += logged
    found, _, _, unsteady = survey(arrivals, time_unit)
    for queue, fit in zip(logged, found, strict=True):
        queue["arrival"] = {"dist": "gamma", "rate": fit["rate"], "scv": fit["scv"]}
        if fit["service"] and "service" not in queue:
            queue["service"] = fitting.service_keys(arrivals.services[fit["name"]])
    first, *others = arrivals.notes
    notes = (
        f"{first} {EXACT_RATES}",
        *others,
        *hints,
        *filter(None, [overlap_note(arrivals)]),
        *fitting.cautions(found, bool(unsteady)),
    )
    if unsteady:  # for commands that do not replay the log
        notes += (f"{unsteady} A steady model may misjudge the waits.",)
    return replace(arrivals, notes=notes, unsteady=unsteady)
