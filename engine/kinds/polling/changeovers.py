"""A scenario's table of changeovers: from what users write to a time for every pair of queues."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ordinalq.engine.core.stations import with_samples
from ordinalq.engine.kinds.polling.keys import MAX_RULED_QUEUES, Changeovers, Queue, Spread
from ordinalq.engine.readers.headers import position_of
from ordinalq.engine.sampling.distributions import Distribution, Time, constant
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.schema import NonNegative, Table, check

_TOP_KEYS = (
    "skip_empty",
    "pass_through",
    "changeover_spread",
    "changeover_cost",
    "rules",
    "current",
    "time_unit",
    "queues",
)
_NO_MOVE = ("", "-", "x", None)  # as a matrix has on its diagonal


class _Plain(Table):
    mean: NonNegative


def resolved(written: Any, names: Sequence[str], folder: Path) -> Changeovers:
    """With the scenario's own spelling and order of the names, no diagonal, and no file left to read."""
    if len(names) > MAX_RULED_QUEUES:
        raise InputError(
            f"changeovers: {len(names):,} queues are past a table's limit of {MAX_RULED_QUEUES}."
        )
    if isinstance(written, str | Path):
        from ordinalq.engine.readers.changeover_table import read_changeovers  # pandas is slow to import

        try:
            written = read_changeovers(folder / written, names)
        except InputError as error:
            raise InputError(f"changeovers: {error}") from None
    table: Changeovers = {}
    for start, row in _by_name(written, names, "changeovers").items():
        times = {
            end: _time(time, folder, f"changeovers, {start} to {end}")
            for end, time in _by_name(row, names, f"changeovers, from {start}").items()
            if end != start or time not in _NO_MOVE
        }
        stay = times.pop(start, 0)
        if stay.distribution().mean if isinstance(stay, Time) else stay:
            raise InputError(f"changeovers, {start} to {start}: staying at a queue takes no time. Remove it.")
        table |= {start: times} if times else {}
    return table


def _by_name(written: Any, names: Sequence[str], place: str) -> dict[str, Any]:
    if not isinstance(written, Mapping):
        raise InputError(
            f"{place}: should be a table by the queues' names, such as water = {{ cola = 15 }} under "
            "[changeovers], or else the whole is the name of a file."
        )
    found: dict[int, Any] = {}
    for name, value in written.items():
        if name in _TOP_KEYS and name not in names:
            raise InputError(f"{place}: {name} belongs at the top of the file. Move it above [changeovers].")
        if (queue := position_of(str(name), names, place)) in found:
            raise InputError(f"{place}: {names[queue]!r} stands twice. Remove one.")
        found[queue] = value
    return {names[queue]: found[queue] for queue in sorted(found)}


def _time(written: Any, folder: Path, place: str) -> float | Time:
    if not isinstance(written, Mapping | Time):
        try:
            return check(_Plain, {"mean": written}).mean
        except InputError as error:
            raise InputError(f"{place}{str(error).removeprefix('mean')}") from None
    time = check(Time, with_samples({place: written}, [place], folder)[place], place)
    if time.rate == 0:
        raise InputError(f"{place}: a rate of zero never ends. For no time at all, write 0.")
    return time


def _spread_around(spread: Spread | None) -> Callable[[float], Distribution]:
    if spread is None:
        return constant
    keys = spread.model_dump(exclude_none=True)

    @cache
    def around(mean: float) -> Distribution:
        # Only an sd can suit one mean and not another.
        place = "changeover_spread" + (f", around the mean {mean:g}" if spread.sd else "")
        return check(Time, keys | {"mean": mean}, place).distribution() if mean else constant(0)

    # Checked even if the table has no plain mean. A mean of 0 leaves open whether an sd is too wide.
    trial = {"mean": 0, "sd": 0} if spread.sd else {"mean": 1}
    unit = check(Time, keys | trial, "changeover_spread").distribution()
    if unit.family != "empirical":
        return around
    return lambda mean: unit.times(mean) if mean else constant(0)


def as_distributions(
    table: Changeovers, spread: Spread | None, queues: Sequence[Queue]
) -> list[list[Distribution]]:
    """By from and to. The diagonal has the switchover, which only a lone queue makes."""
    around, rows, missing = _spread_around(spread), [], []
    for queue in queues:
        stated, usual = table.get(queue.name, {}), queue.switchover and queue.switchover.distribution()
        times = [stated.get(other.name) for other in queues]
        rows.append(
            [
                (usual or constant(0))
                if time is None
                else (time.distribution() if isinstance(time, Time) else around(time))
                for time in times
            ]
        )
        if usual is None:
            absent = [other.name for other in queues if other.name not in stated and other is not queue]
            missing += [f"from {queue.name!r} to {name!r}" for name in absent]
    if missing:
        more = f", and {len(missing) - 3:,} more pairs" if len(missing) > 3 else ""
        raise InputError(
            f"changeovers: there is no time {', '.join(missing[:3])}{more}. Add it, or give the queue being "
            "left a switchover."
        )
    return rows
