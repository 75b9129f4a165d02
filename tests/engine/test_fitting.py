"""Fitting, forecasting and replaying, on logs from known processes."""

import numpy as np
import pandas as pd
import pytest
from logbooks import poisson
from systems import QUICK, assert_agrees, fixed, polling, small

import ordinalq
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs import backtest
from ordinalq.engine.jobs.schedule import Loop, outcome
from ordinalq.engine.logs import fitting
from ordinalq.engine.logs.forecast import forecast
from ordinalq.engine.logs.steadiness import survey
from ordinalq.engine.readers.arrivals import Arrivals


def with_log(tmp_path, times, scenario):
    rows = pd.DataFrame([(time, name) for name, each in times.items() for time in each], columns=["t", "q"])
    rows.to_csv(tmp_path / "log.csv", index=False)
    queues = [
        {key: value for key, value in queue.items() if key != "arrival"} for queue in scenario["queues"]
    ]
    log = {"file": str(tmp_path / "log.csv"), "time": "t", "queue": "q", "unit": "s"}
    named = [queue | {"name": name} for queue, name in zip(queues, times, strict=True)]
    return ordinalq.load(scenario | {"queues": named, "log": log})


@pytest.mark.parametrize("rate", [0.1, 1, 3, 20])
@pytest.mark.parametrize("scv", [0.25, 1, 3])
def test_rounding_to_the_second_leaves_the_scv(rate, scv):
    times = np.floor(np.random.default_rng(0).gamma(1 / scv, scv / rate, 400_000).cumsum())
    # Long gaps keep their own scv, with an error of 0.5%. Short ones leave only counts, with one of 2.5%.
    assert fitting.gap_scv(times, 1) == pytest.approx(scv, rel=0.025 if rate < 1 else 0.1)


def test_a_steady_log_gets_no_warning_and_a_drifting_one_does():
    rng = np.random.default_rng(0)
    for scv in 0.3, 1, 4:
        times = rng.gamma(1 / scv, scv, 5000).cumsum()
        found = survey(Arrivals({"a": times}, times[-1], 0), "second")
        assert (found.unsteady, fitting.cautions(found.queues)) == (None, [])
        assert fitting.drift(times, Arrivals({"a": times}, times[-1], 0)) == 0
    times = poisson(rng, lambda t: 1 + 0.8 * np.sin(t / 500), 30_000, 2)
    (found,) = fitting.describe_queues(Arrivals({"a": times}, 30_000, 0))
    assert found["drift"] == pytest.approx(0.8 / np.sqrt(2), rel=0.1)
    assert "drifts" in survey(Arrivals({"a": times}, 30_000, 0), "second").unsteady
    assert "correlated" in str(fitting.cautions([found]))
    assert found["scv"] > 2
    assert fitting.local_scv(times, 0) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("dist", "draw"),
    [
        ("exponential", lambda rng: rng.exponential(2, 20_000)),
        ("gamma", lambda rng: rng.gamma(4, 2, 20_000)),
        ("lognormal", lambda rng: rng.lognormal(0, 0.6, 20_000)),
        ("weibull", lambda rng: rng.weibull(3, 20_000)),
        ("empirical", lambda rng: rng.choice([1.0, 9.0], 20_000)),
        ("deterministic", lambda rng: np.full(20, 0.3)),
    ],
)
def test_a_service_family_is_recognized(dist, draw):
    times = np.sort(draw(np.random.default_rng(1)))
    keys = fitting.service_keys(times)
    service = ordinalq.load(polling([0.01], service=keys)).queues[0].service.distribution()
    assert (keys["dist"], service.mean) == (dist, pytest.approx(times.mean()))


def test_the_forecast_suits_the_log():
    def ahead(rate, days):
        times = poisson(np.random.default_rng(0), rate, 1440 * days, 4)
        return forecast(Arrivals({"a": times}, 1440 * days, 0), 30, 1440)

    steady = ahead(lambda t: 2, 10)
    assert steady.rates[-1, 0] == pytest.approx(2, rel=0.03)
    assert steady.errors["last period"] == pytest.approx(np.sqrt(2), rel=0.1)
    shifted = ahead(lambda t: np.where(t < 1440 * 9.7, 1, 3), 10)
    assert shifted.rates[-1, 0] == pytest.approx(3, rel=0.2)
    daily = ahead(lambda t: np.where(t % 1440 < 360, 4, 0.5), 20)
    assert daily.methods[-1].startswith("daily")
    assert daily.rates[-1, 0] == pytest.approx(4, rel=0.2)  # the rush that has not begun yet
    assert daily.errors["chosen"] < min(daily.errors["last period"], 1)


def test_a_forecast_knows_nothing_of_its_future():
    log = Arrivals({"a": poisson(np.random.default_rng(0), lambda t: t % 100 / 100, 1000, 1)}, 1000, 0)
    whole = forecast(log, 10, 100)
    # Every cut, because a peek in choosing the forecaster shows only where the choice changes.
    for periods in range(11, 61):
        assert whole.rates[:periods] == pytest.approx(forecast(log.until(10 * periods), 10, 100).rates)
    assert len(set(whole.methods[10:60])) > 1


