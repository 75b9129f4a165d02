"""The stretch of the server's time that a report draws is what the rules say."""

from itertools import groupby

import numpy as np
import pytest
from systems import assert_mean, fixed, polling

import ordinalq
from ordinalq.engine.sampling.streams import Streams

RATES, SERVICES = np.array([0.2, 0.1, 0.05]), [1, 2, 3]
CHANGEOVERS = {"a": {"b": 0.5, "c": 0.7}, "b": {"a": 0.3, "c": 0.9}, "c": {"a": 1.1, "b": 1.3}}
CYCLIC = ["2,1,inf", "gated", "time-limited", "wheel:a,b,a,c/limits:a=2,b=3"]
PRIORITY = "priority:b,a,c/call_at:b=2,a=3/start_at:c=2/home:a"


def system_of(skips, buffers=(None, None, None)):
    each = {"name": "abc", "service": map(fixed, SERVICES), "buffer": buffers}
    return ordinalq.load(polling(RATES, each) | {"changeovers": CHANGEOVERS, "skip_empty": skips}).system


def traced(system, design, seed=0):
    return system.trace(system.parse(design), 1000, Streams(seed, "timeline"))


def spells(trace):
    """Each whole one's activity, queue, first row and the row after its last."""
    rows = groupby(range(len(trace.time)), lambda row: (trace.activity[row], trace.station[row]))
    return [(*key, (own := list(group))[0], own[-1] + 1) for key, group in rows][1:-1]


@pytest.mark.parametrize(
    ("design", "skips"),
    [(design, False) for design in CYCLIC]
    + [(design, True) for design in [*CYCLIC, PRIORITY, "first-come", "longest-first"]],
)
def test_lengths_and_durations_follow_from_the_events(design, skips):
    buffers = [3, 2, 2]
    trace = traced(system_of(skips, buffers), design)
    begun, lost = np.diff(trace.served, axis=0), np.diff(trace.lost, axis=0)
    arrived = np.diff(trace.waiting, axis=0) + begun + lost
    assert trace.time[0] == 0 < np.diff(trace.time).min()
    assert arrived.min() == 0
    assert arrived.sum(axis=1).max() == 1
    assert ((trace.waiting >= 0) & (trace.waiting <= buffers)).all()
    assert ((trace.waiting[1:] == buffers) | (lost == 0)).all()
    rows, queues = np.nonzero(begun)
    assert (trace.activity[rows + 1] == "serving").all()
    assert (trace.station[rows + 1] == queues).all()
    for activity, queue, first, stop in spells(trace):
        duration = trace.time[stop] - trace.time[first]
        if activity == "serving":
            assert duration == pytest.approx(SERVICES[queue] * begun[first - 1 : stop - 1, queue].sum())
        elif activity == "changing over" and skips:  # else it may stand for whole rounds of an empty system
            assert duration == pytest.approx(CHANGEOVERS["abc"[trace.station[first - 1]]]["abc"[queue]])
        elif activity == "idle" and design not in (PRIORITY, "time-limited"):
            assert not trace.waiting[first:stop].any()


def test_a_wheel_is_followed_for_a_few_rounds_and_its_limits_hold():
    trace = traced(system_of(False), "wheel:a,b,a,c/limits:a=2,b=3")
    moves = "".join("abc"[queue] for activity, queue, *_ in spells(trace) if activity == "changing over")
    assert len(moves) >= 10
    assert moves in "abac" * len(moves)
    for activity, queue, first, stop in spells(trace):
        if activity == "serving":
            served = trace.served[stop - 1, queue] - trace.served[first - 1, queue]
            limit = [2, 3, np.inf][queue]
            assert served == limit or (served < limit and trace.waiting[stop, queue] == 0)


def test_a_priority_rule_goes_where_its_thresholds_say():
    trace, order = traced(system_of(True), PRIORITY), [1, 0, 2]
    for activity, queue, first, _ in spells(trace):
        waiting, left = trace.waiting[first], trace.station[first - 1]
        if activity == "changing over":
            needed = [3, 2, np.inf] if waiting[left] else [1, 1, 2]
            assert queue == next((each for each in order if waiting[each] >= needed[each]), 0)
        assert activity != "idle" or queue == 0


def test_it_begins_in_steady_state():
    """The M/M/1 queue has 0.8² / 0.2 waiting, and an empty start would have none."""
    system = ordinalq.load(polling([0.8])).system
    assert_mean([traced(system, "inf", seed).waiting[0, 0] for seed in range(200)], 3.2, 0.3)


@pytest.mark.parametrize(("rate", "switchover"), [(1e-6, 1e-3), (0.49, 1e4), (0.2, 0)])
def test_it_stays_short_however_long_or_empty_a_round_is(rate, switchover):
    system = ordinalq.load(polling([rate, rate, 0], switchover={"mean": switchover})).system
    assert 1 < len(traced(system, "exhaustive").time) <= 6000
