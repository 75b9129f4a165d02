"""Makes stores/LABEL.tar.xz with the installed ordinalq, for all later releases to open.

    python tests/release/make_store.py LABEL

Run it once for each release, and never again: a store that is made anew proves nothing about the old one.
"""

import argparse
import getpass
import io
import json
import os
import random
import re
import runpy
import socket
import sqlite3
import tarfile
import tempfile
from contextlib import chdir, closing
from pathlib import Path

import pyarrow.parquet as pq

import ordinalq
import ordinalq.flows  # switches telemetry off, ahead of MLflow's import

STORES = Path(__file__).with_name("stores")
FOLDER, USER = "/placeholder", "nobody"
# Prefect's database, locks, and the pictures that each report holds again, which would double the size.
LEFT_OUT = re.compile(r"^scratch/|^mlruns/prefect/|\.lock$|/plots/|/__pycache__/")
ABSOLUTE_PATH = re.compile(r"(?:file://|(?<![\w/.<]))(/[\w.-]{2,}/[\w.-]+|[A-Z]:\\+\w{2,})", re.ASCII)

SIZES = "--budget 2e5 --customers 1e5"
QUEUES = [
    {"name": "a", "service": {"rate": 2}, "switchover": {"rate": 4}, "buffer": 4, "wait_cost": 10},
    {"name": "b", "service": {"rate": 1}, "switchover": {"rate": 2}, "buffer": 3, "max_wait": 20},
]
SCENARIOS = {
    "polling": {
        "kind": "polling",
        "queues": [QUEUES[0] | {"arrival": {"rate": 0.6}}, QUEUES[1] | {"arrival": {"rate": 0.3}}],
    },
    "live": {"kind": "polling", "log": {"file": "log.csv", "time": "at", "queue": "queue"}, "queues": QUEUES},
    "routing": {
        "kind": "routing",
        "arrival": {"rate": 3},
        "max_period": 6,
        "servers": [{"service": {"rate": 1}}, {"service": {"rate": 4}}],
    },
    "network": {
        "kind": "network",
        "target_throughput": 4.2,
        "stations": [
            {"name": "a", "arrival": {"rate": 5}, "service": {"rate": 6}, "capacity": 4, "next": {"b": 1}},
            {"name": "b", "service": {"rate": 7}, "capacity": 2},
        ],
    },
    "path": {
        "kind": "path",
        "source": "s",
        "target": "t",
        "deadline": 10,
        "trials": 60,
        "edges": [
            {"from": "s", "to": "a", "time": {"dist": "gamma", "mean": 4.5, "sd": 2}},
            {"from": "a", "to": "t", "time": {"dist": "gamma", "mean": 4.5, "sd": 2}},
            {"from": "s", "to": "t", "time": {"dist": "gamma", "mean": 9.2, "sd": 0.4}},
        ],
    },
    "rate": {
        "kind": "service-rate",
        "arrival": {"rate": 1},
        "customers": 2000,
        "servers": [{"min_rate": 1.2, "max_rate": 5, "cost": {"coefficients": [0, 1]}}],
    },
}
# The schedule comes after the training, so that its run holds a registered surrogate.
COMMANDS = {
    "polling": f"optimize polling.json {SIZES} --export polling-design.json",
    "routing": f"optimize routing.json {SIZES} --export routing-design.csv",
    "network": f"optimize network.json {SIZES} --export network-design.json",
    "replay": "simulate live.json --design 2,2 --replay",
    "backtest": f"schedule live.json --every 200s --backtest {SIZES}",
    "study": f"study polling.json --cases 1 --method default {SIZES}",
    "train": "train live.json --designs 8 --rate-vectors 10 --customers 2000",
    "learn": "learn path.json --save path-learner.json",
    "schedule": f"schedule live.json --every 100s --publish limits.json --once {SIZES}",
}


def write_inputs():
    """The scenarios and their log, in the working folder."""
    for name, scenario in SCENARIOS.items():
        Path(f"{name}.json").write_text(json.dumps(scenario))
    # Plain numbers, so that the log's age is that of its file.
    draw, at, rows = random.Random(1), 0, ["at,queue\n"]
    for _ in range(600):
        at += draw.expovariate(0.9)
        rows.append(f"{at:.3f},{draw.choice('aab')}\n")
    Path("log.csv").write_text("".join(rows))


