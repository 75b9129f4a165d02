"""Schedules, overrides, studies and analyses of a server that skips, and follows wheels or priorities."""

import itertools
import json
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from systems import EXAMPLES, polling

import ordinalq
from ordinalq.engine.core.result_parts import to_json
from ordinalq.engine.core.stage import Context, Findings
from ordinalq.engine.jobs import backtest, briefs
from ordinalq.engine.jobs.overrides import overridden, parse_override
from ordinalq.engine.jobs.published_design import in_use, published
from ordinalq.engine.jobs.schedule import Loop
from ordinalq.engine.jobs.study_plan import checked_study
from ordinalq.engine.stages.surrogate.offline import checked_plan
from ordinalq.engine.support.arrays import stacked

ALL = ["limits", "wheel", "priority"]
WHEEL, PRIORITY = "wheel:a,b,a,c/limits:b=2,c=3", "priority:c,a,b/call_at:c=2,a=4/start_at:c=2,a=3/home:a"
TABLE = {"a": {"b": 0.1, "c": 0.2}, "b": {"a": 0.3, "c": 0.4}, "c": {"a": 0.5, "b": 0.6}}


def plant(names="abc", **keys):
    queues = polling([0.2] * len(names), {"name": names}, switchover={"mean": 0.3})
    return ordinalq.load(queues | {"skip_empty": True, "rules": ALL} | keys)


def cyclic(names="abc", **keys):
    return plant(names, **{"skip_empty": None, "rules": None} | keys)


def file_of(scenario, text):
    design = scenario.system.describe(scenario.system.parse(text))
    content = {"format_version": 1, "command": "schedule", "queues": scenario.station_names}
    return json.loads(json.dumps(content | published(scenario, design)))


def text_of(scenario, design):
    return str(scenario.system.describe(scenario.system.parse(design)))


def test_a_cyclic_server_publishes_what_the_first_release_did():
    content = file_of(cyclic(), "3,inf,1")
    assert content["design"] == {"limits": [3, None, 1], "discipline": "k-limited"}
    assert set(content) == {"format_version", "command", "queues", "design", "label"}
    assert briefs.decision_line(content | {"reason": "why"}) == "limits 3,inf,1: why"
    assert in_use(cyclic("cda"), content).design == [1, None, 3]


@pytest.mark.parametrize("text", ["3,inf,1", WHEEL, PRIORITY, "first-come"])
def test_a_published_design_comes_back_whole_and_only_limits_pass_for_limits(text, tmp_path):
    scenario = plant(current=text)
    content = file_of(scenario, text)
    (tmp_path / "live.json").write_text(json.dumps(content))
    for form in content["design"], content["label"], tmp_path / "live.json", in_use(scenario, content).design:
        assert text_of(scenario, form) == text
    are_limits = text[0].isdigit()
    assert ("limits" in content["design"]) == (are_limits or text == WHEEL)
    assert (content["design"].get("rule", "limits") == "limits") == are_limits
    assert ("limits" in briefs.decision_line(content | {"reason": ""})) == are_limits


def test_a_published_rule_goes_by_names_and_is_given_up_when_it_no_longer_fits(tmp_path):
    content, turned = file_of(plant(), PRIORITY), plant("cab")
    (tmp_path / "live.json").write_text(json.dumps(content))
    for form in in_use(turned, content).design, tmp_path / "live.json":
        assert text_of(turned, form) == PRIORITY
    for changed, why in (plant("abcd"), "queues"), (cyclic(), "not fit"), (plant(rules=["wheel"]), "allow"):
        today = in_use(changed, content)
        assert today.design is None
        assert why in today.why_none


def test_published_limits_follow_a_new_order_or_a_new_name_but_are_refused_for_both_at_once(tmp_path):
    path = tmp_path / "live.json"
    path.write_text(json.dumps(file_of(cyclic(), "3,inf,1")))
    assert [text_of(cyclic(names), path) for names in ("cab", "abd")] == ["1,3,inf", "3,inf,1"]
    with pytest.raises(ordinalq.InputError, match="names are not those of the scenario's queues"):
        text_of(cyclic("cad"), path)


