"""A program written against docs/interface.md. Add to it with each release, and take nothing out."""

import inspect
import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from release import make_store
from systems import EXAMPLES, PACKING_LINE, polling, strict_json, without_clock

import ordinalq
from ordinalq import flows

SMALL, SMALL_FLAGS = {"budget": 100_000, "customers": 20_000}, "--budget 1e5 --customers 2e4"
TRAINING = {"designs": 8, "rate_vectors": 10, "customers": 1000}
OVERLOADED = polling([0.7, 0.7])

# The shapes of the JSON. A dict has at least these keys, a list has one such item or more, a tuple gives
# a choice, a type is that of the value, and anything else is the value itself.
NUMBER = (int, float)
ESTIMATE = {"mean": NUMBER, "low": NUMBER, "high": NUMBER}
STORED = {"run_id": str, "report": (str, None), "seconds": {"compute": NUMBER, "total": NUMBER}}
LIMITS = {"limits": [(int, None)], "discipline": ("k-limited", "gated", "time-limited")}
STATUS = ("met", "unclear", "missed")
TARGETS = [{"station": str, "measure": str, "bound": NUMBER, "value": ESTIMATE, "status": STATUS}]
QUEUES = [{"name": str, "wait": ESTIMATE, "wait_p95": ESTIMATE, "loss": ESTIMATE}]
PAIRED = {"cost": ESTIMATE, "gain": ESTIMATE}
FORECAST = {"rates": [NUMBER], "method": str, "errors": dict}
RESULT = STORED | {
    "cost": ESTIMATE,
    "baselines": dict,
    "targets": list,
    "advice": (str, None),
    "notes": list,
    "flags": list,
    "warnings": list,
    "search": (dict, None),
    "customers": int,
    "replications": int,
    "warm_up": int,
    "scenario": str,
    "time_unit": str,
    "seed": int,
    "format_version": int,
    "run_id": (str, None),
}
SEARCHED = {
    "advice": str,
    "search": {
        "method": str,
        "budget": int,
        "customers": int,
        "surrogate": ({"source": str}, None),
        "guarantee": (dict, None),
    },
}
POLLING = RESULT | {"design": LIMITS, "stations": QUEUES, "targets": TARGETS}
POLLING_SEARCH = SEARCHED | {
    "baselines": {"exhaustive": PAIRED | {"stations": [{"name": str, "wait": ESTIMATE}], "targets": TARGETS}}
}
WHEEL = {"rule": "wheel", "order": [str], "limits": [(int, None)]}
PRIORITY = {
    "rule": "priority",
    "order": [str],
    "call_at": [(int, None)],
    "start_at": [int],
    "home": (str, None),
}
BEST = PAIRED | {"targets_missed": int, "reason": None}
RULES_SEARCH = SEARCHED | {
    "changeover_share": ESTIMATE,
    "rules": {
        "limits": BEST | {"design": LIMITS | {"rule": "limits"}},
        "wheel": BEST | {"design": WHEEL},
        "priority": BEST | {"design": PRIORITY},
    },
    "baselines": {"first-come": dict, "longest-first": PAIRED, "priority": dict},
}
ROUTING = RESULT | {
    "design": {"shares": [NUMBER], "sequence": ([int], None), "rule": str},
    "stations": [{"name": str, "wait": ESTIMATE, "sojourn": ESTIMATE, "occupancy": ESTIMATE}],
    "wait": ESTIMATE,
    "sojourn": ESTIMATE,
    "mean_occupancy": NUMBER,
    "occupancy_sd": NUMBER,
    "exact_cost": (NUMBER, None),
}
ROUTING_SEARCH = SEARCHED | {
    "weighted_round_robin": dict,
    "baselines": {
        "round-robin": {"cost": None, "gain": None, "reason": str},
        "shortest-wait": PAIRED | {"yardstick": True},
    },
}
ROUTING_DEFAULT = {"periods": [dict], "front": [dict]}
ROUTING_PAPER = {"ga_fitness": NUMBER, "top_test": dict, "other_assignment": dict}
CAPACITIES = {"capacities": [int], "rates": [NUMBER]}
NETWORK = RESULT | {
    "design": CAPACITIES,
    "stations": [{"name": str} | dict.fromkeys(["utilization", "blocked", "wait", "loss"], ESTIMATE)],
    "throughput": ESTIMATE,
    "approximation": NUMBER,
    "converged": bool,
    "bottleneck": str,
}
NETWORK_SEARCH = SEARCHED | {
    "target": {"throughput": NUMBER, "status": STATUS},
    "hypervolume": NUMBER,
    "front": [CAPACITIES | {"throughput": ESTIMATE, "approximation": NUMBER, "cost": NUMBER}],
}
OUTPUTS = {"cost": ESTIMATE, "outputs": {"profit": ESTIMATE}, "failures": None}
CUSTOM = (
    RESULT
    | OUTPUTS
    | {
        "design": {"values": dict},
        "stations": list,
        "objective": "profit",
        "maximized": True,
        "targets": [TARGETS[0] | {"output": "sold", "min": NUMBER, "max": None}],
    }
)
CUSTOM_SEARCH = {
    "search": SEARCHED["search"] | {"calls": int, "failed": int},
    "baselines": {"current": OUTPUTS | {"difference": ESTIMATE, "gain": (ESTIMATE, None)}},
    "range_ends": {"stock": ("low", "high")},
    "flags": ["at-range-end"],
    "effects": list,
    "checks": list,
}
CUSTOM_FAILING = {
    "failures": {"count": int, "calls": int, "seed": int, "error": str},
    "flags": ["model-failed"],
}
FIT = {
    "queues": [
        {"name": str, "count": int, "service": (dict, None)}
        | dict.fromkeys(["rate", "scv", "drift", "correlation"], NUMBER)
    ],
    "forecast": (FORECAST, None),
    "notes": list,
    "warnings": list,
}
FLAGGED = {"flags": list, "warnings": list}
FIT_OF_WORK = FLAGGED | {
    "load": (NUMBER, None),
    "changeovers": [{"from": str, "to": str, "mean": NUMBER, "cases": int}],
    "patterns": [{"period": ("day", "week"), "kind": str, "text": str}],
    "rows": int,
    "left_out": dict,
    "proposal": ({"command": str, "notes": list}, None),
}
REPLAY = {
    "cost": ESTIMATE,
    "stations": QUEUES,
    "targets": list,
    "baselines": {"exhaustive": PAIRED},
    "arrivals": int,
    "leads": bool,
}
HELD_OUT = {"held_out": {"start": NUMBER, "span": NUMBER, "blocks": int, "searched": int}}
PUBLISHED = (
    FLAGGED
    | {
        "queues": [str],
        "design": {"limits": [(int, None)]},
        "changed": bool,
        "cost": ESTIMATE,
        "forecast": FORECAST | {"queues": [str]},
        "format_version": int,
    }
    | dict.fromkeys(["reason", "checked_at", "changed_at", "run_id", "label", "time_unit"], str)
)
BACKTEST = (
    STORED
    | FLAGGED
    | {
        "cost": ESTIMATE,
        "stations": QUEUES,
        "targets_missed": int,
        "baselines": {"fixed": PAIRED, "current": PAIRED, "exhaustive": PAIRED},
        "periods": int,
        "changes": int,
        "searches": int,
        "forecast": FORECAST,
    }
)
LEARNED = {
    "cost": ESTIMATE,
    "observed": dict,
    "trials": int,
    "running_cost": NUMBER,
    "regret": NUMBER,
    "curves": dict,
    "advice": str,
    "notes": list,
}
ROUTE = LEARNED | {
    "design": {"route": [str]},
    "on_time": ESTIMATE,
    "baselines": {"best": PAIRED, "quickest": PAIRED},
}
RATES = LEARNED | {"design": {"rates": [NUMBER]}, "baselines": {"best": PAIRED}}
PRUNED = {"removed": [str]}
TRAINED = STORED | {
    "model": str,
    "version": int,
    "method": str,
    "rows": int,
    "low": [NUMBER],
    "high": [NUMBER],
    "accuracy": dict,
}
LISTED = {
    "runs": [
        dict.fromkeys(["run_id", "started", "command", "name", "status"], str)
        | {"design": (str, None), "cost": (NUMBER, None), "gain": (NUMBER, None)}
    ]
}
COMPARED = FLAGGED | {
    "measure": str,
    "runs": [PAIRED | {"design": dict, "difference": ESTIMATE, "targets_missed": (int, None)}],
}
COMPARED_NETWORKS = {"measure": "throughput", "runs": [{"throughput": ESTIMATE}]}
STUDIED = (
    STORED
    | FLAGGED
    | {
        "cases": int,
        "summary": [
            {
                "group": str,
                "contender": str,
                "cost": NUMBER,
                "excess": {"mean": NUMBER, "low": (NUMBER, None), "high": (NUMBER, None)},
                "cases": int,
                "unstable": int,
                "missing_targets": int,
                "seconds": (NUMBER, None),
            }
        ],
        "published": list,
    }
)
STUDIED_NETWORKS = {"summary": [{"throughput": NUMBER}]}
ANALYZED = STORED | {
    "distribution_free": {"bound": NUMBER},
    "model_based": {"bound": NUMBER},
    "errors": [dict],
    "curves": [dict],
}
# By the first cell of their row in the manual.
ROWS = {
    "Routing": [ROUTING, ROUTING_SEARCH, ROUTING_DEFAULT, ROUTING_PAPER],
    "Network": [NETWORK, NETWORK_SEARCH],
    "Custom": [CUSTOM, CUSTOM_SEARCH, CUSTOM_FAILING],
    "fit": [FIT, FIT_OF_WORK],
    "schedule --once": [PUBLISHED],
    "schedule --backtest": [BACKTEST],
    "learn": [ROUTE, RATES],
    "prune": [PRUNED],
    "train": [TRAINED],
    "runs": [LISTED],
    "compare": [COMPARED, COMPARED_NETWORKS],
    "study": [STUDIED, STUDIED_NETWORKS],
    "analyze": [ANALYZED],
}


