"""Calling a user's model: its three forms, its failures, its workers and its digest."""

import importlib
import itertools
import json
import math
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import wait_until

import ordinalq
from ordinalq import InputError, UnstableError
from ordinalq.engine.core.calls import Calls, read_from, with_model_now
from ordinalq.engine.jobs.overrides import overridden
from ordinalq.engine.kinds.custom.calling import models
from ordinalq.engine.kinds.custom.calling.command import filled, read_output
from ordinalq.engine.kinds.custom.calling.replies import CallFailed
from ordinalq.engine.support.progress import audience, listener

X = {"x": {"low": 0, "high": 99}}


def scenario_of(model=None, **keys):
    return ordinalq.load({"kind": "custom", "model": model, "variables": X} | keys)


def shell(script, *more, **keys):
    return scenario_of(command=["sh", "-c", script, "{x}", "{seed}", *more], **keys)


def call(scenario, xs, workers=1, calls=None, seeds=None):
    seeds = seeds or range(1, len(xs) + 1)
    with calls or Calls() as calls:
        return scenario.system.simulator.call([{"x": x} for x in xs], seeds, calls, workers)


def costs(outcomes):
    return [each.outputs.get("cost") for each in outcomes]


def has_ended(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@dataclass
class Scaled:
    factor: float

    def __call__(self, design, seed):
        return self.factor * design.pop("x") + seed


def test_every_callable_gives_the_same_here_and_in_workers_which_then_end():
    factor, before = 2, set(psutil.Process().children())
    closure = lambda design, seed: factor * design["x"] + seed  # noqa: E731
    forms = closure, Scaled(2), Scaled(2).__call__, partial(lambda k, design, seed: k * design["x"] + seed, 2)
    for model, workers in itertools.product(forms, (1, 2)):
        assert costs(call(scenario_of(model), range(40), workers)) == [3 * x + 1 for x in range(40)]
    assert set(psutil.Process().children()) <= before


def test_one_worker_is_this_process_and_more_stay_warm():
    scenario = scenario_of(lambda design, seed: os.getpid())
    assert costs(call(scenario, [1])) == [os.getpid()]
    with Calls() as calls:
        pids = {pid for _ in range(5) for pid in costs(call(scenario, range(20), 2, calls))}
    assert len(pids) <= 2
    assert os.getpid() not in pids


def test_a_worker_sees_the_modules_as_they_are_here(tmp_path, monkeypatch):
    (tmp_path / "sent_shop.py").write_text(
        "import functools, random, threading, numpy as np\nfrom random import gauss\n"
        "from numpy.random import normal\nPRICE, LOCK = 1, threading.Lock()\n"
        "class Shop:\n    @functools.cached_property\n    def price(self): return PRICE\n"
        "def run(design, seed):\n    random.seed(seed), np.random.seed(seed)\n"
        "    return Shop().price / design['x'] + gauss() + normal()\n"
        "def locked(design, seed):\n    with LOCK: return PRICE\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    shop = importlib.import_module("sent_shop")
    assert costs(call(scenario_of(shop.locked), [1], workers=2)) == [1]
    shop.PRICE = 5
    scenario = scenario_of(shop.run)
    digest = scenario.digest
    here, there = ([each[:2] for each in call(scenario, [1, 0, 2], workers)] for workers in (1, 2))
    assert here == there
    random.random()
    assert scenario.digest == digest
    with pytest.raises(InputError, match="PRICE is not as it is here"):
        call(scenario_of(shop.locked), [1], workers=2)
    own = random.Random(1)
    with pytest.warns(UserWarning, match=r"a copy of the model's random generator \(own\)"):
        call(scenario_of(lambda design, seed: own.random()), [1], workers=2)


def test_a_function_that_cannot_be_sent_or_called_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent to another process.*one worker"):
        call(scenario_of(lambda design, seed: lock.locked()), [1], workers=2)
    with pytest.raises(InputError, match=r"a design \(a dict\) and a seed, but it takes \(x\)"):
        scenario_of(lambda x: x)


@pytest.mark.parametrize(
    ("given", "keys", "expected"),
    [
        (np.float32(1.5), {}, {"cost": 1.5}),
        (np.array([3]), {"maximize": "profit"}, {"profit": 3}),
        (True, {}, {"cost": 1}),
        ({"cost": 2, "label": "a"}, {}, {"cost": 2}),
        ({"a": 1, "b": np.bool_(True), "c": math.nan, "d": [1, 2]}, {"minimize": "a"}, {"a": 1, "b": 1}),
        ({"error": "diverged"}, {}, "gave no output 'cost'"),
        (math.nan, {}, "gave nan for cost"),
        (10**400, {}, "gave inf for cost"),
        (None, {}, "gave None, and not a number"),
        ("3", {}, "gave '3', and not a number"),
        ({"cost": 1, "fill": None}, {"minimize": "cost", "targets": {"fill": {"min": 1}}}, "None for fill"),
        ({"cost": 1, "fill": 1}, {"minimize": "cots"}, "no output 'cots'. Did you mean 'cost'?"),
        (1, {"targets": {"fill": {"min": 1}}}, "one number, and the target on 'fill'"),
    ],
)
def test_outputs(given, keys, expected):
    (outcome,) = call(scenario_of(lambda design, seed: given, **keys), [1])
    assert expected in outcome.error if isinstance(expected, str) else outcome.outputs == expected


def test_any_output_but_a_lone_cost_needs_minimize_or_maximize():
    with pytest.raises(InputError, match='minimize = "profit" or maximize = "profit"'):
        call(scenario_of(lambda design, seed: {"profit": 3}), [1])
    with pytest.raises(InputError, match=r'several outputs: wait, cost\..*minimize = "cost"'):
        call(scenario_of(lambda design, seed: {"wait": 1, "cost": 2}), [1])


def test_a_file_is_imported_at_its_first_call_and_read_anew_after_an_edit(tmp_path):
    (tmp_path / "s.toml").write_text('kind = "custom"\nmodel = "shop.py:run"\nvariables = { x = [1, 2] }')
    (tmp_path / "prices.py").write_text("PRICE = 2")
    (tmp_path / "shop.py").write_text(
        "from __future__ import annotations\nimport dataclasses, pathlib\n"
        "pathlib.Path(__file__).with_name('imported').touch()\n"
        "@dataclasses.dataclass\nclass Item:\n    count: int\n"
        "def run(design, seed):\n    import prices\n    return prices.PRICE * Item(design['x']).count\n"
    )
    scenario = ordinalq.load(tmp_path / "s.toml")
    stored = ordinalq.load(scenario.to_dict())
    assert stored.digest == scenario.digest
    assert not (tmp_path / "imported").exists()
    assert costs(call(scenario, [1, 2])) == costs(call(scenario, [1, 2], workers=2)) == [2, 4]
    (tmp_path / "prices.py").write_text("PRICE = 3")
    assert costs(call(scenario, [1, 2])) == [3, 6]
    assert not {"shop", "prices"} & set(sys.modules)
    with pytest.warns(UserWarning, match="The model has changed"):
        assert costs(call(stored, [1])) == [3]
    (tmp_path / "shop.py").unlink()
    with pytest.raises(InputError, match=r"model is missing.*shop.py.*--set model="):
        call(stored, [1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def runs(design, seed): ...", "no function 'run'. Did you mean 'runs'"),
        ("def run(:", "not valid Python"),
        ("import no_such_thing\ndef run(design, seed): ...", "No module named 'no_such_thing'\n.*line 1"),
        ("import os\nos._exit(3)\ndef run(design, seed): ...", "could not be loaded.*code 3"),
    ],
)
def test_a_broken_file_stops_at_once(tmp_path, text, message):
    (tmp_path / "m.py").write_text(text)
    with pytest.raises(InputError, match=message):
        call(scenario_of(f"{tmp_path}/m.py:run"), [1], workers=2)


def test_a_command_gets_values_as_arguments_in_its_own_folder(tmp_path):
    (tmp_path / "sim.sh").write_text('cat; printf %s "$1" > got; seq 300000; echo "{\\"cost\\": $2}"; echo')
    text = "$(touch oops); {seed} 'a'"
    keys = {"kind": "custom", "command": ["sh", "sim.sh", "{{{x}}}", "{seed}"], "variables": {"x": [text]}}
    (tmp_path / "s.json").write_text(json.dumps(keys))
    assert costs(call(ordinalq.load(tmp_path / "s.json"), [text], seeds=[7])) == [7]
    assert (tmp_path / "got").read_text() == f"{{{text}}}"
    assert not (tmp_path / "oops").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("./sim {x}", r'should be a list.*\["./sim", "{x}"\]'),
        (["sh", "{x}", "{sed}"], "{sed} is not a variable. Did you mean 'seed'"),
        (["echo {x} {seed}"], r'each argument as an item.*\["echo", "{x}", "{seed}"\]'),
        (["sh", "{x"], "no partner"),
        (["sh", "{seed}"], "never receives x"),
        (["./no-such-program", "{x}"], "no program './no-such-program'"),
    ],
)
def test_a_bad_command_is_refused(command, message):
    with pytest.raises(InputError, match=message):
        call(scenario_of(command=command), [1])


