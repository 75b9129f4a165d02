"""Notes on a table of changeovers that a skipping server may not follow as its user means."""

from collections.abc import Sequence

from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.support.documents import listed
from ordinalq.engine.support.errors import some


def _changes_over_directly(model: Model) -> bool:
    return bool(model.skips and model.changeovers) and not model.passes_through


def forgoes_a_short_cut(model: Model) -> bool:
    return _changes_over_directly(model) and model.moves.best_short_cut is not None


def changeover_notes(model: Model, names: Sequence[str], is_asked: bool) -> list[str]:
    """Only the user knows if the machine can pass through a product. Until they say, that `is_asked`."""
    if not _changes_over_directly(model):
        return []
    moves, quoted, notes = model.moves, list(map(repr, names)), []
    if moves.forbidden:
        pairs = some([f"{quoted[start]} to {quoted[end]}" for start, end in moves.forbidden])
        notes.append(
            f"Changing over from {pairs} takes far longer than the rest. If that stands for a forbidden "
            "move, beware: a server that skips may still make it, and its costs then depend on your number."
        )
    if is_asked and moves.best_short_cut:
        (start, *between, end), time = moves.best_short_cut
        notes.append(
            f"From {quoted[start]} to {quoted[end]} takes {moves.means[start, end]:.4g}, but only {time:.4g} "
            f"by way of {listed([quoted[queue] for queue in between])}. Say whether your server can change "
            "over through a queue without serving it, with pass_through = true or false at the top of the "
            "scenario."
        )
    return notes
