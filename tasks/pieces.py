"""Independent pieces of a long job, such as shards and cases: a Prefect task and a checkpoint for each."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.steps import Output, Step
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.support.errors import StoreError
from ordinalq.engine.support.progress import announce, muted
from ordinalq.tasks.steps import task
from ordinalq.tasks.storage.checkpoints import Checkpoints, code_digest, key_of
from ordinalq.tasks.storage.tables import stage_from_parquet, stage_to_parquet

_AHEAD = 3  # pieces sent for each slot, so that one slow piece leaves none idle


class Pool(NamedTuple):
    runner: Any
    slots: Callable[[], int]
    threads: int  # for each piece
    cluster: str | None


class _Piece:
    """It needs no file, so a worker needs no shared disk. Prefect would search a dataclass item by item."""

    def __init__(self, step: Step[Any], context: Context) -> None:
        self.step, self.scenario, self.seed = step, context.scenario.to_dict(), context.seed
        self.key, self.code = key_of(step, context), code_digest()


def run_pieces(
    activity: str, steps: Sequence[tuple[Step[Output], Context]], checkpoints: Checkpoints, pool: Pool
) -> Iterator[tuple[Output, bytes]]:
    """Each step's output and its Parquet, in order. One that has a checkpoint is not computed again."""
    waiting, started = deque(_Piece(*each) for each in steps), deque[tuple[_Piece, Any]]()
    for done in range(len(steps)):
        announce(activity, done / len(steps))
        for _ in range(min(len(waiting), _AHEAD * pool.slots() - len(started))):
            piece = waiting.popleft()
            named = _compute.with_options(name=piece.step.name)
            arguments = {"piece": piece, "workers": pool.threads}
            started.append((piece, checkpoints.read(piece.key) or pool.runner.submit(named, arguments)))
        piece, data = started.popleft()
        if not isinstance(data, bytes):
            data = _from_cluster(data, pool.cluster) if pool.cluster else data.result()
            checkpoints.write(piece.key, data)
        yield piece.step.restored(stage_from_parquet(data, piece.step.name)[0]), data


def _from_cluster(future: Any, cluster: str) -> Any:
    try:
        state = future.wrapped_future.result()
    except Exception as error:
        raise StoreError(
            f"the cluster at {cluster} failed: {error!r}. Its workers need ordinalq, and must reach "
            "PREFECT_API_URL. The same command resumes."
        ) from None
    return state.result()


@task
def _compute(piece: _Piece, workers: int) -> bytes:
    if piece.code != code_digest():
        raise StoreError("a worker has another version of ordinalq or NumPy. Install the same everywhere.")
    with muted():
        stage = piece.step(Context(load(piece.scenario), piece.seed, workers))
    return stage_to_parquet(stage.stored(), None, piece.key)