def use_the_release():
    """Fills the working folder, and returns what the release itself read back from it."""
    import mlflow

    write_inputs()
    with runpy.run_path(str(Path(__file__).with_name("console.py")))["opened"]() as run:
        printed = {name: json.loads(run(*line.split(), "--json").stdout) for name, line in COMMANDS.items()}
        listed = json.loads(run("runs", "--children", "--json").stdout)["runs"]
    for row in listed:
        past = ordinalq.load_run(row["run_id"])
        row["stages"], row["tables"] = list(past.stages), list(past.tables)

    ordinalq.learn("rate.json", save="rate-learner.json")
    learners = {}
    for file in "path-learner.json", "rate-learner.json":
        learner = ordinalq.Learner.load(file)
        learners[file] = {"answer": learner.answer(), "asked": learner.ask()}
        learner.save(file)  # with a trial under way

    mlflow.set_tracking_uri(f"sqlite:///{Path('mlruns/mlflow.db').absolute()}")
    model = {key: printed["train"][key] for key in ("model", "version")}
    model["input"] = {"designs": [[1, 1], [4, 1], [2, 3]], "rates": [0.55, 0.33]}
    loaded = mlflow.pyfunc.load_model(f"models:/{model['model']}/{model['version']}")
    model["output"] = list(map(float, loaded.predict(model["input"])))
    ids = {name: content["run_id"] for name, content in printed.items()}
    return {"ids": ids, "runs": listed, "learners": learners, "surrogate": model}


def neutral_database(path, folder):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        columns = (
            "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
        )
        for table, column in database.execute(columns).fetchall():
            change = f'UPDATE "{table}" SET "{column}" ='
            database.execute(
                f'{change} replace("{column}", ?1, ?2) WHERE instr("{column}", ?1)', [folder, FOLDER]
            )
            if column == "user_id":
                database.execute(f"{change} ? WHERE user_id != ''", [USER])
        database.execute("UPDATE tags SET value = ? WHERE key = 'mlflow.user'", [USER])
        database.execute("VACUUM")  # the old text would stay in free pages


def packed(folder):
    neutral_database(folder / "mlruns" / "mlflow.db", str(folder))
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:xz", preset=9) as archive:
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder).as_posix()
            if path.is_file() and not LEFT_OUT.search(name):
                data = path.read_bytes()
                if path.suffix not in (".db", ".parquet"):
                    data = data.replace(bytes(folder), FOLDER.encode())
                header = tarfile.TarInfo(name)  # no owner, and no time
                header.size = len(data)
                archive.addfile(header, io.BytesIO(data))
    return content.getvalue()


def text_of(name, data):
    if name.endswith(".parquet"):  # compressed, so its bytes would hide a path
        table = pq.read_table(io.BytesIO(data))
        return f"{table.schema.metadata} {table.to_pydict()}"
    if name.endswith(".db"):  # both its rows and what lies between them
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(data)
            return "\n".join([*database.iterdump(), *re.findall(r"[ -~]{8,}", data.decode("latin-1"))])
    return re.sub(r";base64,[\w+/=]+", "", data.decode())


def traces(content, names=()):
    """What an archive tells of the machine that made it: any path or user, and any of `names`."""
    found = set()
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        for member in archive:
            text = f"{member.name}\n{text_of(member.name, archive.extractfile(member).read())}"
            words = [path for path in ABSOLUTE_PATH.findall(text) if not path.startswith(FOLDER)]
            words += [user for user in re.findall(r"'mlflow\.user','(.*?)'", text) if user != USER]
            # After a colon, "root" is a selector of the report's style sheet.
            words += [name for name in names if re.search(rf"(?<![\w:]){re.escape(name)}\b", text)]
            words += filter(None, [member.uname, member.gname, member.uid, member.gid, *member.pax_headers])
            found |= {f"{member.name}: {word}" for word in words}
    return sorted(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("label", help="The release's version or commit.")
    target = STORES.absolute() / f"{parser.parse_args().label}.tar.xz"
    if target.exists():
        parser.error(f"{target} exists already.")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        folder = Path.cwd()
        for name in "MLFLOW_TRACKING_URI", "PREFECT_API_URL", "PREFECT_PROFILE":
            os.environ.pop(name, None)
        # MLflow writes the names of its temporary files into a model.
        (folder / "scratch").mkdir()
        os.environ["TMPDIR"] = os.environ["PREFECT_HOME"] = str(folder / "scratch")
        os.environ["ORDINALQ_HOME"] = str(folder / "mlruns")
        Path("record.json").write_text(json.dumps(use_the_release(), indent=1))
        content = packed(folder)
    if left := traces(content, [folder.name, getpass.getuser(), socket.gethostname()]):
        raise SystemExit("\n".join(["Nothing was written, because this machine shows in the store:", *left]))
    target.write_bytes(content)


if __name__ == "__main__":
    main()
