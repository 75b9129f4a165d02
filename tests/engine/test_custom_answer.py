"""The long run of a user's own simulator, its intervals, and what the result says."""

import html
import json
import math
import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import strict_json

import ordinalq
from ordinalq import Estimate
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.steps import Runner
from ordinalq.engine.jobs.briefs import comparison_brief
from ordinalq.engine.jobs.compare import compare_designs
from ordinalq.engine.kinds.custom.search.finals import Chosen
from ordinalq.engine.kinds.custom.seeds import is_for_judging
from ordinalq.engine.sampling.few_calls import difference_interval, mean_interval, relative_difference
from ordinalq.engine.stages.method import method_for
from ordinalq.engine.stages.surrogate.training import Surrogate
from ordinalq.engine.support.arrays import stacked
from ordinalq.engine.support.documents import Picture
from ordinalq.tasks.reporting.charts import figures_of
from ordinalq.tasks.reporting.page import render
from ordinalq.tasks.reporting.plots import as_png
from ordinalq.tasks.reporting.report import report
from ordinalq.tasks.tracking.results import metrics_of


def noise(seed):
    return random.Random(seed).gauss(0, 0.1)


def line(design, seed):
    """Designs on one seed differ by exactly the difference in x."""
    return {"y": design["x"] + noise(seed), "fill": design["x"] / 10 + noise(seed + 1) / 10}


def long_run(model, finalists, variables=None, *, left=40, chance=None, effects=None, checks=None, **keys):
    """The last stage alone, as if a search had chosen these, and `left` of 100 calls were unspent."""
    made = []

    def counted(design, seed):
        made.append(seed)
        return model(design, seed)

    scenario = ordinalq.custom(counted, variables or {"x": range(-20, 21)}, **keys)
    context = Context(scenario, 0, 1)
    method = method_for(context, scenario.checked_options(budget=100))
    table = {"design": stacked(scenario.system.parse(each if variables else [each]) for each in finalists)}
    chosen = Chosen(table, noisy=chance != {}, chance=chance, effects=effects or {}, checks=checks or {})
    result = Runner(context)(
        method.simulate_long(chosen, {"surrogate": Surrogate(table, 100 - left, source="")})
    )
    assert result.search["calls"] == 100 - left + len(made) <= 100
    assert is_for_judging(np.array(made)).all()
    assert scenario.read_result(strict_json(json.dumps(result.to_dict()))).to_dict() == result.to_dict()
    return result


def assert_covers(hits, least=0.93):
    assert np.mean(hits) >= least - 2 * math.sqrt(least * (1 - least) / len(hits))


@pytest.mark.parametrize("calls", [10, 80])
@pytest.mark.parametrize(
    ("draw", "exact"),
    [
        (lambda rng, size: rng.exponential(size=size) - 1, 0),
        (lambda rng, size: -rng.lognormal(size=size), -math.exp(0.5)),
        (lambda rng, size: 1.0 * (rng.random(size) < 0.03), 0.03),
        (lambda rng, size: 1.0 * (rng.random(size) < 0.8), 0.8),
        (lambda rng, size: 7 + 100.0 * (rng.random(size) < 0.3), 37),
    ],
)
def test_an_interval_covers_the_mean_of_few_skewed_calls(draw, exact, calls):
    found = map(mean_interval, draw(np.random.default_rng(0), (1500, calls)))
    assert_covers([each.low <= exact <= each.high for each in found])


def test_paired_intervals_cover_and_agree_on_who_is_better():
    rng, hits = np.random.default_rng(0), []
    for shared in rng.exponential(size=(60, 12)):
        ours, theirs = 1 + shared + rng.normal(0, 0.5, 12), 1.25 * (1 + shared)
        share, gap = relative_difference(ours, theirs), difference_interval(ours, theirs)
        assert (share.high < 0) == (gap.high < 0)
        hits.append(share.low <= -0.2 <= share.high)
    assert_covers(hits)
    wins = [difference_interval(*(1.0 * (rng.random((2, 10)) < [[0.95], [0.85]]))) for _ in range(500)]
    assert_covers([each.low <= 0.1 <= each.high for each in wins])


@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=2, max_size=6))
def test_any_finite_outputs_give_finite_ordered_intervals_that_can_be_printed(pairs):
    ours, theirs = np.array(pairs).T
    for found in filter(
        None, [mean_interval(ours), difference_interval(ours, theirs), relative_difference(ours, theirs)]
    ):
        assert -math.inf < found.low <= found.mean <= found.high < math.inf
        assert max(len(found.with_ends()), len(str(found))) < 90


