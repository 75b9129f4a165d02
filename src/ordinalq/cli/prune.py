import time
from typing import Annotated

from typer import Option

from ordinalq.cli.flags import Json
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.units import parse_duration


def prune(
    keep: Annotated[int | None, Option(min=0, metavar="N", help="Keep the newest N runs.")] = None,
    older_than: Annotated[str | None, Option(metavar="30d", help="Remove only runs older than this.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only count them.")] = False,
    as_json: Json = False,
) -> None:
    """Remove old runs for good. Those that hold a registered surrogate stay."""
    if keep is None and older_than is None:
        raise InputError("give --keep N, --older-than 30d, or both.")
    before = None if older_than is None else time.time() - parse_duration(older_than, "--older-than")
    from ordinalq.cli import display
    from ordinalq.tasks.storage import pruning
    from ordinalq.tasks.storage.call_journal import prune_journals
    from ordinalq.tasks.storage.store import Store

    store = Store.from_environment()
    removed = [run.info.run_id for run in pruning.prune(store, keep or 0, before, None, dry_run)]
    verb = "to remove" if dry_run else "removed"
    # Only by age: a journal may hold days of calls, which a command is about to resume.
    if before is not None and (journals := prune_journals(store, before, dry_run)):
        display.say(f"Files of calls from unfinished runs {verb}: {journals:,}", aside=as_json)
    if as_json:
        display.print_json({"removed": removed, "dry_run": dry_run})
    else:
        display.say(f"Runs {verb}: {len(removed):,}")
