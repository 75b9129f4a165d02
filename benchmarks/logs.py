"""Reading a log of ten million rows, as a whole `fit` command."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from benchmarks.commands import COMMAND
from benchmarks.tables import print_table

ROWS = 10_000_000


def main():
    rng = np.random.default_rng(0)
    millis = 1_740_787_200_000 + rng.integers(40 * 86_400_000, size=ROWS)
    times = pa.array(millis, pa.timestamp("ms"))
    queues = pa.array([f"line {number}" for number in range(10)]).take(rng.integers(10, size=ROWS))
    spellings = {
        "CSV, ISO dates": lambda: times,
        "CSV, day first, to the second": lambda: pc.strftime(
            pa.array(millis // 1000, pa.timestamp("s")), "%d/%m/%Y %H:%M:%S"
        ),
        "CSV, Unix seconds": lambda: millis / 1000,
        "Parquet": lambda: times,
    }
    rows = []
    for name, column in spellings.items():
        with tempfile.TemporaryDirectory() as folder:
            path, table = Path(folder) / "log", pa.table({"t": column(), "q": queues})
            (pyarrow.parquet.write_table if name == "Parquet" else pyarrow.csv.write_csv)(table, path)
            line, began = (
                [*COMMAND, "fit", path, "--time", "t", "--queue", "q", "--json"],
                time.perf_counter(),
            )
            process, peak = psutil.Popen(line, stdout=subprocess.PIPE), 0
            while process.poll() is None:
                peak = max(peak, process.memory_info().rss)
                time.sleep(0.02)
            taken = time.perf_counter() - began
        assert sum(queue["count"] for queue in json.loads(process.stdout.read())["queues"]) == ROWS
        rows.append([name, f"{taken:.1f}", f"{peak / 1e9:.2f}"])
    print_table("Logs", ["Ten million unsorted rows", "Seconds", "Peak GB"], rows)
