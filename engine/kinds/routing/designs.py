"""Routing designs: from what users write to the simulator's rows, and back."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ordinalq.engine.core.result_parts import Design
from ordinalq.engine.kinds.routing import sequences
from ordinalq.engine.kinds.routing.kernel import BILLIARD, RANDOM, SEQUENCE, SHORTEST_WAIT
from ordinalq.engine.kinds.routing.keys import MAX_PERIOD
from ordinalq.engine.kinds.routing.layout import Layout
from ordinalq.engine.readers.design_file import names_a_file, read_json
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.documents import listed
from ordinalq.engine.support.errors import InputError, suggest

_RULES = {SEQUENCE: "sequence", BILLIARD: "billiard", RANDOM: "random", SHORTEST_WAIT: "shortest-wait"}
_PREFIXES = ("billiard", "random", "sequence", "weights")
# What a sentence of advice can hold. The table beside it has every server.
_SPELLED_JOBS, _SPELLED_LETTERS, _SPELLED_SERVERS = 24, 300, 10


@dataclass(frozen=True)
class RoutingDesign(Design):
    """`sequence` is one period of servers from 0, if the rule has one. `shortest-wait` has no `shares`."""

    shares: list[float] | None
    sequence: list[int] | None
    rule: str

    def __str__(self) -> str:
        if self.shares is None:
            return self.rule
        if self.sequence:
            return "sequence:" + ",".join(map(str, self.sequence))
        return "random:" * (self.rule == "random") + ",".join(map(repr, self.shares))

    def in_words(self) -> str:
        if self.shares is None:
            return "the server with the shortest wait"
        if self.sequence:
            jobs = len(self.sequence)
            return f"the sequence of {jobs:,} jobs" if jobs > 1 else "one server for every job"
        return f"{'a random split' if self.rule == 'random' else 'a billiard sequence'} with these shares"

    def instructions(self) -> list[str]:
        if self.shares is None or len(self.names) < 2:
            return []
        used = {name: share for name, share in zip(self.names, self.shares, strict=True) if share}
        if len(used) == 1:
            return [f"Send every job to {next(iter(used))}."]
        if self.sequence:
            sentences = [self._order(self.sequence)]
        else:
            split = _split(used, lambda share: f"{100 * share:.3g}%")
            how = "Choose each job's server at random."
            if self.rule == "billiard":
                how = "Give each job to the server whose jobs so far, divided by its share, are fewest."
            sentences = [f"Of all jobs, send {split}.", how]
        if idle := [name for name in self.names if name not in used]:
            if len(idle) > _SPELLED_SERVERS:
                idle = [*idle[:5], f"{len(idle) - 5} other servers"]
            sentences.append(f"Send no jobs to {listed(idle, 'or')}.")
        return sentences

    def _order(self, sequence: list[int]) -> str:
        order = ", ".join(self.names[server] for server in sequence)
        if len(sequence) <= _SPELLED_JOBS and len(order) <= _SPELLED_LETTERS:
            return f"Send jobs in this order, and repeat: {order}."
        if sequence == list(range(len(self.names))):
            return f"Send one job to each server in turn, from {self.names[0]} to {self.names[-1]}."
        turns = {self.names[server]: count for server, count in sorted(Counter(sequence).items())}
        split = _split(turns, "{:,}".format)
        return f"Of every {len(sequence):,} jobs, send {split}, in the order that --export writes."

    def by_station(self) -> dict[str, list[str]]:
        if self.shares is None:
            return {}
        shares = {"share": [f"{share:.2%}" for share in self.shares]}
        if not self.sequence:
            return shares
        return {"turns": list(map(str, np.bincount(self.sequence, minlength=len(self.shares)))), **shares}

    def as_rows(self, names: Sequence[str]) -> list[list[Any]]:
        if self.sequence:
            rows = [[job, at, names[at]] for job, at in enumerate(self.sequence)]
            return [["job", "server", "name"], *rows]
        shares: list[Any] = self.shares or [None] * len(names)
        return [["name", "share", "rule"], *([*pair, self.rule] for pair in zip(names, shares, strict=True))]


def _split(amounts: Mapping[str, float], shown: Callable[[float], str]) -> str:
    """Such as "9 to slow and 85 to fast". Of many servers, only the busiest are named."""
    if len(amounts) <= _SPELLED_SERVERS:
        return listed([f"{shown(amount)} to {name}" for name, amount in amounts.items()])
    names = sorted(amounts, key=lambda name: -amounts[name])
    parts = [f"{shown(amounts[name])} to {name}" for name in names[:5]]
    most, least = shown(amounts[names[5]]), shown(amounts[names[-1]])
    each = most if most == least else f"between {least} and {most}"
    return listed([*parts, f"{each} each to {len(names) - 5} other servers"])


def billiard_row(shares: Floats, width: int) -> Floats:
    weights = sequences.whole_weights(shares)
    if weights is None:
        return Layout.row(BILLIARD, _summing_to_one(shares), width)
    if weights.sum() > MAX_PERIOD:
        return Layout.row(BILLIARD, weights, width)
    return Layout.sequence_row(sequences.billiard_period(weights), width)


def _summing_to_one(shares: Floats) -> Floats:
    """Shares that nearly do so already stay as they are, so that a stored design reads back to the bit."""
    return shares if abs(shares.sum() - 1) < 1e-12 else shares / shares.sum()


def describe(design: Floats, names: Sequence[str]) -> RoutingDesign:
    servers = len(names)
    rule, shares = int(Layout.rule(design)), Layout.shares(design, servers)
    if rule in (BILLIARD, RANDOM):
        shares = _summing_to_one(Layout.weights(design, servers))
    sequence = Layout.sequence(design).tolist() if rule == SEQUENCE else None
    described = RoutingDesign(None if rule == SHORTEST_WAIT else shares.tolist(), sequence, _RULES[rule])
    return described.named(names)


def parse(design: Any, names: Sequence[str], width: int, baselines: Mapping[str, Floats]) -> Floats:
    """From a baseline's name, shares, text such as `weights:1,4,7`, a file, or a result's design or JSON."""
    if names_a_file(design):
        design = _read(Path(design), names)
    if isinstance(design, RoutingDesign):
        design = vars(design)
    rule = "billiard"
    if isinstance(design, Mapping):
        if design.get("rule") == "shortest-wait":
            return Layout.row(SHORTEST_WAIT, np.empty(0), width)
        rule = next((key for key in ("sequence", "weights") if design.get(key) is not None), "")
        rule, design = rule or design.get("rule", "billiard"), design.get(rule or "shares")
    elif isinstance(design, str):
        text = design.strip().lower().replace("_", "-")
        if text in baselines:
            return baselines[text]
        if text[:1].isalpha():
            rule, colon, text = text.partition(":")
            if not colon or rule.strip() not in _PREFIXES:
                forms = [*baselines, *(f"{prefix}:" for prefix in _PREFIXES)]
                raise InputError(
                    f"design: {design[:60]!r} is neither shares nor a baseline. {suggest(rule, forms)}"
                )
        rule, design = rule.strip(), re.split(r"\s*,\s*|\s+", text.strip("[]() "))
    if not isinstance(design, Iterable) or isinstance(design, str) or rule not in _PREFIXES:
        raise InputError(f"design: give a baseline's name, or a list of {len(names)} shares.")
    return _from_numbers(rule, np.array(list(map(_number, design)), float), len(names), width)


def _from_numbers(rule: str, numbers: Floats, servers: int, width: int) -> Floats:
    whole = bool((numbers % 1 == 0).all())
    if rule == "sequence":
        if not (whole and len(numbers) and numbers.max() < servers):
            raise InputError(f"design: a sequence lists servers by their numbers, from 0 to {servers - 1}.")
        _check_period(len(numbers))
        return Layout.sequence_row(numbers.astype(np.int64), width)
    if len(numbers) != servers:
        raise InputError(
            f"design: {len(numbers)} shares for {servers} servers. Give one each, or 0 for none."
        )
    if not numbers.any():
        raise InputError("design: every share is zero. Some server must take the jobs.")
    if rule == "weights":
        if not whole:
            raise InputError("design: the weights of a round robin must be whole numbers.")
        _check_period(numbers.sum())
        return Layout.sequence_row(sequences.smooth_round_robin(numbers), width)
    if rule == "random":
        return Layout.row(RANDOM, _summing_to_one(numbers), width)
    return billiard_row(numbers, width)


def _check_period(period: float) -> None:
    if period > MAX_PERIOD:
        raise InputError(f"design: a period of {period:,.0f} jobs is past the limit of {MAX_PERIOD:,}.")


def _number(value: Any) -> float:
    """Text may be a fraction, such as 1/3."""
    try:
        if isinstance(value, str):
            above, _, below = value.partition("/")
            number = float(above) / float(below or 1)
        else:
            number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except (ValueError, ArithmeticError):
        number = math.nan
    if not 0 <= number <= 1e30:
        raise InputError(f"design: {str(value)[:40]!r} is not a number of zero or more.")
    return number if number > 1e-30 else 0.0


def _read(path: Path, names: Sequence[str]) -> Any:
    if path.suffix.lower() != ".json":
        from ordinalq.engine.kinds.routing.sequence_file import read_sequence  # pandas is slow to import

        return {"sequence": read_sequence(path, names)}
    return read_json(path, '{"sequence": [0, 1, 1]}')


def spelled_out(current: Any, names: Sequence[str], folder: Path) -> Any:
    """Today's design, checked, and with no file left to read."""
    try:
        row = parse(folder / current if names_a_file(current) else current, names, len(names) + 1, {})
    except InputError as error:
        if str(current).strip().lower() in ("round-robin", "proportional", "random"):
            return str(current).strip().lower()
        raise InputError(f"current: {str(error).removeprefix('design: ')}") from None
    return str(describe(row, names)) if names_a_file(current) else current
