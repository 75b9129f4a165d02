"""Tracked runs of a user's own simulator: its calls are kept, reused, and sent to a real Dask cluster."""

import json
import os
import random
import sys
from dataclasses import dataclass, field

import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import small

import ordinalq
from ordinalq import InputError, flows
from ordinalq.engine.core.call_table import CallTable, Outcome, design_text
from ordinalq.engine.core.stage import Context
from ordinalq.flows.simulating import simulate_tracked
from ordinalq.tasks.storage.call_journal import CallJournal, prune_journals
from ordinalq.tasks.storage.calls_table import calls_from_parquet, calls_to_parquet
from ordinalq.tasks.storage.comparing import compare_runs
from ordinalq.tasks.storage.store import Store

VARIABLES = {"x": range(20), "step": ["a", 1, 2.5]}


@dataclass
class Shop:
    best: int = 7
    seen: list = field(default_factory=list)

    def __call__(self, design, seed):
        self.seen.append((design["x"], design["step"], seed))
        if design["x"] > 15:
            raise ValueError("no room")
        return {"cost": (design["x"] - self.best) ** 2 + random.Random(seed).random(), "x": 1}


def findings(result):
    return {key: each for key, each in result.to_dict().items() if key not in ("run_id", "seconds", "report")}


def test_calls_are_stored_and_a_rerun_makes_them_afresh(store):
    shop = Shop()
    keys = {"kind": "custom", "model": shop, "variables": VARIABLES, "minimize": "cost"}
    result = flows.optimize(keys, budget=60)
    table, count = ordinalq.load_run(result).tables["calls"], len(shop.seen)
    assert list(table) == ["step", "seed", "x", "variable.step", "cost", "output.x", "error", "seconds"]
    rows = zip(table["x"], map(json.loads, table["variable.step"]), table["seed"], strict=True)
    assert sorted(rows, key=str) == sorted(shop.seen, key=str)
    assert table["error"].str.contains("no room").tolist() == (table["x"] > 15).tolist()
    assert not list((store.home / "checkpoints").iterdir())

    with pytest.warns(UserWarning, match="The model has changed"):
        other = flows.rerun(result, {"model": Shop(best=3)})
    assert "reused_calls" not in ordinalq.load_run(other).tags
    warned = compare_runs([result, other], 5, 0, 1)["warnings"]
    assert any(text.startswith(f"Run {other.run_id[:8]} was made with another model") for text in warned)
    flows.rerun(result, {"name": "again"})
    assert shop.seen[-count:] == shop.seen[:count]
    assert len(shop.seen) >= 2 * count
    count = len(shop.seen)

    shared = flows.rerun(result, workers=2, cluster="local")
    assert len(shop.seen) == count  # every call was made again, elsewhere
    assert not {"reused_calls", "model_changed"} & set(ordinalq.load_run(shared).tags)
    assert findings(shared) == findings(result)


def test_a_run_whose_first_calls_failed_keeps_them_and_calls_again(store, monkeypatch):
    def model(design, seed):
        import os

        return float(os.environ["SHOP_LICENCE"])

    scenario = ordinalq.custom(model, VARIABLES)
    with pytest.raises(InputError, match="KeyError: 'SHOP_LICENCE'"):
        flows.optimize(scenario, budget=50)
    failed = ordinalq.load_run(ordinalq.runs()["run_id"][0])
    assert (failed.status, failed.tables["calls"]["error"].count()) == ("FAILED", 10)
    monkeypatch.setenv("SHOP_LICENCE", "4")
    assert flows.optimize(scenario, budget=50).cost.mean == 4


