"""A scenario with a user's own simulator, and resolving its keys."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from ordinalq.engine.core.flags import AT_RANGE_END, MODEL_FAILED
from ordinalq.engine.core.options import MethodName, Options
from ordinalq.engine.core.results import Result
from ordinalq.engine.kinds.custom.edges import range_warning
from ordinalq.engine.kinds.custom.judging import failure_warning
from ordinalq.engine.kinds.custom.keys import CustomKeys
from ordinalq.engine.kinds.custom.method import CustomMethod, long_run_calls
from ordinalq.engine.kinds.custom.model_keys import resolve_model
from ordinalq.engine.kinds.custom.result import CustomResult
from ordinalq.engine.kinds.custom.system import CustomSystem
from ordinalq.engine.stages.method import Method
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.schema import Whole, check, with_top_keys

_CALLS = {"budget": (50, 1_000_000), "customers": (5, 1_000_000)}


class CallOptions(Options):
    budget: Whole | None = None
    customers: Whole | None = None


class CustomScenario(CustomKeys):
    result_type: ClassVar[type[Result]] = CustomResult

    @cached_property
    def system(self) -> CustomSystem:
        return CustomSystem(self)

    def checked_options(self, **given: Any) -> Options:
        options = check(CallOptions, given)
        self.method_named(options.method)
        options.refuse("selection", "factor", "tolerance", "replay", "start")
        for key, (least, most) in _CALLS.items():
            if (calls := getattr(options, key)) is not None and not least <= calls <= most:
                raise InputError(f"{key}: should be {least} to {most:,} calls of the model, not {calls:,}.")
        if "budget" in given:  # only a search has one
            long_run_calls(self.system, options)
        return options

    def _substance(self) -> dict[str, Any]:
        """A digest sorts keys, but the order of these decides the search and the model's input."""
        return super()._substance() | {"order": [list(self.variables), list(self.targets)]}

    def checked_workers(self, workers: int | None) -> int:
        """One unless asked: a model may not be safe to run side by side."""
        return super().checked_workers(1 if workers is None else workers)

    def warnings_about(self, result: Result | None) -> dict[str, str]:
        warnings = {}
        if result and result.failures:
            subject = "the design below" if result.advice else "this design"
            warnings[MODEL_FAILED] = failure_warning(result.failures, subject)
        elif result and result.search and 2 * result.search.get("failed", 0) > result.search["customers"]:
            warnings[MODEL_FAILED] = (
                "The model failed in most of the search's calls, so a better design may have been missed. A "
                "note has the first error. Mend the model, or narrow the variables' ranges."
            )
        if result and (ends := result.findings.get("range_ends")):
            warnings[AT_RANGE_END] = range_warning(ends)
        return warnings

    def method_named(self, name: MethodName) -> type[Method]:
        if name != "default":
            raise InputError("method: a simulator of your own has no published method. Remove the option.")
        return CustomMethod


@with_top_keys(CustomScenario)
def resolve(data: Mapping[str, Any], folder: Path) -> CustomScenario:
    scenario = check(CustomScenario, resolve_model(data, folder))
    if scenario.bounds:
        assert scenario.system.space.bounds.anchor is not None  # it refuses bounds that no design meets
    return scenario