@pytest.mark.parametrize(
    ("estimate", "short", "whole"),
    [
        (Estimate(-3.2, -4, -3), "-3.20 ± 0.80", "-3.20 (-4.00 to -3.00)"),
        (Estimate(-1e-5, -0.3, 0.3), "0.00 ± 0.30", "0.00 (-0.30 to 0.30)"),
        (Estimate(0, 0, 0), "0 ± 0", "0"),
        (Estimate(2.5e-15, 2.3e-15, 2.7e-15), "2.50e-15 ± 0.20e-15", "2.50e-15 (2.30e-15 to 2.70e-15)"),
        (Estimate(-3.3e20, -3.5e20, -3.1e20), "-3.30e20 ± 0.20e20", "-3.30e20 (-3.50e20 to -3.10e20)"),
    ],
)
def test_an_estimate_of_any_size_is_readable(estimate, short, whole):
    assert (str(estimate), estimate.with_ends()) == (short, whole)


@pytest.mark.parametrize(
    ("goal", "winner", "current", "gain"),
    [
        ("minimize", 6, 8, 0.25),
        ("maximize", 10, 8, 0.25),
        ("minimize", -10, -8, None),
        ("maximize", 5, 0, None),
        ("minimize", -2, 8, None),
    ],
)
def test_the_gain_is_a_share_only_where_that_means_something(goal, winner, current, gain):
    result = long_run(line, [winner], current={"x": current}, **{goal: "y"})
    today = result.baselines["current"]
    assert result.cost == result.outputs["y"]
    assert abs(result.cost.mean - winner) < 4 * 0.1 / math.sqrt(20)
    assert today.difference.mean == pytest.approx(winner - current)
    assert (result.gain and result.gain.mean) == (gain and pytest.approx(gain, rel=0.02))
    assert metrics_of(result).get("gain") == (result.gain and result.gain.mean)
    assert result.advice.startswith(f"Use x = {winner}.")
    assert "That is better" in result.advice


@pytest.mark.parametrize(
    ("winner", "current", "keys", "advised", "words"),
    [
        (9, 5, {}, 5, "Keep the current design, x = 5.*there the mean y is higher by 4"),
        (5, 5, {}, 5, "Keep the current design, x = 5: the search found none better"),
        (9, -30, {}, 9, "worse than the current.*outside the ranges or bounds"),
        (3, 9, {"targets": {"fill": {"min": 0.5}}}, 9, "Keep the current.*fill is .* at least 0.5.*is met"),
        (9, 3, {"targets": {"fill": {"min": 0.5}}}, 9, "Use x = 9.*current design misses a target"),
        (9, 3, {"targets": {"fill": {"min": 3, "max": 4}}}, 9, "^No design .* meets every target.*3 to 4"),
        (3, 9, {"targets": {"fill": {"min": 3}}}, 9, "^No design .* meets every target.*Keep the current"),
        (5, 9, {"targets": {"fill": {"min": 0.5}}}, 5, "not clear that every target.*current design meets"),
    ],
)
def test_the_current_design_stays_unless_the_winner_earns_its_place(winner, current, keys, advised, words):
    result = long_run(line, [winner], minimize="y", current={"x": current}, **keys)
    assert result.design.values == {"x": advised}
    assert abs(result.cost.mean - advised) < 0.1
    assert re.search(words, result.advice), result.advice


def test_a_noise_free_objective_with_a_noisy_target_needs_no_caution():
    def model(design, seed):
        return line(design, seed) | {"y": design["x"]}

    result = long_run(model, [7], minimize="y", targets={"fill": {"min": 0.5}})
    assert (result.cost, result.notes) == (Estimate(7, 7, 7), ())


def test_a_tie_is_not_called_a_gain():
    result = long_run(lambda design, seed: 5 + noise(seed), [3], current={"x": 8})
    assert "not clearly better" in result.advice
    assert not result.advice.startswith("Use")


def test_a_share_that_never_fell_short_in_a_few_calls_is_not_yet_shown_to_meet_its_target():
    result = long_run(
        lambda design, seed: {"y": noise(seed), "ok": True},
        [3],
        left=10,
        minimize="y",
        targets={"ok": {"min": 0.95}},
    )
    (target,) = result.targets
    assert (target.status, target.value.low) == ("unclear", pytest.approx(0.025 ** (1 / 10)))


