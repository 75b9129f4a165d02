"""The whole pipeline, untracked."""

import itertools
import json

import pytest
from chains import exact_cost, exact_waits_and_losses
from systems import EXAMPLES, PACKING_LINE, QUICK, assert_agrees, fixed, polling, small, without_clock

import ordinalq

UNEQUAL = small(wait_cost=[10, 1], loss_cost=[20, 2])
BUDGET = {"budget": 20_000_000, "customers": 1_000_000, "workers": 1}


def best_exact_cost(scenario, choices):
    return min(exact_cost(scenario, limits) for limits in itertools.product(choices, repeat=2))


@pytest.mark.parametrize("options", [BUDGET, BUDGET | {"selection": "ocba"}, BUDGET | {"factor": 5}])
def test_it_finds_the_exact_optimum_and_its_gain(options):
    result = ordinalq.optimize(UNEQUAL, **options)
    exact = exact_cost(UNEQUAL, result.design.limits)
    assert exact <= 1.005 * best_exact_cost(UNEQUAL, [1, 2, 3, 4, 6, 10, None])
    assert_agrees(result.cost, exact, 0.01)
    for rule, limits in ("exhaustive", [None, None]), ("limited", [1, 1]):
        plain = result.baselines[rule]
        assert_agrees(plain.gain, 1 - exact / exact_cost(UNEQUAL, limits), 0.03)
        assert plain.gain.mean == pytest.approx(1 - result.cost.mean / plain.cost.mean)
    assert result.search["customers"] <= 1.05 * options["budget"]


def test_the_published_method_finds_the_optimum_within_its_bounds():
    result = ordinalq.optimize(UNEQUAL, method="paper", customers=200_000, workers=1)
    assert result.design.limits[0] <= 4
    assert exact_cost(UNEQUAL, result.design.limits) <= 1.05 * best_exact_cost(UNEQUAL, [1, 2, 3, 4])


@pytest.mark.parametrize(("method", "margin"), [("default", 1.015), ("paper", 1.05)])
def test_the_packing_line_comes_near_the_best_known(method, margin):
    result = ordinalq.optimize(PACKING_LINE, method=method, workers=1)
    assert result.cost.mean < margin * 96.3
    assert result.search["surrogate"]["rank_correlation"] > (0.5 if method == "paper" else 0.8)
    assert "That saves" in result.advice


def test_where_limits_gain_nothing_it_says_so():
    result = ordinalq.optimize(EXAMPLES / "polling-balanced.toml", **BUDGET)
    assert result.design.limits == [None] * 10
    assert result.baselines["exhaustive"].gain == ordinalq.Estimate(0, 0, 0)  # the same customers
    assert "not distinguishable from zero" in result.advice


@pytest.mark.parametrize("options", [QUICK, QUICK | {"selection": "ocba"}, QUICK | {"method": "paper"}])
def test_one_worker_and_two_give_the_same(options):
    scenario = polling([0.3, 0.2, 0.3], {"wait_cost": [9, 1, 2]}, buffer=9, switchover={"mean": 0.2})
    one, two = (ordinalq.optimize(scenario, workers=workers, seed=3, **options) for workers in (1, 2))
    assert without_clock(one) == without_clock(two)


AWKWARD = {
    "one queue": polling([0.5], switchover=fixed(1)),
    "one design": polling([0.3, 0.3], buffer=1, max_limit=1),
    "no switchovers": polling([0.3, 0.3, 0.2], {"wait_cost": [10, 1, 1]}),
    "microseconds": polling([0.3, 0.3], {"wait_cost": [10, 1]}, switchover={"mean": 1e-6}),
    "silent and rare": polling([0.5, 0, 1e-7], switchover={"mean": 0.1}),
    "overload": polling([1.5, 0.6], buffer=8, loss_cost=30, switchover={"mean": 0.2}),
    "mixed buffers": polling([1.2, 0.2], {"buffer": [5, None]}, switchover={"mean": 0.2}),
    "no costs": polling([0.3, 0.3], wait_cost=0, switchover={"mean": 0.2}),
    "no chance": polling([0.25, 0.25], {"arrival": [fixed(4)] * 2}, service=fixed(1), switchover=fixed(0.3)),
    "200 queues": polling([0.003] * 200, {"wait_cost": [1, 30] * 100}, switchover={"mean": 0.02}),
}
KNOWN_COSTS = {
    "one queue": lambda limits: 1 + 1 / 2,  # the M/M/1 wait, and half a switchover
    "overload": lambda limits: exact_cost(AWKWARD["overload"], limits),
    "no costs": lambda limits: 0,
}


@pytest.mark.parametrize("name", AWKWARD)
def test_no_plain_rule_beats_the_advice(name):
    result = ordinalq.optimize(AWKWARD[name], workers=1, **QUICK)
    json.dumps(result.to_dict(), allow_nan=False)
    allowed = ["limited"] if name == "one design" else result.baselines
    gains = [result.baselines[rule].gain for rule in allowed if result.baselines[rule].cost]
    assert gains
    for gain in gains:
        assert gain.high >= 0
        assert gain.low > -0.02  # a tie has a paired standard error of 0.5% at most
    assert result.cost.low <= result.cost.mean <= result.cost.high
    if name in KNOWN_COSTS:
        assert_agrees(result.cost, KNOWN_COSTS[name](result.design.limits), 0.025)


def test_bounds_on_limits_hold():
    scenario = small(wait_cost=[10, 1], max_limit=[2, None], min_limit=[None, 3])
    first, second = ordinalq.optimize(scenario, **QUICK).design.limits
    assert first <= 2
    assert second is None or second >= 3


def test_a_target_is_met_at_some_cost():
    bound = 0.9 * exact_waits_and_losses(UNEQUAL, [None, 1])[0][1]
    result = ordinalq.optimize(small(wait_cost=[10, 1], max_wait=[None, bound]), **BUDGET)
    assert exact_waits_and_losses(UNEQUAL, result.design.limits)[0][1] <= bound
    assert "Every target is met" in result.advice


def test_a_target_out_of_reach_gets_a_clear_answer():
    result = ordinalq.optimize(small(max_loss=[1e-6, None]), **QUICK)
    assert result.targets[0].status == "missed"
    assert result.advice.startswith("No design that was found meets every target")


def test_todays_limits_are_a_baseline():
    result = ordinalq.optimize(UNEQUAL | {"current": [1, 3]}, **QUICK)
    assert_agrees(result.baselines["current"].cost, exact_cost(UNEQUAL, [1, 3]), 0.02)
    assert "today's settings" in result.advice


def test_a_budget_too_small_for_the_guarantee_is_admitted():
    result = ordinalq.optimize(PACKING_LINE, budget=200_000, customers=100_000, tolerance=1e-4)
    assert not result.search["guarantee"]["reached"]
    assert "The budget ran out" in result._repr_html_()


def test_names_stay_text_in_a_notebook():
    result = ordinalq.simulate(small(name=["<script>", "b"]), [1, 1], customers=10_000)
    assert "&lt;script&gt;" in result._repr_html_()
    assert "<script>" not in result._repr_html_()
