"""Daily and weekly patterns: opening hours, rushes, lulls and weekends.

A pattern must repeat. The days are the replicates, so bursts, which come at any hour, do not make one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, xlogy

from ordinalq.engine.logs.timetable import SLOTS, Timetable
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.support.arrays import Flags, Floats
from ordinalq.engine.support.documents import listed

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_RISK = 0.002  # of each search, that it names a pattern in a steady log
_DISTINCT_WINDOWS = 150  # neighbouring windows of a day are much alike
_CLOSED, _NOTABLE = 0.03, 1.25  # ratios of rates
_SHORTEST_CLOSURE, _QUEUES_SEARCHED = 4, 10
_PARTS_OF_THE_DAY = ((5, "night"), (10.5, "morning"), (14, "noon"), (17, "afternoon"), (22, "evening"))

# A row for each start and length of a run of half hours, which may pass midnight.
_STARTS, _LENGTHS = (each.ravel() for each in np.meshgrid(range(SLOTS), range(1, SLOTS)))
_WINDOWS = (np.arange(SLOTS) - _STARTS[:, None]) % SLOTS < _LENGTHS[:, None]


class Pattern(NamedTuple):
    period: str  # day or week
    kind: str  # opening hours, rush, lull, closed days, busy days or quiet days
    when: str
    ratio: float | None  # of the rate then to the rate at other times; None if that is zero
    swing: float  # the sd that it gives the rate, as a share of the mean
    queue: str | None  # None for all together
    text: str


def find_patterns(log: Arrivals, table: Timetable) -> list[Pattern]:
    """Those of all arrivals together; or else those of the busiest queues, whose mix may change."""
    found = _patterns_of(table.total(log), table, None, _RISK)
    if found or len(log.times) == 1:
        return found
    busiest = log.busiest(_QUEUES_SEARCHED)
    risk = _RISK / len(busiest)
    return [
        each for name in busiest for each in _patterns_of(table.counts(log.times[name]), table, name, risk)
    ]


def _patterns_of(counts: Floats, table: Timetable, queue: str | None, risk: float) -> list[Pattern]:
    if not counts.any():
        return []
    found = [*_daily(counts, table.covered, risk), *_weekly(counts, table, risk)]
    clock = ""
    if table.calendar is None:
        clock = ", counting from the log's start"
    elif table.calendar.zone == "UTC":
        clock = " (UTC)"
    whose = "" if queue is None else f", for the queue {queue}"
    return [
        each._replace(queue=queue, text=each.text + clock * (each.period == "day") + whose) for each in found
    ]


def _daily(counts: Floats, covered: Floats, risk: float) -> Iterator[Pattern]:
    """The closed hours first, and then up to two windows that stand out among the others."""
    free, noise = np.ones(SLOTS, bool), _noise(counts, covered)
    named = {"rush": ~free, "lull": ~free}
    for closure in True, False, False:
        own_counts, own_time = counts * free, covered * free
        window = _likeliest(own_counts.sum(axis=0), own_time.sum(axis=0), free, closure)
        if window is None or not _repeats(own_counts, own_time, _WINDOWS[window], noise, risk):
            if closure:
                continue
            return
        inside = _WINDOWS[window]
        ratio, share = _contrast(own_counts.sum(axis=0), own_time.sum(axis=0), inside)
        start, stop = int(_STARTS[window]), int(_STARTS[window] + _LENGTHS[window])
        free, swing = free & ~inside, _swing(ratio, share)
        if closure:
            when = _hours(stop, start)
            text = f"opening hours: {'nearly all' if ratio else 'all'} arrivals come {when}"
            yield Pattern("day", "opening hours", when, 1 / ratio if ratio else None, swing, None, text)
        elif not 1 / _NOTABLE < ratio < _NOTABLE:
            middle = (start + stop) / 4 % 24
            part = next((name for end, name in _PARTS_OF_THE_DAY if middle < end), "night")
            kind, when = "rush" if ratio > 1 else "lull", _hours(start, stop)
            if named[kind][[start - 1, stop % SLOTS]].any():
                continue  # only the shoulder of one that is named already
            others = "the remaining hours" if named["rush"].any() or named["lull"].any() else "other hours"
            named[kind] = inside
            name = f"{'an' if part[0] in 'ae' else 'a'} {part} {kind}"
            text = f"{name} {when}, {_against(ratio, others)}"
            yield Pattern("day", kind, when, ratio if math.isfinite(ratio) else None, swing, None, text)


def _likeliest(counts: Floats, time: Floats, free: Flags, closure: bool) -> int | None:
    """The window for which one rate inside and another outside fit best, by Poisson's likelihood.

    A long lull is better told as a rush in the other hours.
    """
    inside, inside_time = _WINDOWS @ counts, _WINDOWS @ time
    outside, outside_time = ~_WINDOWS @ counts, ~_WINDOWS @ time
    usable = ~(_WINDOWS & ~free).any(axis=1) & (inside_time > 0) & (outside_time > 0)
    # Where times are rounded to hours, a window begins at one and ends before one.
    usable &= (time[_STARTS] > 0) & ((time > 0) | ~free)[(_STARTS + _LENGTHS) % SLOTS]
    if closure:
        usable &= (_LENGTHS >= _SHORTEST_CLOSURE) & (inside * outside_time <= _CLOSED * outside * inside_time)
    else:
        is_rush = inside * outside_time > outside * inside_time
        usable &= inside_time <= np.where(is_rush, 1.02, 0.42) * outside_time
    if not usable.any():
        return None
    sides = (inside, inside_time), (outside, outside_time)
    fit = sum(xlogy(count[usable], count[usable] / length[usable]) for count, length in sides)
    return int(np.flatnonzero(usable)[np.argmax(fit)])


def _noise(counts: Floats, covered: Floats) -> tuple[float, int]:
    """A count's variance over its mean, beyond what its day and its hour explain; with degrees of freedom.

    Bursts that outlast a half hour show only in longer slots, so the largest of several is taken.
    """
    found = [(1.0, 1000)]
    for width in 1, 4, 8:
        cells, time = (each.reshape(len(each), -1, width).sum(axis=2) for each in (counts, covered))
        expected = time
        for axis in 0, 1, 0, 1, 0, 1:
            fitted = np.maximum(expected.sum(axis, keepdims=True), 1e-300)
            expected = expected * cells.sum(axis, keepdims=True) / fitted
        seen = expected > 0
        freedom = int(seen.sum() - seen.any(axis=0).sum() - seen.any(axis=1).sum() + 1)
        if freedom >= 8:
            found.append((float(((cells - expected)[seen] ** 2 / expected[seen]).sum()) / freedom, freedom))
    return max(found)


def _repeats(counts: Floats, covered: Floats, inside: Flags, noise: tuple[float, int], risk: float) -> bool:
    """Whether the window differs from the rest of its days beyond chance, and not on one day alone."""
    totals, share = counts.sum(axis=1), covered @ inside / np.maximum(covered.sum(axis=1), 1e-300)
    seen = np.column_stack([counts @ inside, counts @ ~inside])
    expected = totals[:, None] * np.column_stack([share, 1 - share])

    def score(days: Flags) -> float:
        """The signed root of the deviance, which is nearly normal even for small counts."""
        found, due = seen[days].sum(axis=0), np.maximum(expected[days].sum(axis=0), 1e-300)
        return math.copysign(
            math.sqrt(max(2 * xlogy(found, found / due).sum(), 0) / noise[0]), (found - due)[0]
        )

    overall = score(np.ones(len(totals), bool))
    strongest = (np.sign(overall) * (seen - expected)[:, 0]).argmax()
    without_it = np.sign(overall) * score(np.arange(len(totals)) != strongest)
    return bool(stdtr(max(noise[1], 20), -abs(overall)) < risk / _DISTINCT_WINDOWS and without_it > 3.5)


def _weekly(counts: Floats, table: Timetable, risk: float) -> Iterator[Pattern]:
    """The run of up to three weekdays that differs most from the others, by Student's test."""
    profile = counts.sum(axis=0) / np.maximum(table.covered.sum(axis=0), 1e-300)
    exposure = table.covered @ profile
    whole = exposure > 0.8 * np.median(exposure)
    if table.weekdays is None or whole.sum() < 7:
        return
    totals, exposure, weekdays = counts.sum(axis=1)[whole], exposure[whole], table.weekdays[whole]
    roots, found = np.sqrt(totals * exposure.mean() / exposure), []
    for days in ([(first + at) % 7 for at in range(length)] for first in range(7) for length in (1, 2, 3)):
        inside, is_weekend = np.isin(weekdays, days), days == [5, 6]
        # Only a weekend is believed after a single week.
        if inside.sum() < (2 if is_weekend else 2 * len(days)) or inside.all():
            continue
        squares = sum(roots[side].var() * side.sum() for side in (inside, ~inside))
        variance = max(squares / (len(roots) - 2), 0.25)  # that of a Poisson count's root
        error = math.sqrt(variance * (1 / inside.sum() + 1 / (~inside).sum()))
        score = abs(roots[inside].mean() - roots[~inside].mean()) / error
        if 2 * stdtr(len(roots) - 2, -score) < risk / (2 if is_weekend else 40):
            found.append((score, days))
    if not found:
        return
    days = max(found)[1]
    ratio, share = _contrast(totals, exposure, np.isin(weekdays, days))
    when = "at weekends" if days == [5, 6] else f"on {listed([WEEKDAYS[day] + 's' for day in days])}"
    if ratio <= _CLOSED:
        kind, text = "closed days", f"{'hardly any' if ratio else 'no'} arrivals {when}"
    elif 1 / _NOTABLE < ratio < _NOTABLE:
        return
    else:
        kind = "busy days" if ratio > 1 else "quiet days"
        text = f"{'more' if ratio > 1 else 'fewer'} arrivals {when}, {_against(ratio, 'other days')}"
    yield Pattern(
        "week", kind, when, ratio if math.isfinite(ratio) else None, _swing(ratio, share), None, text
    )


def _contrast(counts: Floats, time: Floats, inside: Flags) -> tuple[float, float]:
    """The rate inside over that outside, and the inside's share of the time."""
    within, without = (float(counts[side].sum() / time[side].sum()) for side in (inside, ~inside))
    return within / without if without else math.inf, float(time[inside].sum() / time.sum())


def _swing(ratio: float, share: float) -> float:
    ratio = min(ratio, 1e9)
    return abs(ratio - 1) * math.sqrt(share * (1 - share)) / (share * ratio + 1 - share)


def _against(ratio: float, others: str) -> str:
    if math.isinf(ratio):
        return f"with none in {others}"
    times = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"
    return f"at {f'{times} times' if ratio > 1 else f'{ratio:.0%} of'} the rate of {others}"


def _hours(start: int, stop: int) -> str:
    first, last = (f"{slot % SLOTS // 2:02}:{slot % 2 * 30:02}" for slot in (start, stop))
    return f"from {first} to {last}"
