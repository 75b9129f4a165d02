"""The calls of a tracked run, in columns, since there may be a million."""

import json
import math
from array import array
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

MOST_OUTPUTS = 500


class Outcome(NamedTuple):
    """Of one call. Without an `error`, the objective and every target's output are there. All are finite."""

    outputs: dict[str, float]
    error: str | None
    seconds: float


class CallTable:
    """A row for each call, in any order. A call's number is its place in the run, and a design is JSON."""

    def __init__(self) -> None:
        self.designs: dict[str, int] = {}
        self.numbers, self.design_at, self.seeds = array("q"), array("q"), array("q")
        self.steps: list[str] = []
        self.errors: list[str | None] = []
        self.outputs: dict[str, array[float]] = {}  # NaN where a call gave none
        self.seconds = array("d")

    def __len__(self) -> int:
        return len(self.seconds)  # the last to be filled, should Ctrl-C cut a row short

    def add(self, number: int, step: str, design: str, seed: int, outcome: Outcome) -> None:
        outputs = outcome.outputs
        if not outputs.keys() <= self.outputs.keys():
            for name in outputs:
                if name not in self.outputs and len(self.outputs) < MOST_OUTPUTS:
                    self.outputs[name] = array("d", [math.nan]) * len(self)
        for name, column in self.outputs.items():
            column.append(outputs.get(name, math.nan))
        self.numbers.append(number)
        self.design_at.append(self.designs.setdefault(design, len(self.designs)))
        self.seeds.append(seed)
        self.steps.append(step)
        self.errors.append(outcome.error)
        self.seconds.append(outcome.seconds)

    def outcome(self, row: int) -> Outcome:
        outputs = {name: each[row] for name, each in self.outputs.items() if not math.isnan(each[row])}
        return Outcome(outputs, self.errors[row], self.seconds[row])

    def contradicts(self, other: "CallTable") -> bool:
        """Whether some design and seed gave other outputs there."""
        theirs, designs = EarlierCalls(other), list(self.designs)
        pairs = ((row, theirs.take(designs[self.design_at[row]], self.seeds[row])) for row in self.in_order())
        return any(found and found.outputs != self.outcome(row).outputs for row, found in pairs)

    def in_order(self) -> list[int]:
        return sorted(range(len(self)), key=self.numbers.__getitem__)


class EarlierCalls:
    """Each stands in for one call with its design and seed. Equal calls are handed out in their order."""

    def __init__(self, table: CallTable) -> None:
        self._table, self._first = table, dict[int, int]()
        self._next = array("q", [-1]) * len(table)
        # A full table may have left outputs out.
        for row in reversed(table.in_order()) if len(table.outputs) < MOST_OUTPUTS else ():
            key = table.design_at[row] << 32 | table.seeds[row]
            self._next[row], self._first[key] = self._first.get(key, -1), row

    def take(self, design: str, seed: int) -> Outcome | None:
        key = self._table.designs.get(design, -1) << 32 | seed
        if (row := self._first.get(key, -1)) < 0:
            return None
        self._first[key] = self._next[row]
        return self._table.outcome(row)


class CallLog(NamedTuple):
    table: CallTable
    earlier: list[EarlierCalls]
    keep: Callable[[int, str, int, Outcome], None]  # is told a new call's number, design, seed and outcome


_encode = json.JSONEncoder(separators=(",", ":"), default=str).encode


def design_text(values: Mapping[str, Any]) -> str:
    return _encode(values)
