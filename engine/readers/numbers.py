"""Numbers, with a decimal point or a decimal comma."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from ordinalq.engine.support.errors import InputError

POINT_GROUPED = r"[-+]?[1-9]\d{0,2}(\.\d{3})+"
_MEND = "Save the numbers with a decimal point and no grouping."
_PLAIN = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"


def to_numbers(cells: pd.Series, path: Path | str) -> pd.Series:
    """What is no number becomes NaN."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.astype(float)
    text = cells.astype("str")
    with_comma = text[text.str.contains(",", regex=False)].head(10_000)
    with_comma = with_comma[_ungapped(with_comma).str.fullmatch(r"[-+]?[\d.]*,[\d.,]*([eE][-+]?\d+)?")]
    if len(with_comma):
        only_points = text[text.str.contains(".", regex=False) & ~text.str.contains(",", regex=False)]
        only_points = only_points[_ungapped(only_points).str.fullmatch(r"[-+]?[\d.]*\d\.?([eE][-+]?\d+)?")]
        grouped = with_comma.str.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?").all()
        if grouped and len(only_points) <= len(with_comma) and not with_comma.str.contains(",.*[.,]").any():
            raise InputError(
                f"{path}, row {with_comma.index[0]}: the comma in {with_comma.iloc[0]!r} may mark decimals "
                f"or thousands. {_MEND}"
            )
        if not grouped and (len(only_points) or with_comma.str.contains(".", regex=False).any()):
            if len(only_points) >= len(with_comma) or not only_points.str.fullmatch(POINT_GROUPED).all():
                raise InputError(
                    f"{path}: row {with_comma.index[0]} has a decimal comma, and row {only_points.index[0]} "
                    "a "
                    f"point. {_MEND}"
                )
            text = text.str.replace(".", "")
        text = text.str.replace(",", "" if grouped else ".")
    try:
        return _cast(text)
    except pa.ArrowInvalid:
        odd = ~text.str.fullmatch(_PLAIN)
        mended = _ungapped(text[odd]).str.normalize("NFKC")
        numbers = _cast(text.mask(odd))
        numbers[odd] = _cast(mended.where(mended.str.fullmatch(_PLAIN))).to_numpy()
        return numbers


def _ungapped(text: pd.Series) -> pd.Series:
    return text.str.replace("[ '\u00a0\u202f]", "", regex=True).str.replace("\u2212", "-")


def _cast(text: pd.Series) -> pd.Series:
    numbers = pa.array(text, pa.large_string()).cast(pa.float64())
    return pd.Series(numbers.to_numpy(zero_copy_only=False), text.index, copy=True)
