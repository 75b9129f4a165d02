"""Offline training at the paper's full size."""

import json
import subprocess
import time
from contextlib import suppress

import psutil

from benchmarks.commands import COMMAND, new_store
from benchmarks.speed import UNEVEN
from benchmarks.tables import print_table


def main():
    rows = []
    for options in [], ["--method", "paper", "--rate-range", "0.1", "5"]:
        with new_store() as where:
            line, peak = [*COMMAND, "train", UNEVEN, "--json", *options], 0
            process = psutil.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, **where)
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(member.memory_info().rss for member in family))
                time.sleep(0.25)
            done = json.loads(process.stdout.read())
        scores = done["accuracy"]
        rows.append(
            [
                f"`{' '.join(['train', *options])}`",
                f"{done['rows']:,}",
                f"{done['seconds']['total']:.0f}",
                f"{peak / 1e9:.2f}",
                f"{scores['error']:.1%}",
                f"{scores['rank_correlation']:.2f}",
            ]
        )
    print_table(
        "Offline training", ["", "Runs", "Seconds", "Peak GB", "Median error", "Rank correlation"], rows
    )
