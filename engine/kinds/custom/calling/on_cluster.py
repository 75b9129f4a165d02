"""Calls on a cluster. Each slot keeps a local worker, so crashes and timeouts are as they are here."""

import queue
import threading
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

from ordinalq.engine.core.calls import Cluster
from ordinalq.engine.kinds.custom.calling.files import file_digests
from ordinalq.engine.kinds.custom.calling.processes import Groups, Processes
from ordinalq.engine.kinds.custom.calling.replies import Job, Reply, Target
from ordinalq.engine.kinds.custom.calling.watching import Seen, merge

_GROUP_SECONDS, _AHEAD = 0.25, 2


class OnCluster:
    def __init__(self, cluster: Cluster, target: Target, timeout: float | None) -> None:
        self._cluster, self._groups, self._token = cluster, Groups(_GROUP_SECONDS), uuid.uuid4().hex
        self._setup = target, timeout
        self._seen: Seen = {}

    def seen(self) -> Seen:
        """Without the inputs that this machine does not share, since it could not check them again."""
        seen, self._seen = self._seen, {}
        here = file_digests(seen)
        return {path: digest for path, digest in seen.items() if digest in (None, here.get(path))}

    def run(self, jobs: deque[Job]) -> Iterator[tuple[Job, Reply]]:
        ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        sent, slots = dict[Future[Any], list[Job]](), self._cluster.slots()
        while jobs or sent:
            while jobs and len(sent) < _AHEAD * slots:
                group = self._groups.take(jobs, slots)
                future = self._cluster.submit(_call_group, self._token, *self._setup, group)
                sent[future] = group
                future.add_done_callback(ended.put)
            future = ended.get()
            replies, seen = future.result()
            merge(self._seen, seen)
            for job, reply in zip(sent.pop(future), replies, strict=True):
                self._groups.note(reply[2])
                yield job, reply

    def close(self) -> None:
        self._cluster.everywhere(_close, self._token)


# The rest runs on the cluster. By a command's token, every local worker and those that are idle.
_IDLE_SECONDS = 600
_all: dict[str, list[Processes]] = {}
_idle: dict[str, list[tuple[Processes, threading.Timer]]] = {}
_lock = threading.Lock()


def _call_group(
    token: str, target: Target, timeout: float | None, group: list[Job]
) -> tuple[list[Reply], Seen]:
    with _lock:
        if _idle.get(token):
            processes, timer = _idle[token].pop()
            timer.cancel()
        else:
            processes = Processes(target, 1, timeout)
            _all.setdefault(token, []).append(processes)
    replies = {job[0]: reply for job, reply in processes.run(deque(group))}
    seen = processes.seen()
    timer = threading.Timer(_IDLE_SECONDS, _close_idle, [token])  # in case the command is killed
    timer.daemon = True
    with _lock:
        _idle.setdefault(token, []).append((processes, timer))
        timer.start()
    return [replies[job[0]] for job in group], seen


def _close_idle(token: str) -> None:
    with _lock:
        idle = _idle.pop(token, [])
    for processes, timer in idle:
        timer.cancel()
        processes.close()


def _close(token: str) -> None:
    _close_idle(token)
    for processes in _all.pop(token, []):
        processes.abandon()
