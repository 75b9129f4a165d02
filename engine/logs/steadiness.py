"""Whether a log's arrivals are those of a steady model: independent gaps at one rate."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from ordinalq.engine.logs import fitting
from ordinalq.engine.logs.patterns import Pattern, find_patterns
from ordinalq.engine.logs.timetable import Timetable, timetable
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.sampling.estimates import mid_ranks
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import some
from ordinalq.engine.support.units import day_in

_SWING = 0.15  # the least sd of the rate that counts, as a share of its mean
_RISK = 0.004
_NAMED_PATTERNS, _FEWEST_FOR_A_SWING, _MOST_GAPS = 4, 10, 200_000
_SILENT_SHARE, _JUMP, _GAPS_A_SILENCE = 0.25, 8, 25


class Survey(NamedTuple):
    queues: list[dict[str, Any]]  # as `fitting.describe_queues` gives them
    patterns: list[Pattern]
    timetable: Timetable | None
    unsteady: str | None  # why, as a sentence


def survey(log: Arrivals, time_unit: str) -> Survey:
    table = timetable(log, 86_400 / day) if (day := day_in(time_unit)) else None
    queues, patterns = fitting.describe_queues(log), find_patterns(log, table) if table else []
    for queue in queues:
        times = log.times[queue["name"]]
        if table and any(each.queue in (None, queue["name"]) and each.swing > _SWING for each in patterns):
            queue["drift"] = max(queue["drift"], _swing_by_the_clock(table, times))
        elif (share := _absence(times, log)) > _SILENT_SHARE:
            queue["drift"] = max(queue["drift"], math.sqrt(share / (1 - share)))
        elif queue["drift"] and not _comes_in_spells(times, log.resolution, _RISK / len(queues)):
            queue["drift"] = 0.0
    return Survey(queues, patterns, table, _why_unsteady(log, queues, patterns))


def _why_unsteady(log: Arrivals, queues: list[dict[str, Any]], patterns: list[Pattern]) -> str | None:
    if strong := [each.text for each in patterns if each.swing > _SWING][:_NAMED_PATTERNS]:
        return f"The log has {'; '.join(strong)}."
    count, share = _silences(log.merged(), log.resolution)
    if share > _SILENT_SHARE:
        silences = "One long silence takes" if count == 1 else f"{count:,} long silences take"
        return f"{silences} {share:.0%} of the log's time, so the rate is higher in the rest."
    drifting = [queue["name"] for queue in queues if queue["drift"] > _SWING]
    for name in drifting:
        times = log.times[name]
        if (share := _absence(times, log)) > _SILENT_SHARE:
            when = "begins late" if times[0] > share * log.span / 2 else "pauses"
            when = "ends early" if log.span - times[-1] > share * log.span / 2 else when
            return f"The queue {name} {when}, and has no arrivals for {share:.0%} of the log's time."
    return f"The rate drifts by more than {_SWING:.0%} for {some(drifting)}." if drifting else None


def _absence(times: Floats, log: Arrivals) -> float:
    """The share of the log in which a queue is silent, before its first arrival and after its last too."""
    return _silences(np.concatenate([[0], times, [log.span]]), log.resolution)[1]


def _swing_by_the_clock(table: Timetable, times: Floats) -> float:
    """The sd of the rate by the hour and by the weekday together, less what chance adds."""
    counts, square = table.counts(times), 1.0
    has_week = table.weekdays is not None and len(counts) > 7
    periods = [table.by_hour, table.by_weekday] if has_week else [table.by_hour]
    for summed in periods if len(times) >= _FEWEST_FOR_A_SWING else ():
        seen, time = summed(counts), summed(table.covered)
        seen, expected = seen[time > 0], time[time > 0] * len(times) / time.sum()
        misfit, freedom = float(((seen - expected) ** 2 / expected).sum()), len(seen) - 1
        if freedom and chdtrc(freedom, misfit) < 0.05:
            square *= 1 + (misfit - freedom) / len(times)
    return math.sqrt(square - 1)


def _comes_in_spells(times: Floats, resolution: float, risk: float) -> bool:
    """Whether short gaps keep together. Kruskal and Wallis's test holds for gaps of any shape."""
    joined = math.ceil(len(times) / _MOST_GAPS)
    if len(times) > 1 and resolution:  # ties have no ranks, so each gap must span a few steps of the clock
        joined = max(joined, math.ceil(2 * resolution * len(times) / max(np.ptp(times), resolution)))
    gaps = np.diff(times[:: max(joined, 1)])
    ranks = mid_ranks(gaps)
    lengths = [length for length in (len(gaps) // 2 // 4**level for level in range(9)) if length >= 4]
    if not lengths or not ranks.var():
        return len(times) >= 100  # counts that are too coarse to rank, and differ beyond chance
    for length in lengths:
        means = ranks[: len(ranks) // length * length].reshape(-1, length).mean(axis=1)
        if chdtrc(len(means) - 1, length * len(means) * means.var() / ranks.var()) < risk / len(lengths):
            return True
    return False


def _silences(times: Floats, resolution: float) -> tuple[int, float]:
    """How many gaps stand far apart from all the others, and their share of the time."""
    gaps = np.diff(times)
    most = len(gaps) // _GAPS_A_SILENCE
    if most == 0:
        return 0, 0.0
    longest = np.sort(np.partition(gaps, -most - 1)[-most - 1 :])[::-1]
    # Between arrivals that come at the same moment there is no gap to compare with.
    jumps = np.flatnonzero((longest[:-1] > _JUMP * longest[1:]) & (longest[1:] > resolution))
    if len(jumps) == 0:
        return 0, 0.0
    return int(jumps[-1]) + 1, float(longest[: jumps[-1] + 1].sum() / gaps.sum())
