"""The likeliest unit of service times that name none."""

import math

import pandas as pd

from ordinalq.engine.logs.columns import title_words
from ordinalq.engine.logs.columns.draft import Draft
from ordinalq.engine.logs.columns.first_rows import MOST, as_text, numbers_in
from ordinalq.engine.support.units import SECONDS

_USUAL_LOAD = 0.7
# How far each unit must beat the others, as the logarithm of a ratio of loads.
_HANDICAPS = {
    "second": 0.0,
    "minute": 0.0,
    "hour": 2.0,
    "millisecond": 1.5,
    "microsecond": 4.0,
    "nanosecond": 4.0,
}


def guess_unit(draft: Draft, title: str) -> str:
    numbers = numbers_in(draft.rows[title])
    if numbers is not None and _are_fractions_of_days(numbers):
        unit, reason = "day", "as a spreadsheet keeps them"
    elif draft.time_unit:
        unit, reason = draft.time_unit, "the unit of time"
    elif draft.keys.get("unit") and not draft.stamps[0].dated and draft.keys["unit"] != "day":
        unit, reason = draft.keys["unit"], "like the times"
    else:
        load = 0 if numbers is None else numbers[numbers >= 0].mean() / max(draft.mean_gap, 1e-9)
        handicaps = _handicaps(draft, title)
        misfits = {
            unit: abs(math.log(max(load, 1e-30) * SECONDS[unit] / _USUAL_LOAD)) + handicap
            for unit, handicap in handicaps.items()
        }
        unit = min(misfits, key=misfits.__getitem__)
        reason = (
            "which gives the likeliest load for one server" if len(handicaps) > 1 else "as web servers write"
        )
    other = "minute" if unit == "second" else "second"
    draft.notes.append(
        f"Column {title!r} names no unit. It is read in {unit.removesuffix('s')}s, {reason}. That is a "
        f"guess, and the load rests on it: if it is wrong, give --service-unit {other} or the like."
    )
    return unit


def _handicaps(draft: Draft, title: str) -> dict[str, float]:
    text = as_text(draft.rows[title])
    # A web server is idle most of the time, so its load says little. It counts to the millisecond.
    if title in title_words.WEB and text.str.fullmatch(r"\d+\.\d{3}").mean() > MOST:
        return {"second": 0.0}
    # Beside a spreadsheet's day numbers, a length is often the difference of two.
    return _HANDICAPS | {"day": 0.0} if draft.keys.get("unit") == "day" else _HANDICAPS


def _are_fractions_of_days(numbers: pd.Series) -> bool:
    """Numbers with many decimals that come to whole seconds."""
    seconds = numbers * SECONDS["day"]
    return bool(
        (numbers != numbers.round(6)).mean() > 0.5 and ((seconds - seconds.round()).abs() < 1e-3).all()
    )
