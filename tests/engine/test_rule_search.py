"""The search among limits, wheels and priority rules: what it finds, prefers and refuses."""

import json
import tomllib
from itertools import permutations, product

import numpy as np
import pytest
from rule_chains import exact
from systems import EXAMPLES, assert_agrees, polling, strict_json, without_clock
from value_iteration import least_cost

import ordinalq
from ordinalq.engine.core.stage import Context, Finalists, Stage
from ordinalq.engine.kinds.polling.search.leniency import for_training
from ordinalq.engine.stages.ledger import Ledger
from ordinalq.engine.stages.long_run.verdict import judge_winner
from ordinalq.engine.stages.selection.finals import choose

ALL_RULES = {"skip_empty": True, "rules": ["limits", "wheel", "priority"]}
TINY, SMALL = {"budget": 200_000, "customers": 50_000}, {"budget": 8_000_000, "customers": 800_000}


def example(name, **keys):
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text()) | keys


def unequal(**defaults):
    each = {"name": "abc", "wait_cost": [12, 3, 1]}
    return polling([0.15, 0.2, 0.3], each, **{"switchover": {"mean": 0.4}} | defaults) | ALL_RULES


@pytest.fixture(scope="module")
def packing():
    return ordinalq.optimize(example("packing-line-skipping"), budget=30_000_000, customers=2_000_000)


def test_the_packing_line_gets_a_priority_rule_near_the_best_known(packing):
    # Independently, a tuned priority rule costs 38.7, a good wheel 48.3 and the best limits 65.8.
    assert packing.design.rule == "priority"
    costs = {rule: best["cost"]["mean"] for rule, best in packing.to_dict()["rules"].items()}
    assert costs["priority"] < 1.05 * 38.7 < costs["wheel"] < 1.1 * 48.3 < costs["limits"] < 1.1 * 65.8


def test_each_rules_best_is_a_design_that_costs_what_it_says(packing):
    rules = strict_json(json.dumps(packing.to_dict()))["rules"]
    assert (rules["priority"]["design"], rules["priority"]["cost"]) == tuple(
        packing.to_dict()[key] for key in ("design", "cost")
    )
    for rule, best in rules.items():
        assert best["design"]["rule"] == rule
        again = ordinalq.simulate(example("packing-line-skipping"), best["design"], seed=1, customers=500_000)
        assert_agrees(again.cost, best["cost"]["mean"], 0.04)


def test_the_headline_is_the_gain_over_the_best_of_all_baselines(packing):
    costs = {name: each.cost.mean for name, each in packing.baselines.items() if each.cost}
    assert min(costs, key=costs.get) == "priority"
    assert packing.gain == packing.baselines["priority"].gain
    assert "against plain priority" in packing.advice
    assert all(station.name in packing.advice for station in packing.stations)


def test_a_wheel_beats_the_best_limits_of_a_server_that_cannot_skip():
    result = ordinalq.optimize(example("packing-line", rules=["limits", "wheel"]), **SMALL)
    assert result.design.rule == "wheel"
    assert result.cost.low < 1.1 * 73.9  # an independent search's wheel; the best limits cost 96.2
    assert "may save more" not in result.advice


def test_the_filling_line_misses_no_target():
    result = ordinalq.optimize(example("filling-line"), budget=20_000_000, customers=2_000_000)
    assert [target.status for target in result.targets].count("missed") == 0
    assert result.cost.high < result.baselines["exhaustive"].cost.low


def test_a_rival_at_the_edge_of_a_target_does_not_spoil_the_guarantee():
    scenario = polling([0.3, 0.3], {"name": "ab"}, switchover={"mean": 1}) | {"rules": ["wheel"]}
    rival = "wheel:a,b/limits:inf,12"
    edge = ordinalq.simulate(scenario, rival, customers=2_000_000).stations[1].wait.mean / 0.98
    scenario["queues"][1]["max_wait"] = edge
    loaded = ordinalq.load(scenario)
    designs = loaded.system.parse_many(["wheel:a,b/limits:8,inf", rival])
    contest = Stage({"design": designs, "kept": np.array([True, True])})
    finals = choose(Context(loaded, 0, 1), contest, budget=2_000_000, tolerance=0.005)
    costs = ordinalq.evaluate(
        loaded, [loaded.system.describe(finals.table["design"][0]), "exhaustive"], customers=2_000_000
    )
    # Exhaustive service is the cheapest here, so it bounds what any rival could save.
    assert finals.guarantee["bound"] < costs[0] / costs[1] - 1 + 0.02


