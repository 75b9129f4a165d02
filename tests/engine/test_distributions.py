import math

import numpy as np
import pytest
from scipy import stats

from ordinalq.engine.sampling.distributions import Time
from ordinalq.engine.sampling.streams import Streams


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({"rate": 4}, stats.expon(scale=0.25)),
        ({"dist": "uniform", "mean": 3, "sd": 1 / math.sqrt(3)}, stats.uniform(2, 2)),
        ({"dist": "gamma", "mean": 6, "shape": 3}, stats.gamma(3, scale=2)),
        ({"dist": "gamma", "mean": 1, "scv": 2}, stats.gamma(0.5, scale=2)),
        ({"dist": "lognormal", "log_mean": 1, "log_sd": 0.5}, stats.lognorm(0.5, scale=math.e)),
        ({"dist": "lognormal", "mean": math.sqrt(2), "scv": 1}, stats.lognorm(math.sqrt(math.log(2)))),
        ({"dist": "weibull", "mean": 2, "shape": 0.5}, stats.weibull_min(0.5)),
        ({"dist": "weibull", "mean": 2, "scv": 5}, stats.weibull_min(0.5)),
        ({"dist": "Normal", "mean": 1, "sd": 2}, stats.truncnorm(-0.5, np.inf, 1, 2)),
    ],
)
@pytest.mark.parametrize("at_once", [100, 200_000])
def test_draws_and_moments_follow_the_stated_law(keys, law, at_once):
    time, rng = Time(**keys).distribution(), np.random.default_rng(1)
    assert (time.mean, time.scv) == pytest.approx((law.mean(), law.var() / law.mean() ** 2))
    draws = np.concatenate([time.draw(rng, at_once) for _ in range(200_000 // at_once)])
    assert stats.kstest(draws, law.cdf, method="asymp").pvalue > 1e-4
    ranks = draws.argsort().argsort()
    for lag in 1, 2, 100_000:
        assert stats.pearsonr(ranks[lag:], ranks[:-lag]).pvalue > 1e-4


@pytest.mark.parametrize(
    ("keys", "mean", "scv"),
    [
        ({"dist": "hyperexponential", "mean": 2, "scv": 4}, 2, 4),
        ({"dist": "empirical", "values": [1, 3]}, 2, 0.25),
        ({"dist": "empirical", "values": [1, 3], "rate": 2}, 0.5, 0.25),
        ({"dist": "deterministic", "rate": 0.5}, 2, 0),
    ],
)
def test_other_families_have_their_moments(keys, mean, scv):
    draws = Time(**keys).distribution().draw(np.random.default_rng(1), 1_000_000)
    for power, exact in (1, mean), (2, mean**2 * (1 + scv)):
        assert abs((draws**power).mean() - exact) <= 4 * stats.sem(draws**power)


def test_streams_repeat_and_never_overlap():
    def firsts():
        streams = Streams(0, "a"), Streams(1, "a"), Streams(0, "b")
        return [rng.random() for each in streams for key in (0, 1) for rng in each.generators(5, key)]

    assert firsts() == firsts()
    assert len(set(firsts())) == 30
