"""Keeping the calls of a user's own simulator: in a journal while the run lasts, and then in the run."""

from ordinalq.engine.core.call_table import CallLog, CallTable, EarlierCalls
from ordinalq.engine.core.calls import Calls, CallsAModel
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.progress import remark
from ordinalq.tasks.storage.call_journal import CallJournal
from ordinalq.tasks.storage.calls_table import calls_to_parquet
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.tracking.run_writer import RunWriter


class KeptCalls:
    """A search is quick, and its calls decide it. So it resumes by running again on those calls."""

    def __init__(self, store: Store, key: str, scenario: CallsAModel, calls: Calls) -> None:
        self._journal = CallJournal(store, key, scenario.model_inputs, scenario.adopt_inputs)
        self._calls, self.table, found = calls, CallTable(), self._journal.found
        if found:
            remark(
                f"Resuming: {len(found):,} finished calls of an earlier run are reused. This assumes that "
                f"the model is unchanged. To start afresh, stop this run and delete {self._journal.path}"
            )
        calls.log = CallLog(self.table, [EarlierCalls(found)] if found else [], self._journal.keep)

    def close(self, error: BaseException | None) -> None:
        """If the model's failures ended the run, the next one tries those calls again."""
        keep = error is not None and (_any_worked(self.table) or _any_worked(self._journal.found))
        is_mixed = keep and self._calls.edit_warning()
        self._journal.close(keep and not is_mixed, with_failures=not isinstance(error, InputError))
        if is_mixed:
            remark("The model changed while it was being called, so its calls are not kept for a resume.")
        elif keep:
            remark("The finished calls are kept. The same command resumes from them.")


def log_calls(writer: RunWriter, table: CallTable, reused: int) -> None:
    writer.log(tags={"reused_calls": reused or None})
    if table:
        writer.attach("calls.parquet", calls_to_parquet(table))


def _any_worked(table: CallTable) -> bool:
    return None in table.errors
