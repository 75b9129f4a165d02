"""Jobs that have several rows, told by their ids and not by any words."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from ordinalq.engine.logs.columns import title_words
from ordinalq.engine.logs.columns.first_rows import as_text, labels_in, numbers_in
from ordinalq.engine.logs.columns.row_patterns import MOST_STAGES, Lifecycle
from ordinalq.engine.logs.columns.time_columns import looks_like_dates

_NEARLY_ALL = 0.9
_FEWEST_JOBS, _FEWEST_UNNAMED_JOBS = 3, 10


class Steps(NamedTuple):
    """Rows such as 1000.batch, beside that of job 1000."""

    title: str
    example: str
    where: dict[str, Any]  # that keeps the jobs alone; empty if none does

    @property
    def finding(self) -> str:
        job = self.example.rpartition(".")[0]
        return f"Column {self.title!r} holds steps of jobs, such as {self.example!r} beside {job!r}"

    @property
    def warning(self) -> str:
        return (
            f"{self.finding}. Each step counts as an arrival, so jobs count twice or more, and the rates and "
            "the load are too high. Export the log without the steps, as sacct -X does."
        )


def find_stages(rows: pd.DataFrame, seconds: pd.Series, queue: str | None) -> Lifecycle | None:
    """An id that repeats, and a column that has each of its few values about once for each id."""
    rows = rows[seconds.notna()]
    sizes = rows.nunique()
    few = [title for title in rows if 2 <= sizes[title] <= MOST_STAGES and title != queue]
    # A job that visits several queues arrives at each.
    queues = [queue] if queue else [title for title in rows if _names_queues(title)]
    stages = [title for title in few if _may_name_stages(rows[title], title) and title not in queues]
    for title in rows if stages else ():
        is_named = title in title_words.JOB or title in title_words.IDENTIFIER
        if not (_FEWEST_JOBS if is_named else _FEWEST_UNNAMED_JOBS) <= sizes[title] <= 0.7 * len(rows):
            continue
        if title in title_words.DAY or title in title_words.TIME or looks_like_dates(rows[title]):
            continue
        own = rows[rows[title].notna()]
        jobs = own.groupby(list(dict.fromkeys([title, *queues])), dropna=False).ngroup()
        if len(own) < 1.5 * jobs.nunique() or _has_a_service_a_row(own, jobs):
            continue
        for stage in stages:
            if stage != title and (found := _in_order(labels_in(own[stage]), jobs, seconds)):
                return Lifecycle(stage, found[0], tuple(found[1:]))
    return None


def find_steps(rows: pd.DataFrame, queue: str | None, is_whole: bool) -> Steps | None:
    """Rows with no queue do not count anyway. Only a whole log shows all the values that `where` needs."""
    for title in rows:
        if title not in title_words.JOB and title not in title_words.IDENTIFIER:
            continue
        ids = as_text(rows[title])
        dotted = ids[ids.str.fullmatch(r"[^.]+\.\w+")]
        is_step = dotted.str.replace(r"\.\w+$", "", regex=True).isin(ids)
        if not is_step.mean() >= _NEARLY_ALL or ids.nunique() < _NEARLY_ALL * len(ids):
            continue
        steps = rows.loc[dotted.index]
        steps = steps[steps[queue].notna()] if queue else steps
        if len(steps):
            ways = _parting(rows.drop(index=dotted.index), steps, title) if is_whole else iter(())
            return Steps(title, dotted[steps.index[0]], next(ways, {}))
    return None


def _parting(jobs: pd.DataFrame, steps: pd.DataFrame, ids: str) -> Iterator[dict[str, Any]]:
    for title in sorted(jobs, key=lambda title: jobs[title].nunique()):
        if title == ids or jobs[title].isna().any() or jobs[title].nunique() > MOST_STAGES:
            continue
        labels = labels_in(pd.concat([jobs[title], steps[title]]))
        values = sorted(labels[jobs.index].unique())
        is_label = numbers_in(jobs[title]) is None and not looks_like_dates(jobs[title])
        if is_label and not labels.drop(jobs.index).isin(values).any():
            yield {title: values if len(values) > 1 else values[0]}


def _names_queues(title: str) -> bool:
    return title in title_words.QUEUE and title not in title_words.EVENT


def _may_name_stages(cells: pd.Series, title: str) -> bool:
    if title in title_words.EVENT:
        return True
    others = title_words.QUEUE, title_words.GROUP, title_words.SERVER, title_words.TIME, title_words.DAY
    return (
        not (any(title in each for each in others) or looks_like_dates(cells)) and numbers_in(cells) is None
    )


def _has_a_service_a_row(rows: pd.DataFrame, jobs: pd.Series) -> bool:
    """Then the rows are a job's operations, and the server does each."""
    for title in rows:
        if title in title_words.DURATION or title in title_words.END or title in title_words.WORK:
            cells = rows[title].mask(rows[title].astype("str").str.fullmatch(r"[0:.,]+"))
            is_measure = cells.nunique() > MOST_STAGES or numbers_in(cells) is not None
            if (
                is_measure
                and cells.notna().mean() > _NEARLY_ALL
                and cells.groupby(jobs).nunique().mean() > 1.5
            ):
                return True
    return False


def _in_order(labels: pd.Series, jobs: pd.Series, seconds: pd.Series) -> list[str]:
    """The stages, if nearly every job begins with the same one, and has others later."""
    table = pd.DataFrame({"stage": labels, "job": jobs, "at": seconds}).dropna()
    table["late"] = table["at"] - table.groupby("job")["at"].transform("min")
    table["is_first"] = table["late"] == 0
    stages = table.groupby("stage", sort=False).agg(
        rows=("job", "size"), jobs=("job", "nunique"), first=("is_first", "mean"), late=("late", "mean")
    )
    once = stages[stages["jobs"] >= _NEARLY_ALL * stages["rows"]].sort_values("late", kind="stable")
    number = jobs.nunique()
    if len(once) < 2 or once["jobs"].iloc[0] < _NEARLY_ALL * number or once["first"].iloc[0] < _NEARLY_ALL:
        return []
    return list(once.index) if (once["rows"] * (1 - once["first"])).sum() >= number / 2 else []
