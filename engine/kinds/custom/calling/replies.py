"""One call of a loaded model, and its reply. Workers import this, so it imports little."""

import math
import os
import signal
import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, Protocol

from ordinalq.engine.support.errors import InputError

Function = Callable[[dict[str, Any], int], Any]
Job = tuple[int, Mapping[str, Any], int]  # a place in the batch, a design and a seed
# What the model gave, its error, and the seconds. An output that is no number is described in words.
Reply = tuple[float | dict[str, float | str] | None, str | None, float]
_LINES, _LETTERS, _FRAMES = 12, 1500, 3
_HERE = str(Path(__file__).parent)


class Target(Protocol):
    """A model in a form that can go to another process."""

    def opened(self) -> AbstractContextManager[Function]:
        """Raises `InputError` if no call could work."""


class CallFailed(Exception):
    """Its message is all that there is to say."""


class BrokenModel(InputError):
    """No design could mend it."""


def reply_of(function: Function, design: Mapping[str, Any], seed: int) -> Reply:
    began = time.perf_counter()
    try:
        return _numbers(function(dict(design), seed)), None, time.perf_counter() - began
    except BrokenModel:
        raise
    except (Exception, SystemExit) as error:
        return None, explained(error), time.perf_counter() - began


def explained(error: BaseException) -> str:
    """The error, and then the last of the user's own frames."""
    if isinstance(error, CallFailed):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith((_HERE, "<frozen importlib"))]
    places = [  # a worker cannot read a notebook's lines, and the text must be the same everywhere
        f"  at {each.filename}, line {each.lineno}, in {each.name}"
        + f": {each.line}"[:200] * os.path.isfile(each.filename)
        for each in reversed(own[-_FRAMES:])
    ]
    said = "".join(traceback.format_exception_only(error)).strip()[:_LETTERS]
    if isinstance(error, SystemExit):
        said = f"the model called sys.exit({error.code!r})"[:_LETTERS]
    return _as_utf8("\n".join([said, *places]))


def last_lines(lines: Iterable[str]) -> str:
    return "\n".join(f"  {line}" for line in list(filter(str.strip, lines))[-_LINES:])[-_LETTERS:]


def timed_out(timeout: float) -> str:
    return f"the call took longer than the timeout of {timeout:g} s"


def ending(code: int) -> str:
    """How a process ended."""
    if -code in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        time.sleep(0.25)  # whoever ended it may be ending us too, and then no failure should be kept
    with suppress(ValueError):
        return f"was ended by {signal.Signals(-code).name}"
    return f"exited with code {code}"


def _numbers(found: Any) -> float | dict[str, float | str]:
    if type(found) is float:
        return found
    if hasattr(found, "_asdict"):
        found = found._asdict()
    if hasattr(found, "items"):  # a pandas Series too
        return {_as_utf8(str(name)): _number(value) for name, value in found.items()}
    if isinstance(number := _number(found), str):
        raise CallFailed(f"the model gave {number}, and not a number or a dict of named numbers")
    return number


def _number(value: Any) -> float | str:
    if type(value) is float:
        return value
    try:
        plain = value.item() if hasattr(value, "item") else value
        if not isinstance(plain, str | bytes):
            return float(plain)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError, RuntimeError):
        pass
    is_short = value is None or isinstance(value, str)
    return repr(value)[:60] if is_short else f"a value of type {type(value).__name__}"


def _as_utf8(text: str) -> str:
    return text if text.isascii() else text.encode(errors="replace").decode()
