"""Which of a log's moments are the arrival, the start of service and its end."""

import numpy as np

from ordinalq.engine.logs.columns import digit_times, title_words
from ordinalq.engine.logs.columns.draft import Draft
from ordinalq.engine.logs.columns.first_rows import MOST, as_text
from ordinalq.engine.logs.columns.half_days import half_column, unread_half, with_half
from ordinalq.engine.logs.columns.options import as_options
from ordinalq.engine.logs.columns.proposed_columns import service_titles
from ordinalq.engine.logs.columns.row_patterns import SOME_OVERLAP, overlap
from ordinalq.engine.logs.columns.time_columns import Stamp, find_stamps, read_stamp
from ordinalq.engine.readers.tables import heading
from ordinalq.engine.readers.times.clocks import DAY
from ordinalq.engine.readers.times.durations import unit_in_title
from ordinalq.engine.support.errors import InputError


def choose_arrival(draft: Draft) -> None:
    """The earliest moment that most rows have. Every other moment stays in `stamps`, after it."""
    stamps = find_stamps(draft.rows, draft.keys, draft.path)
    if "time_format" not in draft.keys:
        stamps = [with_half(draft.rows, stamp, draft.path) or stamp for stamp in stamps]
    for key in {"time", "start", "end"} & draft.keys.keys():
        if not any(stamp.titles == draft.keys[key] for stamp in stamps):
            stamp = read_stamp(draft.rows, draft.keys[key], draft.keys, draft.path)
            stamps += [stamp] if stamp else []
    stated = draft.keys.get("time") or draft.keys.get("start")
    wanted = [
        each
        for each in stamps
        if each.titles == stated or (not stated and each.titles != draft.keys.get("end"))
    ]
    if not wanted:
        if repeated := heading(draft.path, draft.keys.get("encoding"), draft.keys.get("sheet")).repeated:
            raise InputError(
                f"{draft.path}: several columns are called {' and '.join(map(repr, repeated[:30]))}, and no "
                "other seems to hold the times of arrival. Give each column a title of its own."
            )
        raise InputError(
            f"{draft.path}: no column seems to hold the times of arrival. The columns are "
            f"{', '.join(map(repr, list(draft.rows)[:30]))}. Name it with --time, and add --time-format for "
            "an unusual spelling, such as '%d.%m.%Y %H:%M', or --unit for plain numbers."
        )
    fullest = max(stamp.seconds.count() for stamp in wanted)
    full = [stamp for stamp in wanted if stamp.seconds.count() >= MOST * fullest]
    full = [stamp for stamp in full if stamp.name not in title_words.NO_EVENT]
    arrival = max(
        wanted,
        key=lambda stamp: (
            stamp.seconds.nunique() > 1,
            stamp.name not in title_words.NO_EVENT,
            stamp.seconds.count() >= MOST * fullest,
            stamp.seconds.nunique() > 0.2 * max(each.seconds.nunique() for each in wanted),
            # The day when a customer first came is earlier than the order, but is spread over years.
            _spread(stamp) <= 5 * min(filter(None, map(_spread, full)), default=0),
            sum(_precedes(stamp, other) for other in wanted),
            stamp.name in title_words.ARRIVAL,
            stamp.name not in title_words.END,
        ),
    )
    draft.stamps = [arrival, *(stamp for stamp in stamps if stamp is not arrival)]
    _explain_spelling(draft, arrival)
    draft.keys |= arrival.keys
    if not stated:
        draft.keys["time"] = arrival.titles


def choose_work(draft: Draft) -> None:
    """The start and the end of service, where later moments show them."""
    arrival, *others = draft.stamps
    stated = {
        key: next((each for each in draft.stamps if each.titles == draft.keys.get(key)), None)
        for key in ("start", "end")
    }
    later = [each for each in others if each.keys == arrival.keys and each.name not in title_words.NO_EVENT]
    later = [each for each in later if each.zoned == arrival.zoned and _precedes(arrival, each)]
    # Two columns may spell one moment, to another precision or in another zone.
    later = [
        each for each in later if _has_role(each) or np.ptp((each.seconds - arrival.seconds).dropna()) > 1
    ]
    later.sort(key=lambda stamp: -sum(_precedes(stamp, other) for other in later))
    ends = [each for each in later if each.name not in title_words.START and each is not stated["start"]]
    end = stated["end"] or max(reversed(ends), key=_as_end, default=None)
    starts = [each for each in later if each is not end and (end is None or _precedes(each, end))]
    starts = [each for each in starts if each.name not in title_words.END]
    start = stated["start"] or max(
        reversed(starts), key=lambda each: each.name in title_words.START, default=None
    )
    taken = [arrival]
    if end is not None and not (
        {"service", "count"} & draft.keys.keys() or draft.keys.get("rows") == "counts"
    ):
        taken += [start or arrival, end]
        _take_end(draft, start, end, stated["end"] is not None)
    rest = [each for each in others if not any(each is one for one in taken)]
    if rest := [
        each for each in rest if each.name not in title_words.NO_EVENT and each.seconds.nunique() > 1
    ]:
        other = as_options({"time": rest[0].titles, **rest[0].keys})
        draft.notes.append(
            f"The arrivals are taken from {_quoted(arrival)}. If they are in {_quoted(rest[0])}, give "
            f"{other}."
        )


