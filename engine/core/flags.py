"""The names under which programs find what a result warns of."""

import math
from collections.abc import Collection

OVERLOADED, LOSES_CUSTOMERS, PLACEHOLDERS, UNSTEADY, MODEL_CHANGED, MODEL_FAILED, AT_RANGE_END = FLAGS = (
    "overloaded",
    "loses-customers",
    "placeholders",
    "unsteady",
    "model-changed",
    "model-failed",
    "at-range-end",
)


def in_order(names: Collection[str]) -> list[str]:
    """A warning under any other name has no flag."""
    return [flag for flag in FLAGS if flag in names]


def overload_warning(load: float, is_logged: bool) -> str:
    servers = " If the log covers several servers, keep one of them with where." * is_logged
    lost = (
        f"at least {math.floor(100 - 100 / load)}% of the work is" if load > 1.02 else "some of the work is"
    )
    return (
        f"One server cannot keep up: the load is {load:,.2f}, and must be below 1. Under any rule {lost} "
        f"never done, so a rule only chooses who goes without. Add capacity, or check the times and their "
        f"units.{servers}"
    )
