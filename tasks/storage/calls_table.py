"""calls.parquet: every call of a user's own simulator, in the order of the run."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from ordinalq.engine.core.call_table import CallTable, Outcome, design_text
from ordinalq.tasks.storage.tables import read_parquet, to_parquet

_FIXED = "step", "seed", "error", "seconds"


def calls_to_parquet(table: CallTable) -> bytes:
    """A name that is taken gets a prefix. A variable whose values differ in type holds each one's JSON."""
    import pyarrow as pa

    order, designs = np.array(table.in_order(), int), list(map(json.loads, table.designs))
    variables = _titles(designs[0], _FIXED, "variable.")
    outputs = _titles(sorted(table.outputs), [*_FIXED, *variables.values()], "output.")
    columns: dict[str, Any] = {
        "step": pa.array(table.steps, pa.string()).take(order),
        "seed": np.array(table.seeds)[order],
    }
    as_json, design_at = [], np.array(table.design_at)[order]
    for name, title in variables.items():
        values = [design[name] for design in designs]
        kinds = set(map(type, values))
        if len(kinds) > 1 or (kinds == {int} and max(map(abs, values)) >= 2**63):
            as_json.append(name)
            values = [json.dumps(value, ensure_ascii=False) for value in values]
        columns[title] = pa.array(values).take(design_at)
    columns |= {title: np.array(table.outputs[name])[order] for name, title in outputs.items()}
    columns["error"] = pa.array(table.errors, pa.string()).take(order)
    columns["seconds"] = np.array(table.seconds)[order]
    return to_parquet(columns, variables=variables, outputs=outputs, as_json=as_json)


def calls_from_parquet(data: bytes) -> CallTable:
    stored, about = read_parquet(data, "calls.parquet")
    table, variables, outputs = CallTable(), about["variables"], about["outputs"]
    for batch in stored.to_batches(10_000):
        for row in batch.to_pylist():
            design = {name: row[title] for name, title in variables.items()}
            design |= {name: json.loads(design[name]) for name in about["as_json"]}
            found = {name: row[title] for name, title in outputs.items() if row[title] is not None}
            outcome = Outcome(found, row["error"], row["seconds"])
            table.add(len(table), row["step"], design_text(design), row["seed"], outcome)
    return table


def _titles(names: Iterable[str], taken: Iterable[str], prefix: str) -> dict[str, str]:
    titles, taken = {name: name for name in names}, set(taken)
    for name in titles:
        while titles[name] in taken or (titles[name] != name and titles[name] in titles):
            titles[name] = prefix + titles[name]
        taken.add(titles[name])
    return titles
