"""A model that is a program. Values reach it as arguments, never through a shell."""

import codecs
import json
import os
import re
import selectors
import signal
import subprocess
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, NamedTuple

from ordinalq.engine.kinds.custom.calling.replies import (
    BrokenModel,
    CallFailed,
    Function,
    ending,
    last_lines,
    timed_out,
)
from ordinalq.engine.support.errors import InputError, some, suggest

_BRACES = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_KEPT_BYTES = 2**20  # of the end of each stream
running: set[int] = set()  # process groups, for a worker to end when it is told to stop


def placeholders(arguments: Sequence[str]) -> set[str]:
    return {match[1] for each in arguments for match in _BRACES.finditer(each) if match[1]}


def check_placeholders(arguments: Sequence[str], variables: Collection[str]) -> None:
    if "seed" in variables:
        raise InputError("variables.seed: in a command, {seed} is the call's seed. Rename the variable.")
    known, literal = [*variables, "seed"], "Write {{ or }} for a brace itself."
    for argument in arguments:
        for match in _BRACES.finditer(argument):
            if match[0] in ("{", "}"):
                raise InputError(f"command: {argument[:60]!r} has a brace with no partner. {literal}")
            if match[1] is not None and match[1] not in known:
                raise InputError(
                    f"command: {match[0][:60]} is not a variable. {suggest(match[1], known)} {literal}"
                )
    if unused := [name for name in variables if name not in placeholders(arguments)]:
        raise InputError(
            f"command: it never receives {some(unused)}. Add an argument with {{{unused[0]}}}, "
            "or remove the variable."
        )


def filled(argument: str, values: Mapping[str, Any]) -> str:
    def text(match: re.Match[str]) -> str:
        value = match[0][0] if match[1] is None else values[match[1]]
        return value if isinstance(value, str) else json.dumps(value)

    return _BRACES.sub(text, argument)


class Command(NamedTuple):
    arguments: tuple[str, ...]
    folder: str
    timeout: float | None

    def opened(self) -> AbstractContextManager[Function]:
        return nullcontext(self.call)

    def call(self, design: dict[str, Any], seed: int) -> Any:
        line = [filled(argument, design | {"seed": seed}) for argument in self.arguments]
        streams: Any = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        try:
            process = subprocess.Popen(line, cwd=self.folder, process_group=0, **streams)
        except OSError as error:
            hint = " A script needs a first line such as #!/bin/sh." * (error.errno == 8)
            kind = CallFailed if placeholders(self.arguments[:1]) else BrokenModel
            raise kind(f"command: {line[0]} cannot be started in {self.folder}: {error}.{hint}") from None
        running.add(process.pid)
        with process:
            try:
                out, errors, in_time = _tails(process, self.timeout)
            finally:
                end_group(process.pid)
                running.discard(process.pid)
        if not in_time:
            problem = timed_out(self.timeout or 0)
        elif process.returncode:
            problem = f"the command {ending(process.returncode)}"
        else:
            try:
                return read_output(out)
            except CallFailed as failure:
                problem, out = str(failure), b""
        said = last_lines(_lines(errors)) or last_lines(_lines(out))
        raise CallFailed(f"{problem}. It said:\n{said}" if said else problem)


def end_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def read_output(data: bytes) -> Any:
    """The last line that is not empty, as a number or a dict."""
    line = next(filter(None, (each.strip("\ufeff\x00\x1a \t") for each in reversed(_lines(data)))), None)
    if line is None:
        raise CallFailed("the command printed nothing, and its last line must be a number or a JSON object")
    if _NUMBER.fullmatch(line := line.strip()):
        return float(line.lower().replace("d", "e"))  # Fortran writes 1.5D+03
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(line), dict):
            return found
    shown = line if len(line) <= 200 else f"{line[:100]} ... {line[-100:]}"
    raise CallFailed(f"the command's last line must be a number or a JSON object, and it is {shown!r}")


def _lines(data: bytes) -> list[str]:
    # The start may have been cut off, so UTF-16 is also known by its zeros.
    end = data[-64 + len(data) % 2 :]
    even, odd = end[::2].count(0), end[1::2].count(0)
    if data.startswith(codecs.BOM_UTF32_LE) or data.endswith(b"\n\0\0\0"):
        text = data.decode("utf-32-le", "replace")
    elif data.startswith(codecs.BOM_UTF16_LE) or odd > even + len(end) / 4:
        text = data.decode("utf-16-le", "replace")
    elif data.startswith(codecs.BOM_UTF16_BE) or even > odd + len(end) / 4:
        text = data.decode("utf-16-be", "replace")
    else:
        return [_decoded(line) for line in data.rstrip().splitlines()[-100:]]
    return re.split(r"\r\n?|\n", text)


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def _tails(process: subprocess.Popen[bytes], timeout: float | None) -> tuple[bytes, bytes, bool]:
    """The ends of its two streams, and whether it ended in time. A child may hold them open after it."""
    deadline, tails = time.monotonic() + (timeout or float("inf")), (bytearray(), bytearray())
    with selectors.DefaultSelector() as selector:
        for stream, tail in zip((process.stdout, process.stderr), tails, strict=True):
            assert stream is not None
            selector.register(stream, selectors.EVENT_READ, tail)
        ended, pause = False, 1e-4
        while not ended and (left := deadline - time.monotonic()) > 0:
            ended = process.poll() is not None  # then one more read empties each pipe
            pause = min(0.1 if selector.get_map() else pause, left)
            for key, _ in selector.select(0 if ended else pause):
                if not (data := os.read(key.fd, _KEPT_BYTES)):
                    selector.unregister(key.fileobj)
                    pause = 1e-4
                key.data.extend(data)
                del key.data[: max(len(key.data) - _KEPT_BYTES, 0) // 4 * 4]
            pause = min(2 * pause, 0.05)
    return bytes(tails[0]), bytes(tails[1]), ended
