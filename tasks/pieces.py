"""Independent pieces of a long job, such as shards and cases: a Prefect task and a checkpoint for each."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from prefect import task
from prefect.cache_policies import NO_CACHE

from ordinalq.engine.progress import announce, muted
from ordinalq.engine.stages.stage import Context, Stage
from ordinalq.tasks.checkpoints import Checkpoints, key_of


class Piece(NamedTuple):
    """`compute(context, **settings)`."""

    name: str
    compute: Callable[..., Stage]
    context: Context
    settings: Mapping[str, Any]


def run_pieces(activity: str, pieces: list[Piece], checkpoints: Checkpoints) -> Iterator[tuple[Stage, bytes]]:
    """Each piece's outcome and its Parquet, in order. One that has a checkpoint is not computed again."""
    from ordinalq.tasks.tables import stage_from_parquet

    for number, piece in enumerate(pieces):
        announce(activity, number / len(pieces))
        key = key_of(piece.name, piece.compute, piece.context, piece.settings)
        data = checkpoints.read(key)
        if data is None:
            data = _compute.with_options(name=piece.name)(_Sealed(piece), key)
            checkpoints.write(key, data)
        yield stage_from_parquet(data, piece.name)[0], data


class _Sealed:
    """Prefect searches its arguments item by item, but not inside this."""

    def __init__(self, piece: Piece) -> None:
        self.piece = piece


@task(cache_policy=NO_CACHE, persist_result=False)
def _compute(sealed: _Sealed, key: str) -> bytes:
    from ordinalq.tasks.tables import stage_to_parquet

    with muted():
        return stage_to_parquet(
            sealed.piece.compute(sealed.piece.context, **sealed.piece.settings), None, key
        )