MODEL = """
import os, pathlib, sys
HERE = pathlib.Path(__file__).parent
sys.path.insert(0, str(HERE / ".." / "common"))
import shop_rent

def run(design, seed):
    with open(HERE / "log", "a") as log:
        log.write("x")
    count = len((HERE / "log").read_text())
    if count == int(os.environ["STOP_AT"]):
        raise KeyboardInterrupt
    if count > int(os.environ.get("DOWN_AFTER", count)):
        raise OSError("no licence")
    return shop_rent.RENT + float((HERE / "data" / "price").read_text())
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    files = {"models/m.py": MODEL, "models/data/price": "1", "common/shop_rent.py": "RENT = 10"}
    for name, text in files.items():
        (tmp_path / "a" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "a" / name).write_text(text)
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setenv("STOP_AT", "6")
    return tmp_path / "a"


def simulated(project):
    scenario = ordinalq.custom(f"{project}/models/m.py:run", {"x": range(3)})
    return simulate_tracked(Context(scenario, 0, 1), "x=1", 10, False)


@pytest.mark.parametrize(
    ("edit", "cost", "calls"),
    [({}, 11, 11), ({"models/data/price": "2"}, 12, 16), ({"common/shop_rent.py": "RENT = 200"}, 201, 16)],
)
def test_a_resume_sees_what_the_model_has_read_and_imported(store, project, edit, cost, calls, caplog):
    with pytest.raises(KeyboardInterrupt):
        simulated(project)
    assert "calls are kept" in caplog.text
    for name, text in edit.items():
        (project / name).write_text(text)
    result = simulated(project)
    assert (result.cost.mean, result.flags) == (cost, [])
    assert len((project / "models/log").read_text()) == calls
    assert ("To start afresh" in caplog.text) == (not edit)
    stored = ordinalq.load_run(result).scenario
    inputs = stored.model_inputs()
    assert stored.to_dict()["model"]["store"] == str(store.home)
    assert sorted(map(os.path.basename, inputs)) == ["price", "shop_rent.py"]


def test_a_resume_calls_again_what_failed_in_an_outage(store, project, monkeypatch):
    monkeypatch.setenv("DOWN_AFTER", "2")
    with pytest.raises(KeyboardInterrupt):
        simulated(project)
    monkeypatch.delenv("DOWN_AFTER")
    result = simulated(project)
    assert (result.flags, ordinalq.load_run(result).tags["reused_calls"]) == ([], "2")


def test_calls_of_a_model_that_was_edited_meanwhile_are_not_kept(store, tmp_path):
    def model(design, seed):
        if len(seen) == 5:
            price.write_text("2")
            raise KeyboardInterrupt
        seen.append(seed)
        return float(price.read_text())

    seen, price, before = [], tmp_path / "price", set(store.home.glob("checkpoints/*.calls"))
    price.write_text("1")
    with pytest.raises(KeyboardInterrupt):
        simulate_tracked(Context(ordinalq.custom(model, {"x": range(3)}), 0, 1), "x=1", 10, False)
    assert set(store.home.glob("checkpoints/*.calls")) == before


def test_other_kinds_refuse_a_cluster(store):
    with pytest.raises(InputError, match="only a simulator of your own"):
        flows.optimize(small(), cluster="local")


def test_prune_removes_only_the_old_journals_that_no_run_holds(store, command):
    journals = {key: CallJournal(store, key, dict, bool) for key in ("old", "new", "held")}
    folder = store.home / "checkpoints"
    for key, journal in journals.items():
        journal.keep(0, "{}", 5, Outcome({"cost": 1}, None, 1))
        if key != "held":
            journal.close(keep=True, with_failures=True)
        if key != "new":
            os.utime(folder / f"{key}-0.calls", (0, 0))
    assert prune_journals(store, 1, dry_run=True) == 1
    assert "unfinished runs removed: 1" in command("prune", "--older-than", "1d").stdout
    journals["held"].close(keep=True, with_failures=True)
    assert sorted(path.name for path in folder.iterdir()) == ["held-0.calls", "new-0.calls"]


def test_a_journal_gives_back_every_whole_line_and_only_to_one_run(tmp_path):
    def opened(inputs=None):
        inputs = inputs or {"data": "1"}
        return CallJournal(Store(tmp_path), "key", inputs.copy, inputs.__eq__)

    first, twin = opened(), opened()
    outcomes = [Outcome({"cost": 0.1}, None, 1.0), Outcome({}, "a\tb\n", 2.0), Outcome({"cost": 3}, None, 1)]
    for number, outcome in enumerate(outcomes):
        first.keep(number, design_text({"x": "\t"}), 5, outcome)
        twin.keep(number, design_text({"x": 0}), 5, outcome)
    twin.close(keep=False, with_failures=True)
    first.close(keep=True, with_failures=True)
    (path,) = (tmp_path / "checkpoints").iterdir()
    whole = path.read_bytes()
    for length in range(0, len(whole) + 1, 7):
        path.write_bytes(whole[:length])
        torn = opened()
        torn.keep(9, "{}", 5, outcomes[0])
        torn.close(keep=True, with_failures=True)
        mended, lines = opened(), max(whole[:length].count(b"\n") - 2, 0)
        lines -= lines == 2  # a failure at the end is called again
        assert list(map(mended.found.outcome, range(len(mended.found)))) == [*outcomes[:lines], outcomes[0]]
        mended.close(keep=True, with_failures=True)
    path.write_bytes(whole)
    opened().close(keep=True, with_failures=False)
    for inputs, errors in (None, [None, None]), ({"data": "2"}, []):
        journal = opened(inputs)
        assert journal.found.errors == errors
        journal.close(keep=True, with_failures=True)


NAMES = st.sampled_from(["seed", "error", "x", "variable.seed", "output.x", "output.seed"])
VALUES = st.one_of(st.booleans(), st.integers(), st.floats(allow_nan=False), st.text(max_size=3))
OUTPUTS = st.dictionaries(NAMES, st.floats(allow_nan=False, allow_infinity=False))


@given(st.lists(NAMES, min_size=1, unique=True), st.data())
def test_the_table_of_calls_loses_nothing(names, data):
    rows = data.draw(st.lists(st.tuples(st.tuples(*[VALUES] * len(names)), OUTPUTS), min_size=1, max_size=4))
    table = CallTable()
    for number, (values, outputs) in enumerate(rows):
        design = design_text(dict(zip(names, values, strict=True)))
        table.add(number, "finals", design, number, Outcome(outputs, None if outputs else "failed", 0.5))
    back = calls_from_parquet(calls_to_parquet(table))
    assert (back.designs, back.design_at, back.seeds) == (table.designs, table.design_at, table.seeds)
    assert all(back.outcome(row) == table.outcome(row) for row in range(len(rows)))
