"""The calls of a user's own simulator during one command, and what commands need to know of its model."""

import weakref
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self, TypeVar, runtime_checkable

from ordinalq.engine.core.call_table import CallLog
from ordinalq.engine.support.errors import InputError, some
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.progress import remark

AnyScenario = TypeVar("AnyScenario")


class Failure(NamedTuple):
    step: str
    design: dict[str, Any]
    seed: int
    error: str

    def __str__(self) -> str:
        return f"With the design {self.design} and the seed {self.seed}: {self.error}"


class MissingModel(InputError):
    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"the run's model is missing: {cause} {advice}" if advice else cause)
        self.cause = cause


class Cluster(NamedTuple):
    """Other machines. `submit(function, *arguments)` runs a function on one, and `everywhere` on each."""

    submit: Callable[..., Future[Any]]
    everywhere: Callable[..., object]
    slots: Callable[[], int]


@dataclass(eq=False)
class Calls:
    """Counts them. As a context, which may be nested, it ends the model's processes."""

    made: int = 0  # with those that are reused
    budget: int | None = None  # no call is made past it
    best: str | None = None  # the best so far, in a few words
    failed: int = 0
    failures: list[Failure] = field(default_factory=list)  # the first few
    reused: int = 0  # from an unfinished run
    step: str = "simulate"
    log: CallLog | None = None  # of a tracked run
    cluster: Cluster | None = None
    sessions: dict[Any, Any] = field(default_factory=dict, repr=False)  # a simulator's, until the end
    edits: list[Callable[[], list[str]]] = field(default_factory=list, repr=False)  # each lists edited files

    def __post_init__(self) -> None:
        self.cleanup, self._depth = ExitStack(), 0
        weakref.finalize(self, self.cleanup.close)

    def edit_warning(self) -> str | None:
        """If a file of the model has changed since the calls began."""
        if not (paths := sorted({path for edited in self.edits for path in edited()})):
            return None
        return (
            f"The model changed while it was being called: {some(paths)}. These figures may mix two models, "
            "so do not rely on them. Run it again."
        )

    def __enter__(self) -> Self:
        self._depth += 1
        return self

    def __exit__(self, *error: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.sessions.clear()
            self.cleanup.close()


@runtime_checkable
class CallsAModel(Protocol):
    """A scenario whose simulator is the user's own code, which a store describes and never holds."""

    def with_model_now(self) -> Self:
        """With the user's model as it is now, whatever is edited later. Else `InputError`."""

    def model_change(self, past: Self) -> str | None:
        """A sentence, if the model is not that of `past`."""

    def model_inputs(self) -> dict[str, str]:
        """A digest of each file that the model names or has read, and has not been seen to write."""

    def model_place(self) -> Json:
        """Where the model is, and what it is called."""

    def adopt_inputs(self, inputs: Mapping[str, str]) -> bool:
        """Whether the files that an earlier run's calls used are unchanged. They then count as its own."""

    def model_in_words(self) -> str:
        """What is called, with its full path."""

    def to_override(self, keys: Collection[str]) -> Json:
        """`to_dict` with the model itself, unless one of `keys` replaces it."""


def with_model_now(scenario: AnyScenario) -> tuple[AnyScenario, str | None]:
    """A scenario of any kind, ready to simulate; and a sentence if it was stored with another model."""
    if not isinstance(scenario, CallsAModel):
        return scenario, None
    now = scenario.with_model_now()
    return now, model_change(now, scenario)


def as_it_is_now(scenario: AnyScenario) -> AnyScenario:
    """The same, and it tells the user of the change."""
    scenario, change = with_model_now(scenario)
    if change:
        remark(change, warns=True)
    return scenario


def model_change(now: Any, past: Any) -> str | None:
    return now.model_change(past) if isinstance(now, CallsAModel) and type(now) is type(past) else None


class Sealed:
    """A user's function on its way through Prefect, which would search and copy a callable dataclass."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __str__(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)


def sealed(keys: Any) -> Any:
    is_open = isinstance(keys, Mapping) and callable(keys.get("model"))
    return {**keys, "model": Sealed(keys["model"])} if is_open else keys


class Provenance(NamedTuple):
    file: Path | None = None
    store: Path | None = None


provenance: ContextVar[Provenance] = ContextVar("provenance", default=Provenance())  # noqa: B039


@contextmanager
def read_from(file: Path | None = None, store: Path | None = None) -> Iterator[None]:
    """Says where the scenario that is being loaded comes from. Nothing from a store is ever executed."""
    token = provenance.set(Provenance(file, store))
    try:
        yield
    finally:
        provenance.reset(token)
