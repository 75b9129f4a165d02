"""Intervals are as wide as theory says, and leave out the warm-up."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from systems import assert_agrees, assert_mean, fixed, network, polling, small

import ordinalq
from ordinalq.engine.kinds.polling.kernel import BIN_SHIFT
from ordinalq.engine.kinds.polling.percentiles import wait_percentile
from ordinalq.engine.sampling.estimates import (
    Estimate,
    interval,
    paired_gain,
    pooled,
    pooled_intervals,
    share_interval,
)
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


def means_of(samples):
    """An interval for the mean of each column."""
    return pooled_intervals(ratio, as_totals(np.asarray(samples, float)), low=-np.inf)


def students_half_width(samples):
    return stats.t.ppf(0.975, len(samples) - 1) * stats.sem(samples)


def assert_covers(estimates, exact):
    """Within four standard errors of 95%."""
    covered = np.mean([each.low <= exact <= each.high for each in estimates])
    assert covered == pytest.approx(0.95, abs=4 * (0.95 * 0.05 / len(estimates)) ** 0.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_skewed_replications_are_covered_95_times_in_100(sign):
    """Exponential ones are as skewed as short runs of a busy queue. Student's interval covers 92%."""
    samples = sign * np.random.default_rng(0).exponential(size=(32, 10_000))
    found = means_of(samples)
    assert_covers(found, sign)
    assert np.mean([each.half_width for each in found]) < 1.12 * students_half_width(samples).mean()


def test_a_skewed_gain_is_covered_95_times_in_100():
    theirs = as_totals(np.full(32, 4.0))
    samples = np.random.default_rng(0).exponential(size=(4000, 32))
    assert_covers([paired_gain(ratio, as_totals(ours), theirs) for ours in samples], 0.75)


def test_normal_replications_mostly_keep_students_interval():
    samples = np.random.default_rng(0).normal(size=(32, 10_000))
    found = means_of(samples)
    assert_covers(found, 0)
    widths = np.array([each.half_width for each in found]) / students_half_width(samples)
    assert np.median(widths) == pytest.approx(1)
    assert widths.mean() < 1.02


@pytest.mark.parametrize("values", [[1, 5], [-3, -2, -1], [-90, *range(-4, 5), 90], [0.1] * 32, [0] * 32])
def test_symmetric_replications_get_students_interval(values):
    (found,) = means_of(values)
    mean, half = np.mean(values), stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1)
    ends = mean + np.array([-half, half]) / len(values) ** 0.5
    assert (found.low, found.high) == pytest.approx(ends)


def test_the_long_end_is_johnsons_and_the_short_end_students():
    values = np.arange(32.0) ** 3
    (found,), quantile = means_of(values), stats.t.ppf(0.975, 31)
    johnsons = quantile + stats.skew(values, bias=False) * (2 * quantile**2 + 1) / (6 * 32**0.5)
    ends = values.mean() + stats.sem(values) * np.array([-quantile, johnsons])
    assert (found.low, found.high) == pytest.approx(ends)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=40))
def test_an_interval_holds_its_mean_and_mirrors_with_its_values(values):
    (found,), (mirrored,) = means_of(values), means_of(np.negative(values))
    assert -np.inf < found.low <= found.mean <= found.high < np.inf
    assert vars(mirrored) == pytest.approx(vars(found.negated()), abs=1e-12 * found.margin)


@pytest.mark.parametrize(("late", "stretched"), [([50] * 28 + [250] * 4, True), ([25, 125] * 16, False)])
def test_a_percentile_reaches_further_up_if_a_few_replications_hold_the_long_waits(late, stretched):
    """Waits from 1 to 2 are nearly uniform, so Woodruff's own interval is nearly symmetric."""
    late = np.array(late)[:, None]
    first_bin = (int(np.float64(1).view(np.int64)) >> BIN_SHIFT) - 2
    histograms = np.hstack(
        [np.zeros((32, 2), int), np.tile(1000 - late // 5, 30), np.tile(925 + 2 * late, 2)]
    )
    found = wait_percentile(histograms, first_bin)
    above, below = found.high - found.mean, found.mean - found.low
    assert above / below > 1.2 if stretched else above == pytest.approx(below, rel=0.1)


def test_a_printed_margin_holds_both_ends():
    assert str(Estimate(9.0, 8.0, 10.4)) == str(Estimate(9.0, 7.6, 10.0)) == "9.0 ± 1.4"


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
    unstretched = np.array([min(cost.mean - cost.low, cost.high - cost.mean) for cost in costs])
    assert_mean((unstretched / stats.t.ppf(0.975, 31)) ** 2, variance, 0.08)


def test_no_loss_seen_gets_the_rule_of_three():
    loss = ordinalq.simulate(polling([0.1], buffer=50), [1], customers=40_000).stations[0].loss
    assert (loss.low, loss.mean) == (0, 0)
    assert loss.high == pytest.approx(3 / 40_000, rel=4 / 40_000**0.5)  # the count is Poisson


def test_a_target_is_met_or_missed_only_by_its_whole_interval():
    def judged(bound):
        return ordinalq.simulate(small(max_wait=[bound, None]), [3, 2], customers=20_000).targets[0]

    wait = judged(1).value
    bounds = [(wait.low + wait.high) / 2 + side * wait.half_width for side in (-1.1, -0.5, 0.5, 1.1)]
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


def test_a_very_lopsided_interval_is_printed_with_both_ends():
    assert str(Estimate(110, 37, 327)) == "110 (37 to 327)"
    assert Estimate(10, 9, 11.2).spelled("%") == "10.0 ± 1.2%"
