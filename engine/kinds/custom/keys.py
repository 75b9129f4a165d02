"""What users write for a simulator of their own."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from ordinalq.engine.kinds.custom.model_keys import MOVE_IT_UP, ModelKeys
from ordinalq.engine.support.errors import InputError, suggest
from ordinalq.engine.support.schema import Name, Number, Table, Whole, check

MAX_VARIABLES, MAX_CHOICES, MAX_CHOICES_IN_ALL, MAX_TARGETS, MAX_BOUNDS = 50, 100, 500, 10, 20
MAX_INTEGER, MAX_REAL = 2**53, 1e30  # a design is a row of floats, which hold every integer up to the first
_LONGEST_CHOICE = 1000
_STEP = "step is for integers. Write low, high and step with no point, or list the values."
_ONLY_TWO = "because a list gives choices. For the values between them too, write"
_TOP_KEYS = "minimize", "maximize", "timeout", "name", "model"
Value = Any  # of a variable: a number, or one of its choices


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def checked_number(value: Any) -> int | float:
    if not is_number(value := plain(value)) or not abs(value) <= MAX_REAL:
        raise InputError(f"should be a number from -1e30 to 1e30, not {repr(value)[:60]}.")
    if isinstance(value, int) and abs(value) > MAX_INTEGER:
        raise InputError(f"{value} is past the limit of 2^53 for an integer. Use larger units, or reals.")
    return value


class Range(Table):
    """Integers if both ends are, and otherwise reals. Both ends belong to it."""

    low: int | float
    high: int | float
    log: StrictBool = False
    step: Annotated[Whole, Field(ge=1, le=MAX_INTEGER)] | None = None  # between integers

    @property
    def is_integer(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

    @field_validator("low", "high", mode="before")
    @classmethod
    def _check_end(cls, end: Any) -> int | float:
        return checked_number(end)

    @field_validator("step", mode="before")
    @classmethod
    def _check_step(cls, step: Any) -> Any:
        if isinstance(step, float) and step % 1:
            raise ValueError(_STEP)
        return step

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"low ({self.low}) is above high ({self.high}). Swap them.")
        if self.log and self.low <= 0:
            raise ValueError(f"a log scale needs a low above zero, not {self.low}. Raise it, or remove log.")
        if self.step and not self.is_integer:
            raise ValueError(_STEP)
        if self.is_integer and self.high - self.low > MAX_INTEGER:
            raise ValueError("low and high are over 2^53 apart. Use larger units, or reals.")
        return self


class Limits(Table):
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("this sets no limit. Give min, max or both.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        return self

    @field_validator("min", "max", mode="before")
    @classmethod
    def _plain(cls, limit: Any) -> Any:
        return plain(limit)

    def __str__(self) -> str:
        if self.min is None or self.max is None:
            return f"at most {self.max:.12g}" if self.min is None else f"at least {self.min:.12g}"
        return f"exactly {self.min:.12g}" if self.min == self.max else f"{self.min:.12g} to {self.max:.12g}"


class LinearBound(Limits):
    """On a weighted sum of variables. Equal limits fix the sum."""

    sum: dict[Name, Number]

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), "equals"]

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        data = dict(data)
        if "equals" in data:
            if data.get("min") is not None or data.get("max") is not None:
                raise ValueError("equals leaves no room for min or max. Remove one.")
            data["min"] = data["max"] = data.pop("equals")
        if isinstance(names := plain(data.get("sum")), list | tuple):
            data["sum"] = dict.fromkeys(map(str, names), 1.0)
            if len(data["sum"]) < len(names):
                raise ValueError("sum names a variable twice. For weights, write sum = { a = 2, b = 1 }.")
        elif isinstance(names, Mapping):
            data["sum"] = {name: plain(weight) for name, weight in names.items()}
        elif "sum" in data:
            raise ValueError('sum should be names, as in ["a", "b"], or weights, as in { a = 2, b = 1 }.')
        return data

    @property
    def formula(self) -> str:
        terms = (
            f"{'-' if weight < 0 else '+'} {f'{abs(weight):.12g} ' * (abs(weight) != 1)}{name}"
            for name, weight in self.sum.items()
        )
        return " ".join(terms).removeprefix("+ ")


Variable = Range | tuple[Value, ...]


def checked_value(variable: Variable, value: Any) -> Value:
    """As the model is given it. A number may lie outside its range."""
    value = plain(value)
    if isinstance(variable, Range):
        value = checked_number(value)
        if variable.is_integer and value % 1:
            raise InputError(f"should be a whole number, as the ends of its range are, not {value}.")
        return checked_number(int(value)) if variable.is_integer else float(value)
    for choice in variable if isinstance(value, str | int | float) else ():
        if choice == value and isinstance(choice, bool) == isinstance(value, bool):
            return choice
    hint = suggest(str(value)[:200], map(str, variable))
    if isinstance(value, str) != all(isinstance(choice, str) for choice in variable):
        hint = f"Choose from: {', '.join(map(repr, variable[:20]))}{', ...' * (len(variable) > 20)}."
    raise InputError(f"{repr(value)[:60]} is not one of its choices. {hint}")


def checked_values(
    variables: Mapping[str, Variable], given: Mapping[Any, Any], place: str
) -> dict[str, Value]:
    """A whole design, in the variables' order."""
    for name in given:
        if name not in variables:
            raise InputError(
                f"{place}: {str(name)[:60]!r} is not a variable. {suggest(str(name), variables)}"
            )
    values = {}
    for name, variable in variables.items():
        if name not in given:
            raise InputError(f"{place}: {name!r} has no value. Give one for every variable.")
        try:
            values[name] = checked_value(variable, given[name])
        except InputError as error:
            raise InputError(f"{place}, {name}: {error}") from None
    return values


