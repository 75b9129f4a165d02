"""Learning service rates, against queueing theory."""

import numpy as np
import pytest
from systems import assert_agrees

import ordinalq


def queue(cost, low=1 / 99, high=1, service=None, **keys):
    server = {"min_rate": low, "max_rate": high, "cost": cost, "service": service}
    if "population" in keys:
        return {"kind": "service-rate", "servers": [server] * 2, **keys}
    return {"kind": "service-rate", "arrival": {"rate": 0.01}, "servers": [server], **keys}


@pytest.mark.parametrize(
    ("price", "best", "published"),
    [
        (2000, 109.44, 112.72),
        (8000, 258.89, 262.98),
        (32_000, 677.77, 698.96),
        (128_000, 1995.54, 2248.13),
        (512_000, 6551.08, 7243.12),
    ],
)
def test_the_running_cost_is_below_the_thesis(price, best, published):
    learned = ordinalq.learn(queue({"coefficients": [0, price]}))
    (rate,) = learned.design.rates
    assert_agrees(ordinalq.Estimate(**learned.cost), price * rate + 1 / (rate - 0.01), 0.005)
    assert learned.baselines.best.cost.mean == pytest.approx(best, rel=0.005)
    assert learned.cost.mean < 1.03 * best
    assert best + learned.regret / learned.length < published


def test_the_thesis_method_comes_near_the_optimum():
    learned = ordinalq.learn(queue({"coefficients": [0, 2000]}), method="paper")
    assert learned.length == 100_000
    assert learned.cost.mean < learned.running_cost * 1.01 < 1.1 * 109.44


def test_rates_that_would_overload_the_queue_are_avoided():
    steady = {"dist": "gamma", "scv": 0.25}
    learned = ordinalq.learn(queue({"coefficients": [0, 8000]}, 1e-4, 10, steady))
    rates = np.linspace(0.0101, 0.1, 9999)
    costs = 8000 * rates + 1 / rates + 0.01 * 1.25 / (2 * rates * (rates - 0.01))  # Pollaczek and Khinchine
    assert_agrees(ordinalq.Estimate(**learned.cost), np.interp(learned.design.rates[0], rates, costs), 0.001)
    assert learned.running_cost < 1.03 * costs.min()


def test_the_loop_of_two_with_a_cost_that_has_two_valleys(tmp_path):
    (tmp_path / "cost.csv").write_text("Rate;Cost\n5;15\n0,2;5\n1,1;8\n1,6;14\n2,5;14,5\n")
    scenario = queue({"file": str(tmp_path / "cost.csv")}, 0.5, 5, population=5, time_cost=2)

    def exact(first, second):
        chances = (second / first) ** np.arange(6)
        prices = np.interp([first, second], [0.2, 1.1, 1.6, 2.5, 5], [5, 8, 14, 14.5, 15])
        return prices.sum() + 2 * 5 / (first * (1 - chances[0] / chances.sum()))

    best = min(exact(first, second) for first in np.arange(5, 51) / 10 for second in np.arange(5, 51) / 10)
    ours, theirs = (ordinalq.learn(scenario, method=method) for method in ("default", "paper"))
    for learned in ours, theirs:
        assert_agrees(ordinalq.Estimate(**learned.cost), exact(*learned.design.rates), 0.001)
    assert exact(*ours.design.rates) < 1.002 * best
    assert ours.running_cost < min(theirs.running_cost, 1.03 * best)


def test_a_function_is_a_cost_and_is_stored_as_a_table():
    scenario = ordinalq.load(queue(lambda rate: 1e5 * rate**2 + 3 / rate)).to_dict()
    formula = ordinalq.load(queue({"coefficients": [1e5, 3], "powers": [2, -1]}))
    rates = np.array([0.013, 0.5])
    assert ordinalq.load(scenario).servers[0].cost(rates) == pytest.approx(
        formula.servers[0].cost(rates), rel=1e-4
    )


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (queue("8000 * rate"), "not read from text"),
        (queue({"rates": [0.5, 1], "costs": [1, 2]}), "covers only"),
        (queue({"coefficients": [1], "powers": [-99]}), "past 1e30"),
        (queue(lambda rate: float("nan")), "finite"),
        (queue({"coefficients": [1]}, 0.001, 0.01), "grow for ever"),
        (queue({"coefficients": [1]}, 2, 1), "max_rate"),
        (queue({"coefficients": [1]}, arrival=None), "a simulation needs it"),
        (queue({"coefficients": [1]}, population=3, arrival={"rate": 1}), "one server and its arrival"),
    ],
)
def test_a_bad_problem_is_explained(scenario, words):
    with pytest.raises(ordinalq.InputError, match=words):
        ordinalq.learn(scenario)
