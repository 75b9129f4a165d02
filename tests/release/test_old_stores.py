"""What a release stored opens whole. Only public names are used, and `make_store.py` adds a release."""

import io
import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from release import make_store
from systems import strict_json

import ordinalq
from ordinalq import flows

ARCHIVES = sorted(make_store.STORES.glob("*.tar.xz"))
SMALL = {"budget": 100_000, "customers": 20_000}


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name.removesuffix(".tar.xz"))
def archive(request):
    return request.param


@pytest.fixture
def old(archive, store, tmp_path, monkeypatch):
    """The release's folder becomes the working one. Gives what the release read back from it."""
    with tarfile.open(archive) as files:
        files.extractall(tmp_path / "old", filter="data")
    monkeypatch.chdir(tmp_path / "old")
    monkeypatch.setenv("ORDINALQ_HOME", str(tmp_path / "old" / "mlruns"))
    return read("record.json")


def read(path):
    return strict_json(Path(path).read_text())


def artifacts(run_id):
    return Path("mlruns", "artifacts", run_id, "artifacts").absolute()


def assert_holds(now, then, where=""):
    """Equal, but for the keys that a later release has added."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}.{key} is gone"
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for at, value in enumerate(then):
            assert_holds(now[at], value, f"{where}[{at}]")
    else:
        assert now == then, where


def slack(*estimates):
    """Four standard errors or more of a difference. The random numbers may change between releases."""
    return sum(each.high - each.low for each in estimates)


def assert_same(now, then):
    assert abs(now.mean - then.mean) <= slack(now, then) < 0.2 * then.mean


def test_the_first_release_has_a_store():
    assert make_store.STORES / "23753ba.tar.xz" in ARCHIVES


def test_the_archive_tells_nothing_of_the_machine_that_made_it(archive):
    assert make_store.traces(archive.read_bytes()) == []


def test_a_path_is_found_in_a_free_page_a_table_and_a_header(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db")) as database:
        database.executescript(
            "PRAGMA secure_delete = off; CREATE TABLE t (path);"
            "INSERT INTO t VALUES ('file:///home/ann/mlruns'); DROP TABLE t"
        )
    pd.DataFrame({"path": ["/home/bob/log.csv"]}).to_parquet(tmp_path / "b.parquet", compression="gzip")
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as files:
        for name in "a.db", "b.parquet":
            files.add(tmp_path / name, name, filter=lambda header: header.replace(uname="eve"))
    assert {"a.db: /home/ann", "b.parquet: /home/bob", "a.db: eve"} <= {
        *make_store.traces(content.getvalue())
    }


def test_every_run_is_listed_and_opens_whole(old):
    listed = ordinalq.runs(children=True).set_index("run_id", drop=False)
    assert list(listed.index) == [row["run_id"] for row in old["runs"]]
    assert set(ordinalq.runs()["run_id"]) == set(old["ids"].values())
    for row in old["runs"]:
        past, folder = ordinalq.load_run(row["run_id"]), artifacts(row["run_id"])
        assert (past.name, past.command, past.status) == (row["name"], row["command"], "FINISHED")
        for key in "name", "command", "status", "design", "cost", "gain":
            assert row[key] is None or listed.loc[past.run_id, key] == row[key]

        assert_holds(past.scenario.to_dict(), read(folder / "scenario.json"), "scenario")
        assert_holds(past.options, read(folder / "options.json")["options"], "options")
        result = past.result.to_dict() if row["command"] in ("optimize", "simulate") else past.result
        stored = read(folder / "result.json")
        del stored["report"], stored["format_version"]
        assert_holds(result, stored, "result")
        if row["command"] != "train" and not row["parent"]:
            assert Path(result["report"]).samefile(folder / "report.html")

        stages = zip(row["stages"], sorted(folder.glob("stages/*.parquet")), strict=True)
        frames = [(past.stages[name], file) for name, file in stages]
        frames += [(past.tables[name], folder / f"{name}.parquet") for name in row["tables"]]
        assert {file for _, file in frames} == set(folder.rglob("*.parquet"))
        for frame, file in frames:
            written = pd.read_parquet(file)
            pd.testing.assert_frame_equal(frame[written.columns], written, obj=file.name)


def test_a_polling_run_is_repeated_and_compared(old):
    then = ordinalq.load_run(old["ids"]["polling"]).result
    now = flows.rerun(then.run_id)
    assert ordinalq.load_run(now).tags["rerun_of"] == then.run_id
    assert (now.seed, now.customers, now.search["budget"]) == (
        then.seed,
        then.customers,
        then.search["budget"],
    )
    assert_same(now.baselines["exhaustive"].cost, then.baselines["exhaustive"].cost)
    assert now.cost.mean <= then.cost.mean + slack(now.cost, then.cost)

    first, second = ordinalq.compare(then.run_id, now, customers=100_000).itertuples()
    assert (first.run_id, second.run_id) == (then.run_id, now.run_id)
    assert first.cost == pytest.approx(then.cost.mean, rel=0.05)
    assert second.difference_low <= 0.02 * first.cost


def test_a_polling_run_is_repeated_with_a_change(old):
    then = ordinalq.load_run(old["ids"]["polling"]).result
    now = flows.rerun(then.run_id, {"queues.b.wait_cost": 3, "budget": 100_000})
    # Exhaustive service ignores the prices, so the old waits give its new cost: a mean over two queues.
    a, b = then.baselines["exhaustive"].stations
    assert now.baselines["exhaustive"].cost.mean == pytest.approx(
        (10 * a.wait.mean + 3 * b.wait.mean) / 2, rel=0.04
    )


def test_a_run_that_used_a_surrogate_is_repeated_for_longer(old):
    then = ordinalq.load_run(old["ids"]["schedule"]).result
    now = flows.rerun(then.run_id, {"customers": 2 * then.customers})
    assert now.customers == 2 * then.customers
    assert old["surrogate"]["model"] in now.search["surrogate"]["source"]
    assert_same(now.baselines["exhaustive"].cost, then.baselines["exhaustive"].cost)


def test_a_routing_run_is_repeated(old):
    then = ordinalq.load_run(old["ids"]["routing"]).result
    now = flows.rerun(then.run_id)
    assert now.exact_cost <= then.exact_cost * (1 + 1e-6)
    assert now.baselines["random"].exact_cost == pytest.approx(then.baselines["random"].exact_cost, rel=1e-4)


def test_a_network_run_is_repeated(old):
    then = ordinalq.load_run(old["ids"]["network"]).result
    now = flows.rerun(then.run_id)
    assert now.target.throughput == then.target.throughput
    assert now.throughput.high >= then.target.throughput
    assert now.cost.mean <= 1.1 * then.cost.mean
    assert_same(now.baselines["current"].throughput, then.baselines["current"].throughput)


def test_a_replay_and_a_learning_run_are_repeated_without_their_files(old):
    for file in "live.json", "log.csv", "path.json":
        Path(file).unlink()
    then = ordinalq.load_run(old["ids"]["replay"]).result
    now = flows.rerun(then.run_id)
    assert (now.design, now.customers) == (then.design, then.customers)
    assert_same(now.cost, then.cost)

    then, now = ordinalq.load_run(old["ids"]["learn"]).result, flows.rerun(old["ids"]["learn"])
    assert (now.trials, now.design.route) == (then["trials"], then["design"]["route"])
    assert now.on_time.mean == pytest.approx(then["on_time"]["mean"], abs=0.01)


def test_a_polling_run_is_analyzed(old):
    found = flows.analyze(old["ids"]["polling"], designs=20, curves=1, realizations=100)
    # With none of twenty designs better, the bound is 1 - 0.01 ** (1 / 20).
    assert 0.205 < found["distribution_free"]["bound"] < 0.5
    assert 0 < found["model_based"]["bound"] <= 1
    assert {"surrogate", "finals"} <= {error["step"] for error in found["errors"]}


def test_the_registered_surrogate_is_reused(old):
    model, result = old["surrogate"], flows.optimize("live.json", **SMALL)
    assert f"{model['model']}, version {model['version']}" in result.search["surrogate"]["source"]
    assert result.baselines["exhaustive"].gain.high > 0


def test_the_registered_surrogate_predicts_what_it_did(old, monkeypatch):
    import mlflow

    ordinalq.runs()  # mends the paths of a store that has moved
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{Path('mlruns/mlflow.db').absolute()}")
    model = old["surrogate"]
    loaded = mlflow.pyfunc.load_model(f"models:/{model['model']}/{model['version']}")
    assert list(loaded.predict(model["input"])) == pytest.approx(model["output"], rel=1e-4)


def test_learners_go_on(old):
    stored = ordinalq.Learner.load(artifacts(old["ids"]["learn"]) / "learner.json")
    assert stored.answer().design == old["learners"]["path-learner.json"]["answer"]["design"]
    for file, then in old["learners"].items():
        learner = ordinalq.Learner.load(file)
        answer, trial = learner.answer(), learner.ask()
        assert_holds(trial, then["asked"])
        assert answer.trials == then["answer"]["trials"]
        if "route" in trial:
            assert_holds(answer.design, then["answer"]["design"])
            assert answer.observed.trials == then["answer"]["observed"]["trials"]
        else:
            assert answer.design.rates == pytest.approx(then["answer"]["design"]["rates"], rel=0.05)
        learner.tell([4.0] * len(trial.legs) if "route" in trial else 1.0)
        learner.save(file)
        assert ordinalq.Learner.load(file).answer().trials == answer.trials + 1


def test_exported_designs_are_judged_as_they_were(old):
    then = {kind: ordinalq.load_run(old["ids"][kind]).result for kind in ("polling", "routing", "network")}
    polling = ordinalq.simulate("polling.json", read("polling-design.json")["limits"], customers=100_000)
    assert polling.design == then["polling"].design
    assert_same(polling.cost, then["polling"].cost)

    routing = ordinalq.simulate("routing.json", "routing-design.csv", customers=20_000)
    assert routing.design.sequence == then["routing"].design.sequence
    assert routing.exact_cost == pytest.approx(then["routing"].exact_cost, rel=1e-6)

    network = ordinalq.simulate("network.json", "network-design.json", customers=100_000)
    assert network.design == then["network"].design
    assert network.cost.mean == pytest.approx(then["network"].cost.mean)
    assert_same(network.throughput, then["network"].throughput)


def test_publishing_goes_on_from_the_old_limits(old, run):
    then, last = read("limits.json"), pd.read_csv("log.csv")["at"].max()
    with open("log.csv", "a") as log:
        log.write(f"{last + 1},a\n")
    # No change can clear this margin, whereas a first publication always is one.
    line = "schedule live.json --every 100s --publish limits.json --once --margin 0.9"
    printed = run(*line.split(), "--budget", 100_000, "--customers", 20_000, "--json").stdout
    now = read("limits.json")
    assert now == json.loads(printed)
    assert now["changed"] is False
    assert_holds(now, {key: then[key] for key in ("queues", "design", "label", "changed_at")})
    assert now["run_id"] != then["run_id"]
    assert ordinalq.load_run(now["run_id"]).scenario.to_dict()["current"] == then["design"]["limits"]
