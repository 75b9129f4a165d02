"""Searching under a milder penalty for missed targets, which is then raised.

Good designs lie at the edge of a target. Under the full penalty, the noise of a short run hides them, and no
single change leads from one to another.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, cast

from ordinalq.engine.core.space import Space
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.system import System
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.selection.local_search import search_in
from ordinalq.engine.support.arrays import Floats, distinct, stacked

# Shares of the full penalty.
_TRAINING, _APPROACH = 0.06, (0.04, 0.16)
_APPROACH_BUDGET = 0.5  # of a family's local search


class _Easing(Protocol):
    @property
    def has_targets(self) -> bool: ...

    def with_strictness(self, share: float) -> System: ...


@dataclass(frozen=True)
class _Lenient(Context):
    strictness: float

    @cached_property
    def system(self) -> System:
        return cast(_Easing, self.scenario.system).with_strictness(self.strictness)

    def streams(self, stage: str) -> Streams:
        return super().streams(f"{stage}/strictness {self.strictness}")


def _eased(context: Context, strictness: float) -> Context:
    return _Lenient(context.scenario, context.seed, context.workers, strictness)


def _has_targets(context: Context) -> bool:
    return cast(_Easing, context.system).has_targets


def for_training(context: Context) -> Context:
    return _eased(context, _TRAINING) if _has_targets(context) else context


def approached(context: Context, space: Space, starts: Floats, budget: int) -> tuple[Floats, int]:
    """`starts` and the best of ever stricter local searches, each from the last; and the customers spent."""
    found, spent, each = [starts], 0, int(_APPROACH_BUDGET * budget / len(_APPROACH))
    for strictness in _APPROACH if _has_targets(context) else ():
        stage = search_in(_eased(context, strictness), space, found[-1], each)
        found.append(stage.kept()[:2])
        spent += stage.spent
    return distinct(stacked(found)), spent