def test_spare_calls_go_to_the_long_run_only_if_there_is_noise():
    steady = long_run(lambda design, seed: design["x"], [1], left=70, chance={})
    assert (steady.customers, steady.cost) == (10, Estimate(1, 1, 1))
    suspect = long_run(lambda design, seed: design["x"], [3], left=70, chance={"cost": [0, 0]})
    assert suspect.customers == 40
    assert "the search saw it vary" in suspect.notes[0]


def test_a_rare_jump_that_the_search_saw_and_the_long_run_did_not_widens_every_interval():
    keys = {"minimize": "y", "targets": {"down": {"max": 1}}, "current": {"x": 4}, "left": 20}
    seen = {"y": [0, 1000], "down": [0, 50]}
    result = long_run(lambda design, seed: {"y": design["x"], "down": 0}, [0], chance=seen, **keys)
    most = 1 - 0.025 ** (1 / 10)  # the chance of an event that ten calls may all miss: a jump, or a mere 1
    assert (result.cost.high, result.outputs["down"].high) == pytest.approx((1001 * most, 51 * most))
    assert (result.targets[0].status, result.gain) == ("unclear", None)
    assert "not clearly better" in result.advice


def test_one_jump_of_both_designs_does_not_make_their_difference_exact():
    seeds = []

    def model(design, seed):
        seeds.append(seed)
        return design["x"] + 1000 * (seed == seeds[0])

    result = long_run(model, [0], chance={"cost": [0, 1000]}, current={"x": 4})
    assert result.baselines["current"].difference.high > 0


@pytest.mark.parametrize(("limit", "status"), [(0, "met"), (0.001, "unclear")])
def test_an_output_that_was_always_zero_is_exact_unless_its_target_makes_it_a_chance(limit, status):
    keys = {"minimize": "y", "targets": {"bad": {"max": limit}}, "chance": {"y": [0, 0]}}
    result = long_run(lambda design, seed: {"y": noise(seed), "bad": 0}, [3], **keys)
    assert result.targets[0].status == status


def test_a_current_design_that_may_miss_a_target_is_not_kept_over_a_safer_one():
    def model(design, seed):
        return {"y": design["x"], "fill": design["x"] + 1000 * noise(seed)}

    result = long_run(model, [5], minimize="y", current={"x": 4}, targets={"fill": {"min": 4.5}})
    assert (result.targets[0].status, result.design.values) == ("unclear", {"x": 5})
    assert "The current design may miss a target" in result.advice


def fragile(design, seed):
    if design["x"] < 0 or (design["x"] == 0 and seed % 3 == 0):
        raise ValueError("the tank ran dry")
    return design["x"] + noise(seed)


def test_a_design_that_fails_is_never_advised_silently():
    sometimes = long_run(fragile, [0])
    failures = sometimes.failures
    assert sometimes.flags == ["model-failed"]
    assert sometimes.advice.startswith(sometimes.warnings[0])
    assert failures.seed % 3 == 0
    assert 0 < failures["count"] < failures.calls == 40
    assert f"seed {failures.seed}" in sometimes.advice
    assert "the tank ran dry" in sometimes.advice

    second = long_run(fragile, [-1, 2], left=20, current={"x": 9})
    assert (second.design.values, second.customers, second.flags) == ({"x": 2}, 8, [])
    assert "x=-1" in second.notes[0]
    assert "the tank ran dry" in second.notes[0]
    assert long_run(fragile, [-1], current={"x": 9}).advice.startswith("Keep the current design")
    with pytest.raises(ordinalq.UnstableError, match=r"no design can be advised.*the tank ran dry"):
        long_run(fragile, [-1, -2, 3], left=10)

    today = long_run(fragile, [2], current={"x": -1}).baselines["current"]
    assert today.cost is None
    assert "the tank ran dry" in today.reason


def test_only_an_end_that_could_hide_a_better_design_is_warned_of():
    variables = {"a": range(0, 22, 5), "b": (1, 2), "c": range(2), "d": [1, 2, 3], "e": (4, 4), "f": range(9)}
    winner = {"a": 20, "b": 1.001, "c": 1, "d": 3, "e": 4, "f": 4}
    bounds = [{"sum": {"a": 1, "f": 2}, "max": 28}, {"sum": ["a", "f"], "max": 25}]
    result = long_run(lambda design, seed: noise(seed), [winner], variables, bounds=bounds)
    assert (result.range_ends, result.flags) == ({"a": "high", "b": "low"}, ["at-range-end"])
    assert ["a + 2 f is 28" in note for note in result.notes] == [True]


