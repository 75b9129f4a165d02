"""Which of a log's other columns hold the queue, the service, counts, a job's stage and its server."""

import numpy as np
import pandas as pd

from ordinalq.engine.logs.columns import title_words
from ordinalq.engine.logs.columns.draft import Draft
from ordinalq.engine.logs.columns.first_rows import MOST, as_text, kept, labels_in, numbers_in
from ordinalq.engine.logs.columns.options import as_options
from ordinalq.engine.logs.columns.repeated_jobs import find_stages, find_steps
from ordinalq.engine.logs.columns.row_patterns import (
    MOST_STAGES,
    SOME_OVERLAP,
    find_lifecycle,
    find_servers,
    is_running_total,
    overlap,
    running_total_note,
)
from ordinalq.engine.logs.columns.time_columns import is_clock, looks_like_dates
from ordinalq.engine.logs.columns.title_words import words_of
from ordinalq.engine.logs.columns.unit_guess import guess_unit
from ordinalq.engine.readers.queue_names import MAX_NAMES
from ordinalq.engine.readers.times.durations import are_durations, needs_unit, read_durations, unit_in_title
from ordinalq.engine.support.errors import InputError

_FEW_QUEUES = 60
_YES_OR_NO = {"yes", "no", "y", "n", "true", "false", "ja", "nein", "oui", "non", "si"}


def choose_stage(draft: Draft) -> None:
    """Where each job has a row for each stage, only one stage counts."""
    found = find_lifecycle(draft.rows[draft.free_titles], draft.seconds)
    if not (found or "count" in draft.keys or draft.keys.get("rows") == "counts"):
        found = find_stages(draft.rows, draft.seconds, draft.keys.get("queue"))
    if found is None:
        return
    draft.keys["where"] = {**draft.keys.get("where", {}), found.title: found.first}
    draft.rows = kept(draft.rows, {found.title: found.first}, draft.path)
    draft.notes.append(
        f"Column {found.title!r} gives each job several rows, so only those with {found.first!r} count. For "
        f"another stage, give {as_options({'where': {found.title: found.later[0]}})}; to count every row, "
        "leave that option out."
    )


def choose_jobs(draft: Draft) -> None:
    """Where a job's steps have rows of their own, only the job counts."""
    if find_steps(draft.rows, None, False) is None:
        return
    merits = _merits_as_queues(draft)
    likeliest = max(
        (title for title in merits if merits[title][0] >= 0), key=merits.__getitem__, default=None
    )
    if (steps := find_steps(draft.rows, draft.keys.get("queue", likeliest), draft.is_whole)) is None:
        return
    if not steps.where:
        draft.notes.append(steps.warning)
        return
    draft.keys["where"] = {**draft.keys.get("where", {}), **steps.where}
    draft.rows = kept(draft.rows, steps.where, draft.path)
    draft.notes.append(f"{steps.finding}, so --where keeps the rows of the jobs alone.")


def choose_queue(draft: Draft) -> None:
    if "queue" in draft.keys or (draft.keys.get("rows") == "counts" and "count" not in draft.keys):
        return
    merits = _merits_as_queues(draft)
    ranked = sorted(merits, key=merits.__getitem__, reverse=True)
    if not ranked:
        return
    if merits[ranked[0]][0] < 0:
        draft.notes.append(
            "No column seems to name queues, so the log is one stream. To split it, add "
            f"{_either('queue', ranked)}."
        )
        return
    best = draft.keys["queue"] = ranked[0]
    if others := [title for title in ranked[1:] if merits[title][0] >= 0]:
        draft.notes.append(
            f"The queues are the {labels_in(draft.rows[best]).nunique():,} values of column {best!r}. For "
            f"others, give {_either('queue', others)}."
        )


def service_titles(draft: Draft) -> list[str]:
    """The columns that may hold service times, the likeliest first."""
    merits = {title: merit for title in draft.free_titles if (merit := _merit_as_service(draft, title))}
    return sorted(merits, key=merits.__getitem__, reverse=True)


