"""Independent pieces of a long job, such as shards and cases: a Prefect task and a checkpoint for each."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ThreadPoolTaskRunner

from ordinalq.engine.progress import announce, muted
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.tasks.checkpoints import Checkpoints, key_of


class Piece:
    """`compute(context, **settings)`. Not a dataclass, because Prefect would search one item by item."""

    def __init__(
        self, name: str, compute: Callable[..., Stage], context: Context, settings: Mapping[str, Any]
    ):
        self.name, self.compute, self.context, self.settings = name, compute, context, settings
        self.key = key_of(name, compute, context, settings)


def run_pieces(
    activity: str, pieces: Sequence[Piece], checkpoints: Checkpoints
) -> Iterator[tuple[Stage, bytes]]:
    """Each piece's outcome and its Parquet, in order. One that has a checkpoint is not computed again."""
    from ordinalq.tasks.tables import stage_from_parquet  # slow to import

    workers = pieces[0].context.workers
    at_once = min(workers, len(pieces))
    waiting, started = deque(pieces), deque[tuple[Piece, Any]]()
    runner: Any = ThreadPoolTaskRunner(at_once)
    with runner:
        for done in range(len(pieces)):
            announce(activity, done / len(pieces))
            while waiting and len(started) < 2 * at_once:
                piece = waiting.popleft()
                arguments = {"piece": piece, "workers": workers // at_once}
                stored = checkpoints.read(piece.key)
                started.append(
                    (piece, stored or runner.submit(_compute.with_options(name=piece.name), arguments))
                )
            piece, data = started.popleft()
            if not isinstance(data, bytes):
                data = data.result()
                checkpoints.write(piece.key, data)
            yield stage_from_parquet(data, piece.name)[0], data


@task(cache_policy=NO_CACHE, persist_result=False)
def _compute(piece: Piece, workers: int) -> bytes:
    from ordinalq.tasks.tables import stage_to_parquet

    with muted():
        stage = piece.compute(replace(piece.context, workers=workers), **piece.settings)
    return stage_to_parquet(stage, None, piece.key)