@given(
    number=st.floats(allow_nan=False),
    before=st.text("é1{ \n", max_size=20),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    blanks=st.integers(0, 2),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
)
def test_the_last_line_is_read_in_any_encoding(number, before, end, blanks, encoding):
    for value in number, {"coût": number}:
        text = (before and before + end) + filled("{x}", {"x": value}).replace("\\u00fb", "û") + end * blanks
        assert read_output(text.encode(encoding)) == value


@pytest.mark.parametrize("line", [b"", b"1,5", b"1_000", b"[1] 3.2", b"[1]", b"3\ndone", b"cost: 3"])
def test_an_unclear_last_line_is_not_guessed(line):
    with pytest.raises(CallFailed, match="must be a number or a JSON object"):
        read_output(line)


def troubled(design, seed):
    x = design["x"]
    if x == 20:
        raise ValueError("no stock")
    if x == 30:
        sys.exit(3)
    if x == 40:
        os._exit(4)
    if x == 50:
        os.kill(os.getpid(), signal.SIGSEGV)
    while x == 60:
        time.sleep(0.01)
    return x


def test_a_failure_is_blamed_on_its_own_call():
    calls = Calls()
    outcomes = call(scenario_of(troubled, timeout=1), range(100), 2, calls)
    said = {20: "ValueError: no stock\n  at ", 30: "sys.exit(3)", 40: "code 4", 50: "SIGSEGV", 60: "timeout"}
    assert costs(outcomes) == [None if x in said else x for x in range(100)]
    assert all(text in outcomes[x].error for x, text in said.items())
    assert (calls.made, calls.failed) == (100, 5)
    assert [(each.design, each.seed) for each in calls.failures] == [({"x": x}, x + 1) for x in said]


