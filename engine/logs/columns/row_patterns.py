"""Signs that a log's rows are not one server's jobs: several rows for each job, or several servers."""

from typing import NamedTuple

import pandas as pd

from ordinalq.engine.logs.columns import title_words
from ordinalq.engine.logs.columns.first_rows import MOST, labels_in, numbers_in
from ordinalq.engine.logs.columns.title_words import words_of

SOME_OVERLAP, HEAVY_OVERLAP = 0.05, 0.25
MOST_STAGES, _MOST_SERVERS = 15, 500


class Lifecycle(NamedTuple):
    title: str
    first: str  # the stage that stands for the arrival
    later: tuple[str, ...]


class Servers(NamedTuple):
    title: str
    number: int
    busiest: str


def find_lifecycle(rows: pd.DataFrame, seconds: pd.Series | None) -> Lifecycle | None:
    """A column of stages, such as start and complete, with a row for each. A job's status is not one."""
    for title in rows:
        if rows[title].dtype.kind in "iufbmM" or not 2 <= rows[title].nunique() <= 3 * MOST_STAGES:
            continue
        labels = labels_in(rows[title])
        counts = labels.value_counts()
        stages = {value: stage for value in counts.index if (stage := _stage(value)) is not None}
        is_named = title in title_words.LIFECYCLE
        common = [value for value in stages if counts[value] >= (0.2 if is_named else 0.6) * counts.iloc[0]]
        common.sort(key=stages.__getitem__)
        if not common or stages[common[0]] == stages[common[-1]]:
            continue
        first, later = common[0], [value for value in common if stages[value] > stages[common[0]]]
        if is_named or (
            counts[list(stages)].sum() > len(rows) / 2
            and not _names_each_job_once(rows)
            and _follows(labels, first, later[-1], seconds)
        ):
            # Where the first stage is the rarer, it would lose jobs.
            first = next(value for value in common if counts[value] >= MOST * counts[common].max())
            return Lifecycle(title, first, tuple(value for value in common if value != first))
    return None


def overlap(start: pd.Series, end: pd.Series, groups: pd.Series | None = None) -> float:
    """The share of services that are mostly done while an earlier one of their group is under way."""
    work = pd.DataFrame({"start": start, "end": end, "group": 0 if groups is None else groups}).dropna()
    # Jobs with one start and one end are a batch, which one server may well take together.
    work = work[work["end"] > work["start"]].drop_duplicates().sort_values(["start", "end"])
    busy_until = work.groupby("group")["end"].cummax().groupby(work["group"]).shift()
    return float((busy_until > (work["start"] + work["end"]) / 2).mean()) if len(work) else 0.0


def find_servers(rows: pd.DataFrame, start: pd.Series | None, end: pd.Series | None) -> Servers | None:
    """The column that names who did the work: by its title, or because each value's services take turns."""
    found = {}
    for title in rows:
        if not 2 <= rows[title].nunique() <= min(_MOST_SERVERS, len(rows) / 2):
            continue
        is_named = title in title_words.SERVER and title not in title_words.AMOUNT
        if start is None or end is None:
            if is_named and rows[title].count() > len(rows) / 4:
                found[title] = (False, 0.0)
            continue
        if rows[title].count() < MOST * (end > start).sum():
            continue
        own = overlap(start, end, labels_in(rows[title]))
        takes_turns = own < 0.02 and rows[title].nunique() <= len(rows) / 10 and title not in title_words.JOB
        if takes_turns or (is_named and own < overlap(start, end)):
            found[title] = (not is_named, own)
    if not found:
        return None
    title = min(found, key=found.__getitem__)
    counts = labels_in(rows[title]).value_counts()
    return Servers(title, len(counts), str(counts.index[0]))


def is_running_total(cells: pd.Series, seconds: pd.Series, queues: pd.Series | None) -> bool:
    """Counts go up and down. A counter falls only when it is reset."""
    table = pd.DataFrame(
        {"count": numbers_in(cells), "at": seconds, "queue": 0 if queues is None else queues}
    )
    steps = table.dropna().sort_values("at").astype({"count": float}).groupby("queue")["count"].diff()
    ups, downs = (steps > 0).sum(), (steps < 0).sum()
    return bool(ups >= (5 if str(cells.name) in title_words.RUNNING else 20) and downs <= ups / 50)


def running_total_note(title: str) -> str:
    return (
        f"Column {title!r} keeps rising, so it seems to be a running total, and read as counts it gives far "
        "too many arrivals. If so, replace it by its rise from each row to the next."
    )


def _stage(value: str) -> int | None:
    stages = [at for at, meaning in enumerate(title_words.STAGES) if value in meaning]
    return stages[-1] if stages and len(words_of(value)) <= 3 and "not" not in words_of(value) else None


def _names_each_job_once(rows: pd.DataFrame) -> bool:
    titles = [title for title in rows if title in title_words.JOB and title not in title_words.TIME]
    named = [title for title in titles if title in title_words.IDENTIFIER or len(words_of(title)) == 1]
    return any(rows[title].is_unique for title in named)


def _follows(labels: pd.Series, first: str, last: str, seconds: pd.Series | None) -> bool:
    """Whether the later stage keeps pace with the first, and never runs ahead but for jobs under way."""
    steps = (labels == first).astype(int) - (labels == last)
    if seconds is not None:
        steps = steps.groupby(seconds).sum()
    under_way, jobs = steps.cumsum(), (labels == first).sum()
    return bool(
        len(steps) and jobs >= 2 and under_way.min() >= -(jobs**0.5) / 4 and under_way.iloc[-1] <= jobs / 2
    )