def test_the_advice_is_close_to_the_least_that_any_rule_can_cost():
    scenario = polling([0.3, 0.2], {"name": "ab", "wait_cost": [6, 1]}) | ALL_RULES
    scenario |= {
        "changeovers": {"a": {"b": 1}, "b": {"a": 0.5}},
        "changeover_spread": {"dist": "exponential"},
    }
    for queue in scenario["queues"]:
        queue["service"] = {"mean": 1}
    optimum, cost = least_cost(scenario), ordinalq.optimize(scenario, **SMALL).cost
    assert optimum <= cost.mean + 2 * cost.half_width
    assert cost.low <= 1.05 * optimum


def test_it_finds_the_best_priority_rule_by_exact_chains():
    each = {"name": "ab", "buffer": [3, 3], "wait_cost": [8, 1], "loss_cost": [60, 10]}
    scenario = polling([0.25, 0.4], each) | {"skip_empty": True, "rules": ["priority"]}
    scenario |= {
        "changeovers": {"a": {"b": 1}, "b": {"a": 0.7}},
        "changeover_spread": {"dist": "exponential"},
    }
    every = [
        {"rule": "priority", "order": list(order), "call_at": calls, "start_at": list(starts), "home": home}
        for order, call, starts, home in product(
            permutations("ab"), [1, 2, 3, None], product([1, 2, 3], repeat=2), ["a", "b", None]
        )
        if (call or 9) >= starts["ab".index(order[0])]
        for calls in [[call if name == order[0] else None for name in "ab"]]
    ]
    found = ordinalq.optimize(scenario, **SMALL).to_dict()["design"]
    # The tolerance of 0.5%, and as much for the noise of the finals.
    assert exact(scenario, found).cost <= 1.01 * min(exact(scenario, design).cost for design in every)


def test_with_no_changeover_time_it_finds_the_order_that_theory_proves_best():
    """By cost over load, with a call for the first who waits (Cox and Smith 1961)."""
    result = ordinalq.optimize(unequal(switchover=None) | {"current": "exhaustive"}, **SMALL)
    # Cobham's waits, with a residual service of 0.65.
    waits = [0.65 / 0.85, 0.65 / (0.85 * 0.65), 0.65 / (0.65 * 0.35)]
    assert_agrees(result.cost, (12 * waits[0] + 3 * waits[1] + waits[2]) / 3, 0.03)
    assert (result.design.order, result.design.call_at[:2]) == (["a", "b", "c"], [1, 1])


def test_where_nothing_beats_exhaustive_service_the_advice_has_nothing_to_remember():
    """Equal queues that are all visited are best served until empty, in turn (Liu, Nain and Towsley 1992)."""
    result = ordinalq.optimize(
        polling([0.2] * 3, switchover={"mean": 1}) | {"rules": ["limits", "wheel"]}, **SMALL
    )
    assert (result.design.rule, result.design.limits) == ("limits", [None] * 3)


def test_a_wide_tolerance_buys_a_simpler_design():
    scenario = ordinalq.load(example("packing-line", rules=["wheel"]))
    exacting, easy = (ordinalq.optimize(scenario, tolerance=share, **SMALL) for share in (0.001, 0.15))
    system = scenario.system
    complexity = [system.space.complexity(system.parse(each.design)[None])[0] for each in (exacting, easy)]
    assert complexity[1] < complexity[0]
    assert easy.cost.low < 1.15 * exacting.cost.high


def test_a_queue_that_costs_nothing_gives_way_but_is_not_left_to_grow():
    each = {"name": "abc", "wait_cost": [50, 20, 0]}
    scenario = polling([0.35, 0.3, 0.15], each, switchover={"mean": 0.5}) | ALL_RULES
    result = ordinalq.optimize(scenario, budget=30_000_000, customers=1_000_000)
    assert result.cost.mean < 1.05 * ordinalq.evaluate(scenario, ["priority:a,b,c/call_at:2,2,never"])[0]
    # The wait of a queue that grows would be four times as long in a run that is.
    longer = ordinalq.simulate(scenario, result.design, customers=4_000_000, seed=1)
    assert longer.stations[2].wait.low < 1.5 * result.stations[2].wait.high