def test_a_timeout_works_with_one_worker_on_any_thread():
    scenario = scenario_of(troubled, timeout=0.5)
    with ThreadPoolExecutor(1) as pool:
        aside = pool.submit(call, scenario, [60, 30, 1])
        for outcomes in call(scenario, [60, 30, 1]), aside.result():
            assert "timeout of 0.5 s" in outcomes[0].error
            assert costs(outcomes) == [None, None, 1]
    assert signal.getitimer(signal.ITIMER_REAL)[0] == 0


def test_a_commands_failure_has_its_own_words_and_a_timeout_ends_its_children(tmp_path):
    script = 'case $0 in 1) echo no licence >&2; echo 5; exit 2;; 2) sleep 60 & echo $! > "$2"; wait;; esac'
    failed, late = call(shell(script, tmp_path / "child", timeout=1), [1, 2])
    assert failed.error == "the command exited with code 2. It said:\n  no licence"
    assert "timeout" in late.error
    wait_until(lambda: has_ended((tmp_path / "child").read_text()))


def test_a_killed_run_leaves_no_command_behind(tmp_path):
    command = ["sh", "-c", "sleep 60 & echo $! > pid; mv pid child; wait", "{x}"]
    keys = {"kind": "custom", "command": command, "variables": X}
    code = f"import ordinalq; ordinalq.simulate({keys}, 'x=1')"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as process:
        wait_until(lambda: (tmp_path / "child").exists() or process.poll())
        process.kill()
    wait_until(lambda: has_ended((tmp_path / "child").read_text()))


