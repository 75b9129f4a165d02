"""A process that calls a model. It reads pickles, and writes a line of JSON as each call ends."""

import json
import os
import pickle
import queue
import sys
import threading
from contextlib import ExitStack
from typing import Any, BinaryIO

from ordinalq.engine.kinds.custom.calling import command
from ordinalq.engine.kinds.custom.calling.replies import BrokenModel, reply_of
from ordinalq.engine.kinds.custom.calling.watching import Watch

READY, SEEN, BROKEN, INTERRUPTED = "ready", "seen", "broken", "interrupted"


def main() -> None:
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the model prints
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, waiting), daemon=True).start()

    def say(*message: Any) -> None:
        replies.write(json.dumps(message).encode() + b"\n")
        replies.flush()

    try:
        sys.path[:], target = waiting.get()
        watch, opened = Watch(), pickle.loads(target).opened()
        with ExitStack() as stack:
            with watch:
                function = stack.enter_context(opened)
            say(READY, None)
            while group := waiting.get():
                for _, design, seed in group:
                    with watch:
                        reply = reply_of(function, design, seed)
                    if watch.news:
                        say(SEEN, watch.taken())
                    sys.stdout.flush()
                    say(*reply)
    except BrokenModel as error:
        say(BROKEN, str(error))
    except KeyboardInterrupt:
        say(INTERRUPTED, None)
    except BrokenPipeError:
        _end()


def _listen(orders: BinaryIO, waiting: queue.SimpleQueue[Any]) -> None:
    """None asks for an orderly end. The input just closes if the parent is interrupted or killed."""
    try:
        while order := pickle.load(orders):
            waiting.put(order)
        waiting.put(None)
    except (EOFError, OSError, pickle.UnpicklingError):
        _end()


def _end() -> None:
    for leader in *command.running, os.getpid():
        command.end_group(leader)
    os._exit(0)


if __name__ == "__main__":
    main()
