"""The front and the cheapest design of a network, and what users may write."""

import itertools
import json

import numpy as np
import pytest
from chains import exact_network
from hypothesis import given
from hypothesis import strategies as st
from systems import QUICK, assert_agrees, line, network, strict_json, without_clock

import ordinalq
from ordinalq.engine.stages.screening import nsga
from ordinalq.tasks.storage.exporting import export

FIXED_RATES = {"fixed": "rate", "max_capacity": 6}


@pytest.mark.parametrize(("target", "unit_costs"), [(3.6, (1, 1, 1)), (4.2, (1, 2.5, 0.7))])
def test_the_cheapest_design_is_the_true_one(target, unit_costs):
    scenario = line(defaults=FIXED_RATES, target_throughput=target)
    for station, cost in zip(scenario["stations"], unit_costs, strict=True):
        station["capacity_cost"] = cost
    loaded = ordinalq.load(scenario)
    result = ordinalq.optimize(loaded, budget=20_000_000, customers=2_000_000, workers=1)
    price = np.dot(result.design.capacities, unit_costs)
    assert result.cost.mean == pytest.approx(price + 19)
    assert exact_network(loaded, result.design)[0] >= target
    # More room never slows a line, so only the cheaper designs that cannot grow need their chain.
    every = np.array(list(itertools.product(range(1, 7), repeat=3)))
    cheaper = every[every @ unit_costs < price - 1e-9]
    largest = [rooms.tolist() for rooms in cheaper if (cheaper >= rooms).all(axis=1).sum() == 1]
    assert max(exact_network(loaded, rooms)[0] for rooms in largest) < target
    assert (result.target.status, result.design.rates) == ("met", [6, 7, 6])
    assert "the cheapest design within the bounds" in result.advice


def test_with_free_rates_the_answer_is_near_the_exact_optimum():
    def least_rate(capacity):
        rates = np.linspace(4, 20, 16_001)
        weights = (5 / rates[:, None]) ** np.arange(capacity + 1)
        return min(rates[5 * (1 - weights[:, -1] / weights.sum(axis=1)) >= 4.8], default=np.inf)

    result = ordinalq.optimize(
        network((5, 10, 10, {}), target_throughput=4.8), budget=20_000_000, customers=100_000, workers=1
    )
    best = min(capacity + least_rate(capacity) for capacity in range(1, 21))
    assert best - 1e-3 <= result.cost.mean <= 1.025 * best


@pytest.mark.parametrize("method", ["default", "paper"])
def test_the_front_is_simulated_and_within_its_bounds(method):
    scenario = line(defaults={"max_capacity": 4, "min_rate": 3, "max_rate": 9})
    scenario["stations"][1]["fixed"] = "both"
    loaded = ordinalq.load(scenario)
    result = ordinalq.optimize(loaded, method=method, budget=4_000_000, customers=200_000)
    points = result.front[:: len(result.front) // 20]
    exact = [exact_network(loaded, point)[0] for point in points]
    gaps = [
        abs(each.throughput.mean - true) / each.throughput.half_width
        for each, true in zip(points, exact, strict=True)
    ]
    assert max(gaps) < 2.5
    # The front has half or a quarter of the budget: thousands of jobs a point, so errors of a few percent.
    assert all(point.throughput.half_width < 0.08 * point.throughput.mean for point in result.front)
    for point in result.front:
        assert (point.capacities[1], point.rates[1]) == (2, 7)
        assert max(point.capacities) <= 4
        assert 3 <= min(point.rates) <= max(point.rates) <= 9
    assert {"capacities", "rates", "throughput"} <= set(strict_json(json.dumps(result.to_dict()))["front"][0])


def test_the_result_does_not_depend_on_the_workers():
    one, two = (
        ordinalq.optimize(line(), workers=count, budget=500_000, customers=50_000) for count in (1, 2)
    )
    assert without_clock(one) == without_clock(two)


def test_a_target_out_of_reach_gets_a_clear_answer():
    with pytest.raises(ordinalq.InputError, match="rate of only 5"):
        ordinalq.optimize(line(target_throughput=5))
    result = ordinalq.optimize(line(defaults=FIXED_RATES, target_throughput=4.9), **QUICK)
    assert result.target.status == "missed"
    assert result.advice.startswith("No design within the bounds")


def test_a_design_a_hair_short_of_the_target_does_not_win_on_its_luck():
    """Its mean is above the target in every other run. The race may believe that once in 200 times."""
    station = (5, 6, 4, {})
    target = exact_network(network(station))[0] + 1e-6
    scenario = ordinalq.load(network(station, defaults=FIXED_RATES, target_throughput=target))
    for seed in range(6):
        result = ordinalq.optimize(scenario, seed=seed, budget=500_000, customers=50_000, workers=1)
        assert (result.design.capacities, result.target.status) == ([5], "met")


def test_a_target_within_the_interval_is_too_close_to_call():
    def judged(target):
        scenario = line(defaults={"fixed": "both"}, target_throughput=target)
        return ordinalq.optimize(scenario, budget=100_000, customers=20_000, workers=1)

    found = judged(4).throughput
    targets = [found.mean + side * found.half_width for side in (-1.1, -0.5, 0.5, 1.1)]
    assert [judged(target).target.status for target in targets] == ["met", "unclear", "unclear", "missed"]


ODD = {
    "nothing may move": line(defaults={"fixed": "both"}),
    "only rates may move": line(defaults={"fixed": "capacity"}, target_throughput=4.5),
    "everything is free of cost": line(defaults={"capacity_cost": 0, "rate_cost": 0}, target_throughput=4),
    "a station that no job reaches": network((1, 2, 2, {}), (0, 1, 1, "a")),
    "overloaded": network((1000, 1, 2, "b"), (0, 1, 1, {})),
    "nearly idle": network((1e-6, 1, 5, "b"), (0, 1, 5, {})),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_networks_get_an_answer_that_the_chain_confirms(name):
    result = ordinalq.optimize(ODD[name], budget=1_000_000, customers=200_000, workers=1)
    strict_json(json.dumps(result.to_dict()))
    with np.errstate(invalid="ignore"):
        exact = exact_network(ODD[name], result.design)[0]
    # Overloaded, only about 130 jobs get through.
    assert_agrees(result.throughput, exact, 0.4 if name == "overloaded" else 0.01)
    assert result.plots()


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (network((1, 2, 2, "b"), (0, 2, 2, {"a": 0.1})), "cycle, a -> b -> a"),
        (network((1, 2, 2, "a")), "cycle, a -> a"),
        (network((1, 2, 2, "bb"), (0, 2, 2, {})), "no station 'bb'. Did you mean 'b'"),
        (network((1, 2, 2, {"b": 0.7, "c": 0.4}), (0, 2, 2, {}), (0, 2, 2, {})), "add up to 1.1"),
        (network((1, 2, 2, "b = 0.5; c"), (0, 2, 2, {}), (0, 2, 2, {})), "or pairs"),
        (network((0, 2, 2, {})), "none has an arrival"),
        (network((1, 2, 0, {})), "capacity"),
        (line(defaults={"min_rate": 5, "max_rate": 4}), "above max_rate"),
        (network(*[(1, 2, 2, {})] * 201), "limit of 200"),
    ],
)
def test_a_bad_network_is_explained(scenario, words):
    with pytest.raises(ordinalq.InputError, match=words):
        ordinalq.load(scenario)


