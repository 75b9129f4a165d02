"""A log's arrivals by the clock on the wall: counts for each day and half hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ordinalq.engine.readers.arrivals import Arrivals, Calendar
from ordinalq.engine.support.arrays import Floats, Integers

SLOTS = 48  # in a day
_DAY = 86_400
_SLOT = _DAY / SLOTS
_MOST_DAYS = 10_000
_THURSDAY = 3  # 1970-01-01


@dataclass(frozen=True)
class Timetable:
    edges: Floats  # of the half hours of whole days, on the log's own clock
    covered: Floats  # by day and half hour: how much of the log's time falls in it
    weekdays: Integers | None  # of each day, with Monday as 0
    calendar: Calendar | None  # without one, days count from the log's start

    def counts(self, times: Floats) -> Floats:
        """By day and half hour."""
        return np.diff(np.searchsorted(times, self.edges)).reshape(-1, SLOTS).astype(float)

    def total(self, log: Arrivals) -> Floats:
        """The counts of all queues together."""
        return sum(map(self.counts, log.times.values()), np.zeros_like(self.covered))

    def by_hour(self, cells: Floats) -> Floats:
        """Sums of counts, or of `covered`."""
        return cells.sum(axis=0).reshape(24, -1).sum(axis=1)

    def by_weekday(self, cells: Floats) -> Floats:
        assert self.weekdays is not None
        return np.bincount(self.weekdays, cells.sum(axis=1), 7).astype(float)


def timetable(log: Arrivals, unit_seconds: float) -> Timetable | None:
    """None for a log that is too short to repeat a day, or too long to be dates."""
    seconds, calendar = log.span * unit_seconds, log.calendar
    if not 1.5 * _DAY < seconds < _MOST_DAYS * _DAY:
        return None
    start = calendar.start if calendar else 0
    begins, shifts = np.array(calendar.shifts if calendar and calendar.shifts else [(0, 0)]).T
    first, last = start + shifts.min(), start + seconds + shifts.max() + _SLOT * 2  # a clock may go forward
    days = np.arange(first // _DAY, last // _DAY + 1).astype(np.int64)
    wall = days[0] * _DAY + _SLOT * np.arange(SLOTS * len(days) + 1)
    in_force = np.maximum(np.searchsorted(begins + shifts, wall - start + _SLOT) - 1, 0)
    elapsed = np.maximum.accumulate(wall - start - shifts[in_force])
    if calendar and calendar.zone not in (None, "UTC") and log.origin is not None:
        summer = np.ones(len(wall), bool)
        local = pd.to_datetime(wall, unit="s").tz_localize(calendar.zone, summer, "shift_forward")
        elapsed = np.maximum.accumulate(local.as_unit("s").asi8 - log.origin)
    # A time that stands on an edge belongs to the later half hour, however it was rounded.
    edges = (elapsed - 1e-3) / unit_seconds
    inside = np.clip(edges, 0, log.span)
    if step := log.resolution:  # rounded times can fall only on whole steps
        inside = np.ceil(inside / step - 1e-9) * step
    weekdays = (days + _THURSDAY) % 7 if calendar and calendar.has_weekdays else None
    return Timetable(edges, np.diff(inside).reshape(-1, SLOTS), weekdays, calendar)