def choose_service(draft: Draft) -> None:
    titles = [draft.keys["service"]] if "service" in draft.keys else service_titles(draft)
    if not titles or "count" in draft.keys or draft.keys.get("rows") == "counts":
        return
    if "end" in draft.keys:
        draft.notes.append(
            f"To take the services from a column of lengths, give {_either('service', titles)} in place of "
            "--end."
        )
        return
    if "service" not in draft.keys and _counted(draft):
        return
    title, cells, unit = titles[0], draft.rows[titles[0]], draft.keys.get("service_unit")
    if unit is None and not are_durations(cells) and numbers_in(cells) is not None:
        unit = unit_in_title(title) or guess_unit(draft, title)
    try:
        seconds = read_durations(cells, draft.path, unit, "second").values
    except InputError as error:
        if "service" in draft.keys:
            raise
        option = as_options({"service": title})
        draft.notes.append(
            f"Column {title!r} seems to hold the services, but is left out: {cells.dropna().iloc[0]!r} may "
            f"be minutes and seconds, or hours and minutes. Add {option} --service-unit minute for the "
            f"first, or {option} --service-unit hour for the second."
            if needs_unit(cells)
            else f"Column {title!r} seems to hold the services, but is left out. {error}"
        )
        return
    draft.keys |= {"service": title, "service_unit": unit}
    draft.services = pd.Series(seconds, cells.index)
    if title in title_words.WITH_WAITING:
        draft.notes.append(
            f"Column {title!r} is taken as the service. If it includes waiting, leave out --service."
        )
    if titles[1:]:
        draft.notes.append(
            f"The services are those of column {title!r}. For others, give {_either('service', titles[1:])}."
        )


def choose_counts(draft: Draft) -> None:
    """Whether a row is one arrival, or counts those of an interval."""
    if {"count", "rows", "service", "end"} & draft.keys.keys():
        return
    whole = _whole_numbers(draft)
    if counted := _counted(draft):
        is_wide = "queue" not in draft.keys and (len(counted) > 1 or counted[0] not in title_words.COUNT)
        draft.keys |= {"rows": "counts"} if is_wide else {"count": counted[0]}
        queues = draft.rows[draft.keys["queue"]] if "queue" in draft.keys else None
        if rising := [each for each in counted if is_running_total(draft.rows[each], draft.seconds, queues)]:
            draft.doubt = draft.doubt or (
                f"{draft.path}: {running_total_note(rising[0])} If it does count each interval, give all "
                "the options yourself."
            )
        draft.arrivals_a_row = max(float(whole[counted[0]].mean()), 1e-9)
        reading = "each column counts a queue's" if is_wide else f"column {counted[0]!r} counts the"
        instead = "give --rows arrivals" + " in place of --count" * (not is_wide)
        draft.notes.append(
            f"The times are evenly spaced, so {reading} arrivals in an interval. If each row is one arrival, "
            f"{instead}."
        )
        return
    if "queue" not in draft.keys and draft.free_titles:
        draft.keys["rows"] = "arrivals"
    named = [title for title in whole if title in title_words.COUNT and title not in title_words.AMOUNT]
    if named or (whole and "queue" not in draft.keys and _evenly_spaced(draft.seconds)):
        title = (named or list(whole))[0]
        instead = " in place of --rows" * ("rows" in draft.keys)
        draft.notes.append(
            f"Each row is read as one arrival. If column {title!r} counts arrivals, give "
            f"{as_options({'count': title})}{instead}."
        )


def mention_unserved(draft: Draft) -> None:
    """Services of zero that go with values of another column, as those of callers who hung up do."""
    if draft.services is None or (is_zero := draft.services.dropna() == 0).sum() < 3:
        return
    for title in draft.free_titles:
        if not 2 <= draft.rows[title].nunique() <= MOST_STAGES or numbers_in(draft.rows[title]) is not None:
            continue
        labels = labels_in(draft.rows[title])
        shares = is_zero.groupby(labels).mean()
        unserved = list(shares.index[shares > 0.9])
        served = sorted(set(labels) - set(unserved))
        if served and labels.reindex(is_zero.index)[is_zero].isin(unserved).mean() > MOST:
            draft.notes.append(
                f"The rows with {' or '.join(map(repr, unserved))} in column {title!r} have services of "
                "zero, which lower the mean service. If they were never served, add "
                f"{as_options({'where': {title: served}})}."
            )
            return


def mention_servers(draft: Draft) -> None:
    start, end = draft.work or (None, None)
    share = 0 if start is None or end is None else overlap(start, end)
    if draft.work and share < SOME_OVERLAP:
        return
    found = find_servers(draft.rows[draft.free_titles], start, end)
    if found:
        seen = "" if draft.is_whole else " in the first rows"
        draft.notes.append(
            f"Column {found.title!r} has {found.number:,} values{seen}, so these may be several "
            "servers, and the model has one. For the one with most rows, add "
            f"{as_options({'where': {found.title: found.busiest}})}."
        )


def _either(key: str, titles: list[str]) -> str:
    return " or ".join(as_options({key: title}) for title in titles[:3])


def _merits_as_queues(draft: Draft) -> dict[str, tuple[float, ...]]:
    return {title: merit for title in draft.free_titles if (merit := _merit_as_queue(draft, title))}


