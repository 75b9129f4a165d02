"""Dates with times of day, as people spell them."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.parallel import available_cores, map_in_threads

_SHORT_DATE = r"\b(\d\d?)([/.-]) ?(\d\d?)[/.-] ?(\d{4}|\d\d)\b"
_OTHER_DATES = {
    r"\d{4}-\d": "%Y-%m-%d",
    r"\d{4}/\d": "%Y/%m/%d",
    r"\d{4}\.\d": "%Y.%m.%d",
    r"\d\d?-[A-Za-z]{3}-\d{4}": "%d-%b-%Y",
    r"\d\d?-[A-Za-z]{3}-\d\d\b": "%d-%b-%y",
    r"\d\d?/[A-Za-z]{3}/\d{4}": "%d/%b/%Y",
    r"\d\d? [A-Za-z]{3} \d{4}": "%d %b %Y",
    r"\d\d? [A-Za-z]{4,} \d{4}": "%d %B %Y",
    r"[A-Za-z]{3} \d\d?, \d{4}": "%b %d, %Y",
    r"[A-Za-z]{4,} \d\d?, \d{4}": "%B %d, %Y",
}
_CLOCKS = [
    f"{gap}{clock}{zone}"
    for gap in (" ", ", ", ":")
    for clock in ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%H:%M:%S,%f", "%H.%M.%S")
    for zone in ("", "%z", " %z")
]
ZONE_HOURS = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_ZONED = r"\d:\d\d(?:[.,]\d+)? ?(?:[AP]M ?)?(?:Z|[-+]\d\d(?::?\d\d)?)$"
_BLOCK_ROWS, _EXAMPLES = 250_000, 200
LEAP_YEAR = 2000  # stands in where dates have no year, so that 29 February can be read


def spread_rows(cells: pd.Series) -> pd.Series:
    """Short runs from all over the column. Taking single rows would copy all of its text."""
    if len(cells) <= _EXAMPLES:
        return cells
    starts = np.linspace(0, len(cells) - 10, _EXAMPLES // 10).astype(int)
    return pd.concat([cells.iloc[at : at + 10] for at in starts])


def examples_of(cells: pd.Series) -> pd.Series:
    """Some filled cells from all over the column, as text."""
    filled = spread_rows(cells).dropna()
    return (filled if len(filled) >= 20 else cells.dropna().head(_EXAMPLES)).astype("str")


def parse_dates(
    text: pd.Series, path: Path, day_first: bool | None
) -> tuple[np.ndarray, np.ndarray, bool | None]:
    """The times, NaT where unreadable; which state their zone, and so are in UTC; and `day_first`."""
    examples = _tidied(text.head(1000).dropna().head(20))
    date = next((date for start, date in _OTHER_DATES.items() if examples.str.match(start).any()), None)
    if date is None and (found := next(filter(None, map(re.compile(_SHORT_DATE).search, examples)), None)):
        if found.start() or " " in found[0]:  # the date goes first, and a weekday goes
            text = text.str.replace(f"^(.*?){_SHORT_DATE}(.*)", r"\2\3\4\3\5 \1\6", regex=True)
            text = text.str.replace(r"\b[A-Za-z][a-z]+\b[.,]?", "", regex=True).str.strip(" ,")
        order = _order_of_fields(text, path, found, day_first)
        date = found[2].join(order)
        if (
            found[1].lstrip("0") != found[3].lstrip("0") or text.str.slice(0, 5).nunique() > 1
        ):  # 05/05 shows nothing
            day_first = {"%d": True, "%m": False}.get(order[0])
    formats = [*(date + clock for clock in _CLOCKS), date] if date else []
    with warnings.catch_warnings(action="ignore"):
        guesses = dict.fromkeys(filter(None, map(guess_datetime_format, examples)))
    # A guess must not settle the order of day and month.
    formats += [
        guess for guess in guesses if re.search("%[bB]|%Y.?%m", guess) and not re.search("%H.*%p", guess)
    ]
    formats = ["ISO8601", *formats] if date in (None, "%Y-%m-%d") else [*formats, "ISO8601"]
    times, zoned = np.empty(len(text), "M8[ns]"), np.empty(len(text), bool)

    def parse(at: int) -> None:
        block = slice(at, at + _BLOCK_ROWS)
        times[block], zoned[block] = _parse_block(text.iloc[block], formats)

    map_in_threads(parse, range(0, len(text), _BLOCK_ROWS), available_cores())
    return times, zoned, day_first


def _tidied(text: pd.Series) -> pd.Series:
    # Some systems put a narrow space before AM and PM.
    text = text.str.replace("[ \u00a0\u202f]+", " ", regex=True)
    if text.str.contains(r"[A-Ya-z]\.?$").any():
        text = text.str.replace(r"(?i)(\d) ?a\.?m\b\.?", r"\1 AM", regex=True)
        text = text.str.replace(r"(?i)(\d) ?p\.?m\b\.?", r"\1 PM", regex=True)
        for name in set(text.str.slice(-4).str.strip().dropna().unique()) & set(ZONE_HOURS):
            text = text.str.replace(f" {name}", f"{ZONE_HOURS[name]:+03}:00")
    return text


def _order_of_fields(
    text: pd.Series, path: Path, example: re.Match[str], day_first: bool | None
) -> list[str]:
    starts = text.str.slice(0, 9).dropna().unique()
    matches = (re.match(r"(\d\d?)\D(\d\d?)\D(\d\d)", start) for start in starts)
    fields = {tuple(map(int, each.groups())) for each in matches if each}
    year = "%Y" if len(example[4]) == 4 else "%y"
    # A year changes less often than a day or a month.
    if year == "%y" and len({third for *_, third in fields}) > len({first for first, *_ in fields}):
        return ["%y", "%m", "%d"]
    if day_first is None:
        day_first = shown_day_first(
            pd.Series([f"{first}/{second}" for first, second, _ in fields]), path, example[0]
        )
    return ["%d", "%m", year] if day_first else ["%m", "%d", year]


def shown_day_first(dates: pd.Series, path: Path, example: str | None = None) -> bool:
    """Whether the day comes before the month, as days past the twelfth show."""
    matches = [found for each in dates.dropna() if (found := re.match(r"(\d\d?)\D(\d\d?)(?!\d)", each))]
    pairs = {(int(each[1]), int(each[2])) for each in matches}
    readings = {first > 12 for first, second in pairs if min(first, second) <= 12 < max(first, second) <= 31}
    if len(readings) != 1 and any(first != second for first, second in pairs):
        problem = "are written both day first and" if readings else "can be read day first or"
        raise InputError(
            f"{path}: dates such as {example or matches[0][0]!r} {problem} month first. Set day_first = true "
            "or false in [log], or give fit --day-first or --month-first."
        )
    return readings != {False}


def _parse_block(text: pd.Series, formats: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Arrow reads the usual spellings twenty times as fast as pandas, which takes the rest."""
    cells = pa.array(text, pa.large_string())
    if formats[0] == "ISO8601":
        for zone in None, "UTC":
            try:
                times = cells.cast(pa.timestamp("ns", zone)).to_numpy(zero_copy_only=False)
            except pa.ArrowInvalid:
                continue
            return times, np.full(len(text), zone is not None)
    parsed, zoned = np.full(len(text), np.datetime64("NaT", "ns")), np.zeros(len(text), bool)
    unread = np.flatnonzero(text.notna())
    while len(unread):
        some = _tidied(text.iloc[unread[:: max(len(unread) // _EXAMPLES, 1)]])
        spelling = next((each for each in formats if not np.isnat(_with_pandas(some, each)).all()), None)
        if spelling is None:
            break
        formats = [each for each in formats if each != spelling]
        if spelling != "ISO8601" and not re.search("%[fzZ]", spelling):
            parsed[unread] = _with_arrow(cells.take(unread), spelling)
            unread = unread[np.isnat(parsed[unread])]
        rest = _tidied(text.iloc[unread])
        parsed[unread], zoned[unread] = _with_pandas(rest, spelling), rest.str.contains(_ZONED)
        unread = unread[np.isnat(parsed[unread])]
    return parsed, zoned


def plausible(times: np.ndarray) -> np.ndarray:
    inside = (times > np.datetime64("1700")) & (times < np.datetime64("2200"))
    return np.where(inside, times, np.datetime64("NaT")).astype("datetime64[ns]")


def _with_arrow(cells: pa.Array, spelling: str) -> np.ndarray:
    times = pc.strptime(cells, spelling, "s", error_is_null=True)
    # It would take 31 April for 1 May, so the first days of a month are left to pandas.
    late = pc.match_substring_regex(cells, r"^(\d\d?\D)?(29|30|31)\D")
    rolled = pc.and_(pc.less_equal(pc.day(times), 3), late)
    return plausible(pc.if_else(rolled, None, times).to_numpy(zero_copy_only=False))


def _with_pandas(text: pd.Series, spelling: str) -> np.ndarray:
    if spelling == "ISO8601":  # it would take the start of a date, such as 2025-03, for a whole one
        text = text.where(text.str.len() >= 8)
    in_utc = pd.to_datetime(text, format=spelling, errors="coerce", utc=True)
    return plausible(in_utc.dt.tz_localize(None).to_numpy())