def _take_end(draft: Draft, start: Stamp | None, end: Stamp, is_stated: bool) -> None:
    arrival = draft.stamps[0]
    is_start = start is arrival or (start is None and arrival.name in title_words.START)
    begun = start or arrival
    options = as_options({"start": start and start.titles, "end": end.titles})
    lengths = (end.seconds - begun.seconds).reindex(draft.rows.index)
    may_wait = start is None and not is_start
    if not is_stated:
        if may_wait and service_titles(draft):
            draft.notes.append(f"To take the services up to {_quoted(end)}, give {options} and no --service.")
            return
        if may_wait and overlap(begun.seconds, end.seconds) > SOME_OVERLAP:
            draft.notes.append(
                f"The times from {_quoted(arrival)} to {_quoted(end)} overlap, so they include waiting or "
                "the work of several servers, and are not taken as services. If they are services, add "
                f"{options}."
            )
            return
    draft.keys["end"] = end.titles
    draft.services = lengths
    draft.work = begun.seconds.reindex(draft.rows.index), end.seconds.reindex(draft.rows.index)
    if is_start:
        draft.keys["start"] = arrival.titles
        draft.keys.pop("time", None)
    elif start is not None:
        draft.keys["start"] = start.titles
    elif not is_stated:
        draft.notes.append(
            f"A service is taken to last from {_quoted(arrival)} to {_quoted(end)}. If that includes "
            "waiting, leave out --end, or add --start."
        )


def _explain_spelling(draft: Draft, arrival: Stamp) -> None:
    name, title = _quoted(arrival), arrival.titles[0]
    if arrival.refusal and draft.is_whole:
        draft.doubt = f"{arrival.refusal} The times are in {name}."
    if "unit" in arrival.keys and "unit" not in draft.keys:
        unit = arrival.keys["unit"]
        if unit == "second" and not unit_in_title(title) and draft.time_unit:
            unit = draft.time_unit
            for at, stamp in enumerate(draft.stamps):
                draft.stamps[at] = read_stamp(draft.rows, stamp.titles, {"unit": unit}, draft.path) or stamp
            arrival.keys["unit"] = unit
        reason = "as the title says" if unit_in_title(title) else "which is a guess"
        draft.notes.append(
            f"The times in {name} are plain numbers, and are read in {unit.removesuffix('s')}s, {reason}. If "
            f"they are not, give --unit {'millisecond' if unit == 'second' else 'second'} or the like."
        )
    if (spelling := arrival.keys.get("time_format")) and "time_format" not in draft.keys:
        first, *rest = digit_times.day_formats(as_text(draft.rows[title])) or [""]
        other = as_options({"time_format": spelling.replace(first, rest[0])}) if rest else ""
        if other:
            draft.notes.append(
                f"The dates in {title!r} are read as {first}. If they are {rest[0]}, give {other}."
            )
    if not arrival.has_half and (half := half_column(draft.rows, arrival)):
        draft.notes.append(f"{unread_half(half)} Write the times with 24 hours.")
    # Rows that all come at eight are batches, of which the reader tells.
    is_at_midnight = (arrival.wall % DAY == 0).any() and not draft.keys.get("batches")
    if arrival.whole_days and is_at_midnight and arrival.seconds.duplicated().mean() > 0.5:
        note = f"The times in {name} are whole days, so they show nothing of the hours of a day."
        for other in draft.free_titles:
            if other in title_words.TIME and digit_times.wraps(draft.rows, other, title):
                note += f" Column {other!r} may hold the time of day: write it as 14:05:00 to have it read."
        draft.notes.append(note)
    if arrival.name in title_words.END and arrival.name not in title_words.ARRIVAL:
        draft.notes.append(
            f"By its title, {name} holds ends. They stand in for the arrivals, which came earlier."
        )


def _has_role(stamp: Stamp) -> bool:
    return stamp.name in title_words.START or stamp.name in title_words.END


def _as_end(stamp: Stamp) -> tuple[bool, bool]:
    return stamp.name in title_words.END, stamp.name in title_words.WORK


def _spread(stamp: Stamp) -> float:
    return float(stamp.seconds.quantile(0.9) - stamp.seconds.quantile(0.1))


def _precedes(first: Stamp, second: Stamp) -> bool:
    gaps = (second.seconds - first.seconds).dropna()
    return bool((gaps > 0).any() and (gaps >= 0).mean() > MOST)


def _quoted(stamp: Stamp) -> str:
    return " with ".join(map(repr, stamp.titles))