def misfits(value, shape, where):
    if isinstance(shape, dict) and isinstance(value, dict):
        for key, inner in shape.items():
            yield from misfits(value[key], inner, f"{where}.{key}") if key in value else [f"no {where}.{key}"]
    elif isinstance(shape, list) and isinstance(value, list) and value:
        for item in value:
            yield from misfits(item, shape[0], f"{where}[]")
    elif isinstance(shape, tuple):
        if all(list(misfits(value, choice, where)) for choice in shape):
            yield f"{where} is {value!r}"
    elif not (isinstance(value, shape) if isinstance(shape, type) else value == shape):
        yield f"{where} is {value!r}"


def checked(content, *shapes):
    assert [misfit for shape in shapes for misfit in misfits(content, shape, "json")] == []
    return content


def assert_mirrors(holder, content, shape):
    """The keys of `shape` are attributes, which hold what the JSON does."""
    if isinstance(shape, dict):
        for key in shape.keys() - {"format_version", "baselines", "search"}:
            assert_mirrors(getattr(holder, key), content[key], shape[key])
        for key in shape.keys() & {"search"}:
            assert holder.search == content[key]
        for name, line in shape["baselines"].items() if isinstance(shape.get("baselines"), dict) else ():
            assert_mirrors(holder.baselines[name], content["baselines"][name], line)
    elif isinstance(content, list):
        for ours, theirs in zip(holder, content, strict=True):
            assert_mirrors(ours, theirs, shape[0] if isinstance(shape, list) else None)
    elif isinstance(content, dict):
        assert holder is not None
    else:
        assert holder == content


