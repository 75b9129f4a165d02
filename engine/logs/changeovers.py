"""Changeover times, from the gaps between one service's end and the next one's start."""

from typing import Any, NamedTuple

import numpy as np

from ordinalq.engine.readers.arrivals import Arrivals, Work
from ordinalq.engine.support.arrays import Floats

FEWEST_CASES = 3  # for a time to be written into a scenario
_OVERLAPPING, _FEWEST_REPEATS, _BREAK = 0.15, 5, 10
_MOST_SERVICES = 500_000


class Changeovers(NamedTuple):
    pairs: list[dict[str, Any]]  # from, to, mean and cases
    overall: dict[str, Any] | None  # the mean, scv and cases of all pairs together
    note: str  # how they were found, or why not


def overlap_note(log: Arrivals) -> str | None:
    """Where the starts and ends are not those of one server that does one job at a time."""
    if log.work is None or len(log.work.start) < 2:
        return None
    if (share := _overlapping(log, _in_order(log.work))) <= _OVERLAPPING:
        return None
    return (
        f"Of the services, {share:.0%} start before an earlier one has ended. The model does one at a time, "
        "so its load and waits may be too high. If several servers did them, keep one with where."
    )


def _in_order(work: Work) -> Work:
    """The latest services of a long log are plenty."""
    skipped = max(len(work.start) - _MOST_SERVICES, 0)
    rows = np.flatnonzero(work.start >= np.partition(work.start, skipped)[skipped])
    rows = rows[np.lexsort((work.end[rows], work.start[rows]))]
    arrival = None if work.arrival is None else work.arrival[rows]
    return Work(work.queue[rows], work.start[rows], work.end[rows], arrival)


def _overlapping(log: Arrivals, work: Work) -> float:
    return float((work.start[1:] - np.maximum.accumulate(work.end)[:-1] < -_slack(log, work)).mean())


def _slack(log: Arrivals, work: Work) -> float:
    """An overlap that rounding explains."""
    is_fine = log.resolution < np.median(work.end - work.start) / 4
    return max(log.resolution * is_fine, 1e-9 * log.span)


def estimate_changeovers(log: Arrivals, day: float | None) -> Changeovers | None:
    """None if the log has no starts and ends, or one queue. `day` is in the log's unit."""
    if log.work is None or len(log.times) < 2 or len(log.work.start) < 2:
        return None
    queue, start, end, arrival = work = _in_order(log.work)
    if _overlapping(log, work) > _OVERLAPPING:
        return _none("the services overlap")
    free, slack = np.maximum.accumulate(end)[:-1], _slack(log, work)
    gaps, before, after = start[1:] - free, queue[:-1], queue[1:]
    usable = (gaps >= -slack) & (before >= 0) & (after >= 0) & (end[:-1] == free)
    if arrival is not None:
        usable &= arrival[1:] <= free + 1e-9 * log.span
    gaps = np.maximum(gaps, 0)
    changes, repeats = usable & (before != after), gaps[usable & (before == after)]
    if changes.sum() < FEWEST_CASES:
        waiting = " to a job that was already waiting" * (arrival is not None)
        return _none(f"the server changes queue{waiting} only {changes.sum()} times")
    is_exact = arrival is not None
    # Without arrivals, only gaps within a queue can show that a gap is not idle time.
    if not is_exact and (len(repeats) < _FEWEST_REPEATS or np.median(repeats) > np.median(gaps[changes]) / 4):
        return _none("without arrival times, the gaps between services cannot be told from idle time")
    return _by_pair(list(log.times), before[changes], after[changes], gaps[changes], is_exact, (day or 0) / 8)


def _none(reason: str) -> Changeovers:
    return Changeovers([], None, f"No changeover times were estimated: {reason}.")


def _by_pair(
    names: list[str],
    before: np.ndarray,
    after: np.ndarray,
    gaps: Floats,
    is_exact: bool,
    shortest_break: float,
) -> Changeovers:
    codes = before.astype(np.int64) * len(names) + after
    order = np.argsort(codes, kind="stable")
    found, firsts = np.unique(codes[order], return_index=True)
    pairs, squares, freedom, usual = [], 0.0, 0, np.median(gaps)
    for code, own in zip(found.tolist(), np.split(gaps[order], firsts[1:]), strict=True):
        # Work may wait overnight, and that is no changeover.
        typical = np.quantile(own, 0.5, method="lower") if len(own) >= FEWEST_CASES else usual
        longest = max(_BREAK * max(typical, usual), shortest_break)
        own = own[own <= longest] if is_exact and longest else own
        if len(own) == 0:
            continue
        mean, (start, end) = float(own.mean() if is_exact else np.median(own)), divmod(code, len(names))
        pairs.append({"from": names[start], "to": names[end], "mean": mean, "cases": len(own)})
        if is_exact and mean:
            squares, freedom = squares + float(((own / mean - 1) ** 2).sum()), freedom + len(own) - 1
    cases = sum(pair["cases"] for pair in pairs)
    mean = sum(pair["mean"] * pair["cases"] for pair in pairs) / cases if is_exact else float(usual)
    overall = {"mean": mean, "scv": squares / freedom if freedom else 0.0, "cases": cases}
    if not is_exact:
        note = (
            "Changeovers are the median gaps between services of different queues. The log has no arrival "
            "times, so they may hold some idle time."
        )
        return Changeovers(pairs, overall, note)
    note = (
        "Changeovers are the mean gaps between services of different queues, where the next job was waiting."
    )
    if breaks := len(gaps) - cases:
        note += f" Left out as breaks: {breaks:,} that took hours, and over {_BREAK} times the usual."
    return Changeovers(pairs, overall, note)
