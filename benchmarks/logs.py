"""Reading a log of ten million rows in each common form, as a whole `fit` command.

For a quicker look: python -m benchmarks.logs ROWS [WORD ...], which runs the forms with a word in their name.
"""

import gzip
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from benchmarks.tables import print_table

ROWS, ROWS_AT_ONCE = 10_000_000, 1_000_000
MOST_SECONDS, MOST_GB = 15, 2
FIRST_DAY, DAYS, DAY = np.datetime64("2025-03-01"), 40, 86_400
FIT = [sys.executable, "-m", "ordinalq", "fit", "--queue", "q", "--json"]

# The header, the pieces of a row, and the options of `fit`. A piece that names a column stands for its cells.
ISO = "t,q", ["day", " ", "clock", "millis", ",", "queue"], "--time t"
FORMS = {
    "CSV, ISO dates": ISO,
    "CSV, gzip": ISO,
    "CSV, Unix seconds": ("t,q", ["unix", "millis", ",", "queue"], "--time t"),
    "Semicolons, day first": ("t;q", ["day_first", " ", "clock", ";", "queue"], "--time t"),
    "Date and time in two columns": ("d,c,q", ["day", ",", "clock", ",", "queue"], "--time d --time c"),
    "Start and end": (
        "s,e,q",
        ["day", " ", "clock", ",", "end_day", " ", "end_clock", ",", "queue"],
        "--start s --end e",
    ),
    "Durations as clocks": (
        "t,q,took",
        ["day", " ", "clock", ",", "queue", ",", "took"],
        "--time t --service took",
    ),
    "JSON Lines": (None, ['{"t": "', "day", "T", "clock", "millis", '", "q": "', "queue", '"}'], "--time t"),
    "Aligned columns": (f"{'t':25}q", ["day", " ", "clock", "millis", "  ", "queue"], "--time t"),
    "Parquet": (None, None, "--time t"),
}


def drawn(rows):
    """Unsorted milliseconds, queues, and seconds of service, a part at a time."""
    rng = np.random.default_rng(0)
    for done in range(0, rows, ROWS_AT_ONCE):
        size = min(ROWS_AT_ONCE, rows - done)
        yield (
            rng.integers(DAYS * DAY * 1000, size=size),
            rng.integers(10, size=size),
            rng.integers(1, 600, size),
        )


def write(path, name, rows):
    """Cells are looked up in short lists, which is far quicker than formatting each."""
    header, pieces, _ = FORMS[name]
    queues = pa.array([f"line {number}" for number in range(10)])
    if pieces is None:
        parts = [
            pa.table({"t": FIRST_DAY + millis.astype("m8[ms]"), "q": queues.take(queue)})
            for millis, queue, _ in drawn(rows)
        ]
        pyarrow.parquet.write_table(pa.concat_tables(parts), path)
        return
    dates = (FIRST_DAY + np.arange(DAYS + 1)).tolist()
    days, days_first = (pa.array([f"{day:{form}}" for day in dates]) for form in ("%Y-%m-%d", "%d.%m.%Y"))
    clocks = pa.array([f"{at // 3600:02}:{at // 60 % 60:02}:{at % 60:02}" for at in range(DAY)])
    fractions = pa.array([f".{at:03}" for at in range(1000)])
    with gzip.open(path, "wb", compresslevel=1) if "gzip" in name else path.open("wb") as file:
        file.write(f"{header}\n".encode() if header else b"")
        for millis, queue, took in drawn(rows):
            seconds = millis // 1000
            lookups = {
                "day": (days, seconds // DAY),
                "day_first": (days_first, seconds // DAY),
                "clock": (clocks, seconds % DAY),
                "millis": (fractions, millis % 1000),
                "end_day": (days, (seconds + took) // DAY),
                "end_clock": (clocks, (seconds + took) % DAY),
                "took": (clocks, took),
                "queue": (queues, queue),
            }
            cells = {piece: pc.take(*lookups[piece]) for piece in pieces if piece in lookups}
            if "unix" in pieces:
                cells["unix"] = pa.array(seconds + FIRST_DAY.astype("M8[s]").astype(int)).cast(pa.string())
            lines = pc.binary_join_element_wise(*(cells.get(piece, piece) for piece in pieces), "\n", "")
            file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


def measured(line):
    """What a fresh process printed, its seconds, its seconds of CPU, and its peak GB."""
    with tempfile.TemporaryFile() as printed:
        began, cpu, peak = time.perf_counter(), 0.0, 0
        process = psutil.Popen(line, stdout=printed)
        while process.poll() is None:
            cpu, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
            time.sleep(0.01)
        taken = time.perf_counter() - began
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, line)
        printed.seek(0)
        return json.load(printed), taken, cpu, peak / 1e9


def main(rows=ROWS, words=()):
    table = []
    for name, (_, _, options) in FORMS.items():
        if words and not any(word.lower() in name.lower() for word in words):
            continue
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / "log", name, rows)
            size = path.stat().st_size / 1e6
            fitted, taken, cpu, peak = measured([*FIT, path, *options.split()])
        assert sum(queue["count"] for queue in fitted["queues"]) == rows
        within = "yes" if taken < MOST_SECONDS and peak < MOST_GB else "no"
        table.append([name, f"{size:.0f}", f"{taken:.1f}", f"{cpu:.1f}", f"{peak:.2f}", within])
    target = f"Under {MOST_SECONDS} s and {MOST_GB} GB"
    print_table("Logs", [f"{rows:,} unsorted rows", "MB", "Seconds", "CPU seconds", "Peak GB", target], table)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else ROWS, sys.argv[2:])