def test_a_winner_that_does_not_settle_gives_way_and_the_advice_says_so():
    scenario = ordinalq.load(
        polling([0.3, 0.3], {"name": "ab"}, switchover={"mean": 1}) | {"rules": ["wheel"]}
    )
    finals = Finalists({"design": scenario.system.parse_many(["wheel:a,b/limits:1,1", "wheel:a,b"])})
    verdict = judge_winner(Context(scenario, 0, 1), finals, 100_000, may_switch=True)
    result = scenario.read_result(verdict.result)
    assert result.design.limits == [None, None]
    assert "A better design may exist" in result.advice
    assert "anything finer" not in result.advice
    assert any("set aside" in note and "'a'" in note for note in result.notes)


@pytest.mark.parametrize("selection", ["halving", "ocba"])
def test_one_answer_on_any_number_of_workers(selection):
    one, two = (ordinalq.optimize(unequal(), workers=count, selection=selection, **TINY) for count in (1, 2))
    assert without_clock(one) == without_clock(two)
    assert ordinalq.load(unequal()).read_result(strict_json(json.dumps(one.to_dict()))).advice == one.advice
    assert one.cost.high < one.baselines["exhaustive"].cost.low


@pytest.mark.parametrize("max_wait", [None, 9])
def test_the_budget_is_kept(max_wait):
    result = ordinalq.optimize(unequal(max_wait=max_wait), **SMALL)
    assert result.search["customers"] <= 1.02 * SMALL["budget"]


@pytest.mark.parametrize(("max_wait", "binds"), [(1, True), (1000, False)])
def test_a_target_that_binds_gets_a_note_on_other_seeds(max_wait, binds):
    notes = ordinalq.optimize(unequal(max_wait=max_wait), **TINY).notes
    assert any("Another --seed" in note for note in notes) == binds


def test_leniency_eases_a_missed_target_but_not_a_neglected_queue():
    def objectives(scenario, design):
        context = Context(ordinalq.load(scenario), 0, 1)
        ledger = Ledger(context.system, context.streams("test"), 50_000, 1)
        totals = ledger.totals(context.system.parse(design)[None], 1)[0, 0]
        eased = for_training(context).system.objective(totals)
        return context.system.cost(totals), eased, context.system.objective(totals)

    cost, eased, strict = objectives(unequal(max_wait=1, buffer=99), "exhaustive")
    assert cost < eased < strict
    # The load of a is above 1, so b is hardly ever served.
    starving = polling([1.5, 0.2], {"name": "ab", "max_wait": [1e9, None]}, buffer=30) | ALL_RULES
    cost, eased, strict = objectives(starving, "priority:a,b/call_at:a=1")
    assert cost < eased == strict


@pytest.mark.parametrize("rules", [["limits"], ["wheel"], ["priority"]])
def test_only_the_scenarios_rules_are_advised(rules):
    result = ordinalq.optimize(unequal() | {"rules": rules}, **TINY)
    assert [result.design.rule] == list(result.to_dict()["rules"]) == rules


def test_bounds_on_limits_hold_for_wheels_and_rule_priorities_out():
    result = ordinalq.optimize(unequal(min_limit=2, max_limit=6), **TINY)
    assert all(2 <= limit <= 6 for limit in result.design.limits)
    assert result.to_dict()["rules"]["priority"]["design"] is None
    assert "no such design is stable and within the scenario&#x27;s bounds" in result._repr_html_()


def test_bounds_that_leave_no_rule_are_refused_with_their_cause():
    with pytest.raises(ordinalq.InputError, match="max_limit"):
        ordinalq.optimize(unequal(max_limit=6) | {"rules": ["priority"]}, **TINY)


def test_todays_rule_stays_if_nothing_is_better(packing):
    scenario = example("packing-line-skipping", current=packing.to_dict()["design"])
    result = ordinalq.optimize(scenario, budget=200_000, customers=400_000)
    assert result.baselines["current"].gain.high >= 0


