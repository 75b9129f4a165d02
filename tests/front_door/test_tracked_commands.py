"""Tracked commands as real processes."""

import signal
import subprocess
import sys
from urllib.request import urlopen

import pytest
from systems import PACKING_LINE, QUICK_FLAGS, strict_json, wait_until

from ordinalq.tasks.storage.store import Store


def test_a_first_run_needs_no_server_and_shows_in_the_ui(command, tmp_path, monkeypatch):
    monkeypatch.delenv("ORDINALQ_HOME")
    monkeypatch.delenv("PREFECT_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    done = command("optimize", PACKING_LINE, "--json", *QUICK_FLAGS, cold=True)
    assert all(line.startswith("... ") for line in done.stderr.splitlines())
    run_id = strict_json(done.stdout)["run_id"]
    assert Store(tmp_path / "mlruns").client.get_run(run_id).info.status == "FINISHED"

    line = [sys.executable, "-m", "ordinalq", "ui", "--json", "--port", "0", "--prefect-port", "0"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE) as ui:
        try:
            links = strict_json(ui.stdout.readline())
            assert all(link.startswith("http://127.0.0.1:") for link in links.values())
            with urlopen(f"{links['mlflow']}/get-artifact?path=plots/cost.png&run_uuid={run_id}") as reply:
                assert reply.read(4) == b"\x89PNG"
            with urlopen(f"{links['prefect']}/api/health") as reply:
                assert reply.read() == b"true"
        finally:
            ui.terminate()
    assert ui.returncode == 0


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_is_marked_killed(store, quick_python, stop):
    def statuses():
        return [run.info.status for run in store.client.search_runs([store.experiment_id])]

    python = sys.executable if stop == signal.SIGINT else quick_python  # Ctrl-C may meet an import
    line = [python, "-m", "ordinalq", "optimize", PACKING_LINE, "--budget", "1e11", "--workers", "1"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: statuses() == ["RUNNING"] or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
            process.send_signal(stop)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == (-stop if stop == signal.SIGKILL else 130)
    wait_until(lambda: statuses() == ["KILLED"])
