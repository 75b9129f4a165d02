"""Times of day with no date, and the days or years that pass in a log which does not name them."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ordinalq.engine.readers.times.dates import ZONE_HOURS, examples_of
from ordinalq.engine.support.arrays import Floats, Integers

DAY = 86400.0
ZONE = rf"z|(?:utc|gmt)? ?[-+]\d\d(?::?\d\d)?|{'|'.join(ZONE_HOURS).lower()}"
# A workbook keeps a time of day as a moment of its own first day.
_CLOCK = (
    r"^(?:(?:1899-12-3[01]|19(?:00|04|70)-01-01)[ t])?(?P<hour>\d{1,5})"
    r"(?:[-:.h_](?P<minute>[0-5]?\d)(?:[-:.m_](?P<second>[0-5]?\d|60)"
    r"(?:[.,_-](?P<fraction>\d+)|:(?P<millis>\d{1,3})|:(?P<finer>\d{4,9}))?s?)?)?"
    rf" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?P<zone>{ZONE})?(?: ?(?:uhr|h|hrs?))?$"
)
_PLAINLY_A_CLOCK = (
    r"(?i)(?:1899-12-3[01][ t])?(?:\d+[:h]\d\d?(?:[:.,m]\d+)*s?|\d\d?(?:\.\d\d)*\s?[ap]\.? ?m\.?)"
    rf"\s?(?:[ap]\.? ?m\.?)? ?(?:{ZONE})?(?: ?uhr)?"
)
_BLOCK_ROWS = 500_000


def are_clocks(cells: pd.Series) -> bool:
    """Whether most cells are times of day, and could be neither numbers nor dates."""
    if cells.dtype.kind in "iufbmM":
        return cells.dtype.kind == "m"
    return bool(examples_of(cells).str.fullmatch(_PLAINLY_A_CLOCK).mean() > 0.5)


def read_clocks(cells: pd.Series) -> tuple[Floats, Floats | None]:
    """The seconds since midnight; and each cell's seconds ahead of UTC, if any states its zone."""
    if cells.dtype.kind == "m":
        return cells.dt.total_seconds().to_numpy(), None
    if cells.dtype.kind == "M":
        return (cells - cells.dt.normalize()).dt.total_seconds().to_numpy(), None
    if examples_of(cells).str.fullmatch(r"\d*\.?\d*").mean() > 0.5:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        return _from_numbers(pd.Series(distinct).astype("str"), str(cells.name))[codes], None
    seconds, ahead = np.empty(len(cells)), None
    for at in range(0, len(cells), _BLOCK_ROWS):
        block = slice(at, at + _BLOCK_ROWS)
        text = _as_text(cells.iloc[block])
        if (quick := plain_clocks(text)) is not None:
            seconds[block] = quick
            continue
        coded = pc.dictionary_encode(text, "encode")
        codes, (found, zones) = coded.indices.to_numpy(), _spelt(coded.dictionary)
        seconds[block] = found[codes]
        if not np.isnan(zones).all():
            ahead = np.full(len(cells), np.nan) if ahead is None else ahead
            ahead[block] = zones[codes]
    return seconds, ahead


def plain_clocks(text: pa.Array) -> Floats | None:
    """The seconds, if all cells are as 23:05:00 or 23:05:00.25. This is far quicker than a pattern."""
    if (pc.min(pc.binary_length(text)).as_py() or 0) < len("23:05:00"):
        return None
    stamps = pc.binary_join_element_wise("1970-01-01", text.cast(pa.string()), " ")
    try:
        stamps.slice(0, 100).cast(pa.timestamp("ns"))  # each cell that fails is slow
        times = stamps.cast(pa.timestamp("ns")).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return np.asarray(times.view("m8[ns]") / np.timedelta64(1, "s"))


def seconds_ahead(zone: str | None) -> float:
    """Of UTC, for a zone as `ZONE` matches it."""
    if not zone:
        return np.nan
    if offset := re.search(r"([-+])(\d\d):?(\d\d)?", zone):
        return int(f"{offset[1]}1") * (3600.0 * int(offset[2]) + 60 * int(offset[3] or 0))
    return 3600.0 * ZONE_HOURS.get(zone.upper(), 0)


