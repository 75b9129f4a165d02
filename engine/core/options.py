"""The settings of one optimization."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.parallel import available_cores
from ordinalq.engine.support.schema import Table, Whole, check

MAX_CUSTOMERS = 10**12
MAX_WORKERS = 1024

Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Customers = Annotated[Whole, Field(ge=1000, le=MAX_CUSTOMERS)]
MethodName = Literal["default", "paper"]


class Options(Table):
    """With the scenario, these decide the result. None: chosen to suit the scenario."""

    method: MethodName = "default"
    seed: Seed = 0
    budget: Annotated[Whole, Field(ge=100_000, le=MAX_CUSTOMERS)] | None = None
    customers: Customers | None = None
    selection: Literal["halving", "ocba"] = "halving"
    factor: Annotated[Whole, Field(ge=2, le=1024)] = 2
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 0.005
    start: str | None = None  # a design for the local search to try first
    replay: StrictBool = False  # search on the log's own arrivals

    def refuse(self, *keys: str) -> None:
        """Options that the method at hand would pass over in silence."""
        for key in keys:
            if getattr(self, key) != Options.model_fields[key].default:
                whose = "the paper's method" if self.method == "paper" else "this kind of system"
                raise InputError(f"{key}: {whose} has its own settings. Remove the option.")


def checked_options(**given: Any) -> Options:
    options = check(Options, given)
    if options.method == "paper":
        options.refuse("selection", "tolerance", "replay")
    return options


class _Workers(Table):
    workers: Annotated[Whole, Field(ge=1, le=MAX_WORKERS)]


def checked_workers(workers: int | None) -> int:
    return available_cores() if workers is None else check(_Workers, {"workers": workers}).workers
