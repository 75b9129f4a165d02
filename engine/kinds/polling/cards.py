"""A polling design as a card that could hang beside the machine."""

from ordinalq.engine.core.result_parts import Design
from ordinalq.engine.kinds.polling.designs import Limits, PollingDesign, Priority, Wheel
from ordinalq.engine.support.documents import (
    MOST_DRAWN_QUEUES,
    MOST_DRAWN_VISITS,
    LadderCard,
    Plot,
    Rung,
    WheelCard,
)

_LEAVING = {
    "k-limited": "Stay at each until it is empty.",
    "gated": "At each, serve only those who were there when you came.",
    "time-limited": "Stay at each until its time limit is up, and finish the service in hand.",
}


def cards(design: Design) -> dict[str, Plot]:
    """By file name. A rule with no fixed order has none."""
    if len(design.names) > MOST_DRAWN_QUEUES:
        return {}
    if isinstance(design, Priority):
        return {"ladder": _ladder(design)}
    if isinstance(design, Wheel) and len(design.order) <= MOST_DRAWN_VISITS:
        return {"wheel": _wheel(design, list(map(design.names.index, design.order)), "k-limited")}
    if isinstance(design, Limits) and design.discipline in _LEAVING:
        return {"wheel": _wheel(design, list(range(len(design.names))), design.discipline)}
    return {}


def _short_cuts(design: PollingDesign) -> list[str]:
    note = "Change over by the quickest way, and serve nobody on it. The report lists the short cuts."
    return [note] if design.takes_short_cuts else []


def _wheel(design: Wheel | Limits, order: list[int], discipline: str) -> WheelCard:
    leaving, unlimited = _LEAVING[discipline], "none" if discipline == "k-limited" else discipline
    if any(design.limits):
        leaving = "Leave a queue when it is empty, or when this visit has served as many as its limit."
    empty = "Pass over any that is empty; if all are, wait." if design.skips else "Go even to an empty one."
    notes = [f"Visit the queues in this order, again and again. {empty}", leaving, *_short_cuts(design)]
    title = f"The wheel: {len(order)} visit{'s' * (len(order) > 1)} a round"
    return WheelCard(title, design.names, order, design.limits, unlimited, notes)


def _ladder(design: Priority) -> LadderCard:
    rungs = [
        Rung(queue, design.start_at[queue], design.call_at[queue], design.names[queue] == design.home)
        for queue in map(design.names.index, design.order)
    ]
    calls = any(rung.call_at for rung in rungs[:-1])
    notes = [
        "1. Serve a queue until it is empty"
        + (", or until a higher one calls. After a changeover, serve at least one." if calls else "."),
        "2. When it is empty, go to the highest queue where enough wait to start.",
        f"3. If there is none, {'go home and wait there' if design.home else 'wait where you are'}. "
        "Serve at once whoever comes to that queue.",
        *_short_cuts(design),
    ]
    return LadderCard("The ladder of priorities: the most urgent on top", design.names, rungs, notes)
