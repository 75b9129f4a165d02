"""Real processes for tests. Each is ended by its id."""

import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def running(module, *arguments, **options):
    line = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(line, text=True, **options) as process:
        try:
            yield process
        finally:
            kill_family(process)


def kill_family(process):
    """As a power cut would: nothing gets to tidy up."""
    with suppress(psutil.Error):
        if process.poll() is None:
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
            for stop in signal.SIGSTOP, signal.SIGKILL:
                for member in family:
                    with suppress(psutil.Error):
                        member.send_signal(stop)
    process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def answers(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False