@pytest.mark.parametrize("skip", [False, True])
@pytest.mark.parametrize(
    "scenario",
    [
        polling([0.5], switchover={"mean": 1}),
        polling([0.3, 0.3]),
        polling([0.4, 0, 0.2], switchover={"mean": 1}),
        polling([0.3, 0.2], wait_cost=0, switchover={"mean": 1}),
        polling([1.5, 2], buffer=3, loss_cost=10, switchover={"mean": 1}),
        polling([0.02] * 30, switchover={"mean": 0.2}),
    ],
    ids=["one queue", "no changeovers", "an idle queue", "no costs", "overload", "thirty queues"],
)
def test_an_odd_system_gets_advice_that_is_no_worse_than_exhaustive_service(scenario, skip):
    rules = ALL_RULES if skip else {"rules": ["limits", "wheel"]}
    result = ordinalq.optimize(scenario | rules, **TINY)
    plain = result.baselines["exhaustive"].cost
    assert result.cost.mean <= plain.mean + 2 * plain.half_width


def test_a_search_of_limits_alone_says_what_else_may_save_more():
    scenario = polling([0.3, 0.2], switchover={"mean": 1})
    assert "the keys rules and skip_empty" in ordinalq.optimize(scenario, **TINY).advice
    skipping = ordinalq.optimize(scenario | {"skip_empty": True}, **TINY).advice
    assert "rules = " in skipping
    assert "skip_empty" not in skipping


def test_a_plain_rule_that_beats_the_advice_is_named():
    """Of equal queues with long changeovers, the longest is the one to go to."""
    result = ordinalq.optimize(polling([0.15] * 3, switchover={"mean": 4}) | {"skip_empty": True}, **SMALL)
    assert result.baselines["longest-first"].gain.high < 0
    assert "more than emptying each queue and then going to the longest" in result.advice
    assert "anything finer" not in result.advice


@pytest.mark.parametrize("current", ["wheel:c,d,a,b", "wheel:b,c,d,a", "exhaustive"])
def test_todays_round_is_not_advised_as_new_from_another_start(current):
    table = {
        start: dict.fromkeys(set("abcd") - {start}, 9) | {end: 1} for start, end in ("ab", "bc", "cd", "da")
    }
    keys = {"changeovers": table, "rules": ["wheel"], "current": current}
    for seed in range(3):
        result = ordinalq.optimize(polling([0.15] * 4, {"name": "abcd"}) | keys, seed=seed, **TINY)
        assert "as today" in result.advice or any(result.design.limits)


def test_the_cheapest_tour_is_a_baseline_where_it_is_shorter_than_the_listed_order():
    def baselines(names, **keys):
        table = {"a": {"b": 2, "c": 1}, "b": {"a": 1, "c": 2}, "c": {"a": 2, "b": 1}}
        scenario = polling([0.1] * 3, {"name": names}) | {"changeovers": table, "rules": ["wheel"]} | keys
        return ordinalq.optimize(scenario, **TINY).baselines

    # Equal queues, served until empty, with changeovers of 3 in a round (Takagi 1986).
    assert_agrees(baselines("abc")["cheapest-tour"].cost, (0.6 + 3 * 0.9) / (2 * 0.7))
    assert "cheapest-tour" not in baselines("acb") | baselines("abc", rules=["limits"])


def test_a_design_that_meets_the_targets_beats_a_cheaper_one_that_just_misses():
    each = {"name": "ab", "buffer": [5, None], "loss_cost": [1e7, 0]}
    scenario = polling([0.2, 0.5], each, switchover={"mean": 0.1}) | ALL_RULES
    cheap = ordinalq.simulate(scenario, "priority", customers=2_000_000)
    scenario["queues"][1]["max_wait"] = cheap.stations[1].wait.low / 1.02
    loaded = ordinalq.load(scenario)
    finals = Finalists({"design": loaded.system.parse_many(["priority"])})
    result = loaded.read_result(judge_winner(Context(loaded, 0, 1), finals, 4_000_000, True).result)
    assert [each.status for each in (*result.baselines["priority"].targets, *result.targets)] == [
        "missed",
        "met",
    ]
    assert "1 missed" in result._repr_html_()
