"""Tracked Prefect flows. Those in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import ordinalq.tasks  # noqa: F401  (switches telemetry off before Prefect or MLflow is imported)

if TYPE_CHECKING:
    from ordinalq.flows.analyzing import analyze
    from ordinalq.flows.backtesting import backtest
    from ordinalq.flows.learning import learn
    from ordinalq.flows.optimizing import optimize
    from ordinalq.flows.rerunning import rerun
    from ordinalq.flows.studying import study
    from ordinalq.flows.training import train

__all__ = ["analyze", "backtest", "learn", "optimize", "rerun", "study", "train"]
_MODULES = {
    "analyze": "analyzing",
    "backtest": "backtesting",
    "learn": "learning",
    "optimize": "optimizing",
    "rerun": "rerunning",
    "study": "studying",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    """Prefect is imported only when a flow is, so that its server can start meanwhile."""
    if name in _MODULES:
        return getattr(import_module(f"ordinalq.flows.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'ordinalq.flows' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