@pytest.mark.parametrize("texts", [("4,2", "wheel:standard,express,express"), ("4,2", "priority")])
def test_a_backtest_follows_a_change_of_rule(texts, monkeypatch):
    """The second design takes over before the first arrival, so the log meets no other."""
    logged = ordinalq.load(EXAMPLES / "orders.toml")
    scenario = overridden(logged, {"skip_empty": "priority" in texts, "rules": ["limits", "wheel"]})
    system, rows = scenario.system, stacked(map(scenario.system.parse, texts))
    hindsight = ordinalq.simulate(scenario, texts[1], customers=1000)
    monkeypatch.setattr(backtest, "optimize", lambda *_: hindsight)
    periods = Findings({"start": np.array([0, 1e-9]), "design": rows}, json={})
    found = backtest.compare_with_fixed(Context(scenario, 0, 1), periods, Loop(period=60).model_dump()).json
    fixed = found["baselines"]["fixed"]
    assert found["cost"]["mean"] == pytest.approx(fixed["cost"]["mean"], rel=0.02)
    assert found["periods_by_rule"] == {"limits": 1, to_json(system.describe(rows[1]))["rule"]: 1}


def after(scenario, *settings):
    return overridden(scenario, dict(map(parse_override, settings)))


def test_changeovers_are_reached_by_name_position_or_star():
    scenario = plant(changeovers=TABLE)

    def table(*settings):
        return after(scenario, *settings).to_dict()["changeovers"]

    assert table("changeovers.a.c=9") == table("changeovers.1.3=9") == TABLE | {"a": {"b": 0.1, "c": 9}}
    assert table("changeovers.*.a=9") == TABLE | {"b": {"a": 9, "c": 0.4}, "c": {"a": 9, "b": 0.6}}
    assert table("changeovers.a.c=none") == TABLE | {"a": {"b": 0.1}}
    assert table("changeovers.a.c={mean=2}", "changeovers.a.c.rate=4")["a"]["c"]["rate"] == 4
    odd = after(plant(["mean", "rate", "1.5 l"]), "changeovers.1.5 l.mean=1", "changeovers.1.5 l.rate=2")
    assert odd.to_dict()["changeovers"] == {"1.5 l": {"mean": 1, "rate": 2}}
    for setting, message in ("changeovers.a.d=1", "'d' is not a name"), ("changeovers.a.a=1", "no time"):
        with pytest.raises(ordinalq.InputError, match=message):
            table(setting)


def test_a_renamed_queue_keeps_its_changeovers_and_its_rank():
    scenario = plant(changeovers=TABLE, current=PRIORITY)
    renamed = after(scenario, "queues.a.name=z", "changeovers.z.b=0.1")
    assert renamed.station_names == ["z", "b", "c"]
    assert (renamed.system.baselines["current"] == scenario.system.baselines["current"]).all()
    assert (renamed.system.model.moves.means == scenario.system.model.moves.means).all()


def test_switching_skipping_off_takes_priorities_with_it_and_says_so():
    blind = after(plant(current=PRIORITY), "skip_empty=false")
    assert (blind.rules, blind.current) == (("limits", "wheel"), None)
    assert "priority was taken out of rules and today's rule was left out" in blind.notes[-1]
    assert after(plant(current=WHEEL), "skip_empty=none").current["rule"] == "wheel"
    with pytest.raises(ordinalq.InputError, match="skip_empty"):
        after(plant(), "skip_empty=false", "rules=priority,wheel")


def contenders(scenario, **settings):
    study = checked_study(scenario, **settings)
    return [list(study.settings(case, 0)["contenders"]) for case in study.spell_out(scenario, 0)]


