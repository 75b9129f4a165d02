"""Finding a Prefect server: the user's, one that `ui` or `schedule` runs, or else a new one."""

import json
import os
import socket
from functools import cached_property
from pathlib import Path
from urllib.parse import urlsplit

from ordinalq.engine.support.errors import StoreError
from ordinalq.engine.support.files import write_atomically
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.tracking.background import start_module


class Server:
    """Starts at once, in a process of its own that ends with this one. `url` waits for it."""

    def __init__(self, store: Store, port: int = 0, lasting: bool = False) -> None:
        self._store, self._log = store, store.home / "prefect" / "server.log"
        settings = {
            "PREFECT_HOME": str(self._log.parent),
            # Blocks are of no use here, and registering them takes seconds.
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
            **os.environ,
        }
        with store.explaining_failures():
            self._log.parent.mkdir(parents=True, exist_ok=True)
            Path(settings["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)
            with self._log.open("wb") as log:
                arguments = str(port), "lasting" if lasting else "temporary"
                module = "ordinalq.flows.runtime.server_process"
                self._process = start_module(module, *arguments, stderr=log, env=settings)

    @cached_property
    def url(self) -> str:
        assert self._process.stdout is not None
        url = self._process.stdout.readline().decode().strip()
        if not url:
            cause = (self._log.read_text(errors="replace").strip().splitlines() or ["no reason given"])[-1]
            raise StoreError(f"the Prefect server did not start ({cause[:300]}). See {self._log}.")
        return url

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def share(self) -> None:
        """Let other commands on this store use the server, for as long as this process lives."""
        from filelock import FileLock, Timeout

        self._claim = FileLock(self._log.with_name("shared.lock"), thread_local=False)
        try:
            self._claim.acquire(timeout=1)
        except Timeout:
            return
        write_atomically(self._log.with_name("shared.json"), json.dumps({"url": self.url}).encode())


_started: dict[Path, Server] = {}


def shared_url(store: Store) -> str | None:
    """The server of a `ui` or `schedule` that is running on this store."""
    note = store.home / "prefect" / "shared.json"
    if not note.is_file():
        return None
    from filelock import FileLock, Timeout

    try:
        # If the lock is free, its owner has gone, and the port may be another program's by now.
        with FileLock(note.with_name("shared.lock"), timeout=0):
            note.unlink(missing_ok=True)
    except Timeout:
        try:
            url = str(json.loads(note.read_bytes())["url"])
            socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=2).close()
            return url
        except (OSError, ValueError, KeyError):
            pass
    except OSError:
        pass
    return None


def own_server(store: Store) -> Server:
    if store.home not in _started or not _started[store.home].alive:
        _started[store.home] = Server(store)
    return _started[store.home]


def start_early(store: Store) -> None:
    """Start a server now if one will be needed, so that it is ready sooner."""
    if not os.environ.get("PREFECT_API_URL") and shared_url(store) is None:
        own_server(store)
