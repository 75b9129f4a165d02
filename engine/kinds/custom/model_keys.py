"""The keys that say which model to call."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.support.schema import Positive


class ModelKeys(Scenario):
    model: Any = None
    command: tuple[str, ...] | None = None
    timeout: Positive | None = None


def resolve_model(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    return dict(data)
