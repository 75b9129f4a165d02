"""Intervals are as wide as theory says, and leave out the warm-up."""

import numpy as np
import pytest
from scipy import stats
from systems import assert_agrees, assert_mean, fixed, network, polling, small

import ordinalq
from ordinalq.engine.sampling.estimates import interval, paired_gain, pooled, share_interval
from ordinalq.engine.stages.selection.finals import jackknifed, pairwise_margins


def ratio(sums):
    return sums[..., 0] / sums[..., 1]


def as_totals(values):
    """Replications of one customer each, whose pooled ratio is the mean of `values`."""
    return np.stack([values, np.ones_like(values)], axis=-1)


@pytest.mark.parametrize(("replications", "quantile"), [(4, 3.1824), (32, 2.0395)])
def test_an_interval_has_the_quantile_of_students_table(replications, quantile):
    found = interval(10, 2, replications)
    assert (found.low, found.high) == pytest.approx((10 - 2 * quantile, 10 + 2 * quantile), abs=2e-4)


def test_the_jackknife_of_a_mean_is_its_standard_error():
    values = np.random.default_rng(0).exponential(size=32)
    assert pooled(ratio, as_totals(values)) == pytest.approx((values.mean(), stats.sem(values)))


@pytest.mark.parametrize("hits", [0, 1, 17, 40])
def test_a_share_has_the_exact_binomial_interval(hits):
    found = share_interval(hits, 40)
    assert (found.low, found.high) == pytest.approx(tuple(stats.binomtest(hits, 40).proportion_ci()))


def test_a_gain_is_a_share_of_their_cost_and_shared_luck_cancels():
    theirs = np.random.default_rng(0).exponential(size=32)
    gain = paired_gain(ratio, as_totals(0.75 * theirs), as_totals(theirs))
    assert (gain.low, gain.mean, gain.high) == pytest.approx((0.25, 0.25, 0.25))


def test_the_finals_share_their_risk_among_seven_rivals_and_four_looks():
    costs = np.random.default_rng(0).exponential(size=(3, 16))  # three of the eight are left
    pooled = jackknifed(ratio, as_totals(costs))
    means, margins = pooled[:, 0], pairwise_margins(pooled, 8)
    assert means == pytest.approx(costs.mean(axis=1))
    errors = (costs[:, None] - costs).std(axis=2, ddof=1) / 4
    assert margins == pytest.approx(stats.t.isf(0.05 / (7 * 4), 15) * errors)


def test_intervals_cover_the_exact_wait_and_have_its_exact_error():
    load, customers = 0.7, 50_000
    scenario = ordinalq.load(polling([load]))
    costs = [
        ordinalq.simulate(scenario, [1], customers=customers, seed=seed, workers=1).cost
        for seed in range(100)
    ]
    # A true 95% falls below this once in 700 times.
    assert sum(cost.low <= load / (1 - load) <= cost.high for cost in costs) >= 88
    # A count tells 95% from neither 90% nor 99.9%. The known variance of a long M/M/1 run's mean wait does.
    variance = load * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4 / customers
    assert_mean([(cost.half_width / stats.t.ppf(0.975, 31)) ** 2 for cost in costs], variance, 0.08)


def test_no_loss_seen_gets_the_rule_of_three():
    loss = ordinalq.simulate(polling([0.1], buffer=50), [1], customers=40_000).stations[0].loss
    assert (loss.low, loss.mean) == (0, 0)
    assert loss.high == pytest.approx(3 / 40_000, rel=4 / 40_000**0.5)  # the count is Poisson


def test_a_target_is_met_or_missed_only_by_its_whole_interval():
    def judged(bound):
        return ordinalq.simulate(small(max_wait=[bound, None]), [3, 2], customers=20_000).targets[0]

    wait = judged(1).value
    bounds = [wait.mean + side * wait.half_width for side in (-1.1, -0.5, 0.5, 1.1)]
    assert [judged(bound).status for bound in bounds] == ["missed", "unclear", "unclear", "met"]


# At a load of 2, a queue takes 1,000 arrivals to fill 500 places. From then on half are lost, and the others
# find one place more than their own free, on average.
FILLING = polling([2], buffer=500)


def test_polling_leaves_out_the_time_that_a_buffer_takes_to_fill():
    (station,) = ordinalq.simulate(FILLING, [1], customers=64_000).stations
    assert_agrees(station.wait, 499, 0.02)
    assert_agrees(station.loss, 0.5, 0.02)


def test_ranking_leaves_out_that_time_too():
    scenario = ordinalq.load(FILLING)
    assert_mean(
        [ordinalq.evaluate(scenario, [[1]], customers=2000, seed=seed)[0] for seed in range(40)], 499, 0.02
    )


def test_a_network_leaves_out_that_time_too():
    (station,) = ordinalq.simulate(network((2, 1, 501, {})), customers=64_000).stations
    assert_agrees(station.wait, 499, 0.02)
    assert_agrees(station.loss, 0.5, 0.02)


def test_routing_leaves_out_the_first_period_but_keeps_its_backlog():
    """The second server's first job of a period waits 1/4 for the last period's, unless it starts empty."""
    servers = [{"service": fixed(2.5)}, {"service": fixed(1.5625)}]
    scenario = {"kind": "routing", "arrival": fixed(1), "servers": servers}
    result = ordinalq.simulate(scenario, "sequence:0,0,1,0,1,1,1,1", customers=1024)
    assert result.cost.mean == pytest.approx(np.mean([0, 1.5, 0.25, 2, 0, 0.5625, 1.125, 1.6875]))