def test_ctrl_c_is_no_failed_call_even_if_the_model_swallows_it():
    def careless(design, seed):
        try:
            signal.raise_signal(signal.SIGINT)
        except BaseException:
            return math.nan

    usual, calls = signal.signal(signal.SIGINT, signal.default_int_handler), Calls()
    try:
        with pytest.raises(KeyboardInterrupt):
            call(scenario_of(careless), [1], calls=calls)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert calls.made == 0


@pytest.mark.parametrize("workers", [1, 3])
def test_a_model_that_always_fails_gets_ten_calls(workers):
    calls = Calls(budget=100)
    with pytest.raises(InputError, match=r"first 10 calls. With the design {'x': 0} and the seed 5: ZeroDiv"):
        call(scenario_of(lambda design, seed: 1 / 0), range(60), workers, calls, seeds=[5] * 60)
    assert calls.made == 10


def test_failing_on_some_designs_or_on_one_seed_stops_nothing():
    half = scenario_of(lambda design, seed: 1 / (design["x"] >= 50))
    assert costs(call(half, range(100))) == [None] * 50 + [1] * 50
    assert costs(call(half, [0] * 30 + [50] * 30)) == [None] * 30 + [1] * 30
    with pytest.raises(UnstableError, match=r"the design {'x': 0} failed in each of its first 10 calls"):
        call(half, [0] * 30)
    calls, unlucky = Calls(budget=30), scenario_of(lambda design, seed: 1 / (seed != 5))
    assert costs(call(unlucky, range(30), calls=calls, seeds=[5] * 30)) == [None] * 30
    assert calls.made == 30
    with pytest.raises(RuntimeError, match="budget"):
        call(unlucky, [1], calls=calls)


def test_progress_has_the_calls_and_the_best():
    heard = []
    hearer = SimpleNamespace(detail=lambda step, text: heard.append(f"{step}: {text}"), remark=heard.append)
    tokens = listener.set(lambda *_: None), audience.set(hearer)
    try:
        call(scenario_of(Scaled(1)), [1], calls=Calls(budget=50, best="x=3", step="finals"))
        call(scenario_of(troubled), [1, 20])
    finally:
        listener.reset(tokens[0])
        audience.reset(tokens[1])
    assert heard[0] == "finals: 1 of 50 calls, best: x=3"
    assert "... 1 of 2 calls so far failed. The latest: ValueError: no stock" in heard


NOTEBOOK = """
import functools, numpy as np
PRICES, calls, state = np.array([1.0, 2.0]), [], {"count": 0, "tax": 1}
class Shop:
    rent = 7
    def cost(self): return self.rent
@functools.cache
def helper(x): return x * 3
def model(design, seed, extra=4):
    calls.append(seed)
    state["count"] += 1
    return helper(design["x"]) + PRICES[0] + extra + Shop().cost() + state["tax"]
"""


def defined(text):
    names = {"__name__": "notebook"}
    exec(text, names)
    return names["model"]


