"""What the advice warns of, and that a healthy system has no warning."""

import json

import numpy as np
import pytest
from logbooks import DAY, logged, office_hours, poisson, write_log
from systems import PACKING_LINE, assert_agrees, fixed, polling, small, strict_json

import ordinalq
from ordinalq.engine.jobs.briefs import BRIEFS
from ordinalq.engine.jobs.overrides import overridden
from ordinalq.engine.jobs.schedule import outcome
from ordinalq.engine.stages.long_run.flagging import standing_warnings

TINY = {"budget": 200_000, "customers": 100_000}


def steady_times(seed, count, draw=lambda rng, count: rng.exponential(1, count)):
    rng = np.random.default_rng(seed)
    times = {name: 10 * draw(rng, 2 * count).cumsum() for name in ("red", "blue")}
    return {name: own[own < 10 * count] for name, own in times.items()}


def test_a_healthy_system_has_no_flag_and_a_negligible_loss_raises_none():
    result = ordinalq.optimize(
        polling([0.3, 0.2], {"wait_cost": [5, 1]}, buffer=6, switchover=fixed(0.2)), **TINY
    )
    assert 0 < max(station.loss.mean for station in result.stations) < 0.005
    assert (result.flags, result.warnings, result.replay) == ([], (), None)
    assert "replay" not in result.to_dict()


def test_an_overload_comes_first_with_its_load():
    scenario = polling([0.3, 0.3], {"service": [{"mean": 5}, {"mean": 1}]}, buffer=20, switchover=fixed(0.1))
    result = ordinalq.optimize(scenario, **TINY)
    assert result.flags == ["overloaded", "loses-customers"]
    assert result.advice.startswith("One server cannot keep up: the load is 1.80")
    assert ordinalq.simulate(scenario, "gated", customers=10_000).headline.startswith(
        "One server cannot keep up"
    )
    assert standing_warnings(ordinalq.load(scenario))["flags"] == ["overloaded"]


def test_advice_that_turns_customers_away_says_whose_until_a_target_allows_it():
    result = ordinalq.optimize(PACKING_LINE, budget=4_000_000, customers=200_000)
    worst = max(result.stations, key=lambda station: station.loss.mean)
    assert result.flags == ["loses-customers"]
    assert result.advice.startswith(result.warnings[0])
    for part in f"of {worst.name} (one every", f"{100 * worst.loss.mean:.1f}"[:2], "max_loss", "loss_cost":
        assert part in result.warnings[0]
    allowed = overridden(ordinalq.load(PACKING_LINE), {"defaults.max_loss": 0.5})
    assert allowed.warnings_about(result) == {}


def test_a_loss_that_every_rule_shares_is_not_laid_to_the_advice():
    result = ordinalq.optimize(polling([0.8], buffer=1), **TINY)
    assert_agrees(result.stations[0].loss, 0.64 / 2.44)
    assert result.flags == []
    assert f"turn away {result.stations[0].loss.mean:.0%} of queue 1" in result.advice


def test_a_published_design_carries_its_warnings():
    scenario = ordinalq.load(polling([0.9, 0.9], buffer=5, switchover=fixed(0.1), loss_cost=100))
    published = outcome(scenario, ordinalq.optimize(scenario, **TINY), 0.02)
    assert published["flags"][0] == "overloaded"
    first, *_ = BRIEFS["schedule"](published | {"forecast": {"method": "mean", "errors": None}})
    assert "cannot keep up" in first.text


@pytest.mark.parametrize("job", [ordinalq.optimize, ordinalq.simulate])
def test_opening_hours_make_the_replay_lead(tmp_path, job):
    scenario = logged(tmp_path, office_hours(), service=20, switchover=1)
    result = job(scenario, **TINY) if job is ordinalq.optimize else job(scenario, "gated", customers=100_000)
    asked = ordinalq.simulate(scenario, result.design, replay=True)
    assert result.flags == ["unsteady"]
    assert (result.replay.cost, result.replay.stations) == (asked.cost, asked.stations)
    assert result.replay.baselines == asked.baselines
    assert result.replay.cost.low > 1.5 * result.cost.high
    assert result.headline.startswith("Replayed on the log")
    assert f"costs {asked.cost}, against {result.cost}" in result.headline
    assert "09:00 to 13:00" in result.headline
    assert result.brief()[0].startswith("Replayed on the log")
    assert (asked.flags, asked.replay.cost) == ([], asked.cost)
    stored = strict_json(json.dumps(result.to_dict()))
    assert {"cost", "stations", "baselines"} <= set(stored["replay"])
    assert scenario.read_result(stored) == result


