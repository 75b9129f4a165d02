"""The public functions that read past runs."""

import warnings
from typing import Any

import pandas as pd

from ordinalq.tasks.storage.comparing import compare_runs
from ordinalq.tasks.storage.history import LIST_COLUMNS, LIST_METRICS, Run, find_run, list_runs
from ordinalq.tasks.storage.store import Store

__all__ = ["Run", "compare", "load_run", "runs"]


def runs(*, limit: int | None = None, children: bool = False) -> pd.DataFrame:
    """Past runs, newest first. With `children`, those inside studies too."""
    rows = list_runs(Store.from_environment(), limit, children)
    table = pd.DataFrame(rows, columns=[*LIST_COLUMNS, *LIST_METRICS, "parent", "rerun_of", "flags"])
    return table.assign(started=pd.to_datetime(table["started"], utc=True))


def load_run(run: Any) -> Run:
    """A past run, by its id or the start of it, by its result, or as "last"."""
    return find_run(Store.from_environment(), run)


def compare(
    *runs: Any, customers: int | None = None, seed: int = 0, workers: int | None = None
) -> pd.DataFrame:
    """The runs' designs on the same customers, each with its paired difference from the first."""
    comparison = compare_runs(runs, customers, seed, workers)
    for warning in comparison["warnings"]:
        warnings.warn(warning, stacklevel=2)
    rows = []
    for line in comparison["runs"]:
        rows.append({"run_id": line["run_id"], "name": line["name"], "design": line["label"]})
        for measure in "cost", comparison["measure"], "difference", "gain":
            ends = line[measure] or {}
            interval = {f"{measure}_{end}": ends.get(end) for end in ("low", "high")}
            rows[-1] |= {measure: ends.get("mean")} | interval
        rows[-1]["targets_missed"] = line["targets_missed"]
    return pd.DataFrame(rows)