def _merit_as_queue(draft: Draft, title: str) -> tuple[float, ...] | None:
    """None if it cannot name queues. The first entry is negative if it more likely names something else."""
    cells = draft.rows[title]
    if (
        cells.dtype.kind in "mMb"
        or cells.nunique() > MAX_NAMES
        or are_durations(cells)
        or looks_like_dates(cells)
    ):
        return None
    labels = labels_in(cells)
    number, filled = labels.nunique(), len(labels) / len(cells)
    rank = 2 if title in title_words.QUEUE else 1 if title in title_words.GROUP else 0
    if (numbers := _numbers_of_any_size(cells)) is not None:
        measures = title_words.AMOUNT, title_words.TIME, title_words.DURATION, title_words.COUNT
        if (
            not rank
            or (numbers % 1 > 0).any()
            or unit_in_title(title)
            or any(title in each for each in measures)
        ):
            return None
    # A long log may be sorted by its queues.
    fewest = 1 if rank == 2 and not draft.is_whole else 2
    if number < fewest or number > len(labels) * (
        1 if rank == 2 and len(labels) < 10 else 0.7 if rank else 0.5
    ):
        return None
    is_other = (
        (title in title_words.OUTCOME or title in title_words.SERVER or title in title_words.DAY)
        or (title in title_words.IDENTIFIER and not rank)
        or (number > _FEW_QUEUES and rank < 2)
        or filled < (0.25 if rank else MOST)
        or labels.str.len().median() > 60
        or set(labels.str.casefold().unique()) <= _YES_OR_NO
    )
    # The zone of a pickup goes with the time of the pickup.
    shared = set(words_of(title)) & set(words_of(draft.stamps[0].name))
    is_lopsided = labels.value_counts().iloc[0] > 0.98 * len(labels)
    return -is_other, number <= _FEW_QUEUES and not is_lopsided, rank, bool(shared), numbers is None


def _merit_as_service(draft: Draft, title: str) -> tuple[bool, ...] | None:
    cells = draft.rows[title]
    others = title_words.NO_SERVICE, title_words.AMOUNT, title_words.IDENTIFIER, title_words.NO_EVENT
    if (
        any(title in each for each in others)
        or title in title_words.OUTCOME
        or is_clock(draft.rows, title, [])
    ):
        return None
    is_work, unit = title in title_words.WORK, unit_in_title(title)
    is_length = title in title_words.DURATION and (
        "length" not in words_of(title) or title in title_words.JOB
    )
    if not are_durations(cells):
        numbers = _numbers_of_any_size(cells)
        if numbers is None or (numbers < 0).mean() > 1 - MOST or not (numbers > 0).any():
            return None
        is_timed = title in title_words.TIME and (is_work or title in title_words.WITH_WAITING)
        # A column called "hour" or "day" is a part of a date, and one called "hours" a length.
        has_unit = unit and words_of(title)[-1] not in ("hour", "day", "week", "minute", "second")
        is_plain = words_of(title) in (("service",), ("latency",), ("processing",)) and cells.nunique() > 1
        if not (is_length or is_timed or has_unit or is_plain):
            return None
    return title not in title_words.PRELUDE, title not in title_words.WITH_WAITING, is_work, is_length


def _numbers_of_any_size(cells: pd.Series) -> pd.Series | None:
    """Also those whose commas are in doubt, which the reader refuses with its reason."""
    if (numbers := numbers_in(cells)) is not None or looks_like_dates(cells):
        return numbers
    return numbers_in(as_text(cells).str.replace("[.,]", "", regex=True))


def _whole_numbers(draft: Draft) -> dict[str, pd.Series]:
    columns = {title: numbers_in(draft.rows[title]) for title in draft.free_titles}
    return {
        title: numbers
        for title, numbers in columns.items()
        if numbers is not None and ((numbers >= 0) & (numbers % 1 == 0)).all()
    }


def _counted(draft: Draft) -> list[str]:
    """The columns that count arrivals in evenly spaced intervals."""
    if not _evenly_spaced(draft.seconds):
        return []
    others = title_words.AMOUNT, title_words.DURATION, title_words.TIME, title_words.OUTCOME
    whole = [title for title in _whole_numbers(draft) if not any(title in each for each in others)]
    named = [title for title in whole if title in title_words.COUNT]
    whole = [
        title
        for title in whole
        if title in named or not (title in title_words.IDENTIFIER or unit_in_title(title))
    ]
    if "queue" in draft.keys:
        pairs = pd.DataFrame({"time": draft.seconds, "queue": draft.rows[draft.keys["queue"]]})
        return named[:1] if pairs.duplicated().mean() < 0.05 else []
    if draft.seconds.duplicated().mean() >= 0.05:
        return []
    return whole if len(whole) == len(draft.free_titles) else named[:1]


def _evenly_spaced(seconds: pd.Series) -> bool:
    """Nights and weekends may be missing."""
    gaps = np.diff(np.unique(seconds.dropna())).round(3)
    return len(gaps) >= 2 and bool((gaps == np.median(gaps)).mean() >= 0.7)