def _variable(given: Any, place: str) -> Variable:
    if isinstance(given, range):
        if not given:
            raise InputError(f"{place}: {given} is empty. A range leaves out its stop.")
        low, high = sorted([given[0], given[-1]])
        given = {"low": low, "high": high, "step": abs(given.step) if abs(given.step) > 1 else None}
    elif isinstance(given, tuple):
        if len(given) != 2 or not all(is_number(plain(end)) for end in given):
            raise InputError(f"{place}: a tuple is two real bounds, (low, high). For choices, use a list.")
        ends = (float(end) if abs(end) <= MAX_REAL else end for end in given)
        given = dict(zip(("low", "high"), ends, strict=True))
    if isinstance(given, Mapping | Range):
        return check(Range, given, place)
    if not isinstance(choices := plain(given), list):
        raise InputError(
            f"{place}: should be a table with low and high, or a list of choices, not {repr(given)[:60]}. "
            "In Python, a range is integers and a pair is reals."
        )
    return _choices(choices, place)


def _choices(given: list[Any], place: str) -> tuple[Value, ...]:
    if not 0 < len(given) <= MAX_CHOICES:
        mend = " For numbers, give low and high." * bool(given)
        raise InputError(f"{place}: give 1 to {MAX_CHOICES} choices, not {len(given):,}.{mend}")
    seen: dict[Value, Value] = {}
    for choice in map(plain, given):
        if isinstance(choice, str):
            choice = str.__str__(choice)  # an enum's member is stored as its text
            if len(choice) > _LONGEST_CHOICE or any(c == "\0" or "\ud800" <= c <= "\udfff" for c in choice):
                raise InputError(
                    f"{place}: a choice should be plain text of {_LONGEST_CHOICE:,} letters or less."
                )
        elif not (isinstance(choice, int) or (isinstance(choice, float) and math.isfinite(choice))):
            raise InputError(
                f"{place}: a choice should be text, a finite number, true or false, not {repr(choice)[:60]}. "
                "Give it a name, and look that up in the model."
            )
        if choice in seen:
            raise InputError(f"{place}: the choices {seen[choice]!r} and {choice!r} are equal. Remove one.")
        seen[choice] = choice
    return tuple(seen)


def _refuse_stray(table: str, name: str, value: Any, variables: Mapping[str, Any]) -> None:
    """In TOML, a key that is written below a table's header falls into that table."""
    is_design = name == "current" and isinstance(value, Mapping) and value.keys() & variables.keys()
    is_table = (
        name == "targets" and isinstance(value, Mapping) and not value.keys() & {"low", "high", "min", "max"}
    )
    if is_design or is_table or (name in _TOP_KEYS and isinstance(value, str | int | float)):
        raise InputError(f"{table}.{name}: {MOVE_IT_UP}") from None


