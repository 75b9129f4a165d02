"""The designs and the seeds that a user's simulator is given."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare, kstest

import ordinalq
from ordinalq.engine.kinds.custom.search.blocks import Blocks
from ordinalq.engine.kinds.custom.search.cloud import settled, varied
from ordinalq.engine.kinds.custom.seeds import is_for_judging, judging_seeds, search_seeds


def space_of(variables, **keys):
    return ordinalq.custom(lambda design, seed: 0, variables, **keys).system.space


@st.composite
def ranges(draw):
    if draw(st.booleans()):
        low, step = draw(st.integers(-50, 50)), draw(st.integers(1, 4))
        return {"low": low, "high": low + draw(st.integers(0, 40)), "step": step}
    low, width = draw(st.floats(-1e6, 1e6)), draw(st.floats(1e-3, 1e6))
    return {"low": low, "high": low + width, "log": low > 1e-9 and draw(st.booleans())}


@settings(max_examples=40)
@given(st.lists(ranges(), min_size=1, max_size=5), st.data())
def test_every_move_stays_within_the_ranges_and_nearly_always_within_the_bounds(variables, data):
    variables = {f"x{number}": each for number, each in enumerate(variables)}
    rng = np.random.default_rng(0)
    inside = space_of(variables).sample(rng, 1)[0]
    weights = {name: data.draw(st.sampled_from([-2, 1, 3, 0.5])) for name in variables}
    limit = {data.draw(st.sampled_from(["min", "max", "equals"])): float(inside @ list(weights.values()))}
    free, space = space_of(variables), space_of(variables, bounds=[{"sum": weights, **limit}])
    designs = space.sample(rng, 60)
    assert space.allows(designs).all()
    for moved in space.mutate(rng, designs, 0.5), varied(space, rng, designs, designs):
        assert free.allows(moved).all()
        assert space.allows(moved).mean() > 0.5


def test_a_sample_is_even_over_integers_and_choices_and_on_a_log_scale():
    space = space_of({"n": range(3, 30, 4), "c": list("abc"), "r": {"low": 0.01, "high": 100.0, "log": True}})
    numbers, choices, reals = space.sample(np.random.default_rng(0), 2100).T
    for column, values in (numbers, range(3, 30, 4)), (choices, range(3)):
        seen, counts = np.unique(column, return_counts=True)
        assert seen.tolist() == list(values)
        assert chisquare(counts).pvalue > 1e-4
    assert kstest(np.log10(reals), "uniform", (-2, 4)).pvalue > 1e-4


def test_a_fixed_total_of_integers_reaches_every_way_to_make_it():
    space = space_of(
        dict.fromkeys("abc", range(11)), bounds=[{"sum": {"a": 2, "b": 3, "c": 5}, "equals": 23}]
    )
    every = {each for each in itertools.product(range(11), repeat=3) if np.dot(each, [2, 3, 5]) == 23}
    assert set(map(tuple, space.sample(np.random.default_rng(0), 3000))) == every


def test_the_models_own_sum_of_reals_is_within_the_bound():
    space = space_of(dict.fromkeys("abc", (0.0, 1.0)), bounds=[{"sum": list("abc"), "max": 0.7}])
    assert all(a + b + c <= 0.7 for a, b, c in space.sample(np.random.default_rng(0), 2000).tolist())


def test_a_cloud_settles_to_the_density_of_its_temperature():
    space, rng = space_of({"x": (-10, 10), "c": ["a", "b"]}), np.random.default_rng(0)
    cloud = settled(space, rng, space.sample(rng, 2000), lambda rows: rows[:, 0] ** 2 / 2 + rows[:, 1], 1, 84)
    # A normal, less the tail that is culled. The standard errors are about 0.02 and 0.01.
    assert (cloud[:, 0].mean(), cloud[:, 0].std()) == pytest.approx((0, 1), abs=0.09)
    assert cloud[:, 1].mean() == pytest.approx(1 / (1 + np.e), abs=0.04)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 3000))
def test_the_seeds_for_judging_differ_from_each_other_and_from_those_of_any_search(seed, count):
    searched, judged = (draw(np.random.default_rng(seed), count) for draw in (search_seeds, judging_seeds))
    assert len({*searched, *judged}) == 2 * count
    assert is_for_judging(judged).all()
    assert not is_for_judging(searched).any()
    assert 0 < min(*searched, *judged) <= max(*searched, *judged) < 2**31 - 1
    assert (search_seeds(np.random.default_rng(seed), 2 * count)[:count] == searched).all()


def test_neither_half_of_the_seeds_has_a_pattern_in_its_size_or_its_last_digits():
    seeds = judging_seeds(np.random.default_rng(0), 20_000)
    assert kstest(seeds / 2**31, "uniform").pvalue > 1e-4
    assert chisquare(np.bincount(seeds % 60)).pvalue > 1e-4


@given(st.lists(st.tuples(st.integers(1, 30), st.integers(1, 3), st.sampled_from([1.5, 3])), max_size=8))
def test_blocks_share_all_their_seeds_or_none(rounds):
    blocks, known = Blocks(np.arange(sum(count * size for count, size, _ in rounds))), {}
    for count, size, sharing in rounds:
        if size != blocks.size:
            blocks.grow(size)
        names, seeds = blocks.deal(count, sharing)
        assert names[-1] not in known
        assert all(
            known.setdefault(name, row) == row for name, row in zip(names, seeds.tolist(), strict=True)
        )
    every = [seed for row in known.values() for seed in row]
    assert (len(every), blocks.rows_left) == (len(set(every)), 0)
