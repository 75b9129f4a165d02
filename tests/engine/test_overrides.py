import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import EXAMPLES, PACKING_LINE, polling, small

import ordinalq
from ordinalq.engine.jobs.overrides import overridden, parse_override
from ordinalq.engine.jobs.study import summarize
from ordinalq.engine.jobs.study_plan import checked_study

LINE = ordinalq.load(ordinalq.load(PACKING_LINE).to_dict())


def after(*settings):
    return overridden(LINE, dict(map(parse_override, settings)))


def test_a_changed_default_reaches_only_those_that_took_it():
    assert [queue.loss_cost for queue in after("defaults.loss_cost=7").queues] == [2000, 1000, 7, 7, 7, 50]
    pinned = overridden(after("queues.bulk.buffer=3"), {"defaults.buffer": None})
    assert [queue.buffer for queue in pinned.queues] == [None, None, None, 3, None, None]


def test_a_queue_is_reached_by_name_position_or_star():
    assert after("queues.chilled.wait_cost=5").digest == after("queues.2.wait_cost=5").digest != LINE.digest
    assert {queue.buffer for queue in after("queues.*.buffer=inf").queues} == {None}


def test_a_mean_replaces_a_rate_and_a_factor_scales_every_rate():
    assert after("queues.express.arrival.mean=4").system.rates[0] == 0.25
    assert after("rate_factor=1.5").system.rates == pytest.approx(1.5 * LINE.system.rates)


@given(st.text(min_size=1, max_size=8))
def test_any_name_can_be_reached(name):
    scenario = overridden(ordinalq.load(small(name=[name + "x", name])), {f"queues.{name}.wait_cost": 9})
    assert [queue.wait_cost for queue in scenario.queues] == [1, 9]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("seed", "KEY=VALUE"),
        ("queues.expres.buffer=3", "Did you mean 'express'"),
        ("queues.0.buffer=3", "position from 1 to 6"),
        ("defaults.bufer=3", "Did you mean 'buffer'"),
        ("defaults.buffer.size=3", "no keys of its own"),
        ("defaults.wait_cost=3", r"queues\.\*\.wait_cost"),
        ("rate_factor=much", "above zero"),
    ],
)
def test_a_bad_setting_is_explained(setting, message):
    with pytest.raises(ordinalq.InputError, match=message):
        after(setting)


def test_the_papers_third_test_is_spelled_out():
    scenario = ordinalq.load(EXAMPLES / "studies" / "paper-test-3.toml")
    study = checked_study(scenario)
    cases = list(study.spell_out(scenario, 0))
    assert (len(cases), len(study.contenders(0))) == (4 * 20, 6 + 1)
    assert [case.scenario.system.spreads[0] for case in cases[::20][:2]] == pytest.approx([1, 0.5])
    assert all(0.1 <= rate <= 5 for case in cases for rate in case.scenario.system.rates)
    assert cases[0].scenario.system.rates == pytest.approx(cases[60].scenario.system.rates)
    assert len({queue.wait_cost for case in cases for queue in case.scenario.queues}) == 20 * 10


def test_a_study_past_the_limit_is_refused():
    grid = {f"queues.{number}.buffer": list(range(1, 200)) for number in (1, 2)}
    with pytest.raises(ordinalq.InputError, match="past the limit"):
        checked_study(ordinalq.load(small() | {"study": {"grid": grid}}))


def test_a_summary_pairs_only_the_cases_that_both_finished():
    costs = {"ours": [1, 2, 3, 100], "theirs": [2, 4, 6, None]}
    rows = [
        {"group": "all", "contender": name, "case": case, "cost": cost, "seconds": None, "targets_missed": 0}
        for name, each in costs.items()
        for case, cost in enumerate(each)
    ]
    _, theirs = summarize(rows)
    assert (theirs["cost"], theirs["excess"]["mean"], theirs["cases"], theirs["unstable"]) == (4, 1, 3, 1)


def test_a_change_means_what_it_would_in_the_file():
    bare = ordinalq.load(polling([0.2, 0.2]) | {"current": [3, 4]})
    written = ordinalq.load(polling([0.2, 0.2], switchover={"mean": 0.5}) | {"current": [3, 9]})
    assert overridden(bare, {"defaults.switchover.mean": 0.5, "queues.2.limit": 9}).digest == written.digest