def test_a_replay_gives_the_waits_worked_out_by_hand(tmp_path):
    """Services take 2, and the second of b's three arrivals finds its one place taken."""
    times = {"a": [0, 0.5, 1], "b": [0.25, 1.5, 100]}
    scenario = with_log(tmp_path, times, polling([1, 1], {"buffer": [None, 1]}, service=fixed(2)))
    for design, waits in ([None, None], [1.5, 5.75 / 2]), ([1, 1], [(3.5 + 5) / 3, 1.75 / 2]):
        first, second = ordinalq.simulate(scenario, design, replay=True).stations
        assert [first.wait.mean, second.wait.mean, second.loss.mean] == pytest.approx([*waits, 1 / 3])


def test_a_replay_of_regular_arrivals_is_a_dm1_queue(tmp_path):
    scenario, chance = with_log(tmp_path, {"a": 2.0 * np.arange(150_000)}, polling([1])), 0.2031878699
    assert_agrees(ordinalq.simulate(scenario, [1], replay=True).cost, chance / (1 - chance), 0.01)


def test_a_backtest_starts_from_todays_limits_and_leaves_them_for_better(tmp_path):
    rng = np.random.default_rng(0)
    times = {name: poisson(rng, lambda t: 1, 20_000, 0.4) for name in "ab"}
    keys = polling([1, 1], {"wait_cost": [10, 1]}, buffer=10, switchover=fixed(0.1)) | {"current": [1, 9]}
    context, loop = (
        Context(with_log(tmp_path, times, keys), 0, 2),
        Loop(period=1000, **QUICK).model_dump(),
    )
    periods = backtest.decide_each_period(context, loop)
    assert list(periods.table["design"][0]) == [1, 9, 0]
    found = backtest.compare_with_fixed(context, periods, loop).json
    assert found["changes"] == 1
    assert (
        found["baselines"]["current"]["gain"]["low"] > 0.3 > 0 > found["baselines"]["fixed"]["gain"]["mean"]
    )


def test_a_backtest_does_not_see_a_rush_coming(tmp_path):
    """Today's limits cost little in the calm of the first period, and much in the rush of the second."""
    rng = np.random.default_rng(0)
    times = {name: poisson(rng, lambda t: np.where(t < 4000, 0.01, 0.5), 8000, 0.5) for name in "ab"}
    times["a"] = np.concatenate([[0], times["a"], [8000]])
    keys = polling([1, 1], {"wait_cost": [10, 1]}, buffer=10, switchover=fixed(0.1)) | {"current": [1, 9]}
    loop = Loop(period=4000, margin=0.05, budget=200_000, customers=100_000).model_dump()
    periods = backtest.decide_each_period(Context(with_log(tmp_path, times, keys), 0, 1), loop)
    assert periods.table["design"].tolist() == [[1, 9, 0]] * 2


def test_limits_change_only_if_the_whole_interval_of_the_gain_is_above_the_margin():
    scenario = ordinalq.load(small(wait_cost=[10, 1]) | {"current": [1, 3], "limits_only": True})
    result = ordinalq.optimize(scenario, budget=200_000, customers=20_000)
    gain = result.baselines["current"].gain
    margins = [gain.mean + side * gain.half_width for side in (-1.1, -0.5, 0.5, 1.1)]
    outcomes = [outcome(scenario, result, margin) for margin in margins]
    assert [each["changed"] for each in outcomes] == [True, False, False, False]
    assert [each["label"] for each in outcomes] == [str(result.design), "1,3", "1,3", "1,3"]


@pytest.mark.parametrize(
    ("step", "span"), [(0, 0.5), (0, 60), (0.001, 60), (1, 600), (15, 3000), (60, 60_000)]
)
def test_the_step_of_a_logs_clock_is_found(tmp_path, step, span):
    times = np.random.default_rng(0).uniform(0, span, 2000)
    log = with_log(tmp_path, {"a": np.floor(times / step) * step if step else times}, polling([1])).logged
    assert log.resolution == step
    assert fitting.describe_queues(log)[0]["scv"] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(("level", "hours"), [(600, 48), (100, 96), (3000, 720), (60, 336)])
@pytest.mark.parametrize(
    "shape",
    [
        lambda hour: 1,
        lambda hour: 1 + 0.6 * np.sin(hour / 24 * 2 * np.pi),
        lambda hour: np.where(hour % 24 < 9, 2, 0.4),
    ],
    ids=["steady", "wave", "shifts"],
)
def test_hourly_poisson_counts_are_poisson_whatever_their_daily_pattern(level, hours, shape):
    rates = level * shape(np.arange(hours)) * np.ones(hours)
    times = np.arange(hours, dtype=float).repeat(np.random.default_rng(2).poisson(rates))
    (found,) = fitting.describe_queues(Arrivals({"a": times}, hours, 1))
    # A variance from differences of n counts has a relative error of about 2 / sqrt(n).
    assert found["scv"] == pytest.approx(1, abs=min(0.5, 8 / hours**0.5))
    assert found["drift"] == pytest.approx(rates.std() / rates.mean(), abs=0.06)


def test_nights_do_not_count_as_variability_within_the_day():
    times = poisson(np.random.default_rng(0), lambda t: 1.0 * (t % 1440 < 480), 1440 * 10, 1)
    assert fitting.local_scv(times, 0) == pytest.approx(1, abs=0.1)


def test_limits_outside_the_bounds_are_changed_even_at_a_cost():
    scenario = ordinalq.load(
        polling([0.4, 0.4], buffer=9, max_limit=1, switchover=fixed(1)) | {"current": [9, 9]}
    )
    assert outcome(scenario, ordinalq.optimize(scenario, **QUICK), 0.02)["label"] == "1,1"
