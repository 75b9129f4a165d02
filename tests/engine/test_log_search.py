"""`optimize --replay`: a search on the first part of a log, judged on the rest."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logbooks import DAY, logged, office_hours, poisson
from systems import fixed, polling, routing, small, without_clock

import ordinalq
from ordinalq.engine.core.abilities import LongRun
from ordinalq.engine.logs import holdout
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.sampling.streams import Streams

UNEQUAL = {"queues": [{"name": "red", "wait_cost": 10}, {"name": "blue"}]}


def searched(scenario, budget=300_000, **options):
    return ordinalq.optimize(scenario, replay=True, budget=budget, **options)


def test_the_figures_are_those_of_the_held_out_part(tmp_path):
    """Times are fixed, so a replay of that part alone must give the same cost."""
    times, defaults = office_hours(), {"service": fixed(15), "switchover": fixed(1)}
    result = searched(logged(tmp_path, times, 0, 0, defaults=defaults, **UNEQUAL))
    cut = min(own[0] for own in times.values()) + result.replay.held_out.start
    assert not 9.5 * 60 < cut % DAY < 20 * 60  # when nobody waits
    later = {name: own[own >= cut] for name, own in times.items()}
    assert result.replay.arrivals == sum(map(len, later.values()))
    alone = ordinalq.simulate(
        logged(tmp_path, later, 0, 0, defaults=defaults, **UNEQUAL), result.design, replay=True
    )
    # Only where the circling server is at the first arrival differs, which is worth a minute on one day.
    assert result.cost.mean == pytest.approx(alone.cost.mean, rel=0.05)
    assert alone.cost.half_width < 1e-9 < 0.05 * result.cost.mean < result.cost.half_width
    assert (result.replay.cost, result.flags, result.search["guarantee"]) == (result.cost, [], None)


def test_the_search_never_sees_the_held_out_part(tmp_path):
    times, other = office_hours(0), office_hours(1)
    last = max(own[-1] for own in times.values())
    mixed = {
        name: np.append(own[own < 20 * DAY], other[name][(other[name] > 20 * DAY) & (other[name] < last)])
        for name, own in times.items()
    }
    mixed["red"] = np.append(mixed["red"], last)
    first, second = (searched(logged(tmp_path, each, 20, 1, **UNEQUAL)) for each in (times, mixed))
    assert (first.design, first.search) == (second.design, second.search)
    assert first.cost != second.cost


def test_it_learns_what_the_steady_model_cannot(tmp_path):
    """Each of red's arrivals comes just after a batch of blue's, so a limit on blue lets it through."""
    starts = 100.0 * np.arange(150) + np.random.default_rng(0).uniform(0, 30, 150)
    times = {"red": starts + 1.5, "blue": np.sort((starts[:, None] + np.arange(20) / 100).ravel())}
    scenario = logged(tmp_path, times, 1, 0.1, **UNEQUAL)
    one, two = searched(scenario, workers=1), searched(scenario, workers=2)
    assert one.design.limits[1] <= 4
    assert one.baselines["exhaustive"].gain.low > 0.7  # red waits about 2 instead of 18
    assert without_clock(one) == without_clock(two)


def test_every_rule_and_a_target_can_be_searched(tmp_path):
    queues = [
        {"name": "red", "max_wait_p95": 200},
        {"name": "blue"},
        {"name": "own", "arrival": {"mean": 500}},
    ]
    keys = {"skip_empty": True, "rules": ["limits", "wheel", "priority"], "queues": queues}
    result = searched(logged(tmp_path, office_hours(), 10, 1, **keys))
    assert [name for name, best in result.rules.items() if best.cost] == keys["rules"]
    assert result.targets[0].value == result.stations[0].wait_p95


def test_the_interval_covers_the_steady_cost_of_the_process_behind_the_log():
    """M/M/1 at a load of 0.5 waits 1. Of 25 intervals at 95%, five miss once in 140 times."""
    misses, scenario = 0, ordinalq.load(polling([0.5], {"name": ["a"]}))
    for seed in range(25):
        times = {"a": poisson(np.random.default_rng(seed), lambda t: 0.5, 3000, 0.5)}
        system = scenario.model_copy(update={"logged": Arrivals(times, 3000, 0)}).on_its_log().system
        run = LongRun(Streams(seed, "verdict"), customers=20_000, warm_up=0, workers=1, leading=True)
        (judged,) = system.judge(system.baselines["exhaustive"][None], run)
        misses += not judged.cost.low <= 1 <= judged.cost.high
        assert judged.cost.low > 0.4
    assert misses < 5


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        (small(), {}, "needs the arrivals of a log"),
        (routing(3), {}, "takes no log"),
        (small(), {"method": "paper"}, "replay: the paper's method"),
    ],
)
def test_what_cannot_be_searched_on_a_log_is_refused(scenario, options, words):
    with pytest.raises(ordinalq.InputError, match=words):
        searched(scenario, **options)


def test_a_short_log_is_refused(tmp_path):
    with pytest.raises(ordinalq.InputError, match="each part needs 30"):
        searched(logged(tmp_path, office_hours(days=2), 1, 1))


@given(st.integers(0, 99), st.floats(0.1, 100), st.integers(120, 900), st.sampled_from([0, 30]))
def test_a_split_and_its_blocks_hold_every_arrival_once(seed, days, count, step):
    times = np.sort(np.random.default_rng(seed).uniform(0, days * DAY, count))
    times = np.floor(times / step) * step if step and days > 1 else times
    parts = holdout.split(Arrivals({"a": times}, days * DAY, step), DAY)
    assert np.append(parts.past.times["a"], parts.held_out.times["a"] + parts.cut) == pytest.approx(times)
    edges = holdout.block_edges(parts, 40)
    counts = np.diff([0, *np.searchsorted(parts.held_out.times["a"], edges), parts.held_out.count])
    assert (len(counts) >= 3, counts.min() > 0) == (True, True)


def test_a_held_out_part_that_is_unlike_the_past_is_flagged(tmp_path):
    rng = np.random.default_rng(0)
    times = {name: poisson(rng, lambda t: np.where(t < 1800, 0.4, 0.2), 3000, 0.4) for name in "ab"}
    result = searched(logged(tmp_path, times, 1, 0.1))
    assert result.flags == ["unsteady"]
    loads = re.search(
        r"the load is (\S+) where the search looked, and (\S+) where", result.warnings[0]
    ).groups()
    assert list(map(float, loads)) == pytest.approx([0.8, 0.4], rel=0.2)  # the second has an error of 4.5%


def test_a_winner_that_is_not_clearly_better_gives_way_to_the_plain_rule(tmp_path):
    scenario = logged(tmp_path, office_hours(), 20, 1)
    result, unclear = searched(scenario), ordinalq.Estimate(0.01, -0.02, 0.04)
    lines = {name: replace(line, gain=unclear) for name, line in result.baselines.items()}
    advised = scenario.on_its_log().system.as_held_out(result.replace(baselines=lines))
    assert advised.advice.startswith("Prefer exhaustive service (no limits): on the held-out part")
