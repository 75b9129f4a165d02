"""Tracking goes on beside the computation, one job after another.

Importing MLflow and Matplotlib takes longer than most searches. So a command hands the jobs to a helper
process, which imports them meanwhile; a Python program runs them on a thread. If the command is killed, its
helper marks the open runs so.
"""

import gc
import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module
from typing import Any

from ordinalq.engine.errors import StoreError

_queue = ThreadPoolExecutor(1, "ordinalq-scribe")
_helper: subprocess.Popen[bytes] | None = None


def start_helper() -> None:
    global _helper
    _helper = _helper or start_module(__name__)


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


def submit(job: str, *arguments: Any) -> Future[Any]:
    """Queue a function of `ordinalq.tasks`, named "module.function" so that it need not be imported."""
    return _queue.submit(_in_helper if _helper else _here, job, arguments)


def _here(job: str, arguments: tuple[Any, ...]) -> Any:
    module, function = job.split(".")
    found: Callable[..., Any] = getattr(import_module(f"ordinalq.tasks.{module}"), function)
    return found(*arguments)


def _in_helper(job: str, arguments: tuple[Any, ...]) -> Any:
    assert _helper is not None
    assert _helper.stdin is not None
    assert _helper.stdout is not None
    try:
        pickle.dump((job, arguments), _helper.stdin)
        _helper.stdin.flush()
        outcome, error = pickle.load(_helper.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        raise StoreError("the process that records the run has died. Check the free memory.") from None
    if error:
        raise error
    return outcome


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the replies
    gc.disable()  # collecting during the imports would add a third to their time
    journal = import_module("ordinalq.tasks.journal")
    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()
    try:
        while True:
            job, arguments = pickle.load(sys.stdin.buffer)
            reply: tuple[Any, Exception | None]
            try:
                reply = _here(job, arguments), None
            except Exception as error:
                ours = type(error).__module__.startswith("ordinalq")
                reply = None, error if ours else RuntimeError(traceback.format_exc())
            pickle.dump(reply, replies)
            replies.flush()
    except (EOFError, OSError, pickle.UnpicklingError):
        journal.close_abandoned()
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
