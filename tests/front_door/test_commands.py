import json
import subprocess
import sys

import pytest
from systems import PACKING_LINE, QUICK, QUICK_FLAGS, polling, small, strict_json, without_clock

import ordinalq


def test_help_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "ordinalq", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "optimize" in done.stdout
    assert not imported & {"numpy", "numba", "pandas", "pydantic", "mlflow", "prefect"}


def test_a_tracked_command_leaves_the_slow_imports_to_its_run_writer():
    code = "import sys, ordinalq.flows.optimizing, ordinalq.flows.simulating; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "prefect" in done.stdout.split()
    assert not set(done.stdout.split()) & {"matplotlib", "mlflow", "pandas", "pyarrow", "scipy.optimize"}


def test_untracked_json_is_the_python_result_and_stores_nothing(command, tmp_path, monkeypatch):
    monkeypatch.delenv("ORDINALQ_HOME")
    printed = strict_json(command("optimize", PACKING_LINE, "--no-track", "--json", *QUICK_FLAGS).stdout)
    assert without_clock(printed) == without_clock(ordinalq.optimize(PACKING_LINE, **QUICK))
    assert printed["run_id"] is None
    assert printed["seconds"]["total"] > printed["seconds"]["compute"] > 0
    assert list(tmp_path.iterdir()) == []


def test_names_stay_text_in_the_terminal(command, tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(small(name=["[red]a[/x]", "b\x1b[2J"])))
    printed = command("simulate", "s.json", "--design", "3,inf", "--customers", "1e4", "--no-track").stdout
    assert "[red]a[/x]" in printed
    assert "\x1b" not in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["optimize", "absent.toml"], "absent.toml: no such file"),
        (["optimize", "overloaded.json"], "overloaded.json: the system is unstable"),
        (["optimize", PACKING_LINE, "--method", "papr"], "'paper'"),
        (["optimize", PACKING_LINE, "--workers", "0"], "workers"),
        (["simulate", PACKING_LINE, "--design", "1,2"], "2 limits for 6 queues"),
        (["simulate", PACKING_LINE, "--design", "gated", "--customers", "1e15"], "customers"),
    ],
)
def test_bad_input_exits_with_two(command, tmp_path, arguments, message):
    (tmp_path / "overloaded.json").write_text(json.dumps(polling([2])))
    done = command(*arguments, code=2)
    assert message in done.stderr
    assert done.stdout == ""
