"""The moves among wheels and priority rules, and the theory that a search for wheels starts from."""

from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import polling

import ordinalq
from ordinalq.engine.core.space import allowed_sample
from ordinalq.engine.core.stage import Context
from ordinalq.engine.kinds.polling.moves import cheapest_tour
from ordinalq.engine.kinds.polling.search import stretches, wheel_kernel, wheel_starts
from ordinalq.engine.kinds.polling.search.averaging import averaged
from ordinalq.engine.kinds.polling.search.numbers import nearest_round
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import row_key, stacked

SEEDS = st.integers(0, 2**32)


def plant(rng, queues, skip=True, **defaults):
    names = [f"q{at}" for at in range(queues)]
    table = {start: {end: rng.uniform(0.05, 1) for end in names if end != start} for start in names}
    each = {"name": names, "wait_cost": rng.uniform(1, 10, queues).tolist()}
    rules = ["limits", "wheel", "priority"][: 2 + skip]
    keys = polling(0.6 * rng.dirichlet([2] * queues), each, **defaults)
    return keys | {"changeovers": table, "skip_empty": skip, "rules": rules}


def formula_of(scenario):
    system = ordinalq.load(scenario).system
    return system.families["wheel"]._plant


def padded(*orders):
    return np.array([[*order, *[-1] * (24 - len(order))] for order in orders])


def assert_is_a_wheel(order, queues):
    assert set(order) == set(range(queues))
    assert all(one != other for one, other in pairwise([*order, order[0]]))
    assert len(order) <= wheel_starts.room(queues)


@settings(max_examples=12)
@given(SEEDS, st.integers(2, 9), st.sampled_from(["wheel", "priority"]), st.sampled_from([3, None]))
def test_every_move_gives_a_design_that_a_user_could_write(seed, queues, family, buffer):
    rng = np.random.default_rng(seed)
    system = ordinalq.load(plant(rng, queues, buffer=buffer)).system
    space = system.families[family]
    designs = allowed_sample(space, rng, 8)
    around = [space.neighbours(rng, designs[0], reach) for reach in range(3)]
    moved = [space.cross(rng, designs, designs[::-1]), space.mutate(rng, designs, 1.0), *around]
    moved += [space.simplifications(designs[1]), space.ladder(designs[0], around[0])]
    rows = stacked([designs, *moved])
    for row in rows[space.allows(rows)]:
        described = system.describe(row)
        assert described.rule == family
        assert row_key(system.parse(str(described))) == row_key(row)
        if family == "wheel":
            assert_is_a_wheel([int(name[1:]) for name in described.order], queues)
    assert space.allows(stacked(moved[:2])).all()
    assert np.isfinite(space.features(designs)).all()


@settings(max_examples=12)
@given(SEEDS, st.integers(2, 9))
def test_a_simpler_wheel_has_no_more_visits_and_no_more_limits(seed, queues):
    rng = np.random.default_rng(seed)
    system = ordinalq.load(plant(rng, queues)).system
    for design in allowed_sample(system.families["wheel"], rng, 4):
        before = system.describe(design)
        for after in map(system.describe, system.families["wheel"].simplifications(design)):
            assert len(after.order) <= len(before.order)
            assert after.limits.count(None) >= before.limits.count(None)


@given(st.lists(st.integers(0, 3), max_size=8), st.integers(0, 30), st.integers(1, 2))
def test_a_wheel_has_one_spelling_wherever_it_starts_and_however_often_it_is_written(extra, turn, times):
    order = stretches.without_repeats([0, 1, 2, 3, *extra])
    turned = np.roll(order * times, turn).tolist()
    one, other = wheel_kernel.standardized(padded(order, turned), 4)
    assert np.array_equal(one, other)
    kept = "".join(map(str, one[one >= 0]))
    assert len(order) % len(kept) == 0
    assert "".join(map(str, order)) in kept * (len(order) + 1)


@given(st.lists(st.integers(0, 4), max_size=9), st.lists(st.integers(0, 4), max_size=9))
def test_a_difference_turns_one_order_into_the_other(before, after):
    first, stop, entries = stretches.difference(before, after)
    assert before[:first] + entries + before[stop:] == after