def turns_in_order(seconds: Floats, period: float) -> Integers | None:
    """How often a clock or a calendar has come round by each row. None if the rows' order does not tell."""
    known, turns = ~np.isnan(seconds), np.zeros(len(seconds), np.int64)
    values = seconds[known]
    if len(values) < 2:
        return turns
    unwound = np.unwrap(values, period=period)
    # After a long gap, more than one turn may have passed.
    if not _in_order(unwound, period / 24) or np.abs(np.diff(unwound)).max() > period / 4:
        return turns if _in_order(values, period / 240) else None
    passed = np.round((unwound - values) / period).astype(np.int64)
    turns[known] = passed - passed.min()
    return turns


def _in_order(values: Floats, slack: float) -> bool:
    """Oldest or newest first. Rows written when their work ends are a little out of order."""
    return any((np.maximum.accumulate(each) - each).max() <= slack for each in (values, -values))


def _as_text(cells: pd.Series) -> pa.Array:
    try:
        text = pa.array(cells, from_pandas=True).cast(pa.string())
    except pa.ArrowException:  # cells of several types
        text = pa.array(cells.astype("str"), pa.string())
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def _spelt(text: pa.Array) -> tuple[Floats, Floats]:
    tidy = pc.replace_substring_regex(pc.utf8_lower(pc.utf8_trim_whitespace(text)), "[ \u00a0\u202f]+", " ")
    parts = pc.extract_regex(tidy, _CLOCK)

    def part(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    def number(name: str, before: str = "0") -> Floats:
        return pc.binary_join_element_wise(before, part(name), "").cast(pa.float64()).to_numpy()

    hour, half = number("hour"), part("half").to_numpy(False)
    has_half = half != ""
    sound = np.where(has_half, hour <= 12, part("minute").to_numpy(False) != "")
    hour = np.where(has_half, hour % 12 + 12 * (half == "p"), hour)
    # After a colon, 7 is seven thousandths.
    fraction = number("fraction", "0.") + number("finer", "0.") + number("millis") / 1000
    seconds = 3600 * hour + 60 * number("minute") + number("second") + fraction
    zones = pc.dictionary_encode(part("zone"))
    ahead = np.array([seconds_ahead(zone) for zone in zones.dictionary.to_pylist()])
    return np.where(sound, seconds, np.nan), ahead[zones.indices.to_numpy()]


def _from_numbers(text: pd.Series, title: str) -> Floats:
    """Such as 230500, 2305, 23.05, an hour, or a part of a day. All NaN where there are two readings."""
    text = text.where(text.str.fullmatch(r"\d+\.?\d*(e-\d+)?"))
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)
    known, in_doubt = numbers[~np.isnan(numbers)], np.full(len(text), np.nan)
    if not len(known):
        return in_doubt
    if text.dropna().str.fullmatch(r"\d\d?\.[0-5]\d").all() and known.max() >= 1:
        return 3600 * (numbers // 1) + 6000 * (numbers % 1).round(2)
    if (known % 1).any():
        return (numbers * DAY).round(2) if known.max() <= 1 else in_doubt
    if known.max() <= 24 and re.search(r"(?i)(?<![a-z])(h|hr|hour)(?![a-z])", title):
        return 3600 * numbers
    digits = text.dropna().str.replace(r"\.0*$", "", regex=True)
    width = digits.str.len().max()
    padded = (digits.str.len() == width).all() and digits.str.startswith("0").any()
    # Small numbers may as well count the seconds or the minutes since midnight.
    if width not in (4, 6) or not (padded or known.max() > (DAY if width == 6 else DAY / 60)):
        return in_doubt
    full = numbers * (100 if width == 4 else 1)
    hour, minute, second = full // 10_000, full // 100 % 100, full % 100
    sound = (full <= 240_000) & (minute < 60) & (second < 60)
    if sound.sum() < 0.95 * len(known):
        return in_doubt
    return np.where(sound, 3600 * hour + 60 * minute + second, np.nan)
