import itertools
import warnings

import numpy as np
import pytest
from chains import exact_cost
from scipy import stats
from systems import polling

import ordinalq
from ordinalq.engine.core.options import Options
from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.core.steps import Runner
from ordinalq.engine.jobs.analyze.curves import curve, fit_curve
from ordinalq.engine.jobs.analyze.noise import anderson_darling
from ordinalq.engine.jobs.analyze.sample import measure_sample, rank_bound
from ordinalq.engine.jobs.analyze.steps import Sizes, analyze
from ordinalq.engine.jobs.optimize import optimize_on

SCENARIO = ordinalq.load(polling([0.45, 0.4], {"wait_cost": [3, 1]}, buffer=7, switchover={"mean": 0.6}))


@pytest.fixture(scope="module")
def true_share_better():
    """Of all 49 designs, by their Markov chains."""
    costs = {limits: exact_cost(SCENARIO, limits) for limits in itertools.product(range(1, 8), repeat=2)}
    return {limits: np.mean([other < cost for other in costs.values()]) for limits, cost in costs.items()}


def test_anderson_darling_agrees_with_scipy_and_rejects_what_is_not_normal():
    rng = np.random.default_rng(0)
    errors = rng.gamma(4, size=500)
    with warnings.catch_warnings(action="ignore"):
        assert anderson_darling(errors)["statistic"] == pytest.approx(stats.anderson(errors).statistic)
    assert anderson_darling(errors)["normal"] is False
    rejections = sum(not anderson_darling(rng.normal(3, 2, 100))["normal"] for _ in range(2000))
    assert rejections == pytest.approx(100, abs=40)


def test_a_curve_is_recovered_from_its_own_points():
    fit = fit_curve(5 + 2 * curve(np.linspace(0, 1, 200), 0.4, 2.5))
    assert list(fit.values()) == pytest.approx([0.4, 2.5, 5, 7, 0], abs=1e-4)


def test_a_sample_with_none_better_gives_the_textbook_bound():
    assert rank_bound(0, 10_000) == pytest.approx(1 - 0.01 ** (1 / 10_000))


@pytest.mark.parametrize("limits", [(7, 2), (4, 4), (2, 6)])
def test_the_distribution_free_bound_holds_and_is_near_the_true_rank(true_share_better, limits):
    winner = Stage({"design": SCENARIO.system.parse(limits)[None]})
    bound = measure_sample(Context(SCENARIO, 0, 1), winner, 1000).json["bound"]
    assert true_share_better[limits] <= bound <= true_share_better[limits] + 0.15


def test_both_bounds_hold_for_the_published_methods_answer(true_share_better):
    run = Runner(Context(SCENARIO, 0, 1))
    result = optimize_on(run, Options(method="paper", customers=100_000))
    stages = {name: output.stored() for name, output in run.done.items()}
    found = run(analyze(stages, "paper", Sizes(designs=500, curves=2, realizations=200)))
    assert 10 ** found["model_based"]["log10_designs"] == pytest.approx(49)
    for figure in "model_based", "distribution_free":
        assert true_share_better[tuple(result.design.limits)] <= found[figure]["bound"] < 0.6
    spreads = [step["sd"] for step in found["errors"][1:]]
    assert spreads[-1] < spreads[0] / 2