def _check_targets(targets: Any, variables: Mapping[str, Variable]) -> None:
    for name, limits in targets.items() if isinstance(targets, Mapping) else ():
        _refuse_stray("targets", name, limits, variables)
        if not isinstance(limits, Mapping | Limits):
            raise InputError(
                f"targets.{name}: should be a table with min, max or both, not {repr(limits)[:60]}. Write "
                '{ min = 0, max = 1 }, or in Python {"min": 0, "max": 1}.'
            )


def _with_pair_notes(notes: Any, variables: Mapping[str, Variable]) -> Any:
    """A list of two numbers looks like a range."""
    if not isinstance(notes, list | tuple):
        return notes
    notes = [note for note in notes if _ONLY_TWO not in str(note)]  # a rerun may change the variables
    for name, each in variables.items():
        if isinstance(each, tuple) and len(each) == 2 and all(map(is_number, each)):
            low, high = sorted(each)
            if (low, high) != (0, 1) and not (high - low == 1 and isinstance(low + high, int)):
                notes.append(
                    f"{name} is either {low} or {high}, {_ONLY_TWO} {{ low = {low}, high = {high} }}."
                )
    return notes


def _variables(given: Any) -> dict[Any, Variable]:
    if not isinstance(given, Mapping) or not given:
        raise InputError("variables: give a table of one or more, such as stock = { low = 0, high = 59 }.")
    if len(given) > MAX_VARIABLES:
        raise InputError(
            f"variables: {len(given):,} are past the limit of {MAX_VARIABLES}. Fix some in the model."
        )
    for name in given:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"variables: a name should be text, not {repr(name)[:60]}.")
    if "seed" in given:
        raise InputError("variables: 'seed' is the name of each call's own seed. Give the variable another.")
    variables = {}
    for name, each in given.items():
        try:
            variables[name] = _variable(each, f"variables.{name}")
        except InputError:
            _refuse_stray("variables", name, each, given)
            raise
    if (
        count := sum(len(each) for each in variables.values() if isinstance(each, tuple))
    ) > MAX_CHOICES_IN_ALL:
        raise InputError(
            f"variables: {count:,} choices in all are past the limit of {MAX_CHOICES_IN_ALL}. For numbers, "
            "give low and high."
        )
    return variables


class CustomKeys(ModelKeys):
    minimize: Name | None = None
    maximize: Name | None = None
    variables: dict[Name, Range | tuple[Value, ...]]
    bounds: tuple[LinearBound, ...] = ()
    targets: dict[Name, Limits] = Field(default_factory=dict)
    current: dict[Name, Value] | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_variables(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or "variables" not in data:
            return data
        data = {**data, "variables": _variables(data["variables"])}
        data["notes"] = _with_pair_notes(data.get("notes", ()), data["variables"])
        _check_targets(data.get("targets"), data["variables"])
        if isinstance(data.get("bounds"), Mapping):
            data["bounds"] = [data["bounds"]]
        for key, most in ("bounds", MAX_BOUNDS), ("targets", MAX_TARGETS):
            if isinstance(data.get(key), Mapping | list | tuple) and len(data[key]) > most:
                raise ValueError(f"{key}: {len(data[key]):,} are past the limit of {most}. Remove some.")
        if isinstance(current := data.get("current"), Mapping):
            data["current"] = checked_values(data["variables"], current, "current")
        return data

    @model_validator(mode="after")
    def _check_goal_and_bounds(self) -> Self:
        if self.minimize and self.maximize:
            raise ValueError("minimize and maximize: give only one. Hold the other output with a target.")
        for number, bound in enumerate(self.bounds, start=1):
            if not any(bound.sum.values()):
                raise ValueError(f"bounds #{number}: sum has no variable with a weight. Name one or more.")
            for name in bound.sum:
                if name not in self.variables:
                    hint = f"{suggest(name, self.variables)} To limit an output, use targets."
                    raise ValueError(f"bounds #{number}: {name!r} is not a variable. {hint}")
                if not isinstance(self.variables[name], Range):
                    raise ValueError(
                        f"bounds #{number}: {name!r} is a choice. Give it low and high, to add it up."
                    )
        return self
