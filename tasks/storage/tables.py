"""Parquet files. Each has a format version, and a stage's file holds all of the stage.

The functions import pyarrow, which is slow, so that a command can leave that to its run writer.
"""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ordinalq.engine.core.stage import StoredStage
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.sampling.estimates import Estimate, as_columns
from ordinalq.engine.support.formats import check_version

if TYPE_CHECKING:
    import pyarrow as pa

TABLE_FORMAT_VERSION = 1
_KEY = b"ordinalq"


def to_parquet(columns: Mapping[str, Any], **about: Any) -> bytes:
    """An array with several axes becomes a column of lists, and its shape goes into the metadata."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrays, shapes = {}, {}
    for name, column in columns.items():
        if isinstance(column, np.ndarray) and column.ndim > 1:
            shapes[name] = column.shape[1:]
            offsets = np.arange(len(column) + 1) * np.prod(shapes[name])
            arrays[name] = pa.ListArray.from_arrays(offsets.astype(np.int32), column.ravel())
        else:
            arrays[name] = pa.array(column, from_pandas=True)
    metadata = json.dumps({"format_version": TABLE_FORMAT_VERSION, "shapes": shapes, **about})
    sink = pa.BufferOutputStream()
    table = pa.table(arrays, metadata={_KEY: metadata})
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    return bytes(sink.getvalue())


def records_as_columns(records: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """An estimate becomes three columns."""
    columns: dict[str, Any] = {}
    for name in records[0]:
        cells = [record[name] for record in records]
        has_estimates = any(isinstance(cell, Estimate) for cell in cells)
        columns |= as_columns(name, cells) if has_estimates else {name: cells}
    return columns


def read_parquet(data: bytes, name: str) -> tuple["pa.Table", dict[str, Any]]:
    """The table and its metadata. A damaged file raises `ValueError` or `OSError`."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True).read(use_threads=False)
    about = json.loads((table.schema.metadata or {}).get(_KEY, b""))
    check_version(name, about["format_version"], TABLE_FORMAT_VERSION)
    return table, about


def stage_to_parquet(stage: StoredStage, labels: list[str] | None, key: str) -> bytes:
    columns = stage.table if labels is None else {"label": np.array(labels, str), **stage.table}
    return to_parquet(columns, key=key, spent=stage.spent, facts=stage.facts, curves=stage.curves)


def stage_from_parquet(data: bytes, name: str) -> tuple[StoredStage, str]:
    """The stage, and the key of all that went into it."""
    table, about = read_parquet(data, name)
    columns = as_arrays(table.select([name for name in table.column_names if name != "label"]), about)
    return StoredStage(columns, about["spent"], about["curves"], facts=about["facts"]), about["key"]


def as_arrays(table: "pa.Table", about: Mapping[str, Any]) -> dict[str, np.ndarray]:
    columns = {}
    for name in table.column_names:
        column = table[name].combine_chunks()
        if name in about["shapes"]:
            flat = column.flatten().to_numpy(zero_copy_only=False, writable=True)
            columns[name] = flat.reshape(len(table), *about["shapes"][name])
        else:
            columns[name] = column.to_numpy(zero_copy_only=False, writable=True)
    return columns


def arrivals_to_parquet(log: Arrivals) -> bytes:
    queues = np.repeat(np.arange(len(log.times), dtype=np.int16), list(map(len, log.times.values())))
    columns = {"queue": queues, "time": np.concatenate(list(log.times.values()))}
    about = {name: getattr(log, name) for name in ("span", "resolution", "unsettled", "notes", "unsteady")}
    return to_parquet(columns, names=list(log.times), **about)


def arrivals_from_parquet(data: bytes) -> Arrivals:
    table, about = read_parquet(data, "arrivals.parquet")
    columns = as_arrays(table, about)
    times = {name: columns["time"][columns["queue"] == number] for number, name in enumerate(about["names"])}
    facts = {
        "notes": tuple(about["notes"]),
        "unsettled": about["unsettled"],
        "unsteady": about.get("unsteady"),
    }
    return Arrivals(times, about["span"], about["resolution"], **facts)
