"""The rows of a log that its `where` keeps."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ordinalq.engine.readers.headers import fold
from ordinalq.engine.readers.log_keys import Value
from ordinalq.engine.readers.queue_names import as_label
from ordinalq.engine.support.arrays import Flags
from ordinalq.engine.support.errors import InputError

_MOST_LISTED = 12


def kept_rows(
    columns: Mapping[str, pd.Series], where: Mapping[str, Value | tuple[Value, ...]], path: Path
) -> tuple[Flags, list[str]]:
    """Which rows have one of the wanted values in each column; and notes on values that no row has."""
    kept, notes = np.ones(len(next(iter(columns.values()))), bool), []
    for title, given in where.items():
        wanted = pd.Series(list(map(str, given if isinstance(given, tuple) else [given])), dtype="str")
        codes, distinct = pd.factorize(columns[title], use_na_sentinel=False)
        labels = pd.Series(distinct)
        labels = labels.map(as_label, na_action="ignore") if labels.dtype == object else labels
        labels = labels.astype("str").fillna("")
        keys, wanted_keys = _comparable(labels), _comparable(wanted)
        matching = keys.isin(wanted_keys).to_numpy()[codes]
        if not (kept & matching).any():
            rows = np.bincount(codes[kept], minlength=len(labels))
            commonest = np.argsort(-rows, kind="stable")[: np.count_nonzero(rows)]
            listed = ", ".join(repr(label[:60]) for label in labels.iloc[commonest[:_MOST_LISTED]])
            more = len(commonest) - _MOST_LISTED
            among = "it" if kept.all() else "in the rows that the other conditions keep, it"
            raise InputError(
                f"{path}: where keeps no row. None has {' or '.join(map(repr, wanted))} in column {title!r}; "
                f"{among} holds {listed}{f' and {more:,} more' * (more > 0)}."
            )
        kept &= matching
        absent = wanted[~wanted_keys.isin(keys)]
        notes += [f"No row has {value!r} in column {title!r}, which where asks for." for value in absent]
    return kept, notes


def _comparable(text: pd.Series) -> pd.Series:
    """Folded, with one spelling for each number and each date. Long numbers keep all their digits."""
    odd = text.str.contains(r"[^ -~]|  |^ | $")
    keys = text.str.lower()
    keys[odd] = [fold(each) for each in text[odd]]
    padded = keys.str.contains(r"^\+|^-?0\d|[.,]|00:00$")
    mended = keys[padded].str.replace(r"^([-+]?\d+),(\d\d?|\d{4,})$", r"\1.\2", regex=True)
    mended = mended.str.replace(r"^\+?(-?)0*(\d+)(?:\.0*|(\.\d*[1-9])0*)?$", r"\1\2\3", regex=True)
    keys[padded] = mended.str.replace(r"^(\d{4}-\d\d-\d\d)[ t]00:00:00(\.0+)?$", r"\1", regex=True)
    return keys
