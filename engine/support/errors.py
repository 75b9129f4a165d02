"""The errors that users see."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the file, the place and the mend."""


class UnstableError(InputError):
    """A system or design has no long-run cost, or none that a simulation can reach."""


class LogError(InputError):
    """A log cannot be used, though its scenario may be sound."""


class StoreError(RuntimeError):
    """Tracking failed, through no fault of the input. `result` is what was computed, if anything."""

    result: Any = None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists some."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    names = list(by_lower_case.values())
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
