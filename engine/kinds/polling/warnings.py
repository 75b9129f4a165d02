"""What makes a polling result mislead: customers turned away, coarse times, and invented values."""

from collections.abc import Mapping, Sequence

from ordinalq.engine.core.result_parts import Baseline, Station
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.summary import percent
from ordinalq.engine.kinds.polling.keys import Queue
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.support.documents import listed
from ordinalq.engine.support.errors import some
from ordinalq.engine.support.units import in_words

# Shares of a queue's customers.
_NOTABLE_LOSS, _NOTABLE_EXCESS, _BUFFER_MATTERS = 0.01, 0.005, 0.001
_NAMED, _MANY_SERVICES = 3, 5


def of_losses(result: Result, queues: Sequence[Queue]) -> str | None:
    """Where the advice loses more of a queue than a baseline that it beats, and no target allows that."""
    if not result.advice:
        return None
    replay = result.replay
    views = [("", result.stations, result.baselines)]
    if replay and replay.leads:
        views.insert(0, (" on the log", replay.stations, replay.baselines))
    for where, stations, baselines in views:
        if parts := _turned_away(stations, baselines, queues, result.time_unit):
            more = f"; and some of {len(parts) - _NAMED} more queues" if len(parts) > _NAMED else ""
            return (
                f"This advice gains by turning customers away{where}: {'; '.join(parts[:_NAMED])}{more}. The "
                "keys that prevent it are max_loss, a higher loss_cost and a larger buffer."
            )
    return None


def _turned_away(
    stations: Sequence[Station], baselines: Mapping[str, Baseline], queues: Sequence[Queue], unit: str
) -> list[str]:
    """The heaviest loss first."""
    beaten = {name: line.stations for name, line in baselines.items() if line.gain and line.gain.mean > 0}
    found = []
    for at, (station, queue) in enumerate(zip(stations, queues, strict=True)):
        loss = station.loss
        if not beaten or loss.mean < _NOTABLE_LOSS or loss.mean <= (queue.max_loss or 0):
            continue
        rival = min(beaten, key=lambda name: beaten[name][at].loss.mean)
        theirs = beaten[rival][at].loss
        if loss.low > theirs.mean and loss.mean > max(theirs.mean + _NOTABLE_EXCESS, 1.1 * theirs.mean):
            rate = loss.mean / queue.arrival.distribution().mean
            count = f"{rate:,.0f} each {unit}" if rate >= 10 else f"{rate:.2g} each {unit}"
            if rate < 0.5:
                count = f"one every {1 / rate:,.0f} {unit.removesuffix('s') if len(unit) > 2 else unit}"
                count += "s" * (len(unit) > 2)
            text = f"{percent(loss)} of {station.name} ({count}), where {rival} loses {theirs.mean:.1%}"
            found.append((-loss.mean, text))
    return [text for _, text in sorted(found)]


def of_shared_losses(result: Result, queues: Sequence[Queue]) -> str:
    """A sentence for the advice, where it loses customers but does not gain by that."""
    lost = [
        f"{station.loss.mean:.0%} of {station.name}"
        for station, queue in zip(result.stations, queues, strict=True)
        if station.loss.mean >= max(_NOTABLE_LOSS, queue.max_loss or 0)
    ]
    if not lost or of_losses(result, queues):
        return ""
    return f" Full buffers turn away {some(lost) if len(lost) > _NAMED else listed(lost)}."


def of_rounding(log: Arrivals, mean_service: float, day: float | None) -> str | None:
    """Where the times are so coarse that the waits depend on what they do not show."""
    if not day or log.resolution < max(day / 12, _MANY_SERVICES * mean_service) or not log.is_coarse:
        return None
    return (
        f"The log's times come in steps of {in_words(log.resolution / day * 86_400)}, so they do not show "
        "rushes within a step. Its arrivals are taken as spread over each, and the real waits may be much "
        "longer. If they truly come together, set batches = true in [log]."
    )


def of_placeholders(
    result: Result | None, invented: Mapping[str, Sequence[str]], queues: int, is_untouched: bool
) -> str | None:
    """Once a user has looked at them, equal costs stand, and a buffer that never fills changes nothing."""
    judged = (result, result.replay, *result.baselines.values()) if result else ()
    stations = (station for line in judged if line for station in line.stations)
    filled = {station.name for station in stations if station.loss.mean > _BUFFER_MATTERS}
    if not (
        is_untouched or {"service", "switchover"} & set(invented) or filled & set(invented.get("buffer", ()))
    ):
        return None
    keys = [key + (f" (of {some(names)})" if len(names) < queues else "") for key, names in invented.items()]
    return (
        f"This answer rests on values that the starter invented: {listed(keys)}. Replace them with your own; "
        "take any that is right out of the list placeholders."
    )
