"""What users write for a simulator of their own."""

from typing import Annotated, Any

from pydantic import Field, StrictBool, StrictInt

from ordinalq.engine.kinds.custom.model_keys import ModelKeys
from ordinalq.engine.support.schema import Name, Number, Table, Whole

MAX_VARIABLES = 50
Value = Any  # of a variable: a number, or one of its choices


class Range(Table):
    """Integers if both ends are, and otherwise reals. Both ends belong to it."""

    low: StrictInt | Number
    high: StrictInt | Number
    log: StrictBool = False
    step: Annotated[Whole, Field(ge=1)] | None = None  # between integers

    @property
    def is_integer(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)


class Limits(Table):
    min: Number | None = None
    max: Number | None = None


class LinearBound(Limits):
    """On a weighted sum of variables. Equal limits fix the sum."""

    sum: dict[Name, Number]


class CustomKeys(ModelKeys):
    minimize: Name | None = None
    maximize: Name | None = None
    variables: dict[Name, Range | tuple[Value, ...]]
    bounds: tuple[LinearBound, ...] = ()
    targets: dict[Name, Limits] = Field(default_factory=dict)
    current: dict[Name, Value] | None = None
