"""Sequences, the exact solutions and the simulator, against one another and against textbook formulas."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import EXAMPLES, assert_agrees, fixed, routing

import ordinalq
from ordinalq.engine.kinds.routing import exact, kernel, ordering, sequences

COUNTS = st.lists(st.integers(0, 40), min_size=1, max_size=12).filter(any)


def by_the_definition(weights, length):
    turns, sequence = [0] * len(weights), []
    for _ in range(length):
        sequence.append(min((Fraction(turns[at]) / Fraction(w), at) for at, w in enumerate(weights) if w)[1])
        turns[sequence[-1]] += 1
    return sequence


def wait_by_iteration(arrival_rate, rates, sequence, levels=150):
    """Each queue's length, carried through the period until it repeats."""
    total = 0
    for server, rate in enumerate(rates):
        stays = arrival_rate / (arrival_rate + rate)
        gone = np.subtract.outer(np.arange(levels), np.arange(levels))
        between = np.where(gone >= 0, stays * (1 - stays) ** np.abs(gone), 0)
        between[:, 0] += 1 - between.sum(axis=1)
        period, found = np.eye(levels), np.zeros(levels)  # both by the length at the period's start
        for each in sequence:
            if each == server:
                found, period = found + period @ np.arange(levels), np.roll(period, 1, axis=1)
            period = period @ between
        total += np.linalg.matrix_power(period, 2048)[0] @ found / rate
    return total / len(sequence)


@pytest.mark.parametrize("shares", [[1 / 3, 2 / 3], "1/3, 2/3", [5, 10], "0.1,0.2"])
def test_the_papers_example(shares):
    assert ordinalq.simulate(routing(1, [2, 2]), shares, customers=1000).design.sequence == [0, 1, 1]


@given(COUNTS, st.integers(1, 1500), st.sampled_from([1, math.pi]))
def test_a_billiard_sequence_follows_its_definition_across_stretches(counts, cut, power):
    weights, out = np.array(counts, float) ** power, np.empty(1600, np.uint8)
    weights += (power != 1) * np.arange(len(counts)) / 997  # no ties but the first
    turns = np.zeros(len(counts))
    kernel.billiard(weights, turns, out[:cut])
    kernel.billiard(weights, turns, out[cut:])
    assert out.tolist() == by_the_definition(weights.tolist(), 1600)


@given(COUNTS, st.integers(0, 99))
def test_every_order_keeps_the_counts_and_annealing_never_loses(counts, seed):
    counts, rng = np.array(counts), np.random.default_rng(seed)
    period, weights = int(counts.sum()), rng.random((len(counts), ordering.LAGS + 1))
    start = ordering.search_offsets(counts, period, weights, rng.random((5, 2)))
    annealed = ordering.anneal(start, counts, weights, 0.1, rng.random(20 * period))
    for sequence in start, annealed, sequences.smooth_round_robin(counts):
        assert np.bincount(sequence, minlength=len(counts)).tolist() == counts.tolist()
    assert (
        ordering.irregularity(annealed, counts, weights)
        <= ordering.irregularity(start, counts, weights) + 1e-9
    )
    assert (
        sequences.canonical(np.roll(np.tile(start, 2), seed)).tolist() == sequences.canonical(start).tolist()
    )


def test_smooth_round_robin_spreads_the_heavy_server():
    assert sequences.smooth_round_robin(np.array([5, 1, 1])).tolist() == [0, 0, 1, 0, 2, 0, 0]


@pytest.mark.parametrize(
    ("rate", "counts", "wait"),
    [(3, [2, 9, 17], 0.030721), (6, [1, 5, 10], 0.119616), (9, [1, 5, 9], 0.413086)],
)
def test_known_billiard_sequences(rate, counts, wait):
    result = ordinalq.simulate(routing(rate), counts, customers=2_000_000)
    assert result.exact_cost == pytest.approx(wait, abs=5e-7)
    assert_agrees(result.cost, wait, 0.025)


@pytest.mark.parametrize("sequence", [[2, 2, 2, 2, 1, 1, 0, 2], [1, 2], [2], [0] + [1] * 6 + [2] * 12])
def test_any_order_is_solved_exactly(sequence):
    model = ordinalq.load(routing(4)).system.model
    assert exact.sequence_cost(model, np.array(sequence)) == pytest.approx(
        wait_by_iteration(4, [1, 4, 7], sequence), rel=1e-7
    )


