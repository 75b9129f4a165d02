"""A stage is a sequence of steps. It only says which: whoever carries them out may also store them.

A stage is written as a generator, with a line such as this for each step:

    survivors = yield from step("substage 1", halve, candidates, keep=64)
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, get_type_hints

from ordinalq.engine.core.stage import Context, Stage, StoredStage
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.progress import announce

Arguments = ParamSpec("Arguments")
Output = TypeVar("Output", bound=Stage)
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Step(Generic[Output]):
    """`compute(context, *earlier, **settings)`, under a name that users see. The settings are JSON."""

    name: str
    compute: Callable[..., Output]
    earlier: tuple[Any, ...]
    settings: Json

    def __call__(self, context: Context) -> Output:
        return self.compute(context, *self.earlier, **self.settings)

    def restored(self, stored: StoredStage) -> Output:
        return get_type_hints(self.compute)["return"].restored(stored)


Steps = Generator[Step[Any], Any, Outcome]


def step(
    name: str,
    compute: Callable[Concatenate[Context, Arguments], Output],
    /,
    *earlier: Arguments.args,
    **settings: Arguments.kwargs,
) -> Steps[Output]:
    """Give the outputs of earlier steps by position, and all else by keyword."""
    return (yield Step(name, compute, earlier, settings))


def carry_out(steps: Steps[Outcome], perform: Callable[[Step[Any]], Stage]) -> Outcome:
    output = None
    while True:
        try:
            following = steps.send(output)
        except StopIteration as end:
            return end.value
        output = perform(following)


class Runner:
    """Carries out steps here and now. `done` has their outputs, by name."""

    def __init__(self, context: Context) -> None:
        self.context, self.done = context, dict[str, Stage]()

    def __call__(self, steps: Steps[Outcome]) -> Outcome:
        return carry_out(steps, self.perform)

    def perform(self, step: Step[Any]) -> Stage:
        announce(step.name)
        self.context.calls.step = step.name
        self.done[step.name] = self.output_of(step)
        return self.done[step.name]

    def output_of(self, step: Step[Any]) -> Stage:
        return step(self.context)
