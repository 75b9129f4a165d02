"""A proposal while it is being made."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ordinalq.engine.logs.columns.time_columns import Stamp


@dataclass
class Draft:
    path: Path
    rows: pd.DataFrame  # the first of those that `where` keeps
    keys: dict[str, Any]  # of `Log`; at first, those that the user stated
    time_unit: str | None  # if the user stated it
    is_whole: bool  # the file has no further rows
    notes: list[str] = field(default_factory=list)
    stamps: list[Stamp] = field(default_factory=list)  # the arrival's first
    work: tuple[pd.Series, pd.Series] | None = None  # the services' starts and ends
    services: pd.Series | None = None  # in seconds
    arrivals_a_row: float = 1
    doubt: str = ""  # what the user must settle before the log can be read

    @property
    def seconds(self) -> pd.Series:
        """The arrival of each row."""
        return self.stamps[0].seconds.reindex(self.rows.index)

    @property
    def mean_service(self) -> float:
        """In seconds; 0 if there are none."""
        known = () if self.services is None else self.services[self.services >= 0]
        return float(sum(known) / max(len(known), 1))

    @property
    def mean_gap(self) -> float:
        """Between rows, without the earliest and the latest, which may be strays."""
        times = self.seconds.dropna()
        return float(times.quantile(0.95) - times.quantile(0.05)) / (0.9 * max(len(times) - 1, 1))

    @property
    def free_titles(self) -> list[str]:
        """The filled columns that have no job yet."""
        used: set[str | None] = {title for stamp in self.stamps for title in stamp.titles}
        where = self.keys.get("where", {})
        used |= {title for title in where if not isinstance(where[title], list | tuple)}
        used |= {self.keys.get(key) for key in ("queue", "service", "count")}
        return [title for title in self.rows if title not in used and self.rows[title].notna().any()]