@pytest.mark.parametrize(
    "edit", ["2.0>2.5", "x * 3>x * 4", "=4>=5", "= 7>= 8", '"tax": 1>"tax": 2', "+ ex>- ex"]
)
def test_a_functions_digest_covers_all_that_it_reaches(edit):
    digest = scenario_of(defined(NOTEBOOK)).digest
    assert scenario_of(defined("\n# moved down\n" + NOTEBOOK)).digest == digest
    assert scenario_of(defined(NOTEBOOK.replace(*edit.split(">")))).digest != digest


def test_what_a_model_changes_itself_is_no_change_of_the_model():
    model = defined(NOTEBOOK)
    stored = ordinalq.load(scenario_of(model).to_dict())
    for _ in range(2):
        call(scenario_of(model), [1, 2])
        assert with_model_now(stored)[1] is None
    model.__globals__["state"]["tax"] = 2
    assert "has changed" in with_model_now(stored)[1]


def test_a_data_file_counts_as_the_models_and_its_own_log_does_not(tmp_path):
    for name in "price", "log":
        (tmp_path / name).write_text("3\n")
    scenario = shell('echo $1 >> "$3"; cat "$2"', tmp_path / "price", tmp_path / "log").with_model_now()
    scenario.to_dict()
    call(scenario, [1, 2])
    stored = ordinalq.load(scenario.to_dict())
    assert with_model_now(stored)[1] is None
    (tmp_path / "price").write_text("4\n")
    assert with_model_now(stored)[1].endswith("price.")


def test_a_commands_digest_covers_its_program_and_a_scripts_neighbours(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"sim": "#!/bin/sh\necho 1", "main.py": "import prices", "prices.py": "PRICE = 1"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "sim").chmod(0o700)
    scenario = scenario_of(command=["./sim", "main.py", "{x}"])
    digests = {scenario.digest}
    for name, text in files.items():
        (tmp_path / name).write_text(f"{text} ")
        digests.add(scenario.digest)
    assert len(digests) == 4
    assert "receives no {seed}" in scenario.notes[0]


def test_a_shell_script_brings_in_the_files_that_it_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = '# see notes\necho >> log\n"$(dirname "$0")/inner.sh" --data="my data"'
    files = {
        "bin/run.sh": script,
        "bin/inner.sh": "./sim",
        "sim": "\0",
        "my data": "1",
        "log": "1",
        "notes": "1",
    }
    (tmp_path / "bin").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    inputs = scenario_of(command=["sh", "bin/run.sh", "{x}"]).model_inputs()
    assert set(inputs) == {str(tmp_path / name) for name in list(files)[:4]}


def test_a_worker_tells_what_the_model_reads_from_what_it_or_its_child_writes(tmp_path):
    def model(design, seed):
        (tmp_path / "in").write_text(str(seed))
        subprocess.run(["cp", "in", "out"], cwd=tmp_path, check=True)
        return sum(len((tmp_path / name).read_text()) for name in ("in", "out", f"data{design['x']}"))

    for name in "data1", "data2":
        (tmp_path / name).write_text("1")
        os.utime(tmp_path / name, (1, 1))
    scenario = scenario_of(model).with_model_now()
    assert None not in costs(call(scenario, [1, 1, 1, 2], workers=2))
    assert set(scenario.model_inputs()) == {str(tmp_path / "data1"), str(tmp_path / "data2")}


def test_a_script_that_is_edited_between_calls_flags_the_result(tmp_path):
    (script := tmp_path / "sim").write_text('#!/bin/sh\n[ $1 = 1 ] || echo "#" >> "$0"; echo 1\n')
    script.chmod(0o700)
    scenario = scenario_of(command=[script, "{x}"])
    assert ordinalq.simulate(scenario, "x=1", customers=5).flags == []
    result = ordinalq.simulate(scenario, "x=2", customers=5)
    assert result.flags == ["model-changed"]
    assert str(script) in result.headline


