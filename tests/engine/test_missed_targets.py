"""No command shows a design's cost without the targets that it misses."""

import numpy as np
import pytest
from systems import EXAMPLES, assert_agrees, polling

import ordinalq
from ordinalq.engine.core.stage import Context, Findings
from ordinalq.engine.jobs import backtest, briefs, schedule, study
from ordinalq.engine.jobs.compare import compare_designs
from ordinalq.engine.jobs.overrides import overridden
from ordinalq.engine.jobs.study_plan import Case
from ordinalq.engine.support.documents import Lead, Rows

TINY = {"budget": 200_000, "customers": 100_000}
# With no changeover time, Cobham's waits are 0.6 / 0.7 for the first in rank, and 0.6 / 0.28 for the second.
CHEAP, ON_TARGET = "priority:a,b/call_at:a=1", "priority:b,a/call_at:b=1"


def plant(max_wait=1.2, **keys):
    each = {"name": "ab", "wait_cost": [5, 1], "max_wait": [None, max_wait]}
    return ordinalq.load(polling([0.3, 0.3], each) | {"skip_empty": True, "rules": ["priority"]} | keys)


def last_column(blocks):
    table = next(block for block in blocks if isinstance(block, Rows))
    return [row[-1] for row in table.rows]


def lead(blocks):
    return next(block.text for block in blocks if isinstance(block, Lead))


@pytest.mark.parametrize(("max_wait", "status"), [(0.5, "missed"), (5, "met")])
@pytest.mark.parametrize("current", [None, ON_TARGET])
def test_a_schedule_publishes_the_targets_of_the_design_that_it_keeps_or_takes(max_wait, status, current):
    scenario = plant(max_wait, current=current)
    content = schedule.outcome(scenario, ordinalq.optimize(scenario, **TINY), 0.99)
    assert content["changed"] == (current is None)
    (target,) = content["targets"]
    assert (target["station"], target["status"]) == ("b", status)
    assert ("against a target of" in briefs.decision_line(content)) == (status == "missed")
    if current:
        assert_agrees(ordinalq.Estimate(**target["value"]), 0.6 / 0.7, 0.05)


def test_a_comparison_says_that_the_cheaper_design_misses_a_target():
    scenario = plant()
    rows = compare_designs(Context(scenario, 0, 1), scenario.system.parse_many([ON_TARGET, CHEAP]), 100_000)
    runs = [row | {"run_id": name, "name": name} for name, row in zip(("one", "two"), rows, strict=True)]
    blocks = briefs.comparison_brief({"runs": runs, "measure": "cost", "customers": 100_000})
    assert last_column(blocks) == ["targets missed", "", "1"]
    assert lead(blocks) == "two is cheaper than one, and misses more targets."


def test_a_study_counts_the_cases_in_which_a_cheaper_baseline_is_off_target():
    scenario = plant(current=ON_TARGET)  # so that even a tiny search has a design that meets it
    outcomes = study.run_case(Context(scenario, 0, 1), {"default": TINY}).json
    summary = study.summarize(study.tidy_rows(Case(0, "all", 0, {}, scenario, frozenset()), outcomes))
    lines = {line["contender"]: line for line in summary}
    assert lines["priority"]["excess"]["mean"] < 0
    assert (lines["default"]["missing_targets"], lines["priority"]["missing_targets"]) == (0, 1)
    assert last_column(briefs.study_brief({"summary": summary, "published": []}))[:2] == [
        "cases off target",
        "",
    ]


def test_a_backtest_says_that_its_verdict_is_by_cost_alone(monkeypatch):
    logged = overridden(ordinalq.load(EXAMPLES / "orders.toml"), {"skip_empty": True})
    texts = ["priority:express,standard/call_at:express=1", "priority:standard,express/call_at:standard=1"]
    first, last = (ordinalq.simulate(logged, text, replay=True) for text in texts)
    express = logged.station_names.index("express")
    between = (first.stations[express].wait.mean + last.stations[express].wait.mean) / 2
    scenario = overridden(logged, {"queues.express.max_wait": between})
    monkeypatch.setattr(backtest, "optimize", lambda *_: first)
    periods = Findings({"start": np.zeros(1), "design": scenario.system.parse_many(texts[1:])}, json={})
    found = backtest.compare_with_fixed(Context(scenario, 0, 1), periods, {"period": 60}).json
    assert (found["targets_missed"], found["baselines"]["fixed"]["targets_missed"]) == (1, 0)
    others = {"failed_searches": 0, "searches": 1, "forecast": {"method": "mean", "errors": {}}}
    blocks = briefs.backtest_brief(found | others)
    assert last_column(blocks)[:3] == ["targets missed", "1", ""]
    assert "by cost alone" in lead(blocks)
