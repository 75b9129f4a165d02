"""Tracking goes on beside the computation, one job after another.

Importing MLflow and Matplotlib takes longer than most searches. So a command hands the jobs to a writer
process, which imports them meanwhile; a Python program runs them on a thread. If the command is killed, its
writer marks the open runs so.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, ParamSpec, TypeVar

from ordinalq.engine.support.errors import StoreError

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
_queue = ThreadPoolExecutor(1, "ordinalq-writer")
_writer: subprocess.Popen[bytes] | None = None


def start_writer_process() -> None:
    global _writer
    _writer = _writer or start_module("ordinalq.tasks.tracking.writer_process")


def start_module(name: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """A process that Ctrl-C does not reach. It should end when its input closes."""
    return subprocess.Popen(
        # -P: a user's own numpy.py in the working directory must not be imported.
        [sys.executable, "-P", "-m", name, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        **options,
    )


def submit(
    job: Callable[Arguments, Outcome], /, *arguments: Arguments.args, **keywords: Arguments.kwargs
) -> Future[Outcome]:
    call = partial(job, *arguments, **keywords)
    return _queue.submit(_in_writer, call) if _writer else _queue.submit(call)


def _in_writer(call: Callable[[], Any]) -> Any:
    assert _writer is not None
    assert _writer.stdin is not None
    assert _writer.stdout is not None
    try:
        pickle.dump(call, _writer.stdin)
        _writer.stdin.flush()
        outcome, error = pickle.load(_writer.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        raise StoreError("the process that records the run has died. Check the free memory.") from None
    if error:
        raise error
    return outcome