def test_the_papers_method_sits_out_of_a_study_unless_it_is_asked_for():
    assert contenders(plant(), cases=1) == [["default"]]
    swept = cyclic(changeovers=TABLE, study={"grid": {"skip_empty": [False, True]}})
    assert contenders(swept) == [["default", "paper"], ["default"]]
    with pytest.raises(ordinalq.InputError, match=r"skip_empty = True #1: method: the paper's"):
        contenders(swept, methods=["default", "paper"])


def test_a_study_sweeps_and_draws_the_keys_of_the_server():
    grid = {"skip_empty": [True, False], "changeover_cost": [0, 5], "changeovers": {"a": {"b": [7]}}}
    study = {"cases": 2, "grid": grid, "random": {"changeovers.*.c": [1, 2]}}
    scenario = plant(changeovers=TABLE, current=PRIORITY, study=study)
    cases = [case.scenario for case in checked_study(scenario).spell_out(scenario, 0)]
    points = [(case.skip_empty, case.changeover_cost, case.changeovers["a"]["b"]) for case in cases[::2]]
    assert points == list(itertools.product([True, False], [0, 5], [7]))
    drawn = {case.changeovers[start]["c"] for case in cases for start in "ab"}
    assert len(drawn) == 4
    assert 1 <= min(drawn) <= max(drawn) <= 2


def test_training_refuses_other_rules_and_a_surrogate_suits_one_server_only():
    for keys in {"skip_empty": True}, {"rules": ["limits", "wheel"]}:
        with pytest.raises(ordinalq.InputError, match=r"train: .+ knows only limits"):
            checked_plan(cyclic(**keys))
    tabled = cyclic(changeovers=TABLE)
    servers = [
        cyclic(),
        cyclic(skip_empty=True),
        cyclic(rules=["wheel"]),
        cyclic(changeover_cost=1),
        after(cyclic(), "queues.a.max_wait_p95=9"),
        tabled,
        cyclic("acb", changeovers=TABLE),
        after(tabled, "changeovers.a.b=1"),
        after(tabled, "changeover_spread.dist=exponential"),
    ]
    assert len({scenario.outline for scenario in servers}) == len(servers)


def test_the_space_of_an_analysis_is_drawn_uniformly_within_each_rule():
    scenario = ordinalq.load(polling([0.2, 0.2], buffer=2) | {"skip_empty": True, "rules": ALL})
    system = scenario.system
    designs, counts = np.unique(system.grid.sample(np.random.default_rng(0), 30_000), False, False, True, 0)
    rules = [to_json(system.describe(design))["rule"] for design in designs]
    # Orders of two to four visits that have both queues. Five pairs of thresholds a queue, and three homes.
    sizes = {"limits": 4, "wheel": (2 + 6 + 14) * 4, "priority": 2 * 5**2 * 3}
    assert Counter(rules) == sizes
    assert 2**system.grid.bits == pytest.approx(sum(sizes.values()))
    assert stats.chisquare(counts, [10_000 / sizes[rule] for rule in rules]).pvalue > 1e-4
    assert all(text_of(scenario, system.describe(design)) for design in designs)


def test_that_space_keeps_to_the_bounds_and_serves_every_queue_of_a_large_plant():
    keys = polling([0.005] * 100, switchover={"mean": 0.1}, min_limit=2, max_limit=9)
    system = ordinalq.load(keys | {"skip_empty": True, "rules": ALL}).system
    designs = system.grid.sample(np.random.default_rng(0), 200)
    assert system.within_bounds(designs).all()
    assert system.grid.allows(designs).all()
    assert math.isfinite(system.grid.bits)
    assert "priority" not in system.grid.in_words()
    # Where every move takes as long, a wheel that skips nothing is stable with high enough limits.
    busy = ordinalq.load(polling([0.03] * 30, switchover={"mean": 0.5}) | {"rules": ["wheel"]}).system.grid
    assert busy.allows(busy.sample(np.random.default_rng(0), 200)).all()
