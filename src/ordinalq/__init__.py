"""Service limits for polling systems, by ordinal optimization, with honest intervals.

The names in `__all__`, and the flows of `ordinalq.flows`, are public. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ordinalq.api import (
        Estimate,
        InputError,
        Result,
        Scenario,
        StoreError,
        UnstableError,
        evaluate,
        load,
        optimize,
        simulate,
    )

__version__ = "0.1.0"
__all__ = [
    "Estimate",
    "InputError",
    "Result",
    "Scenario",
    "StoreError",
    "UnstableError",
    "evaluate",
    "load",
    "optimize",
    "simulate",
]


def __getattr__(name: str) -> Any:
    """Imports wait until a name is used, so that `--help` is quick."""
    if name in __all__:
        return getattr(import_module("ordinalq.api"), name)
    raise AttributeError(f"module 'ordinalq' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
