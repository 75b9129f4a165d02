"""Runs many commands in one other process.

A process for each would take seconds to start. In this one, they would leave behind their signal handlers,
their settings of the garbage collector, and the process that records tracked runs.
"""

import io
import json
import os
import subprocess
import sys
import traceback
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from types import SimpleNamespace


@contextmanager
def opened():
    """Gives a function that runs a command in the caller's present folder and environment."""
    line = [sys.executable, "-P", __file__]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def run(*arguments, code=0):
            process.stdin.write(json.dumps([list(map(str, arguments)), os.getcwd(), dict(os.environ)]) + "\n")
            process.stdin.flush()
            done = SimpleNamespace(**json.loads(process.stdout.readline()))
            assert done.code == code, done.stderr
            return done

        try:
            yield run
        except BaseException:
            process.kill()
            raise


def _serve():
    from ordinalq.cli import main

    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a library prints stays out of the replies
    for request in sys.stdin:
        sys.argv[1:], folder, environment = json.loads(request)
        os.chdir(folder)
        os.environ.update(environment)
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            try:
                code = main() or 0
            except SystemExit as end:
                code = end.code or 0
            except Exception:
                code = "a traceback"
                traceback.print_exc()
        replies.write(json.dumps({"code": code, "stdout": out.getvalue(), "stderr": err.getvalue()}) + "\n")
        replies.flush()


if __name__ == "__main__":
    _serve()
