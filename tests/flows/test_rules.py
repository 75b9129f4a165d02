"""The tracked commands on a server with a table of changeovers, wheels and priorities."""

import json
from pathlib import Path

import numpy as np
import pytest
from systems import polling, strict_json, without_clock

import ordinalq
from ordinalq import flows
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs import briefs
from ordinalq.flows.refreshing import refresh
from ordinalq.flows.simulating import simulate_tracked

TINY = {"budget": 200_000, "customers": 20_000}
NAMES = ["sparkling water", "still water", "cola"]
CHANGEOVERS = {
    start: {end: 0.1 * (1 + (3 + column - row) % 3) for column, end in enumerate(NAMES) if end != start}
    for row, start in enumerate(NAMES)
}
CYCLIC = polling([0.2, 0.2, 0.2], {"name": NAMES, "wait_cost": [20, 1, 1]}, buffer=8, loss_cost=50)
CYCLIC["changeovers"] = CHANGEOVERS
WHEEL = {"rule": "wheel", "order": [NAMES[at] for at in (0, 1, 2, 1)], "limits": [1, None, 5]}
PLANT = CYCLIC | {"skip_empty": True, "rules": ["limits", "wheel", "priority"], "current": WHEEL}


def test_a_schedule_takes_back_what_it_published_whatever_the_rule(store, tmp_path):
    rng = np.random.default_rng(0)
    arrivals = zip(rng.exponential(1 / 0.6, 600).cumsum(), rng.choice(NAMES, 600), strict=True)
    (tmp_path / "log.csv").write_text("t,q\n" + "".join(f"{at:.3f},{name}\n" for at, name in arrivals))
    queues = [{key: queue[key] for key in ("name", "wait_cost")} for queue in PLANT["queues"]]
    logged = PLANT | {"queues": queues, "log": {"file": "log.csv", "time": "t", "queue": "q"}}
    path, file = tmp_path / "s.json", tmp_path / "live.json"

    def run(margin, **keys):
        path.write_text(json.dumps(logged | keys))
        content = refresh(str(path), str(file), {"period": 400, "stale_after": 1e9, "margin": margin, **TINY})
        assert strict_json(file.read_text()) == content
        assert str(ordinalq.simulate(path, file, customers=1000).design) == content["label"]
        return content

    # No change can clear a margin of 99%.
    kept = run(0.99)
    assert (kept["changed"], kept["design"]["order"]) == (False, WHEEL["order"])
    assert kept["design"]["limits"] == WHEEL["limits"]
    ranked = run(0.99, rules=["priority"], current=None)
    assert (ranked["changed"], ranked["design"]["rule"]) == (True, "priority")
    assert "limits" not in f"{ranked['design']} {briefs.schedule_brief(ranked)}"
    again = run(0.99)
    assert (again["changed"], again["design"]) == (False, ranked["design"])
    assert ordinalq.load_run(again).scenario.to_dict()["current"] == ranked["design"]

    tested = flows.backtest(path, 400, **TINY)
    assert sum(tested["periods_by_rule"].values()) == tested["periods"]
    # Today's wheel serves the dearest queue one at a time.
    assert tested["baselines"]["current"]["gain"]["low"] > 0
    assert "The rule changed" in Path(tested["report"]).read_text()
    labels = ordinalq.load_run(tested).stages["periods"]["label"]
    assert labels[0] == kept["label"] != labels.iloc[-1]


def test_a_run_is_repeated_compared_and_analyzed(store):
    first = flows.optimize(PLANT, **TINY)
    past = ordinalq.load_run(first)
    assert past.tags["design"] == ordinalq.runs()["design"][0] == str(first.design)
    assert without_clock(past.result) == without_clock(first)
    system, verdict = past.scenario.system, past.stages["verdict"]
    assert [str(system.describe(row)) for row in verdict["design"]] == list(verdict["label"])

    # Neither a name nor the same time again changes a number.
    same = {
        "queues.cola.name": "lemon",
        "changeovers.lemon.still water": CHANGEOVERS["cola"]["still water"],
    }
    assert flows.rerun(first, same).cost == first.cost

    turned = ordinalq.load(PLANT | {"queues": PLANT["queues"][::-1], "current": None})
    today = simulate_tracked(Context(turned, 0, 1), WHEEL | {"limits": WHEEL["limits"][::-1]}, 1000, False)
    with pytest.warns(UserWarning, match="differ"):
        compared = ordinalq.compare(first, today, customers=20_000)
    assert compared["design"][1] == str(system.describe(system.baselines["current"]))
    assert compared["difference_low"][1] > 0

    found = flows.analyze(first, designs=60, curves=1, realizations=100)
    assert all(rule in found["distribution_free"]["space"] for rule in PLANT["rules"])
    assert found["distribution_free"]["bound_with_margin"] < 0.5
    labels = ordinalq.load_run(found).stages["uniform sample"]["label"]
    assert {"wheel", "priority"} < {label.partition(":")[0] for label in labels}


def test_a_study_asks_what_skipping_is_worth(store):
    summary = flows.study(PLANT | {"study": {"grid": {"skip_empty": [True, False]}, **TINY}})
    table = ordinalq.load_run(summary).tables["study"].query("role == 'method'")
    assert list(table["contender"]) == ["default", "default"]
    assert table["rule"].iloc[1] in ("limits", "wheel")
    assert table["cost_high"].iloc[0] < table["cost_low"].iloc[1]
    assert [str(ordinalq.load_run(run).result.design) for run in table["run_id"]] == list(table["design"])


def test_only_a_cyclic_server_is_trained_for_and_a_refusal_leaves_no_run(store):
    for refused in (
        lambda: flows.train(PLANT),
        lambda: flows.optimize(PLANT, method="paper"),
        lambda: flows.study(PLANT, methods=["paper"]),
    ):
        with pytest.raises(ordinalq.InputError, match="knows only limits"):
            refused()
    assert len(ordinalq.runs()) == 0

    scenario = CYCLIC | {"changeover_cost": 9, "defaults": CYCLIC["defaults"] | {"max_wait_p95": 12}}
    trained = flows.train(scenario, designs=8, rate_vectors=10, customers=2000)
    result = flows.optimize(scenario | {"current": WHEEL}, **TINY)
    assert trained["model"] in result.search["surrogate"]["source"]
    assert trained["model"] not in flows.rerun(result, {"skip_empty": True}).search["surrogate"]["source"]
