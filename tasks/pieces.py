"""Independent pieces of a long job, such as shards and cases: a Prefect task and a checkpoint for each."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from ordinalq.engine.errors import StoreError
from ordinalq.engine.progress import announce, muted
from ordinalq.engine.scenario import load
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.tasks.checkpoints import Checkpoints, code_digest, key_of
from ordinalq.tasks.cluster import pool

_AHEAD = 3  # pieces sent for each slot, so that one slow piece leaves none idle


class Piece:
    """`compute(context, **settings)`. It needs no file, so a worker needs no shared disk.

    Not a dataclass, because Prefect would search one item by item.
    """

    def __init__(
        self, name: str, compute: Callable[..., Stage], context: Context, settings: Mapping[str, Any]
    ):
        self.name, self.compute, self.settings = name, compute, settings
        self.scenario, self.seed = context.scenario.to_dict(), context.seed
        self.key, self.code = key_of(name, compute, context, settings), code_digest()


def run_pieces(
    activity: str, pieces: Sequence[Piece], checkpoints: Checkpoints, workers: int, cluster: str | None
) -> Iterator[tuple[Stage, bytes]]:
    """Each piece's outcome and its Parquet, in order. One that has a checkpoint is not computed again."""
    from ordinalq.tasks.tables import stage_from_parquet  # slow to import

    waiting, started = deque(pieces), deque[tuple[Piece, Any]]()
    with pool(cluster, workers, len(pieces)) as (runner, slots, threads):
        for done in range(len(pieces)):
            announce(activity, done / len(pieces))
            for _ in range(min(len(waiting), _AHEAD * slots() - len(started))):
                piece = waiting.popleft()
                stored, arguments = checkpoints.read(piece.key), {"piece": piece, "workers": threads}
                started.append(
                    (piece, stored or runner.submit(_compute.with_options(name=piece.name), arguments))
                )
            piece, data = started.popleft()
            if not isinstance(data, bytes):
                data = data.result() if cluster is None else _from_cluster(data, cluster)
                checkpoints.write(piece.key, data)
            yield stage_from_parquet(data, piece.name)[0], data


def _from_cluster(future: Any, cluster: str) -> Any:
    try:
        state = future.wrapped_future.result()
    except Exception as error:
        raise StoreError(
            f"the cluster at {cluster} failed: {error!r}. Its workers need ordinalq, and must reach "
            "PREFECT_API_URL. "
            "The same command resumes."
        ) from None
    return state.result()


@task(cache_policy=NO_CACHE, persist_result=False)
def _compute(piece: Piece, workers: int) -> bytes:
    from ordinalq.tasks.tables import stage_to_parquet

    if piece.code != code_digest():
        raise StoreError("a worker has another version of ordinalq or NumPy. Install the same everywhere.")
    with muted():
        stage = piece.compute(Context(load(piece.scenario), piece.seed, workers), **piece.settings)
    return stage_to_parquet(stage, None, piece.key)
