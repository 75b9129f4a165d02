"""Whole commands, from start to exit."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import ordinalq
import ordinalq.tasks  # switches telemetry off for the empty flow too
from benchmarks.speed import UNEVEN
from benchmarks.tables import print_table
from benchmarks.timing import seconds
from ordinalq.engine.core.options import Options
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.steps import Runner
from ordinalq.engine.jobs.optimize import optimize_on

COMMAND = [sys.executable, "-m", "ordinalq"]
ROUNDS = 3


@contextmanager
def new_store():
    with tempfile.TemporaryDirectory() as folder:
        yield {"cwd": folder, "env": {**os.environ, "ORDINALQ_HOME": f"{folder}/mlruns"}}


def timed(line, **where):
    """The seconds, and what was printed."""
    done = []
    taken = seconds(lambda: done.append(subprocess.run(line, capture_output=True, check=True, **where)))
    return taken, done[0].stdout


def published_online_steps():
    taken = {}

    class Timing(Runner):
        def output_of(self, step):
            outcome = []
            taken[step.name] = seconds(lambda: outcome.append(step(self.context)))
            return outcome[0]

    optimize_on(Timing(Context(ordinalq.load(UNEVEN), 0, 2)), Options(method="paper"))
    return sum(taken.values()) - taken["surrogate"] - taken["verdict"]


def main():
    optimize, times = [*COMMAND, "optimize", UNEVEN, "--json"], {}

    def note(name, value):
        times.setdefault(name, []).append(value)

    with new_store() as where:
        empty = [sys.executable, Path(__file__).with_name("empty_flow.py")]
        empty_where = {**where, "env": where["env"] | {"PREFECT_HOME": where["cwd"]}}
        timed(empty, **empty_where)
        note("`optimize`, tracked, first run in a new store", timed(optimize, **where)[0])
        for _ in range(ROUNDS):
            note("`--help`", timed([*COMMAND, "--help"])[0])
            note("The paper's on-line steps, given a surrogate", published_online_steps())
            untracked, printed = timed([*optimize, "--no-track"], **where)
            note("`optimize --no-track`", untracked)
            note("Its computation", json.loads(printed)["seconds"]["compute"])
            note("An empty flow of four tasks that opens an MLflow run", timed(empty, **empty_where)[0])
            note("`optimize`, tracked", timed(optimize, **where)[0])
        line = [*COMMAND, "ui", "--json", "--port", "0", "--prefect-port", "0"]
        with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, **where) as ui:
            try:
                ui.stdout.readline()
                for _ in range(ROUNDS):
                    extra = timed(optimize, **where)[0] - timed([*optimize, "--no-track"], **where)[0]
                    note("Tracked less untracked, while `ordinalq ui` runs", extra)
            finally:
                ui.terminate()
    print_table(
        "Commands", ["", "Seconds"], [[name, f"{np.median(each):.2f}"] for name, each in times.items()]
    )