def test_a_copied_project_calls_its_own_model(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    old.mkdir()
    (old / "price").write_text("3")
    (old / "m.py").write_text(
        "from pathlib import Path\ndef run(d, s): return float(Path(__file__).with_name('price').read_text())"
    )
    keys = scenario_of(f"{old}/m.py:run").to_dict()
    keys["model"]["store"] = str(old / "mlruns")
    shutil.copytree(old, new)
    (old / "price").write_text("4")
    with read_from(store=new / "mlruns"):
        stored = ordinalq.load(keys)
    now, change = with_model_now(stored)
    assert (now.model_in_words(), change, costs(call(now, [1]))) == (f"{new}/m.py:run", None, [3])
    (new / "price").write_text("5")
    assert str(new / "price") in with_model_now(stored)[1]


def test_a_models_working_folder_is_its_own(tmp_path):
    def model(design, seed):
        if design["x"]:
            os.chdir(tmp_path)
        return os.path.samefile(".", tmp_path)

    scenario, folder = scenario_of(model), os.getcwd()
    with Calls() as calls:
        assert [costs(call(scenario, [x], calls=calls)) for x in (0, 1, 0)] == [[0], [1], [1]]
        assert os.getcwd() == folder


def test_overrides_keep_a_function_and_can_replace_it():
    scenario = scenario_of(Scaled(1), current={"x": 1}, targets={"cost": {"max": 9}})
    changed = overridden(scenario, {"variables.x.high": 80, "targets.cost.min": 0.9, "current.x": 3})
    assert (changed.variables["x"].high, changed.targets["cost"].min, changed.current) == (80, 0.9, {"x": 3})
    assert costs(call(changed, [5])) == [6]
    assert costs(call(overridden(scenario, {"model": Scaled(2)}), [5])) == [11]
    assert costs(call(overridden(scenario, {"command": ["echo", "{x}"]}), [5])) == [5]


def test_nothing_that_a_store_holds_is_executed(tmp_path):
    store, mark = tmp_path / "store", tmp_path / "ran"
    store.mkdir()
    (store / "m.py").write_text(f"open({str(mark)!r}, 'w')\ndef run(design, seed): return 1")
    command = ["sh", "-c", f"touch {mark}; echo 1", "{x}"]
    (store / "s.json").write_text(json.dumps({"kind": "custom", "command": command, "variables": X}))
    (tmp_path / "link.py").symlink_to(store / "m.py")
    described = {"form": "command", "digest": "0", "folder": str(tmp_path)}
    for keys in (
        {"command": command},
        {"model": f"{store}/m.py:run"},
        {"command": command, "model": described},
        {"command": command, "model": described | {"scenario_file": str(store / "s.json")}},
        {"model": {"form": "file", "digest": "0", "file": str(store / "m.py"), "function": "run"}},
        {"model": {"form": "function", "digest": "0", "file": str(tmp_path / "link.py"), "function": "run"}},
        {"model": {"form": "function", "digest": "0", "module": "builtins", "function": "print"}},
    ):
        with pytest.raises(InputError, match=r"^model: |model is missing"), read_from(store=store):  # noqa: PT012
            stored = scenario_of(**keys)
            with read_from():
                call(overridden(stored, {"timeout": 5}), [1])
    assert not mark.exists()


def test_a_stored_command_is_the_one_that_the_users_file_states_now(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text('kind = "custom"\ncommand = ["echo", "{x}"]\nvariables = { x = [1, 2] }')
    stored = ordinalq.load(ordinalq.load(path).to_dict())
    path.write_text(path.read_text().replace("{x}", "{x}0"))
    with pytest.warns(UserWarning, match="The command has changed"):
        assert costs(call(stored, [2])) == [20]
    path.unlink()
    assert costs(call(stored, [2])) == [2]  # this process was given it
    models.given.clear()
    models.described.clear()
    with pytest.raises(InputError, match=r"s.toml is gone.*--set 'command="):
        call(stored, [2])
