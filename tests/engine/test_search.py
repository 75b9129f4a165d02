"""The parts of the search, each on a problem whose answer is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from systems import PACKING_LINE, small

import ordinalq
from ordinalq.engine.kinds.polling.published import published_substages
from ordinalq.engine.sampling.estimates import rank_correlation
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.ledger import Ledger
from ordinalq.engine.stages.screening.genetic import binary_ga, evolve
from ordinalq.engine.stages.selection.substages import ocba_shares
from ordinalq.engine.stages.surrogate.conjugate_gradient import minimize
from ordinalq.engine.stages.surrogate.mlp import MLP, fit_mlp

TARGET = np.array([7, 8, 5, 4, 6, 3])


def distance(designs):
    return 1 + (np.log(np.minimum(designs[:, :-1], 1000) / TARGET) ** 2).sum(axis=1)


def test_conjugate_gradient_solves_a_badly_scaled_quadratic():
    scales = np.geomspace(1, 1000, 8)
    point, losses = minimize(lambda x: (scales @ (x - 1) ** 2, 2 * scales * (x - 1)), np.zeros(8), 100)
    assert point == pytest.approx(np.ones(8), abs=1e-4)
    assert losses == sorted(losses, reverse=True)


def test_the_mlp_learns_a_smooth_function_and_survives_json():
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-2, 2, (1200, 2))
    targets = 100 + np.sin(inputs[:, :1]) * inputs[:, 1:]
    mlp, _ = fit_mlp(inputs[:1000], targets[:1000], 12, rng, 400)
    assert np.std(MLP.from_json(mlp.to_json())(inputs[1000:]) - targets[1000:]) < 0.05 * targets.std()


def test_both_genetic_algorithms_reach_a_known_minimum():
    system, rng = ordinalq.load(PACKING_LINE).system, np.random.default_rng(0)
    published = binary_ga(system.grid, distance, rng, 1024, lowest=1)
    ours = evolve(system.space, distance, rng, system.space.sample(rng, 500), 1024, 20)
    for found in published, ours:
        assert len(np.unique(found.designs, axis=0)) == 1024
        assert found.predicted[0] == distance(found.designs).min() < 1.15


def test_the_published_substages():
    assert published_substages(2, 10) == [(540 * 2**i, 1024 // 2**i) for i in range(1, 8)] + [(100_000, 1)]
    assert published_substages(200, 10) == [(100_000, 1)]


def test_ocba_gives_the_shares_of_its_theorem():
    shares = ocba_shares(np.array([0.0, 1, 2]), np.ones(3))
    assert shares / shares[2] == pytest.approx([np.sqrt(17), 4, 1])


def test_the_ledger_simulates_nothing_twice():
    system = ordinalq.load(small()).system
    designs = system.parse_many([[1, 1], [3, 2], [1, 1]])
    ledger = Ledger(system, Streams(0, "test"), 1000, 1)
    ledger.totals(designs[:1], 2)
    in_steps = ledger.totals(designs, 4)
    assert ledger.spent == 2 * 4 * 1000
    assert (in_steps == Ledger(system, Streams(0, "test"), 1000, 2).totals(designs, 4)).all()


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 50)), min_size=3))
def test_rank_correlation_is_spearmans(pairs):
    first, second = np.array([*pairs, (6, 51)], float).T
    assert rank_correlation(first, second) == pytest.approx(
        stats.spearmanr(first, second).statistic, abs=1e-12
    )
