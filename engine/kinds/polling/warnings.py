"""What makes a polling result mislead: an overload, customers turned away, and invented values."""

from collections.abc import Mapping, Sequence

from ordinalq.engine.core.result_parts import Baseline, Station
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.summary import percent
from ordinalq.engine.kinds.polling.keys import Queue
from ordinalq.engine.support.documents import listed
from ordinalq.engine.support.errors import some

# Shares of a queue's customers.
_NOTABLE_LOSS, _NOTABLE_EXCESS, _BUFFER_MATTERS = 0.01, 0.005, 0.001
_NAMED = 3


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
                f"This advice gains by turning customers away{where}: {'; '.join(parts[:_NAMED])}{more}. To "
                "prevent that, give the queue a max_loss, a higher loss_cost or a larger buffer."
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


def of_placeholders(result: Result | None, invented: Mapping[str, Sequence[str]], queues: int) -> str | None:
    """Equal costs are the default of any scenario, and a buffer that never fills changes nothing."""
    judged = (result, result.replay, *result.baselines.values()) if result else ()
    stations = (station for line in judged if line for station in line.stations)
    filled = {station.name for station in stations if station.loss.mean > _BUFFER_MATTERS}
    if not ({"service", "switchover"} & set(invented) or filled & set(invented.get("buffer", ()))):
        return None
    keys = [key + (f" (of {some(names)})" if len(names) < queues else "") for key, names in invented.items()]
    return (
        f"This answer rests on values that the starter invented: {listed(keys)}. Replace them with your own; "
        "take any that is right out of the list placeholders."
    )
