"""Invariants of the simulator of wheels and priorities, what it refuses, and replay."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import assert_agrees, fixed, polling, without_clock

import ordinalq
from ordinalq import precompile
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.system import Runs
from ordinalq.engine.kinds.polling import rule_kernel
from ordinalq.engine.kinds.polling.kernel import ADMITTED, CHANGING, ELAPSED, LOST
from ordinalq.engine.kinds.polling.simulator import Replication
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.long_run.judging import judge_designs

BASELINES = ["exhaustive", "gated", "limited", "time-limited", "first-come", "longest-first", "priority"]


def server(rates, move=1, skip=True, each=None, **defaults):
    keys = {"name": "abcde"[: len(rates)]} | (each or {})
    return polling(rates, keys, **{"switchover": fixed(move)} | defaults) | {"skip_empty": skip}


@st.composite
def systems_and_designs(draw):
    names = "abcde"[: draw(st.integers(1, 5))]

    def each(strategy):
        return draw(st.lists(strategy, min_size=len(names), max_size=len(names)))

    rates = [draw(st.floats(0.05, 0.9)), *each(st.sampled_from([0, 0.01, 0.1, 0.3]))[1:]]
    times, skip = st.sampled_from([0, 1e-20, 0.1, 2, {"mean": 1}]), draw(st.booleans())
    scenario = server(rates, skip=skip, each={"buffer": each(st.none() | st.integers(1, 9))})
    scenario["changeovers"] = {one: {other: draw(times) for other in names if other != one} for one in names}
    for queue in scenario["queues"]:
        queue["arrival"] |= draw(
            st.sampled_from([{}, {"dist": "deterministic"}, {"dist": "gamma", "scv": 50}])
        )
    order = draw(st.lists(st.sampled_from(names), min_size=1, max_size=8))  # it may leave a queue out
    designs = [{"rule": "wheel", "order": order, "limits": each(st.none() | st.integers(1, 4))}]
    if skip:
        ranked = {"order": draw(st.permutations(names)), "home": draw(st.none() | st.sampled_from(names))}
        ranked |= {"call_at": each(st.none() | st.integers(3, 5)), "start_at": each(st.integers(1, 3))}
        designs.append({"rule": "priority", **ranked})
    system = ordinalq.load(scenario).system
    return system.model, system.parse_many([*designs, *system.baselines])


def totals_of(model, designs):
    run = Replication(model, designs, Streams(1, "test"), 0, 6000, epoch_customers=1, steady=False)
    return run.run_to(6000)


@given(systems_and_designs())
def test_every_rule_meets_the_same_customers_whatever_runs_beside_it(case):
    model, designs = case
    totals = totals_of(model, designs)
    seen = totals[..., ADMITTED] + totals[..., LOST]
    assert (seen == seen[0]).all()
    assert (totals[:, np.isinf(model.buffers), LOST] == 0).all()
    ruled = totals[~model.is_cyclic(designs)]
    assert (ruled >= -1e-6).all()
    assert (ruled[..., CHANGING] <= ruled[..., ELAPSED] * (1 + 1e-9)).all()
    for row in 0, 1, -1:
        assert (totals_of(model, designs[[row]])[0] == totals[row]).all()


def test_results_do_not_depend_on_the_workers():
    scenario = server([0.2, 0.1, 0.1], switchover={"mean": 0.3}, buffer=9)
    designs = [*BASELINES, *(f"wheel:a,b,a,c/limits:{limit},2,2" for limit in range(1, 12))]
    one, two = (ordinalq.evaluate(scenario, designs, customers=150_000, workers=n) for n in (1, 2))
    assert (one == two).all()
    design = "priority:c,a,b/start_at:a=2,b=2"
    one, two = (ordinalq.simulate(scenario, design, customers=20_000, workers=n) for n in (1, 2))
    assert without_clock(one) == without_clock(two)


def test_a_wheel_beside_them_does_not_cost_limits_their_probes():
    scenario = ordinalq.load(server([0.4, 0.3, 1e-7], 0.1, skip=False))
    designs = ["gated", "wheel:a,b,c,b", [9, 9, 9]]
    together = ordinalq.evaluate(scenario, designs, customers=20_000)
    assert (together[::2] == ordinalq.evaluate(scenario, designs[::2], customers=20_000)).all()
    context, rows = Context(scenario, 0, 1), scenario.system.parse_many(designs)
    beside, alone = (judge_designs(context, "test", each, 200_000)[0] for each in (rows, rows[::2]))
    assert beside.cost == alone.cost


@pytest.mark.parametrize(
    ("last_rate", "design"),
    [
        (0.1, "limited"),
        (0.1, "priority:a,b,c/start_at:a=1000000000"),
        (1e-4, "priority:a,b,c/start_at:c=50"),
    ],
    ids=["growing", "a batch that never fills", "a rare queue's batch"],
)
def test_memory_does_not_grow_with_the_run(last_rate, design):
    system = ordinalq.load(server([0.4, 0.3, last_rate])).system

    def peak(customers):
        tracemalloc.start()
        system.simulate(
            system.parse_many([design, "exhaustive"]), Runs(Streams(0, "test"), [0], customers, 0, 1)
        )
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1000)
    assert peak(16 * 2**17) < 1.3 * peak(3 * 2**17)


def crowded_out(rate, buffer):
    return server([2, rate], each={"buffer": [50, buffer]})


@pytest.mark.parametrize(
    ("scenario", "design", "message"),
    [
        (server([0.4, 0.3, 0.1]), "wheel:a,b,c/limits:a=1", "'a' was still growing"),
        (server([0.4, 0.3, 0.1]), "priority:c,a,b/call_at:c=1,a=1,b=1", "'b' was still growing"),
        (server([0.4, 0.3, 0.1]), "wheel:a,b", "'c' is starved .* the wheel leaves it out"),
        (server([0.4, 0.3], skip=False), "wheel:b,a/limits:b=1", "'b' grows .* at least 3"),
        (server([0.4, 0.3], buffer=5), "priority:a,b/start_at:b=6", "'b' is starved .* above its buffer"),
        (server([0.4, 1e-4]), "priority:a,b/start_at:b=1000", "'b' is starved .* Lower its start_at"),
        (crowded_out(0.1, 5), "priority:a,b", "'b' was starved"),
        (crowded_out(2e-5, None), "priority:a,b", "'b' was (starved|still growing)"),
    ],
    ids=["limit", "calls", "left out", "formula", "small buffer", "slow batch", "finite", "rare"],
)
def test_a_neglected_queue_is_refused_by_name(scenario, design, message):
    with pytest.raises(ordinalq.UnstableError, match=message):
        ordinalq.simulate(scenario, design)
    if "(" not in message:  # that pilot is long
        assert ordinalq.evaluate(scenario, [design])[0] == np.inf


@pytest.mark.parametrize(
    ("scenario", "designs"),
    [
        (server([0.5, 0.3, 0.15]), ["gated", "priority:a,b,c", "wheel:a,b,a,c/limits:a=100,b=60,c=30"]),
        (server([0.3, 0.2, 0.1], 200), ["longest-first", "wheel:a,b,a,c"]),
        (server([0.3, 0.2, 0.1], 200, skip=False), ["wheel:a,b,a,c"]),
        (
            server([0.4, 0.3, 0.1]),
            ["priority:a,b,c/start_at:a=10000", "priority:a,b,c/start_at:a=500,b=500,c=500"],
        ),
        (server([0.3, 0.3], time_limit=fixed(10_000)), ["time-limited"]),
    ],
    ids=["a load of 0.95", "long changeovers", "with no skipping", "large batches", "long time limits"],
)
def test_a_slow_but_stable_design_is_not_refused(scenario, designs):
    assert np.isfinite(ordinalq.evaluate(scenario, designs, customers=300_000)).all()


@pytest.mark.parametrize(("rate", "batch"), [(2e-4, 10), (0.1, 2000)], ids=["rare", "large"])
def test_a_batch_that_is_slow_to_fill_is_measured_over_all_its_phases(rate, batch):
    """With instant service, a customer waits for the rest of its batch, on average half of it."""
    scenario = server([0.9, rate], 0, service=fixed(1e-6))
    wait = ordinalq.simulate(scenario, f"priority:a,b/start_at:1,{batch}", customers=300_000).stations[1].wait
    assert_agrees(wait, (batch - 1) / 2 / rate, 0.6)


def test_the_intervals_of_a_very_rare_queue_cover_its_wait():
    """It has priority over an M/M/1 queue, so it waits only for the service in hand, if there is one."""
    scenario = ordinalq.load(server([0.9, 0.003], 0, each={"buffer": [2, None]}, max_wait_p95=3.5))
    busy, runs, covered = 1 - 1 / sum(0.9**count for count in range(4)), 20, np.zeros(2)
    for seed in range(runs):
        result = ordinalq.simulate(
            scenario, "priority:b,a/call_at:b=1,a=1", customers=3000, seed=seed, workers=1
        )
        wait, p95 = result.stations[1].wait, result.stations[1].wait_p95
        covered += wait.low <= busy <= wait.high, p95.low <= np.log(20 * busy) <= p95.high
        assert result.targets[1].status != "met"  # ten customers cannot show that
    assert (covered >= 0.95 * runs - 4 * np.sqrt(runs * 0.95 * 0.05)).all()


@pytest.mark.parametrize("design", [*BASELINES, "wheel:a,a/limits:a=1", "priority:a/start_at:a=1000000000"])
def test_a_lone_queue_that_is_skipped_to_has_no_changeovers(design):
    result = ordinalq.simulate(server([0.5]), design, customers=50_000)
    assert_agrees(result.cost, 1, 0.1)
    assert result.changeover_share.mean == 0


@pytest.mark.parametrize("move", [0, {"mean": 1e-25}], ids=["no time", "below the clock's rounding"])
@pytest.mark.parametrize("skip", [False, True])
def test_instant_changeovers_conserve_work(skip, move):
    """Equal services wait as in M/M/1 on average, in whatever order. The third queue has no arrivals."""
    scenario = server([0.25, 0.25, 0], skip=skip, switchover=move)
    assert_agrees(
        ordinalq.simulate(scenario, "wheel:a,b,a/limits:a=1,b=1,c=1", customers=100_000).cost, 2 / 3
    )


def test_a_changeover_that_is_nearly_always_instant():
    scenario = server([0.5], skip=False, switchover={"dist": "empirical", "values": [0] * 499 + [5]})
    # M/M/1 with vacations: they add the mean residual, which is half of 5.
    assert_agrees(ordinalq.simulate(scenario, "wheel:a,a", customers=10_000).cost, 1 + 2.5, 0.1)


@pytest.mark.parametrize("design", ["exhaustive", "first-come", "priority", "wheel:b,a/limits:b=1,a=1"])
def test_arrivals_that_tie(design):
    """Customers come in geometric batches, of 2 on average, and wait only for those of their own batch."""
    gaps = {"dist": "empirical", "values": [0, 1000]}
    scenario = server([1, 0], 0, each={"arrival": [gaps, None]}, service=fixed(1))
    assert_agrees(ordinalq.simulate(scenario, design, customers=50_000).stations[0].wait, 1)


def test_every_design_is_held_to_a_target_for_the_percentile():
    """First come first served is M/M/1, in which 5% wait longer than 2 ln 10."""
    scenario = ordinalq.load(server([0.25, 0.25], 0, each={"max_wait_p95": [4, 5.5]}))
    rows = scenario.system.parse_many(["exhaustive", "first-come"])
    _, baseline = judge_designs(Context(scenario, 0, 1), "test", rows, 300_000)
    assert [target.status for target in baseline.targets] == ["missed", "met"]
    for target in baseline.targets:
        assert_agrees(target.value, 2 * np.log(10))


LOG = {"a": [0, 0.6, 1.5], "b": [0.5, 2.2], "c": [0.7, 30]}


@pytest.fixture
def logged(tmp_path):
    """Each service takes 1, and each changeover 2."""
    rows = sorted((time, name) for name, times in LOG.items() for time in times)
    (tmp_path / "log.csv").write_text("t,q\n" + "".join(f"{time},{name}\n" for time, name in rows))
    log = {"file": str(tmp_path / "log.csv"), "time": "t", "queue": "q"}
    defaults = {"service": fixed(1), "switchover": fixed(2)}
    return {"kind": "polling", "log": log, "defaults": defaults, "queues": [{"name": name} for name in LOG]}


def assert_served_at(stations, starts):
    expected = [np.mean(own) - np.mean(times) for own, times in zip(starts, LOG.values(), strict=True)]
    assert [station.wait.mean for station in stations] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("skip", "design", "starts"),
    [
        (True, "exhaustive", ([0, 1, 2], [5, 6], [9, 30])),
        (True, "limited", ([0, 9, 15], [3, 12], [6, 32])),
        (True, "gated", ([0, 10, 11], [3, 4], [7, 32])),
        (True, "first-come", ([0, 6, 12], [3, 15], [9, 32])),
        (True, "longest-first", ([0, 1, 2], [5, 6], [9, 30])),
        (True, "wheel:a,c,a,b/limits:a=2", ([0, 1, 7], [10, 11], [4, 32])),
        (False, "wheel:a,c,b", ([0, 1, 2], [8, 9], [5, 32])),
        # The server starts at b, is called away by b after one service at a, and ends at home.
        (True, "priority:b,a,c/call_at:b=1/home:a", ([2, 9, 10], [5, 6], [13, 32])),
        # c never has 3, and is served only because the log has ended.
        (True, "priority:a,b,c/start_at:c=3", ([0, 1, 2], [5, 6], [32, 33])),
    ],
)
def test_a_replay_worked_by_hand(logged, skip, design, starts):
    assert_served_at(ordinalq.simulate(logged | {"skip_empty": skip}, design, replay=True).stations, starts)


@pytest.mark.parametrize("buffer", [None, 2])
def test_limits_and_their_wheel_break_ties_alike(logged, tmp_path, buffer):
    """A log in whole minutes, where arrivals often come just as the server decides."""
    rng = np.random.default_rng(0)
    rows = zip(rng.integers(1, 4, 90).cumsum(), rng.choice(list(LOG), 90), strict=True)
    (tmp_path / "log.csv").write_text("t,q\n" + "".join(f"{time},{name}\n" for time, name in rows))
    logged["defaults"]["buffer"] = buffer
    scenario = ordinalq.load(logged)
    designs = scenario.system.parse_many(["3,2,inf", "wheel:a,b,c/limits:a=3,b=2"])
    limits, wheel = scenario.system.replay(scenario.logged, [(0, designs)], Streams(0, "test"), 1)
    for ours, theirs in zip(limits.stations, wheel.stations, strict=True):
        assert (ours.wait.mean, ours.loss.mean) == pytest.approx((theirs.wait.mean, theirs.loss.mean))


@pytest.mark.parametrize("skip", [False, True])
def test_a_replay_ends_though_a_wheel_leaves_a_queue_out(logged, skip):
    with pytest.raises(ordinalq.UnstableError, match="'c' is never served"):
        ordinalq.simulate(logged | {"skip_empty": skip}, "wheel:a,b", replay=True)


@pytest.mark.parametrize("later", ["exhaustive", "wheel:a,b,c"])
def test_a_replay_can_leave_gated_service_for_another_rule(logged, later):
    scenario = ordinalq.load(logged)
    stretches = [(0, scenario.system.parse_many(["gated"])), (0.5, scenario.system.parse_many([later]))]
    (judged,) = scenario.system.replay(scenario.logged, stretches, Streams(0, "test"), 1)
    assert_served_at(judged.stations, ([0, 1, 2], [5, 6], [9, 34]))


def test_what_is_compiled_at_install_serves_every_rule(logged):
    (case,) = (case for case in precompile._CASES if "skip_empty" in case)
    precompile._solve(case)
    ordinalq.simulate(logged, "wheel:a,b,a,c", replay=True)
    ordinalq.evaluate(server([0.1, 0.1], buffer=3, max_wait_p95=9), BASELINES, customers=1000)
    assert len(rule_kernel.advance.signatures) == len(rule_kernel.read_totals.signatures) == 1
