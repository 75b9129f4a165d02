"""The process that runs a command's background jobs. It ends when its input closes."""

import gc
import os
import pickle
import sys
import traceback
from typing import Any


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the replies
    gc.disable()  # collecting during the imports would add a third to their time
    import mlflow.entities  # noqa: F401
    import pyarrow.parquet  # noqa: F401

    from ordinalq.tasks.reporting import charts, page  # noqa: F401
    from ordinalq.tasks.tracking import open_runs, results  # noqa: F401

    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()
    try:
        while True:
            call = pickle.load(sys.stdin.buffer)
            reply: tuple[Any, Exception | None]
            try:
                reply = call(), None
            except Exception as error:
                ours = type(error).__module__.startswith("ordinalq")
                reply = None, error if ours else RuntimeError(traceback.format_exc())
            pickle.dump(reply, replies)
            replies.flush()
    except (EOFError, OSError, pickle.UnpicklingError):
        open_runs.close_abandoned()
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve()
