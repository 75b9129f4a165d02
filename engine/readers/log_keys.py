"""Where a log is, and how to read it."""

from collections.abc import Mapping
from datetime import date, time
from typing import Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from ordinalq.engine.support.schema import Table

Titles = str | tuple[str, ...]  # one column, or several that are joined by a space
Value = str | bool | int | float


class Log(Table):
    """A scenario's `[log]` table."""

    file: str
    time: Titles | None = None
    time_format: str | None = None
    start: Titles | None = None
    end: Titles | None = None
    queue: str | None = None
    count: str | None = None
    service: str | None = None
    service_unit: str | None = None
    where: dict[str, Value | tuple[Value, ...]] | None = None
    rows: Literal["arrivals", "counts"] | None = None
    batches: bool | None = None
    unit: str | None = None
    day_first: bool | None = None
    timezone: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @field_validator("time", "start", "end", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any, info: ValidationInfo) -> Any:
        titles = [given] if isinstance(given, str) else given
        if titles is None:
            return None
        if not isinstance(titles, list | tuple) or not all(isinstance(each, str) for each in titles):
            raise ValueError(
                f'should be a column\'s name, or a list such as ["day", "clock"], not {given!r}.'
            )
        if not all(map(str.strip, titles)):
            raise ValueError(f"a column's name is empty. Name the column that holds the {info.field_name}.")
        return tuple(titles) if len(titles) > 1 else next(iter(titles), None)

    @field_validator("where", mode="before")
    @classmethod
    def _columns_and_values(cls, given: Any) -> Any:
        if given is None:
            return None
        if not isinstance(given, Mapping):
            raise ValueError(f'should be a table such as {{ site = "north" }}, not {given!r}.')
        checked = {}
        for title, wanted in given.items():
            values = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
            values = [str(each) if isinstance(each, date | time) else each for each in values]
            if not values or not all(isinstance(each, Value) for each in values):
                raise ValueError(f"{title!r} needs a value or a list of values, not {wanted!r}.")
            checked[title] = tuple(values) if len(values) > 1 else values[0]
        return checked or None

    @field_validator("rows", mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        return given.strip().lower() if isinstance(given, str) else given

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if not (self.time or self.start):
            raise ValueError("no column of times is named. Add time, or give fit --time.")
        for key in "time", "start", "end":
            if len(self.titles(key)) > 2 and not self.time_format:
                raise ValueError(
                    f"{key} names more than a date and a time of day. Add time_format, such as "
                    '"%Y %m %d %H:%M", or give fit --time-format.'
                )
        if self.service and self.end:
            raise ValueError("service and end both give the service times. Remove one.")
        if self.count and (self.end or self.rows == "arrivals"):
            other = "end" if self.end else 'rows = "arrivals"'
            raise ValueError(
                f"with count a row is an interval, but with {other} it is an arrival. Remove one."
            )
        if self.rows == "counts" and not self.count and (self.queue or self.service or self.end):
            raise ValueError(
                'rows = "counts" needs the column that holds them. Add count, or give fit --count.'
            )
        return self

    def titles(self, key: str) -> tuple[str, ...]:
        """The columns that `time`, `start` or `end` names."""
        given: Titles | None = getattr(self, key)
        return (given,) if isinstance(given, str) else given or ()

    @property
    def arrival_titles(self) -> tuple[str, ...]:
        """With no `time`, the starts stand in."""
        return self.titles("time") or self.titles("start")

    @property
    def may_be_a_table_of_counts(self) -> bool:
        """With a column for each queue."""
        return not (self.queue or self.count or self.service or self.end or self.rows == "arrivals")
