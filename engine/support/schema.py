"""Pydantic models for TOML tables, with errors in the user's terms."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ordinalq.engine.support.errors import InputError, suggest

# Strict, so that `true` and "3" are not taken for numbers.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e30, le=1e30)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]


def _as_integer(value: Any) -> Any:
    """1e6 and NumPy's integers are whole numbers too."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return int(value) if is_number and value % 1 == 0 else value


Whole = Annotated[int, Field(strict=True), BeforeValidator(_as_integer)]


class Table(BaseModel):
    """A table that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = cls.known_keys()
            offered = (key for key in known if key not in ("logged", "own_keys"))  # no user writes these
            for key in data:
                if key not in known:
                    raise ValueError(f"unknown key {key!r}. {suggest(str(key), offered)}")
        return data

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


Checked = TypeVar("Checked", bound=Table)


def check(model: type[Checked], data: Any, place: str = "") -> Checked:
    """Validate `data`. `place` says where it stands in its file."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ", ".join(filter(None, [place, _key_path(problem["loc"])]))
        raise InputError(": ".join(filter(None, [where, _explain(problem)]))) from None


@contextmanager
def with_top_keys(*tops: type[Table]) -> Iterator[None]:
    """In TOML a key that is added at the end of a file falls into the last table. The error then says so."""
    try:
        yield
    except InputError as error:
        # In a table, a stray kind or name more likely means that table's own.
        movable = {key for top in tops for key in top.known_keys()} - {"kind", "name"}
        stray = re.match(r".+: unknown key '(\w+)'\.", str(error))
        if stray and stray[1] in movable:
            raise InputError(
                f"{stray[0]} It belongs at the top of the file, above the first table."
            ) from None
        raise


def _key_path(location: Sequence[int | str]) -> str:
    return "".join(f" #{step + 1}" if isinstance(step, int) else f".{step}" for step in location).lstrip(".")


def _explain(problem: Mapping[str, Any]) -> str:
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] == "missing":
        return "this key is missing. Add it."
    expected = {
        "model_type": "should be a table",
        "dict_type": "should be a table",
        "tuple_type": "should be a list",
    }.get(problem["type"], problem["msg"].removeprefix("Input "))
    return f"{expected}, not {repr(problem['input'])[:60]}."