@pytest.mark.parametrize("design", ["4,2", "4,2,0", "4,2,2.5", "4,2,3@6,7", "4,2,3@6,7,nan", "gated", ""])
def test_a_bad_design_is_refused(design):
    with pytest.raises(ordinalq.InputError, match="design"):
        ordinalq.simulate(line(), design)


@pytest.mark.parametrize("name", ["design.csv", "design.json"])
def test_an_exported_design_is_read_back(name, tmp_path):
    scenario = line()
    scenario["stations"][0]["name"] = "=a"
    result = ordinalq.simulate(scenario, "5,1,2@6.125,1e3,0.5", customers=1000)
    export(result, tmp_path / name)
    assert ordinalq.simulate(scenario, tmp_path / name, customers=1000).design == result.design


def test_a_small_budget_still_improves_on_a_lavish_design():
    result = ordinalq.optimize(
        network((5, 100, 50, "b"), (0, 100, 50, {})), budget=8_000_000, customers=200_000
    )
    assert result.cost.mean < 0.5 * result.baselines["current"].cost.mean


def test_stations_come_from_a_spreadsheet(tmp_path):
    rows = 'Name;Arrival rate;Service rate;Capacity;Next\na;5;8;3;"b = 0,5; c = 0,3"\nb;;2;1;c\nc;;2,5;2;\n'
    (tmp_path / "line.csv").write_text(rows)
    read = ordinalq.load({"kind": "network", "stations": str(tmp_path / "line.csv")})
    assert (
        read.digest
        == ordinalq.load(network((5, 8, 3, {"b": 0.5, "c": 0.3}), (0, 2, 1, "c"), (0, 2.5, 2, {}))).digest
    )


@given(st.floats(-1e3, 1e3), st.floats(0, 5))
def test_reflection_stays_within_the_bounds(value, span):
    assert 1 <= nsga.reflected(np.array([value]), np.array([1.0]), np.array([1 + span]))[0] <= 1 + span


def test_nsga_finds_a_known_front():
    rng = np.random.default_rng(0)

    def objectives(rows):
        return np.column_stack([rows[:, 0], 1 - rows[:, 0] + rows[:, 1:].sum(axis=1)])

    def breed(rows):
        children = nsga.crossed(rng, rows, 60, 8) + rng.normal(0, 0.01, (60, 3))
        return nsga.reflected(children, np.zeros(3), np.ones(3))

    *_, last = itertools.islice(nsga.generations(objectives, breed, rng.random((60, 3)), 60), 100)
    assert 0.47 < nsga.hypervolume(last.objectives) < 0.5