def checked_result(result, *shapes):
    assert isinstance(result, ordinalq.Result)
    assert isinstance(result.cost, ordinalq.Estimate)
    content = checked(strict_json(json.dumps(result.to_dict())), *shapes)
    for shape in shapes:
        assert_mirrors(result, content, shape)
    return result


@pytest.fixture(scope="module", autouse=True)
def _folder(tmp_path_factory, prefect_url):
    """One folder and one store for all, since making a store takes seconds."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with pytest.MonkeyPatch.context() as patch, temporary_settings({PREFECT_API_URL: prefect_url}):
        patch.chdir(tmp_path_factory.mktemp("program"))
        patch.setenv("ORDINALQ_HOME", str(Path("mlruns").absolute()))
        patch.setenv("PREFECT_API_URL", prefect_url)
        make_store.write_inputs()
        Path("today.json").write_text(json.dumps(make_store.SCENARIOS["live"] | {"current": [1, 1]}))
        Path("past.csv").write_text("from,to,time\ns,a,4\na,t,5\n")
        yield


@pytest.fixture(scope="module")
def ask(run):
    """The JSON of a command, which must have these shapes."""
    return lambda line, *shapes: checked(strict_json(run(*line.split(), "--json").stdout), *shapes)


@pytest.fixture(scope="module")
def optimized(ask):
    line = (
        f"optimize polling.json {SMALL_FLAGS} --method default --selection ocba --factor 4 --tolerance 0.05"
    )
    return ask(f"{line} --seed 3 --workers 1 --retrain --export best.json", POLLING, POLLING_SEARCH, STORED)


@pytest.fixture(scope="module")
def simulated(ask):
    line = "simulate polling.json --design 1,1 --customers 2e4 --seed 2 --workers 1 --export plain.csv"
    return ask(line, POLLING, STORED)


@pytest.mark.parametrize(
    ("name", "required", "by_position", "by_keyword"),
    [
        ("load", "source", "", ""),
        ("custom", "model variables", "", ""),
        (
            "optimize",
            "scenario",
            "",
            "method seed budget customers selection factor tolerance replay workers",
        ),
        ("simulate", "scenario", "design", "customers replay seed workers"),
        ("evaluate", "scenario designs", "", "customers seed workers"),
        ("learn", "scenario", "", "method seed observations save"),
        ("Estimate", "mean low high", "", ""),
        ("Learner", "scenario", "", "method seed"),
        ("Learner.tell", "self observation", "trial", ""),
        ("Learner.read", "self path", "", ""),
        ("Learner.save", "self path", "", ""),
        ("Learner.load", "path", "", ""),
        ("runs", "", "", "limit children"),
        ("load_run", "run", "", ""),
        ("flows.optimize", "scenario", "workers retrain", "cluster"),
        ("flows.train", "scenario", "workers cluster", ""),
        ("flows.study", "scenario", "seed workers cluster", ""),
        ("flows.analyze", "run", "workers", ""),
        ("flows.rerun", "run", "changes workers", "cluster"),
        ("flows.backtest", "scenario period", "workers", ""),
        ("flows.learn", "scenario", "method seed observations save", ""),
    ],
)
def test_arguments_keep_their_names_and_places(name, required, by_position, by_keyword):
    """The tests below make each call one way. This shows that the other way binds alike."""
    function = ordinalq
    for part in name.split("."):
        function = getattr(function, part)
    bind, ordered = inspect.signature(function).bind, f"{required} {by_position}".split()
    assert list(bind(*required.split()).arguments) == required.split()
    keywords = {word: word for word in by_keyword.split()}
    assert bind(*ordered, **keywords) == bind(**{word: word for word in ordered}, **keywords)


def test_the_example_of_the_manual():
    scenario = ordinalq.load(str(PACKING_LINE))
    assert isinstance(scenario, ordinalq.Scenario)
    check = ordinalq.simulate(scenario, [17, 8, 5, 4, None, 4], customers=200_000)
    assert check.cost.low < check.cost.mean < check.cost.high
    assert [station.name for station in check.stations] == [q["name"] for q in scenario.to_dict()["queues"]]
    assert "<table" in check._repr_html_()
    costs = ordinalq.evaluate(
        scenario, [[17, 8, 5, 4, None, 4], [1] * 6], customers=100_000, seed=1, workers=1
    )
    assert costs[0] == pytest.approx(check.cost.mean, rel=0.2)
    assert costs[1] > costs[0]


def test_optimize(optimized):
    options = {"method": "default", "selection": "ocba", "factor": 4, "tolerance": 0.05, "seed": 3, **SMALL}
    result = ordinalq.optimize("polling.json", workers=2, **options)
    checked_result(result, POLLING, POLLING_SEARCH)
    assert (result.run_id, result.report, result.seed, result.customers) == (None, None, 3, 20_000)
    assert without_clock(result) == without_clock(optimized)
    assert strict_json(Path("best.json").read_text())["limits"] == optimized["design"]["limits"]

    tracked = flows.optimize(ordinalq.load("polling.json"), 1, True, **options)
    assert without_clock(checked_result(tracked, STORED)) == without_clock(optimized)
    assert "<table" in Path(tracked.report).read_text()


def test_simulate(simulated, ask):
    result = checked_result(ordinalq.simulate("polling.json", [1, 1], customers=20_000, seed=2), POLLING)
    assert without_clock(result) == without_clock(simulated)
    assert list(pd.read_csv("plain.csv")["name"]) == ["a", "b"]

    replayed = ask("simulate live.json --design exhaustive --replay --no-track", POLLING)
    assert (replayed["design"]["limits"], replayed["seed"], replayed["run_id"]) == ([None, None], 0, None)
    result = ordinalq.simulate("live.json", design=[None, None], replay=True, workers=1)
    assert without_clock(result) == without_clock(replayed)
    assert ask("simulate live.json --design inf,inf --no-track --customers 2e4")["cost"] != replayed["cost"]


def test_from_a_raw_log_to_a_search_on_it(ask, run):
    shutil.copy(EXAMPLES / "presses.csv", "presses.csv")
    line = [
        "fit",
        "presses.csv",
        "--where",
        "Machine=Press 1",
        "--write",
        "press.toml",
        "--plot",
        "press.png",
    ]
    proposed = checked(strict_json(run(*line, "--json").stdout), FIT, FIT_OF_WORK)
    command = shlex.split(proposed["proposal"]["command"])
    assert {"--time", "--queue", "--start", "--end", "--where"} <= set(command)
    pasted = run(*command[1:], "--rows", "arrivals", "--time-format", "%d.%m.%Y %H:%M", "--json")
    assert strict_json(pasted.stdout)["queues"] == proposed["queues"]
    assert Path("press.png").read_bytes().startswith(b"\x89PNG")

    steady = checked_result(ordinalq.optimize("press.toml", **SMALL), RESULT, {"replay": REPLAY})
    assert "unsteady" in steady.flags
    assert set(steady.flags) <= {"overloaded", "loses-customers", "placeholders", "unsteady"}
    searched = ask(f"optimize press.toml --replay {SMALL_FLAGS}", STORED, {"replay": REPLAY | HELD_OUT})
    assert without_clock(ordinalq.optimize("press.toml", replay=True, **SMALL)) == without_clock(searched)
    Path("presses.csv").unlink()
    assert without_clock(flows.rerun(searched["run_id"])) == without_clock(searched)
    with pytest.raises(ordinalq.InputError, match="searched on a log"):
        flows.analyze(searched["run_id"])


def test_wheels_and_priorities(ask):
    scenario = make_store.SCENARIOS["polling"] | {
        "skip_empty": True,
        "rules": ["limits", "wheel", "priority"],
        "changeovers": {"a": {"b": 0.2}, "b": {"a": {"mean": 0.4}}},
        "changeover_spread": {"dist": "gamma", "shape": 9},
        "changeover_cost": 1,
        "pass_through": True,
    }
    Path("rules.json").write_text(json.dumps(scenario))
    printed = ask(f"optimize rules.json {SMALL_FLAGS} --no-track --export card.json", RESULT, RULES_SEARCH)
    assert printed["rules"][printed["design"]["rule"]]["cost"] == printed["cost"]
    assert printed["short_cuts"] == []  # of two queues
    again = ask("simulate rules.json --design card.json --customers 2e4 --no-track")
    assert again["design"] == printed["design"]

    wheel = {"rule": "wheel", "order": ["a", "b"], "limits": [3, None]}
    ladder = {"rule": "priority", "order": ["b", "a"], "call_at": [None, 2], "start_at": [1, 2], "home": "b"}
    for design, shape in (wheel, WHEEL), (ladder, PRIORITY):
        result = ordinalq.simulate(scenario, design, customers=20_000)
        checked_result(result, RESULT, {"design": shape, "changeover_share": ESTIMATE})
        assert result.to_dict()["design"] == design
    texts = ["wheel:a,b/limits:a=3", "priority:b,a/call_at:b=2/start_at:b=2/home:b"]
    assert list(ordinalq.evaluate(scenario, texts)) == list(ordinalq.evaluate(scenario, [wheel, ladder]))


def test_routing(ask):
    scenario = make_store.SCENARIOS["routing"] | {"paper": {"generations": 2, "samples": 20}}
    result = ordinalq.optimize(scenario, **SMALL)
    checked_result(result, ROUTING, ROUTING_SEARCH, ROUTING_DEFAULT)
    checked_result(
        ordinalq.optimize(scenario, method="paper", **SMALL), ROUTING, ROUTING_SEARCH, ROUTING_PAPER
    )
    printed = ask(f"optimize routing.json {SMALL_FLAGS} --no-track", ROUTING, ROUTING_SEARCH, ROUTING_DEFAULT)
    assert (printed["exact_cost"], printed["run_id"]) == (result.exact_cost, None)

    # A random split makes two M/M/1 queues, at loads 0.6.
    split = ask("simulate routing.json --design random:1,4 --customers 2e4 --no-track", ROUTING)
    assert split["design"]["sequence"] is None
    assert split["exact_cost"] == pytest.approx(0.2 * 0.6 / 0.4 + 0.8 * 0.6 / 1.6)


def test_a_network(ask):
    studied = ask(f"study network.json --cases 1 --method default {SMALL_FLAGS}", STUDIED, STUDIED_NETWORKS)
    listed = ask("runs --children --limit 1", LISTED)["runs"]
    assert [row["command"] for row in listed] == ["optimize"]
    assert list(ordinalq.runs(limit=1)["run_id"]) == [studied["run_id"]]
    (child,) = ordinalq.runs(limit=1, children=True)["run_id"]
    result = checked_result(ordinalq.load_run(child).result, NETWORK, NETWORK_SEARCH)
    assert result.cost.mean == pytest.approx(sum(result.design.capacities) + sum(result.design.rates))
    ask(f"compare {child} {child} --customers 2000", COMPARED, COMPARED_NETWORKS)

    own = checked_result(ordinalq.simulate("network.json", customers=20_000), NETWORK)
    roomy = ask("simulate network.json --design 9,9@8,8 --customers 2e4 --no-track", NETWORK)
    assert own.throughput.high < roomy["throughput"]["low"] < 5
    throughputs = ordinalq.evaluate("network.json", [[9, 9, 8, 8]])
    assert list(throughputs) == pytest.approx([roomy["throughput"]["mean"]], rel=0.02)


def test_a_simulator_of_ones_own(ask):
    Path("stall.py").write_text(
        "import random\n"
        "def day(design, seed):\n"
        "    sold = min(design['stock'], random.Random(seed).uniform(20, 40))\n"
        "    assert design['stock'] < 50 or seed % 2, 'the stall fell over'\n"
        "    return {'profit': (2 + (design['site'] == 'square')) * sold - design['stock'], 'sold': sold}\n"
    )
    variables, current = {"stock": range(1, 21), "site": ["square", "lane"]}, {"stock": 10, "site": "lane"}
    keys = {"maximize": "profit", "current": current, "targets": {"sold": {"min": 5}}}
    result = ordinalq.optimize(ordinalq.custom("stall.py:day", variables, **keys), budget=70)
    checked_result(result, CUSTOM, CUSTOM_SEARCH)
    assert result.design.values == {"stock": 20, "site": "square"}
    assert (result.cost.mean, result.gain.mean) == (40, 3)

    keys |= {
        "kind": "custom",
        "model": "stall.py:day",
        "variables": variables | {"stock": {"low": 1, "high": 20}},
    }
    Path("stall.json").write_text(json.dumps(keys))
    today = ask("simulate stall.json --design current --customers 20 --export stall.csv", CUSTOM)
    failing = ask("simulate stall.json --design stock=50,site=lane --customers 20", CUSTOM_FAILING)
    calls = ordinalq.load_run(failing["run_id"]).tables["calls"]
    assert {"step", "seed", "stock", "profit", "error", "seconds"} <= set(calls.columns)
    assert calls["profit"].mean() == pytest.approx(failing["cost"]["mean"])
    shapes = {"objective": "profit", "maximized": True, "flags": ["model-failed"]}
    _, other = ask(f"compare {today['run_id']} {failing['run_id']} --customers 20", shapes)["runs"]
    assert other["difference"]["mean"] == pytest.approx(other["cost"]["mean"] - 10)
    assert list(ordinalq.evaluate("stall.json", ["stall.csv", result.design.values])) == [10, 40]

    Path("drifting.sh").write_text('#!/bin/sh\necho "#" >> "$0"; echo $1\n')  # it edits itself
    Path("drifting.sh").chmod(0o700)
    keys = {"kind": "custom", "command": ["./drifting.sh", "{x}"], "variables": {"x": [1, 2]}}
    assert ordinalq.simulate(keys, "x=2", customers=5).flags == ["model-changed"]


def test_past_runs(optimized, simulated, ask):
    past = ordinalq.load_run(optimized["run_id"][:12])
    assert isinstance(past, ordinalq.Run)
    assert (past.run_id, past.status, past.command) == (optimized["run_id"], "FINISHED", "optimize")
    assert (past.tags["kind"], past.options["seed"], past.options["factor"]) == ("polling", 3, 4)
    assert past.scenario.to_dict() == ordinalq.load("polling.json").to_dict()
    assert without_clock(past.result) == without_clock(optimized)
    assert {"label", "design", "objective", "kept"} <= set(past.stages["finals"].columns)
    assert {"design", "station", "measure", "mean", "low", "high"} <= set(past.tables["stations"].columns)

    row = ordinalq.runs().set_index("run_id").loc[past.run_id]
    assert {*LISTED["runs"][0]} - {"run_id"} <= set(row.index)
    assert (row["name"], row["cost"]) == (past.name, optimized["cost"]["mean"])

    line = f"compare {past.run_id} {simulated['run_id']} --customers 2e4 --seed 1 --workers 1"
    _, worse = ask(line, COMPARED, {"measure": "cost"})["runs"]
    table = ordinalq.compare(past, simulated["run_id"], customers=20_000, seed=1, workers=1)
    assert {"design", "cost", "difference", "gain"} <= set(table.columns)
    assert table["difference"][1] == worse["difference"]["mean"] > 0


def test_rerun(simulated, ask):
    printed = ask(f"rerun {simulated['run_id']} --set seed=5 --set queues.a.buffer=6 --workers 1", POLLING)
    assert printed["seed"] == 5
    assert printed["stations"][0]["loss"]["high"] < simulated["stations"][0]["loss"]["low"]
    result = flows.rerun(ordinalq.load_run("last"), {"seed": 2, "queues.a.buffer": 4}, 1)
    assert without_clock(checked_result(result, POLLING, STORED)) == without_clock(simulated)


def test_analyze(optimized, ask):
    line = f"analyze {optimized['run_id']} --designs 20 --curves 1 --realizations 100 --seed 1 --workers 2"
    printed = ask(line, ANALYZED)
    found = flows.analyze(optimized["run_id"], 2, designs=20, curves=1, realizations=100, seed=1)
    assert without_clock(checked(found, ANALYZED)) == without_clock(printed)
    assert len(found["curves"]) == 1


def test_train(ask):
    line = "train polling.json --designs 8 --rate-vectors 10 --customers 1000 --seed 1 --workers 1"
    printed = ask(f"{line} --method default --spread 0.1", TRAINED)
    assert (printed["rows"], printed["low"]) == (80, pytest.approx([0.54, 0.27]))
    trained = flows.train("polling.json", 1, None, method="paper", seed=1, rate_range=(0.2, 0.5), **TRAINING)
    checked(trained, TRAINED, {"method": "paper", "low": [0.2], "high": [0.5]})
    with pytest.raises(ordinalq.InputError, match="spread"):
        flows.train("polling.json", spread=2, **TRAINING)


def test_study(ask):
    line = f"study routing.json --cases 2 --method default --factor 2 {SMALL_FLAGS} --seed 1 --workers 1"
    printed = ask(line, {"cases": 2})
    studied = flows.study("routing.json", 1, 1, None, cases=2, methods=["default"], factors=[2], **SMALL)
    costs = [{row["contender"]: row["cost"] for row in each["summary"]} for each in (printed, studied)]
    assert costs[0] == costs[1]
    assert costs[0]["default"] < costs[0]["random"]


def test_fit(ask):
    # The clocks go forward on the second day, so the rate is 3 only if the zone is known.
    times = pd.date_range("2025-03-29", periods=48, freq="h", tz="Europe/Paris")
    log = pd.DataFrame({"at": times.strftime("%d/%m/%Y %H:%M"), "queue": "цех", "jobs": 3})
    log.to_csv("counts.csv", index=False, encoding="cp1251")
    line = "fit counts.csv --time at --queue queue --count jobs --time-unit hour --encoding cp1251"
    (queue,) = ask(f"{line} --day-first --timezone Europe/Paris", FIT)["queues"]
    assert (queue["name"], queue["count"], queue["rate"]) == ("цех", 144, pytest.approx(3))

    log = pd.read_csv("log.csv").assign(took=6.0)
    with pd.ExcelWriter("log.xlsx") as book:
        log[:100].to_excel(book, sheet_name="old", index=False)
        log.to_excel(book, sheet_name="new", index=False)
    line = "fit log.xlsx --sheet new --time at --unit minute --queue queue --month-first --time-unit hour"
    fitted = ask(f"{line} --service took --service-unit second --forecast 1h --write starter.toml", FIT)
    checked(fitted, {"forecast": FORECAST, "queues": [{"service": {"mean": pytest.approx(6 / 3600)}}]})
    assert sum(queue["count"] for queue in fitted["queues"]) == 600
    assert sum(queue["rate"] for queue in fitted["queues"]) == pytest.approx(0.9 * 60, rel=0.1)
    assert {queue["name"] for queue in ordinalq.load("starter.toml").to_dict()["queues"]} == {"a", "b"}


def test_schedule_once(run):
    line = f"schedule today.json --publish limits.json --once --margin 0.1 --stale-after 1d {SMALL_FLAGS}"
    done = run(*line.split(), "--cron", "*/2 * * * *", "--keep", 3, "--seed", 1, "--workers", 1, "--json")
    published = checked(strict_json(Path("limits.json").read_text()), PUBLISHED, {"changed": True})
    assert strict_json(done.stdout) == published
    assert published["design"]["limits"] != [1, 1]


def test_backtest(ask):
    printed = ask(f"schedule today.json --every 5m --backtest {SMALL_FLAGS}", BACKTEST)
    tested = flows.backtest("today.json", 300, 1, margin=0.02, seed=0, **SMALL)
    assert without_clock(checked(tested, BACKTEST)) == without_clock(printed)
    assert tested["baselines"]["current"]["gain"]["low"] > 0


def test_learn(ask):
    line = "learn path.json --method paper --seed 1 --observations past.csv --save first.json --workers 1"
    printed = ask(line, ROUTE, STORED)
    plain = ordinalq.learn("path.json", method="paper", seed=1, observations="past.csv", save="second.json")
    tracked = flows.learn("path.json", "paper", 1, "past.csv", "third.json")
    assert without_clock(plain) == without_clock(checked(tracked, STORED)) == without_clock(printed)
    assert_mirrors(plain, printed, ROUTE)
    assert_mirrors(tracked, printed, ROUTE)
    assert plain.cost.mean == pytest.approx(1 - plain.on_time.mean)
    for file in "first.json", "second.json", "third.json":
        assert ordinalq.Learner.load(file).answer().trials == 60

    # The cost is rate + 1 / (rate - 1), which is least at 2.
    assert ask("learn rate.json --no-track", RATES)["design"]["rates"] == pytest.approx([2], rel=0.2)


def test_a_learner():
    learner = ordinalq.Learner("path.json", method="default", seed=1)
    learner.read("past.csv")
    for _ in range(20):
        trial = learner.ask()
        learner.tell([9.0 if len(trial.legs) == 1 else 8.0] * (len(trial.route) - 1))
    assert learner.tell([8, 8], ["s", "a", "t"]) == 1
    learner.save("learner.json")
    answer = ordinalq.Learner.load("learner.json").answer()
    assert (answer.design.route, answer.observed.on_time.mean) == (["s", "t"], 1)
    assert answer.notes == learner.answer().notes

    learner = ordinalq.Learner(make_store.SCENARIOS["rate"])
    trial = learner.ask()
    assert learner.tell([0.5] * trial.customers) == pytest.approx(trial.rates[0] + 0.5)
    assert learner.tell(observation=1.0, trial={"rates": [2], "customers": 10}) == pytest.approx(3)


def test_bad_input(run):
    assert issubclass(ordinalq.UnstableError, ordinalq.InputError)
    with pytest.raises(ordinalq.InputError, match="absent"):
        ordinalq.load("absent.toml")
    with pytest.raises(ordinalq.UnstableError):
        ordinalq.simulate(OVERLOADED, "exhaustive")
    assert ordinalq.evaluate(polling([0.4, 0.4], switchover={"mean": 1}), [[1, 1]])[0] == float("inf")
    refused = run("optimize", "absent.toml", "--no-track", "--json", code=2)
    assert (refused.stdout, "absent.toml" in refused.stderr) == ("", True)


def test_a_store_that_fails(run, tmp_path, monkeypatch):
    (tmp_path / "mlflow.db").write_text("not a database" * 100)
    monkeypatch.setenv("ORDINALQ_HOME", str(tmp_path))
    with pytest.raises(ordinalq.StoreError):
        ordinalq.runs()
    done = run("simulate", "polling.json", "--design", "2,2", "--customers", "2e4", "--json", code=1)
    assert checked(strict_json(done.stdout), POLLING)["run_id"] is None


def test_prune(simulated, ask, tmp_path, monkeypatch):
    # A copy, since other tests need the runs.
    monkeypatch.setenv("ORDINALQ_HOME", str(shutil.copytree("mlruns", tmp_path / "copy")))
    assert ask("prune --older-than 30d")["removed"] == []
    doomed = ask("prune --keep 0 --dry-run", PRUNED)["removed"]
    assert simulated["run_id"] in set(doomed) & set(ordinalq.runs()["run_id"])
    assert ask("prune --keep 0", PRUNED)["removed"] == doomed
    assert not set(doomed) & set(ordinalq.runs()["run_id"])


@pytest.mark.parametrize(
    "line",
    [
        "ui --port 5000 --prefect-port 4200 --json",
        "schedule live.json --every 2m --publish limits.json --keep 5000",
        "train polling.json --cluster local --rate-range 0.1 5",
        "study polling.json --cluster local",
        "optimize stall.json --cluster local",
        "rerun last --cluster local",
    ],
)
def test_what_serves_or_needs_a_cluster_is_still_parsed(run, line):
    """An unknown flag is refused ahead of --help, which then ends the command before it starts anything."""
    shown = run(*line.split(), "--help").stdout
    assert all(word in shown for word in line.split() if word.startswith("--"))
    assert "--absent" in run(*line.split(), "--absent", "--help", code=2).stderr


def test_the_version(run):
    assert run("--version").stdout.split() == ["ordinalq", ordinalq.__version__]
