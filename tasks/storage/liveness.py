"""Finding runs whose process has died. A live run's process holds a file lock, which ends with it."""

from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ordinalq.engine.support.formats import digest_of
from ordinalq.tasks.storage.store import Store

TAG = "process_lock"


def _folder(store: Store) -> Path:
    return store.home / "live" / digest_of(store.tracking_uri)[:12]


def hold(store: Store, token: str) -> FileLock:
    lock = FileLock(_folder(store) / token, thread_local=False)
    with FileLock(store.home / "store.lock"):  # so that no sweep sees the file before it is locked
        lock.acquire()
    return lock


def let_go(lock: FileLock) -> None:
    lock.release()
    Path(lock.lock_file).unlink(missing_ok=True)


def mark_dead_runs(store: Store) -> None:
    if not store.exists or not any(_folder(store).glob("*")):
        return
    client, experiment = store.client, store.experiment_id
    with store.explaining_failures(), FileLock(store.home / "store.lock"):
        for path in _folder(store).glob("[0-9a-f]" * 32):
            with suppress(Timeout), FileLock(path, timeout=0):
                query = f"tags.{TAG} = '{path.name}' and attributes.status = 'RUNNING'"
                for run in client.search_runs([experiment], query):
                    client.set_tag(run.info.run_id, "error", "Its process died.")
                    client.set_terminated(run.info.run_id, "KILLED")
                path.unlink(missing_ok=True)