def test_a_badly_conditioned_order_gets_no_exact_cost_or_the_right_one():
    result = ordinalq.simulate(routing(4, [4, 4]), {"sequence": [0] * 150 + [1] * 150}, customers=2_000_000)
    wait = wait_by_iteration(4, [4], [0] * 150 + [1] * 150, levels=120) * 2  # the servers are alike
    assert_agrees(result.cost, wait, 0.015)
    assert result.exact_cost is None or result.exact_cost == pytest.approx(wait)


@pytest.mark.parametrize("arrival", [fixed(0.2), {"dist": "gamma", "rate": 5, "scv": 3}])
def test_other_arrivals_agree_with_their_exact_solution(arrival):
    result = ordinalq.simulate(routing(1) | {"arrival": arrival}, "weights:1,5,10", customers=2_000_000)
    assert_agrees(result.cost, result.exact_cost, 0.02)


def test_a_random_split_follows_pollaczek_and_khinchine_at_each_server():
    services = [{"dist": "lognormal", "mean": 1, "scv": 0.5}, fixed(2), {"mean": 9}]
    scenario = {
        "kind": "routing",
        "arrival": {"rate": 1},
        "servers": [{"service": each} for each in services],
    }
    result = ordinalq.simulate(scenario, "random:0.7,0.3,0", customers=4_000_000)
    for station, wait, mean, load in zip(result.stations, [1.75, 1.5], [1, 2], [0.7, 0.6], strict=False):
        assert_agrees(station.wait, wait, 0.015)
        assert_agrees(station.sojourn, wait + mean, 0.01)
        assert_agrees(station.occupancy, load, 0.004)
    assert result.exact_cost == pytest.approx(0.7 * 1.75 + 0.3 * 1.5)
    assert result.stations[2].occupancy.high == 0


def test_the_shortest_wait_among_equal_servers_is_one_shared_queue():
    assert_agrees(
        ordinalq.simulate(routing(1.4, [1, 1]), "shortest-wait", customers=2_000_000).cost, 0.49 / 0.51, 0.02
    )


def test_the_shortest_wait_among_idle_servers_is_at_the_fastest():
    assert_agrees(ordinalq.simulate(routing(1e-6), "shortest-wait", customers=100_000).sojourn, 1 / 7, 0.01)


def test_uneven_occupancy_adds_to_the_cost():
    """Two M/M/1 queues at loads of 0.2 and 0.6, whose standard deviation is 0.2."""
    scenario = routing(0.8, [1, 1]) | {"occupancy_weight": 2}
    result = ordinalq.simulate(scenario, "random:1,3", customers=1_000_000)
    cost = 0.25 * 0.2 / 0.8 + 0.75 * 0.6 / 0.4 + 2 * 0.2
    assert (result.exact_cost, result.occupancy_sd) == pytest.approx((cost, 0.2))
    assert_agrees(result.cost, cost, 0.015)


def test_the_best_random_split_of_ten_servers():
    result = ordinalq.simulate(EXAMPLES / "routing-10.toml", "random", customers=4_000_000)
    assert result.exact_cost == pytest.approx(21.72, abs=0.005)
    assert_agrees(result.cost, result.exact_cost, 0.02)


@pytest.mark.parametrize("rate", [3, 6, 11])
def test_the_approximation_is_near_the_exact_cost(rate):
    system = ordinalq.load(routing(rate)).system
    sequence = sequences.billiard_period(np.array([2, 9, 16]))
    assert system.space.theory.sequence_cost(sequence) == pytest.approx(
        exact.sequence_cost(system.model, sequence), rel=0.02
    )


def test_a_design_costs_the_same_in_any_batch_on_any_number_of_threads():
    designs = [[0.07, 0.3, math.pi / 5], "random", "shortest-wait", [0, 0, 1], "weights:1,5,10", [1, 1, 1]]
    together = ordinalq.evaluate(routing(6), designs, customers=150_000, workers=2)
    assert together.tolist() == [
        ordinalq.evaluate(routing(6), [each], customers=150_000, workers=1)[0] for each in designs
    ]
    assert np.isinf(together).tolist() == [False] * 5 + [True]
