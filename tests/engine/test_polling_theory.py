"""The simulator against closed forms, conservation laws and exact chains."""

import math

import numpy as np
import pytest
from chains import exact_waits_and_losses
from systems import EXAMPLES, PACKING_LINE, assert_agrees, fixed, polling, small

import ordinalq
from ordinalq.engine.core.system import Runs
from ordinalq.engine.kinds.polling.costs import waits
from ordinalq.engine.sampling.estimates import interval, pooled
from ordinalq.engine.sampling.streams import Streams


@pytest.mark.parametrize(("design", "cost"), [("exhaustive", 2.1067), ("gated", 2.1900), ("limited", 3.7543)])
def test_symmetric_closed_forms(design, cost):
    result = ordinalq.simulate(EXAMPLES / "polling-balanced.toml", design, customers=1_000_000)
    assert_agrees(result.cost, cost, 0.005)


@pytest.mark.parametrize(("design", "exact"), [("exhaustive", [5.5, 11.5]), ("gated", [12.770053, 9.689840])])
def test_two_unequal_queues(design, exact):
    result = ordinalq.simulate(polling([0.6, 0.2], switchover={"mean": 1}), design)
    for station, wait in zip(result.stations, exact, strict=True):
        assert_agrees(station.wait, wait, 0.015)


def test_the_chain_itself_gives_the_known_values():
    exact_waits, exact_losses = exact_waits_and_losses(small(), [3, 2])
    assert exact_waits == pytest.approx([1.853410, 2.005756], abs=1e-6)
    assert exact_losses == pytest.approx([0.060466, 0.041872], abs=1e-6)


@pytest.mark.parametrize(
    ("scenario", "limits"),
    [
        (small(), [3, 2]),
        (small(), [1, None]),
        (small(buffer=[1, 1]), [9, 1]),
        (polling([0.9, 0.5, 0.2], buffer=3, switchover={"mean": 0.3}), [2, 5, 1]),
        (polling([0.9, 0.5], buffer=12, switchover={"mean": 2}), [11, None]),
    ],
    ids=["known", "mixed", "one place", "overload", "long visits"],
)
def test_finite_buffers_against_their_chain(scenario, limits):
    result = ordinalq.simulate(scenario, limits, customers=2_000_000)
    for station, wait, loss in zip(result.stations, *exact_waits_and_losses(scenario, limits), strict=True):
        assert_agrees(station.wait, wait, 0.01)
        assert_agrees(station.loss, loss, 0.05)


@pytest.mark.parametrize(
    ("design", "known"), [([17, 8, 5, 4, 6, 4], 96.3), ("exhaustive", 128.8), ("gated", 135.7)]
)
def test_the_packing_line_against_an_independent_long_run(design, known):
    assert_agrees(ordinalq.simulate(PACKING_LINE, design).cost, known, 0.0125)


def random_time(rng, mean):
    spreads = {
        "exponential": {},
        "deterministic": {},
        "uniform": {"scv": 0.2},
        "gamma": {"shape": 0.7},
        "lognormal": {"scv": 0.8},
        "weibull": {"shape": 1.5},
        "hyperexponential": {"scv": 3},
        "normal": {"scv": 0.5},
        "empirical": {"values": [0, 1, 1, 7]},
    }
    dist = str(rng.choice(list(spreads)))
    return {"dist": dist, "mean": float(mean), **spreads[dist]}


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
@pytest.mark.parametrize("seed", range(8))
def test_pseudo_conservation_on_random_systems(seed, discipline):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 12)
    loads, means = rng.dirichlet(np.full(count, 3)) * rng.uniform(0.2, 0.75), rng.uniform(0.2, 3, count)
    times = {
        "service": [random_time(rng, mean) for mean in means],
        "switchover": [random_time(rng, mean) for mean in rng.uniform(0, 1, count) * 10.0 ** (1 - seed % 4)],
    }
    system = ordinalq.load(polling(loads / means, times)).system
    model, load, total = system.model, system.model.load, system.model.total_switchover
    squares = (model.loads**2).sum()
    total_square = total**2 + sum(time.scv * time.mean**2 for time in model.switchovers)
    law = (
        load * (model.rates @ [service.second_moment for service in model.services]) / (2 * (1 - load))
        + load * total_square / (2 * total)
        + total * (load**2 - squares) / (2 * (1 - load))
        + (discipline == "gated") * total * squares / (1 - load)
    )
    design = system.baselines[discipline][None]
    totals = system.simulate(design, Runs(Streams(seed, "test"), range(32), 40_000, 5000, 2))[0]
    assert_agrees(interval(*pooled(lambda sums: waits(sums) @ model.loads, totals), 32), law)


def test_one_queue_is_an_mm1_queue_with_its_percentile():
    (station,) = ordinalq.simulate(polling([0.7]), [1]).stations
    assert_agrees(station.wait, 0.7 / 0.3, 0.0125)
    assert_agrees(station.wait_p95, math.log(0.7 / 0.05) / 0.3, 0.015)


def test_arrivals_that_are_not_poisson():
    """D/M/1: the chance of waiting solves s = exp(-2 (1 - s))."""
    chance = 0.2031878699
    scenario = polling([0.5], {"arrival": [fixed(2)]})
    assert_agrees(ordinalq.simulate(scenario, "exhaustive").cost, chance / (1 - chance), 0.01)


@pytest.mark.parametrize("switchover", [0, {"mean": 1e-6}, fixed(1e-12)])
@pytest.mark.parametrize("design", [[1, 1, 1], [4, 2, None], "gated"])
def test_negligible_switchovers_conserve_work(switchover, design):
    """With equal services and rates, any order gives the M/M/1 wait on average."""
    scenario = polling([0.2] * 3, switchover=switchover)
    assert_agrees(ordinalq.simulate(scenario, design, customers=1_000_000).cost, 0.6 / 0.4, 0.02)


def test_two_hundred_queues():
    scenario = polling([0.5 / 200] * 200, switchover=fixed(0.01))
    exact = 0.5 * 2 / (2 * 0.5) + 2 * (1 - 0.5 / 200) / (2 * 0.5)
    assert_agrees(ordinalq.simulate(scenario, "exhaustive", customers=1_000_000).cost, exact, 0.01)


def test_time_limited_service_of_brief_jobs_waits_for_the_green():
    """Open for 3 of every 10: an arrival waits 3.5 on average, seven times in ten."""
    scenario = polling([1, 1], service=fixed(1e-6), switchover=fixed(2), time_limit=fixed(3))
    assert_agrees(ordinalq.simulate(scenario, "time-limited", customers=500_000).cost, 0.7 * 3.5, 0.004)


def test_a_queue_with_no_arrivals_costs_nothing_and_says_so():
    result = ordinalq.simulate(polling([0.5, 0]), "exhaustive", customers=1_000_000)
    assert_agrees(result.cost, 1.0 / 2, 0.015)
    assert "No arrivals" in result.notes[0]


def test_a_very_rare_queue_waits_out_the_busy_period():
    """The rest of an M/M/1 busy period, met half of the time: 0.5 / (1 - 0.5)^2."""
    result = ordinalq.simulate(polling([0.5, 1e-9]), "exhaustive", customers=1_000_000)
    assert_agrees(result.stations[1].wait, 2.0, 0.03)
