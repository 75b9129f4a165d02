"""A scenario with a user's own simulator, and resolving its keys."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ordinalq.engine.core.options import MethodName, Options
from ordinalq.engine.kinds.custom.keys import CustomKeys
from ordinalq.engine.kinds.custom.method import CustomMethod
from ordinalq.engine.kinds.custom.model_keys import resolve_model
from ordinalq.engine.kinds.custom.system import CustomSystem
from ordinalq.engine.stages.method import Method
from ordinalq.engine.support.schema import Whole, check, with_top_keys


class CallOptions(Options):
    budget: Annotated[Whole, Field(ge=50, le=1_000_000)] | None = None
    customers: Annotated[Whole, Field(ge=5, le=1_000_000)] | None = None


class CustomScenario(CustomKeys):
    @cached_property
    def system(self) -> CustomSystem:
        return CustomSystem(self)

    def checked_options(self, **given: Any) -> Options:
        return check(CallOptions, given)

    def checked_workers(self, workers: int | None) -> int:
        """One unless asked: a model may not be safe to run side by side."""
        return super().checked_workers(1 if workers is None else workers)

    def method_named(self, name: MethodName) -> type[Method]:
        return CustomMethod


@with_top_keys(CustomScenario)
def resolve(data: Mapping[str, Any], folder: Path) -> CustomScenario:
    return check(CustomScenario, resolve_model(data, folder))
