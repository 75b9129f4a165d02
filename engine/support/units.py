"""Units of time, and lengths of time as people write them."""

import re

from ordinalq.engine.support.errors import InputError

SECONDS = {
    **dict.fromkeys(["nanosecond", "ns"], 1e-9),
    **dict.fromkeys(["microsecond", "us", "μs"], 1e-6),
    **dict.fromkeys(["millisecond", "ms"], 1e-3),
    **dict.fromkeys(["second", "sec", "s"], 1.0),
    **dict.fromkeys(["minute", "min", "m"], 60.0),
    **dict.fromkeys(["hour", "hr", "h"], 3600.0),
    **dict.fromkeys(["day", "d"], 86400.0),
    **dict.fromkeys(["week", "w"], 604800.0),
}


def seconds_in(unit: str, key: str) -> float:
    name = unit.strip().casefold()
    if name not in SECONDS and name.removesuffix("s") not in SECONDS:
        raise InputError(f"{key}: {unit!r} is not a unit of time. Use second, minute, hour, day or the like.")
    return SECONDS.get(name) or SECONDS[name.removesuffix("s")]


def day_in(unit: str) -> float | None:
    """None for a unit that is not one of time, such as ticks."""
    try:
        return SECONDS["day"] / seconds_in(unit, "time_unit")
    except InputError:
        return None


def parse_duration(text: str, key: str) -> float:
    """Seconds, from text such as 2m or 1h30m."""
    part = r"(\d{1,9}(?:\.\d+)?) *([a-zA-Zμ]+) *"
    if re.fullmatch(f"(?:{part})+", str(text).strip()):
        seconds = sum(float(count) * seconds_in(unit, key) for count, unit in re.findall(part, text))
        if 1 <= seconds <= 1e10:
            return seconds
    raise InputError(
        f"{key}: {text!r} is not a length of time from one second up. Write it as 30s, 2m or 1h."
    )


def in_words(seconds: float) -> str:
    for unit in "day", "hour", "minute", "second":
        if seconds >= 2 * SECONDS[unit] or unit == "second":
            break
    return f"{seconds / SECONDS[unit]:,.3g} {unit}s" if seconds < 8e7 else f"{seconds / 86400:,.0f} days"