@given(st.integers(1, 10**8))
def test_a_round_number_is_near_and_stays_round(number):
    (rounded,) = nearest_round(np.array([float(number)]))
    assert 0.86 < rounded / number < 1.16
    assert nearest_round(np.array([rounded, np.inf])).tolist() == [rounded, np.inf]


def test_the_cheapest_tour_is_near_the_best_of_all_orders():
    def length(times, tour):
        return times[tour, np.roll(tour, -1, axis=-1)].sum(axis=-1)

    rng, excess = np.random.default_rng(0), []
    tours = np.array([(0, *rest) for rest in permutations(range(1, 7))])
    for _ in range(40):
        times = rng.uniform(0.1, 1, (7, 7))
        tour = cheapest_tour(times)
        assert sorted(tour) == list(range(7))
        excess.append(length(times, tour) / length(times, tours).min() - 1)
    assert np.median(excess) == pytest.approx(0)
    assert np.mean(excess) < 0.02


def test_a_ring_of_cheap_changeovers_is_found_among_many_dear_ones():
    ring = np.random.default_rng(0).permutation(60)
    times = np.full((60, 60), 5.0)
    times[ring, np.roll(ring, -1)] = 1
    assert cheapest_tour(times).tolist() == np.roll(ring, -ring.argmin()).tolist()


def test_a_start_visits_queues_in_proportion_to_the_square_roots_of_their_costs():
    scenario = polling([0.1] * 3, {"wait_cost": [16, 4, 1]}, switchover={"mean": 1}) | {"rules": ["wheel"]}
    order = wheel_starts.by_square_roots(formula_of(scenario), np.ones(3), np.arange(3), 4)
    assert np.bincount(order).tolist() == [4, 2, 1]


def test_the_formula_is_exact_for_a_symmetric_cycle():
    queues, rate, switchover = 5, 0.15, 0.4
    scenario = polling([rate] * queues, switchover={"dist": "deterministic", "mean": switchover})
    (cost,), _, _ = wheel_starts.appraised(
        formula_of(scenario | {"rules": ["wheel"]})._replace(visit_cost=0.0), padded(range(queues))
    )
    # Exhaustive service, with exponential services of mean 1 (Takagi 1986).
    wait = (2 * queues * rate + switchover * queues * (1 - rate)) / (2 * (1 - queues * rate))
    assert cost == pytest.approx(wait, rel=1e-4)


@pytest.mark.parametrize("skip", [False, True])
def test_annealing_on_the_formula_finds_wheels_that_simulate_better_than_the_cheapest_tour(skip):
    keys = plant(np.random.default_rng(3), 8, skip)
    for queue, cost in zip(keys["queues"], np.geomspace(1, 100, 8), strict=True):
        queue["wait_cost"] = float(cost)
    scenario = ordinalq.load(keys)
    space = scenario.system.families["wheel"].annealed(Streams(0, "test"), 20_000, 1)
    tour = [f"q{at}" for at in cheapest_tour(scenario.system.model.moves.means)]
    annealed, plain = (
        ordinalq.simulate(scenario, design, customers=400_000).cost
        for design in (scenario.system.describe(space.starts[0]), {"rule": "wheel", "order": tour})
    )
    assert annealed.high < plain.low


def test_averaging_turns_the_worst_order_of_many_queues_into_nearly_the_best():
    costs, rate = np.geomspace(1, 30, 12), 0.06
    keys = polling([rate] * 12, {"wait_cost": costs.tolist()}) | {"skip_empty": True, "rules": ["priority"]}
    scenario = ordinalq.load(keys)
    system = scenario.system
    worst = system.parse({"rule": "priority", "order": list(scenario.station_names), "call_at": [1] * 12})
    centre, spent = averaged(Context(scenario, 0, 1), system.families["priority"], worst, 10_000_000)
    assert 9_000_000 < spent <= 10_000_000
    # With no changeovers the dearest first is best, and Cobham's formula gives its waits.
    ahead = rate * np.arange(12)
    best, reversed_order = (
        12 * rate / ((1 - ahead) * (1 - ahead - rate)) @ each / 12 for each in (costs[::-1], costs)
    )
    (found,) = ordinalq.evaluate(scenario, [system.describe(centre)], customers=1_000_000)
    assert found - best < 0.1 * (reversed_order - best)
