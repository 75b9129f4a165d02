"""The network simulator and the approximation, against exact chains and Ciw."""

import ciw_model
import numpy as np
import pytest
from chains import exact_network
from hypothesis import given
from hypothesis import strategies as st
from systems import EXAMPLES, assert_agrees, fixed, line, network

import ordinalq
from ordinalq.engine.kinds.network.approximation import blocking, blocking_again

NETWORKS = {
    "one station": network((4, 5, 3, {})),
    "line": line(),
    "split": network((5, 8, 3, {"b": 0.5, "c": 0.3}), (0, 2, 1, {}), (0, 2, 2, {})),
    # The order in which blocked jobs enter decides how the two sources share the last station.
    "merge": network((4, 9, 2, "d"), (1, 2, 2, "d"), (2, 3, 1, "d"), (0, 3, 1, {})),
    "a source within": network((3, 4, 2, {"b": 0.7, "c": 0.3}), (2, 3, 2, "c"), (0, 4, 1, {})),
}


def test_the_chain_gives_the_known_throughput():
    assert exact_network(EXAMPLES / "line-3.toml")[0] == pytest.approx(3.980234, abs=1e-6)


@pytest.mark.parametrize("name", NETWORKS)
def test_the_simulator_agrees_with_the_exact_chain(name):
    throughput, measures = exact_network(NETWORKS[name])
    result = ordinalq.simulate(NETWORKS[name], customers=1_500_000)
    assert_agrees(result.throughput, throughput, 0.005)
    for measure, values in measures.items():
        for station, exact in zip(result.stations, values, strict=True):
            assert_agrees(station.estimates[measure], exact, 0.02)


def test_the_simulator_agrees_with_ciw_on_sixteen_stations():
    keys = ordinalq.load(EXAMPLES / "network-16.toml").to_dict()
    for station in keys["stations"]:  # slower and less regular, so that jobs are blocked and lost
        station["service"] |= {"rate": 0.55 * station["service"]["rate"], "scv": 1.5}
    scenario = ordinalq.load(keys)
    theirs = np.array([ciw_model.measures(scenario, 300, seed) for seed in range(12)])
    stations = ordinalq.simulate(scenario, customers=1_000_000).stations
    ours = [stations[0].loss, *(each.wait for each in stations), *(each.blocked for each in stations)]
    assert ours[0].low > 0.05
    errors = theirs.std(axis=0, ddof=1) / len(theirs) ** 0.5
    assert (np.abs(theirs.mean(axis=0) - [each.mean for each in ours]) <= 5 * errors + 2e-3).all()


@pytest.mark.parametrize(
    ("load", "scv", "capacity", "exact", "formula"),
    [(0.8, 0.5, 5, 0.06365, 0.06357), (0.8, 1.5, 10, 0.03562, 0.03538), (0.5, 1.5, 5, 0.02491, 0.02427)],
)
def test_one_station_with_gamma_service(load, scv, capacity, exact, formula):
    scenario = network((load, 1, capacity, {}))
    scenario["stations"][0]["service"] |= {"dist": "gamma", "scv": scv}
    result = ordinalq.simulate(scenario, customers=2_000_000)
    assert_agrees(result.stations[0].loss, exact, 0.025)
    assert 1 - result.approximation / load == pytest.approx(formula, abs=1e-5)


def test_a_clockwork_line_runs_at_its_slowest_station():
    scenario = line()
    for station, mean in zip(scenario["stations"], (0.1, 0.5, 0.2), strict=True):
        station["service"] = fixed(mean)
    scenario["stations"][0]["arrival"] = fixed(0.25)
    result = ordinalq.simulate(scenario, customers=200_000)
    assert (result.throughput.mean, result.bottleneck) == (pytest.approx(2, rel=1e-3), "b")
    assert result.stations[0].blocked.mean == pytest.approx(0.8, rel=1e-3)


def test_a_huge_buffer_that_still_fills_is_not_taken_for_throughput():
    result = ordinalq.simulate(network((5, 4, 10_000, {})), customers=20_000)
    assert result.throughput.low <= 4 <= result.throughput.high
    assert result.throughput.mean == pytest.approx(4, rel=4 / 16_000**0.5)  # the departures are Poisson
    assert any("not have settled" in note for note in result.notes)


@pytest.mark.parametrize(("rate", "capacity", "customers"), [(10, 13, 20_000), (5.5, 60, 200_000)])
def test_the_interval_covers_where_losses_come_in_rare_bursts(rate, capacity, customers):
    scenario = ordinalq.load(network((5, rate, capacity, {})))
    exact = exact_network(scenario)[0]
    found = [
        ordinalq.simulate(scenario, customers=customers, seed=seed, workers=1).throughput
        for seed in range(60)
    ]
    # Not by being vague: a few bursts, each of a few dozen jobs at most, are a thousandth of these runs.
    assert np.median([each.half_width for each in found]) < 0.001 * exact
    assert sum(each.low <= exact <= each.high for each in found) >= 55


@given(st.floats(0.01, 50), st.integers(1, 60))
def test_blocking_is_exact_for_exponential_service(load, capacity):
    weights = load ** np.arange(capacity + 1.0)
    assert blocking(load, 1.0, capacity) == pytest.approx(weights[-1] / weights.sum(), rel=1e-6)


@given(st.floats(0.1, 9), st.floats(0.5, 9), st.floats(0.5, 9), st.integers(1, 12))
def test_blocking_again_is_the_published_equation(arriving, rate, holding, capacity):
    small, large = sorted(np.roots([holding, -(arriving + holding + rate), arriving]))
    powers = [large**power - small**power for power in range(capacity - 1, capacity + 2)]
    ratio = (powers[1] - powers[0]) / (powers[2] - powers[1])
    published = 1 / ((rate + holding) / holding - arriving * ratio / holding)
    assert blocking_again(arriving, rate, holding, capacity) == pytest.approx(published)


@given(
    st.sampled_from(list(NETWORKS)),
    st.lists(st.sampled_from([1, 2, 50, 10_000]), min_size=4, max_size=4),
    st.lists(st.sampled_from([1e-3, 0.5, 1, 2, 1e4]), min_size=4, max_size=4),
)
def test_the_approximation_stays_possible_at_any_load(name, capacities, paces):
    system = ordinalq.load(NETWORKS[name]).system
    design = np.append(capacities[: system.size], system.model.flows * paces[: system.size])
    (throughput,) = system.expansion.predict(design[None])
    assert 0 < throughput <= min(system.model.total_rate, design[system.size :].sum()) * (1 + 1e-9)


def test_the_approximation_is_near_the_chain_and_says_when_it_stopped_early():
    system = ordinalq.load(line()).system
    throughput, converged = system.expansion.solve(system.model.own[None])
    assert converged[0]
    assert 0.87 < throughput[0] / 3.980234 < 1.01  # the range that the manual gives for lines of three
    assert not system.expansion.solve(system.model.own[None], sweeps=2).converged[0]


def test_the_approximation_survives_a_long_overloaded_line():
    system = ordinalq.load(
        network(*[(5 * (at == 0), 6, 3, {chr(98 + at): 1}) for at in range(99)], (0, 6, 3, {}))
    ).system
    throughput = system.expansion.predict(system.space.sample(np.random.default_rng(0), 40))
    assert ((throughput > 0) & (throughput <= 5)).all()
