"""The queue of each row of a log."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ordinalq.engine.readers.headers import fold
from ordinalq.engine.support.errors import InputError, some

MAX_NAMES = 1000
NO_QUEUE, OTHER_QUEUE = -1, -2


def queue_codes(
    cells: pd.Series, names: Sequence[str] | None, path: Path
) -> tuple[Sequence[str], np.ndarray, list[str]]:
    """The names, each row's position among them, and the names that the scenario lacks."""
    numbers, values = pd.factorize(cells)
    if names is None and len(values) > 20 * MAX_NAMES:
        raise InputError(
            f"{path}: column {cells.name!r} holds {len(values):,} names, past the limit of {MAX_NAMES:,}."
        )
    labels = list(map(as_label, values))
    declared = set(map(fold, names or ()))
    # Integers come back as floats when one is missing, and databases write NULL.
    labels = [
        each if fold(each) in declared else re.sub(r"^(\d+)\.0+$|^(?:NULL|\\N)$", r"\1", each)
        for each in labels
    ]
    keys = list(map(fold, labels))
    if names is None:
        commonest_last = np.argsort(np.bincount(numbers + 1)[1:], kind="stable")
        names = [name for key, name in sorted({keys[at]: labels[at] for at in commonest_last}.items()) if key]
    if len(names) > MAX_NAMES:
        raise InputError(
            f"{path}: column {cells.name!r} holds {len(names):,} names, past the limit of {MAX_NAMES:,}."
        )
    places = {fold(name): at for at, name in enumerate(names)} | {"": NO_QUEUE}
    lookup = np.array([*(places.get(key, OTHER_QUEUE) for key in keys), NO_QUEUE], np.int16)
    if lookup.max() < 0:
        raise InputError(
            f"{path}: no row of column {cells.name!r} names a queue of the scenario. It holds: "
            f"{some(labels) or 'nothing'}."
        )
    unknown = sorted(label for label, key in zip(labels, keys, strict=True) if key not in places)
    return names, lookup[numbers], unknown


def as_label(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