def test_a_difference_that_a_short_log_shows_by_chance_raises_no_flag(tmp_path):
    """At a load of 0.8, most logs of 120 arrivals are more than 10% from the steady cost."""
    results = [
        ordinalq.simulate(logged(tmp_path, steady_times(seed, 60), 4, 0.5), "gated", customers=50_000)
        for seed in range(6)
    ]
    far = [each for each in results if abs(each.replay.cost.mean / each.cost.mean - 1) > 0.1]
    assert len(far) >= 3
    assert sum(bool(each.flags or each.warnings) for each in far) <= 1  # each has a chance of about 2%
    assert any("by chance" in note for each in far for note in each.notes)


def test_steady_gaps_of_another_shape_lead_with_the_replay_but_are_not_unsteady(tmp_path):
    times = steady_times(0, 4000, lambda rng, count: rng.lognormal(-0.8, 1.6**0.5, count))
    result = ordinalq.simulate(logged(tmp_path, times, 1.5, 0.1), "gated", customers=200_000)
    assert (result.replay.leads, result.flags) == (True, [])
    assert "no drift or pattern" in result.warnings[0]


def test_bursts_that_no_test_of_the_rates_sees_are_found_by_the_replay(tmp_path):
    """Each queue is Poisson, but the second's arrivals come just after the first's."""
    red = poisson(np.random.default_rng(0), lambda t: 0.1, 20 * DAY, 0.1)
    scenario = logged(tmp_path, {"red": red, "blue": red + 0.01}, 2, 0.01)
    result = ordinalq.simulate(scenario, "gated", customers=200_000)
    assert (scenario.logged.unsteady, result.flags) == (None, ["unsteady"])


def test_the_log_stays_with_a_scenario_only_while_its_rates_do(tmp_path):
    scenario = logged(tmp_path, office_hours(), 20, 1)
    same, faster = (
        overridden(scenario, change) for change in ({"defaults.buffer": 30}, {"rate_factor": 1.1})
    )
    assert ordinalq.simulate(same, "gated", customers=10_000).flags == ["unsteady"]
    result = ordinalq.simulate(faster, "gated", customers=10_000)
    assert result.replay is None
    assert any("opening hours" in note for note in result.notes)


def test_a_wrong_list_of_placeholders_is_refused():
    with pytest.raises(ordinalq.InputError, match=r"placeholders.*not a key and its invented value"):
        ordinalq.load(small() | {"placeholders": ["buffer"]})


def test_rare_losses_come_in_bursts_and_their_interval_allows_for_it():
    """M/M/1/23 loses 4 of 50,000, and a third of such runs lose nobody."""
    scenario, exact = ordinalq.load(polling([0.7], buffer=22)), 0.3 * 0.7**23 / (1 - 0.7**24)
    runs = [ordinalq.simulate(scenario, [None], customers=50_000, seed=seed, workers=1) for seed in range(60)]
    assert sum(run.stations[0].loss.high < exact for run in runs) <= 5


@pytest.mark.parametrize(
    ("hour", "batches", "is_exact"), [(8, None, True), (0, True, True), (0, None, False)]
)
def test_rows_at_one_time_of_day_are_a_batch_or_else_get_a_warning(tmp_path, hour, batches, is_exact):
    log = write_log(tmp_path, {"a": (DAY * np.arange(10) + 60 * hour).repeat(41)}) | {"batches": batches}
    keys = {"kind": "polling", "time_unit": "minute", "log": log, "defaults": {"service": fixed(1)}}
    result = ordinalq.simulate(keys, "exhaustive", replay=True)
    # The 41 of a batch wait from 0 to 40 minutes.
    assert result.cost.mean == (pytest.approx(20) if is_exact else pytest.approx(0, abs=0.1))
    assert ("steps of 24 hours" in result.headline) != is_exact