def test_simulate_and_evaluate_keep_the_objectives_sign_and_give_the_same_cautions():
    scenario = ordinalq.custom(fragile, {"x": range(-3, 4)}, maximize="cost")
    assert list(ordinalq.evaluate(scenario, [[1], {"x": 2}, "x=-1"])) == pytest.approx(
        [1, 2, -np.inf], abs=0.13
    )
    assert ordinalq.simulate(scenario, "x=0").flags == ["model-failed"]
    assert "outside the range of x" in ordinalq.simulate(scenario, "x=7").notes[0]
    with pytest.raises(ordinalq.UnstableError, match="the tank ran dry"):
        ordinalq.simulate(scenario, "x=-1")
    wild = ordinalq.custom(lambda design, seed: random.Random(seed).paretovariate(0.2), {"x": [0]})
    assert "extreme calls dominate cost" in ordinalq.simulate(wild, "x=0").notes[0]


def test_compare_says_which_way_is_better():
    scenario = ordinalq.custom(fragile, {"x": range(-3, 4)}, maximize="cost")
    rows = compare_designs(Context(scenario, 0, 1), [scenario.system.parse([x]) for x in (2, 3, 0, -1)], 30)
    assert [row["gain"] and row["gain"]["mean"] for row in rows[:2]] == pytest.approx([0, 0.5], rel=0.04)
    assert list(rows[2]["warnings"]) == ["model-failed"]
    assert "the tank ran dry" in rows[3]["reason"]
    runs = [row | {"run_id": name, "name": name} for name, row in zip("ABCD", rows, strict=True)]
    said = comparison_brief({"runs": runs, "objective": "cost", "maximized": True, "customers": 30})[-1].text
    assert said == "B is higher in cost than A, which is better. C is lower in cost than A, which is worse."


@pytest.mark.parametrize(("budget", "customers"), [(50, None), (120, 20)])
def test_the_result_counts_every_call_and_keeps_the_search_off_the_last_seeds(budget, customers):
    seeds = []

    def model(design, seed):
        seeds.append(seed)
        return fragile({"x": design["x"] or 1}, seed)

    scenario = ordinalq.custom(model, {"x": range(-9, 30)}, current={"x": 12})
    result = ordinalq.optimize(scenario, budget=budget, customers=customers)
    searched = result.search["customers"]
    assert result.search["calls"] == len(seeds) == sum(step.calls for step in result.steps) <= budget
    assert result.customers == customers if customers else result.customers >= 10
    assert not set(seeds[:searched]) & set(seeds[searched:])
    assert f"failed in {result.search['failed']} of the search's {searched} calls" in " ".join(result.notes)


def test_the_report_orders_the_effects_and_keeps_names_as_text():
    def effect(values, means):
        return {"values": values, "change": [{"mean": y, "low": y - 1, "high": y + 1} for y in means]}

    name = "<b>$x_$</b>"
    variables = {"mean": range(9), "low": {"low": 0.1, "high": 99.0, "log": True}, name: [name, True]}
    effects = {"mean": effect([0, 4, 8], [1, 0, 1]), "low": effect([0.1, 1.0, 99.0], [-2, 0, 9])}
    effects[name] = effect([name, True], [0, 3])
    effects["mean"]["allowed"] = [True, False, False]  # the design itself is never crossed out
    result = long_run(
        lambda design, seed: dict.fromkeys(["mean", "low", "high"], design["mean"] + noise(seed) - 9),
        [[4, 1, name]],
        variables,
        effects=effects,
        checks={"predicted": [-1, -2] * 5 + [3e5], "measured": [-1.5, -2] * 5 + [-2]},
        minimize="mean",
        current={"mean": 6, "low": 2, name: True},
    )
    assert [each.variable for each in result.effects] == ["low", name, "mean"]
    figures = figures_of(result, {})
    assert set(figures) == {"cost", "effects", "checks"}
    panels = figures["effects"].axes
    assert (panels[0].get_xscale(), len({axes.get_ylim() for axes in panels})) == ("log", 1)
    crosses = [list(line.get_xdata()) for axes in panels for line in axes.lines if line.get_marker() == "x"]
    assert crosses == [[8]]
    assert figures["checks"].axes[0].get_xlim()[1] < 0
    pictures = {key: Picture(key, as_png(figure)) for key, figure in figures.items()}
    assert re.search(r"(?s)A cross marks.+In 1 of 11 cases", str(result.report_blocks(pictures)))
    for page in render("", report(result, {}, pictures, [])).decode(), result._repr_html_():
        assert name not in page
        assert result.advice in html.unescape(page)
        assert not re.search("customers|station|Time unit", page)
