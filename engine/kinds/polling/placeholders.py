"""Values that a starter scenario invented. It lists their numbers too, so an edited one drops out."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import AfterValidator

from ordinalq.engine.kinds.polling.keys import Changeovers, Queue

USUAL = {"buffer": 20, "wait_cost": 1, "loss_cost": 0}  # what no log gives
_KEYS = ("service", "switchover", *USUAL)


def spelled(values: Mapping[str, float]) -> list[str]:
    return [f"{key}: {value:g}" for key, value in values.items()]


def _parsed(entries: Sequence[str]) -> dict[str, float]:
    values = {}
    for entry in entries:
        key, _, number = (part.strip() for part in entry.partition(":"))
        try:
            values[_KEYS[_KEYS.index(key)]] = float(number)
        except ValueError:
            raise ValueError(
                f'{entry[:40]!r} is not a key and its invented value, such as "buffer: 20". Remove it.'
            ) from None
    return values


def _checked(entries: tuple[str, ...]) -> tuple[str, ...]:
    _parsed(entries)
    return entries


Placeholders = Annotated[tuple[str, ...], AfterValidator(_checked)]


def still_in_use(
    entries: Sequence[str], queues: Sequence[Queue], changeovers: Changeovers | None
) -> dict[str, list[str]]:
    """For each invented key, the queues that still have its value."""

    def value(queue: Queue, key: str) -> float | None:
        others = (
            {each.name for each in queues} - {queue.name} if key == "switchover" and changeovers else None
        )
        if others and others <= set((changeovers or {}).get(queue.name, ())):
            return None  # the table has every move from this queue
        stated = getattr(queue, key)
        if key in ("service", "switchover"):
            return stated.mean if stated and stated.dist == "exponential" else None
        return stated

    found = {
        key: [
            queue.name
            for queue in queues
            if (own := value(queue, key)) is not None and math.isclose(own, invented, rel_tol=1e-9)
        ]
        for key, invented in _parsed(entries).items()
    }
    return {key: names for key, names in found.items() if names}
