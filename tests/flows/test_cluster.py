"""A real Dask scheduler with two workers, and a real MLflow server, all on loopback."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pandas as pd
from distributed import Client
from processes import answers, free_port, kill_family, running
from systems import QUICK, small, wait_until

import ordinalq
from ordinalq import flows

SIZES = {"designs": 16, "rate_vectors": 16, "customers": 400_000}
SCENARIO = small(wait_cost=[10, 1]) | {"study": {"cases": 3, "methods": ["default"], **QUICK}}


def tables(summary):
    found = ordinalq.load_run(summary).tables
    return pd.concat(found.values()).drop(columns=["seconds", "run_id"], errors="ignore")


def test_a_cluster_that_loses_a_worker_gives_the_results_of_one_process(
    store, quick_children, tmp_path, monkeypatch
):
    alone = flows.train(SCENARIO, **SIZES), flows.study(SCENARIO)
    expected = list(map(tables, alone))

    with ExitStack() as stack:

        def start(name, *arguments):
            """In a folder of its own, where the store is not."""
            (tmp_path / name).mkdir()
            own = {
                "ORDINALQ_HOME": str(tmp_path / name / "none"),
                "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
            }
            options = {"cwd": tmp_path / name, "env": os.environ | own, "stdout": subprocess.DEVNULL}
            return stack.enter_context(running(*arguments, **options))

        tracking, port, loopback = free_port(), free_port(), ["--host", "127.0.0.1"]
        address, dask = (
            f"tcp://127.0.0.1:{port}",
            [*loopback, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        )
        start("mlflow", "mlflow", "server", *loopback, "--port", tracking, "--workers", 1)
        start("scheduler", "distributed.cli.dask_scheduler", *dask, "--port", port)
        doomed, _ = (
            start(
                name,
                "distributed.cli.dask_worker",
                address,
                *dask,
                "--no-nanny",
                "--nthreads",
                1,
                "--name",
                name,
            )
            for name in ("doomed", "other")
        )
        wait_until(lambda: answers(port) and answers(tracking))
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{tracking}")

        def kill_midway():
            wait_until(lambda: any((store.home / "checkpoints").glob("*.parquet")))
            busy = all(client.processing().values())
            kill_family(doomed)
            return busy

        killing = stack.enter_context(ThreadPoolExecutor(1)).submit(kill_midway)
        shared = flows.train(SCENARIO, cluster=address, **SIZES), flows.study(SCENARIO, cluster=address)
        assert killing.result()
        assert shared[0]["accuracy"] == alone[0]["accuracy"]
        for summary, table in zip(shared, expected, strict=True):
            pd.testing.assert_frame_equal(tables(summary), table, check_exact=True)
        result = flows.optimize(SCENARIO, **QUICK)
        assert result.search["surrogate"]["source"].startswith("registered model")
        assert result.report.startswith(str(store.home))
    assert not list(tmp_path.glob("*/none"))
