"""The arrivals of a log, in the scenario's time unit."""

from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from ordinalq.engine.support.arrays import Floats, Integers

_MANY_TIES = 0.05


class Calendar(NamedTuple):
    """The clock on the wall where the log was written."""

    start: float  # what it shows at time zero, in seconds since it showed 1970-01-01 00:00
    zone: str | None = None  # whose clock changes it follows; "UTC" if the log does not give a local time
    has_weekdays: bool = True  # not if the dates lack their year
    # Where each time states its own offset: from so many seconds on, the clock is ahead by so many more.
    shifts: tuple[tuple[float, float], ...] = ()


class Work(NamedTuple):
    """The services whose start and end the log gives, in the rows' order, on the clock of the arrivals."""

    queue: Integers  # a position among the names, or -1 for a queue that the scenario lacks
    start: Floats
    end: Floats
    arrival: Floats | None  # None where the starts stand in for the arrivals


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Times count from the log's first row, and each queue's are in order."""

    times: dict[str, Floats]
    span: float
    resolution: float  # the step to which they were rounded
    origin: float | None = None  # the Unix time of zero, if the log has dates
    services: dict[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    modified: float = 0  # the Unix time of the file's last change
    unsettled: float = 0  # the last stretch, whose counts may still grow
    calendar: Calendar | None = None
    work: Work | None = None
    rows: int = 0  # in the file
    left_out: dict[str, int] = field(default_factory=dict)  # rows, by the reason
    unsteady: str | None = None  # why a steady model does not fit, once that has been looked into

    @property
    def digest(self) -> str:
        parts = [repr((list(self.times), self.span, self.resolution)).encode()]
        digests = [sha256(each.tobytes()).digest() for each in self.times.values()]
        return sha256(b"".join(parts + digests)).hexdigest()

    @property
    def count(self) -> int:
        return sum(map(len, self.times.values()))

    def merged(self) -> Floats:
        """All times, in order."""
        return np.sort(np.concatenate(list(self.times.values())))

    def busiest(self, count: int) -> list[str]:
        return sorted(self.times, key=lambda name: -len(self.times[name]))[:count]

    def until(self, end: float) -> "Arrivals":
        times = {name: each[: np.searchsorted(each, end)] for name, each in self.times.items()}
        return replace(self, times=times, span=end, unsettled=0)

    def since(self, start: float) -> "Arrivals":
        """The times of the rest, counted from `start`."""
        times = {name: each[np.searchsorted(each, start) :] - start for name, each in self.times.items()}
        return Arrivals(times, self.span - start, self.resolution)

    @property
    def is_coarse(self) -> bool:
        """Whether rounding made many times tie."""
        ties = sum(int((np.diff(each) == 0).sum()) for each in self.times.values())
        return self.resolution > 0 and ties > max(_MANY_TIES * self.count, 10)

    def untied(self, rng: np.random.Generator) -> "Arrivals":
        """In a coarse log, each time is moved at random within its step."""
        if not self.is_coarse:
            return self
        times = {
            name: np.sort(each + self.resolution * rng.random(len(each))) for name, each in self.times.items()
        }
        end = max(self.span, *(each[-1] for each in times.values() if len(each)))
        return replace(self, times=times, span=end, resolution=0)
