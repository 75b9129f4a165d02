"""Rules for a server with changeovers, by ordinal optimization, with honest intervals.

The names in `__all__`, and the flows of `ordinalq.flows`, are public. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ordinalq.engine.support.errors import InputError, StoreError, UnstableError

if TYPE_CHECKING:
    from ordinalq.api import (
        Estimate,
        Learner,
        Result,
        Scenario,
        custom,
        evaluate,
        learn,
        load,
        optimize,
        simulate,
    )
    from ordinalq.archive import Run, compare, load_run, runs

__version__ = "0.1.0"
__all__ = ["Estimate", "Learner", "Result", "Scenario", "evaluate", "learn", "load", "optimize", "simulate"]
__all__ += ["InputError", "StoreError", "UnstableError", "custom"]
__all__ += ["Run", "compare", "load_run", "runs"]


def __getattr__(name: str) -> Any:
    """Imports wait until a name is used, so that `--help` is quick."""
    if name in __all__:
        reads_the_store = name in ("Run", "compare", "load_run", "runs")
        return getattr(import_module("ordinalq.archive" if reads_the_store else "ordinalq.api"), name)
    raise AttributeError(f"module 'ordinalq' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
