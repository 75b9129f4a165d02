"""A stand-in for `python -m MODULE` that skips the libraries' imports, which take most of a command's time.

`serve` imports them once, and forks for each `call`. The fork is a process of its own, with the caller's
arguments, folder, environment and streams. Its `sys.executable` is the stand-in, so its children are too.
"""

import json
import os
import signal
import socket
import sys
from contextlib import suppress

# These are read once, at start-up or on import, so a caller that changes one needs a new interpreter.
READ_ONCE = ("PYTHON", "NUMBA", "LANG", "LC_", "TZ", "MPL", "DO_NOT_TRACK", "MLFLOW_DISABLE_TELEMETRY")
LIBRARIES = """
    jinja2 matplotlib.backends.backend_agg matplotlib.figure mlflow.pyfunc
    mlflow.store.model_registry.sqlalchemy_store mlflow.store.tracking.sqlalchemy_store pandas
    prefect.flow_engine prefect.main prefect.runner prefect.server.api.server pyarrow.parquet
    scipy.optimize scipy.stats typer uvicorn
"""
SOCKET, DECLINED = "socket", b"-\n"


def is_possible():
    """Only on Linux, where it is also safe to fork after these imports."""
    with suppress(AttributeError, OSError):
        os.close(os.pidfd_open(os.getpid()))
        return True
    return False


def start(folder):
    """The process, which ends with this one, and the path of the stand-in."""
    import shlex
    import subprocess

    stand_in, line = folder / "python", shlex.join([sys.executable, "-IS", __file__, "call", str(folder)])
    stand_in.write_text(f'#!/bin/sh\nexec {line} "$@"\n')
    stand_in.chmod(0o755)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    line = [sys.executable, "-P", __file__, "serve"]
    process = subprocess.Popen(line, cwd=folder, start_new_session=True, **pipes)
    assert process.stdout.readline() == b"listening\n"
    return process, str(stand_in)


def call(folder, arguments):
    """Ends as the fork does, and passes signals on to it."""
    here, link = os.getcwd(), socket.socket(socket.AF_UNIX)
    if arguments[:1] == ["-m"] or arguments[:2] == ["-P", "-m"]:
        os.chdir(folder)  # a socket's path has room for about a hundred bytes
        link.connect(SOCKET)
        os.chdir(here)
        socket.send_fds(link, [b"."], [0, 1, 2])
        link.sendall(json.dumps([arguments, here, dict(os.environ)]).encode() + b"\n")
        replies = link.makefile("rb")
        if (first := replies.readline()) != DECLINED:
            send = os.killpg if os.getpgrp() == os.getpid() else os.kill
            for stop in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
                signal.signal(stop, lambda number, _: send(int(first), number))
            if (code := int(replies.readline())) < 0:
                with suppress(OSError):  # SIGKILL has no handler
                    signal.signal(-code, signal.SIG_DFL)
                signal.raise_signal(-code)
            os._exit(code)
    os.execv(sys.executable, [sys.executable, *arguments])


def serve(folder):
    """Until its input closes. Only a fork returns, with its caller's arguments."""
    import select

    listener = socket.create_server(SOCKET, family=socket.AF_UNIX)
    os.write(1, b"listening\n")
    _warm_up()
    forks = {}  # from a descriptor that is readable once the fork has ended, to its id and its link
    while True:
        callers = {link: pid for pid, link in forks.values() if link.fileno() >= 0}
        ready = select.select([0, listener, *forks, *callers], [], [])[0][0]
        if ready == 0:
            for pid, _ in forks.values():
                os.killpg(pid, signal.SIGKILL)
            os._exit(0)
        elif ready in callers:  # the caller was killed
            os.killpg(callers[ready], signal.SIGKILL)
            ready.close()
        elif ready in forks:
            pid, link = forks.pop(ready)
            os.close(ready)
            code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            with link, suppress(OSError):
                link.sendall(b"%d\n" % code)
        else:
            link = listener.accept()[0]
            streams = socket.recv_fds(link, 1, 3)[1]
            with suppress(OSError, ValueError), link.makefile("rb") as request:  # the caller may be gone
                arguments, here, environment = json.loads(request.readline())
                if _read_once(environment) != _read_once(os.environ):
                    link.sendall(DECLINED)
                elif pid := os.fork():
                    forks[os.pidfd_open(pid)] = pid, link
                    os.setpgid(pid, pid)
                    link.sendall(b"%d\n" % pid)
                else:
                    break
            for stream in streams:
                os.close(stream)
    os.setpgid(0, 0)
    for each in listener, link, *callers:
        each.close()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    for descriptor in *streams, *forks:
        os.close(descriptor)
    sys.stdin, sys.stdout = os.fdopen(0, closefd=False), os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    os.chdir(here)
    os.environ.clear()
    os.environ.update(environment)
    sys.executable = os.path.join(folder, "python")
    return arguments


def _read_once(environment):
    return {name: value for name, value in environment.items() if name.startswith(READ_ONCE)}


def _warm_up():
    import gc
    import multiprocessing.spawn  # noqa: F401  (it notes the real interpreter, whose children need their pipes)
    from importlib import import_module

    gc.disable()
    environment = dict(os.environ)
    for name in LIBRARIES.split():
        import_module(name)
    import_module("sqlalchemy.orm").configure_mappers()
    import ordinalq

    queue = {"arrival": {"rate": 0.3}, "service": {"mean": 1}, "switchover": {"mean": 1}, "buffer": 9}
    ordinalq.optimize({"kind": "polling", "queues": [queue] * 2}, budget=10**5, customers=10**4, workers=1)
    os.environ.clear()
    os.environ.update(environment)
    gc.freeze()
    gc.enable()


def _run(arguments):
    import builtins
    import runpy
    import warnings

    from prefect.context import refresh_global_settings_context
    from prefect.logging.configuration import setup_logging

    def importing(name, *others, usual=builtins.__import__, **keywords):
        """Prefect reads its settings when it is first imported, and a program may set some before that."""
        if name.partition(".")[0] == "prefect":
            builtins.__import__ = usual
            refresh_global_settings_context()
            setup_logging(incremental=False)
        return usual(name, *others, **keywords)

    builtins.__import__ = importing
    if arguments[0] != "-P":
        sys.path.insert(0, os.getcwd())
    sys.argv[:] = arguments[arguments.index("-m") + 1 :]
    warnings.filterwarnings("ignore", ".* found in sys.modules", RuntimeWarning, "runpy")
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


def _leave(codes):
    """After every other exit handler. Freeing the libraries' objects would take longer than many commands."""
    if codes and isinstance(codes[0], int):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(codes[0])


def _main():
    import atexit

    codes = []
    atexit.register(_leave, codes)
    try:
        _run(serve(os.getcwd()))
        sys.exit(0)
    except SystemExit as end:
        codes.append(end.code or 0)
        raise


if __name__ == "__main__":
    if sys.argv[1] == "call":
        call(sys.argv[2], sys.argv[3:])
    _main()
