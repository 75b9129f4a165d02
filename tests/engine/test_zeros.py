"""Services that take no time, and queues with no waiting room."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rule_chains import exact
from systems import assert_agrees, assert_mean, fixed, network, polling

import ordinalq
from ordinalq.engine.jobs.overrides import overridden, parse_override
from ordinalq.engine.kinds.polling import no_room
from ordinalq.engine.kinds.polling.costs import losses
from ordinalq.engine.kinds.polling.kernel import ADMITTED, AREA, LOST
from ordinalq.engine.kinds.polling.simulator import Replication
from ordinalq.engine.sampling.streams import Streams

pytestmark = pytest.mark.filterwarnings("error")
ALL_RULES = {"skip_empty": True, "rules": ["limits", "wheel", "priority"]}
TINY = {"budget": 200_000, "customers": 50_000, "workers": 1}


def simulated(scenario, design="exhaustive", customers=400_000):
    return ordinalq.simulate(scenario, design, customers=customers, workers=1)


@pytest.mark.parametrize(
    "nothing",
    [0, fixed(0), {"mean": 0}, {"dist": "gamma", "mean": 0}, {"dist": "empirical", "values": [0, 0]}],
)
def test_with_no_service_a_customer_waits_for_the_rest_of_a_round(nothing):
    scenario = polling([0.5, 2], service=nothing, switchover=fixed(1.5))
    assert_agrees(simulated(scenario, customers=50_000).cost, 1.5)


def test_a_queue_with_no_service_waits_for_the_rest_of_the_other_queues_visit():
    """With a limit of 1 and no changeovers, that is the rest of a service: rate * E[S^2] / 2."""
    for top in {}, {"skip_empty": True}:
        result = simulated(polling([0.7, 0.5], {"service": [0, None]}) | top, [None, 1])
        assert_agrees(result.stations[0].wait, 0.5)
        assert_agrees(result.stations[1].wait, 1.0)


@pytest.mark.parametrize("design", ["exhaustive", "wheel:work,stamp"])
def test_beside_a_queue_with_no_service_the_other_is_a_queue_with_vacations(design):
    scenario = polling([0.5, 0.7], {"service": [None, 0], "name": ["work", "stamp"]}, switchover=fixed(0.4))
    assert_agrees(simulated(scenario, design).stations[0].wait, 0.5 * 2 / 2 / (1 - 0.5) + 0.8 / 2)


@pytest.mark.parametrize("design", ["exhaustive", "wheel:queue 1"])
def test_with_no_service_and_one_place_a_round_admits_only_its_first_arrival(design):
    scenario = polling([1], service=0, buffer=1, switchover=fixed(2))
    assert_agrees(simulated(scenario, design, 50_000).stations[0].loss, 1 - (1 - np.exp(-2)) / 2)


def test_services_that_are_partly_zero_follow_pollaczek_and_khinchine():
    scenario = polling([0.5], service={"dist": "empirical", "values": [0, 0, 3]})
    assert_agrees(simulated(scenario).cost, 0.5 * 3 / 2 / (1 - 0.5))


def test_plain_priority_serves_first_the_queue_that_takes_no_time():
    scenario = polling([0.3, 0.2, 0, 0.1], {"service": [None, 0, 0, None]}) | {"skip_empty": True}
    names = ordinalq.load(scenario).station_names
    assert list(simulated(scenario, "priority", 20_000).design.order) == [names[at] for at in (1, 3, 0, 2)]


@pytest.mark.parametrize("top", [{}, ALL_RULES])
def test_where_nothing_takes_time_nobody_waits(top):
    assert ordinalq.optimize(polling([0.5, 0.4], service=0) | top, **TINY).cost.mean == 0


def test_a_queue_with_no_service_that_grows_is_named():
    scenario = polling([0.3, 3], {"service": [None, 0], "name": ["work", "stamp"]}, switchover=fixed(0.5))
    with pytest.raises(ordinalq.UnstableError, match="'stamp' grows"):
        simulated(scenario, [None, 1])
    assert np.isfinite(ordinalq.evaluate(scenario, [[None, 9]], customers=10_000)).all()


def three(buffers, free=(), **top):
    """Queues a, b and c with exponential times. The changeovers named in `free`, such as "ab", take none."""
    table = {at: {to: 0 if at + to in free else 0.3 for to in "abc" if to != at} for at in "abc"}
    each = {"name": "abc", "buffer": buffers, "service": [{"mean": mean} for mean in (1, 0.5, 0.8)]}
    scenario = polling([0.3, 0.5, 0.2], each, loss_cost=10, time_limit={"mean": 1.5})
    return scenario | {"changeovers": table, "changeover_spread": {"dist": "exponential"}, **top}


def priority(order, **keys):
    return {"rule": "priority", "order": list(order), **keys}


def assert_matches(result, truth):
    for station, wait, loss in zip(result.stations, truth.waits, truth.losses, strict=True):
        assert_agrees(station.wait, wait, 0.1)
        assert_agrees(station.loss, loss, 0.2)


ALL_FREE = ("ab", "ac", "ba", "bc", "ca", "cb")


@pytest.mark.parametrize("top", [{}, {"skip_empty": True}])
@pytest.mark.parametrize(
    ("service", "design"),
    [
        ({"mean": 1}, "exhaustive"),
        (fixed(1), "gated"),
        ({"dist": "lognormal", "mean": 1, "scv": 3}, "limited"),
        ({"dist": "empirical", "values": [0, 2]}, "time-limited"),
    ],
)
def test_one_queue_with_no_room_follows_erlangs_loss_formula(service, design, top):
    (queue,) = simulated(polling([0.8], service=service, buffer=0) | top, design, 100_000).stations
    assert_agrees(queue.loss, 4 / 9)
    assert queue.wait.high == queue.wait_p95.high == 0


@pytest.mark.parametrize("design", ["exhaustive", "gated", [1, 2, 1], "wheel:a,b,a,c"])
def test_queues_with_no_room_and_no_changeovers_share_erlangs_loss(design):
    scenario = three([0, 0, 0], ALL_FREE)
    for queue in simulated(scenario, design, 100_000).stations:
        assert_agrees(queue.loss, 0.71 / 1.71)


@pytest.mark.parametrize("top", [{}, {"skip_empty": True}])
@pytest.mark.parametrize(("gap", "service", "lost"), [(0.1, 0.1, 0), (0.1, 0.3, 2 / 3), (0.7, 0, 0)])
def test_a_customer_who_comes_just_as_a_service_ends_is_served(gap, service, lost, top):
    scenario = polling([1], {"arrival": [fixed(gap)]}, service=fixed(service), buffer=0) | top
    assert simulated(scenario, customers=64_000).stations[0].loss.mean == pytest.approx(lost, abs=1e-3)


@pytest.mark.parametrize(
    ("scenario", "design"),
    [
        (three([0, 2, 2], skip_empty=True), priority("bca", home="a")),
        (three([0, 0, 2], ["ca", "cb"], skip_empty=True), priority("abc", home="c", start_at=[1, 1, 2])),
        (three([2, 0, 2], ["ab"], skip_empty=True), priority("cab", call_at=[None, None, 1])),
        (three([0, 0, 2], ["ca", "ab"], skip_empty=True), "exhaustive"),
        (three([0, 2, 2], ["ba"], skip_empty=True), "gated"),
        (three([0, 2, 2], ["ba"], skip_empty=True), "first-come"),
        (three([0, 2, 2], ["ca"], skip_empty=True), "longest-first"),
        (three([0, 2, 2], ["ba"], skip_empty=True), "time-limited"),
        (three([0, 2, 0]), "time-limited"),
        (three([0, 2, 0], ALL_FREE), "time-limited"),
    ],
)
def test_queues_with_and_without_room_agree_with_the_exact_chain(scenario, design):
    assert_matches(simulated(scenario, design, 200_000), exact(scenario, design))


@pytest.mark.parametrize("design", ["limited", "time-limited"])
@pytest.mark.parametrize("by_rules", [np.False_, np.True_])
def test_both_kernels_turn_the_same_share_away(design, by_rules):
    """With changeovers of no time, the chain of a server that skips is that of limits without skipping."""
    scenario = three([0, 2, 0], ALL_FREE)
    truth = exact(scenario | {"skip_empty": design == "limited"}, design)
    system = ordinalq.load(scenario).system
    row, streams = system.parse(design)[None], Streams(0, "kernels")
    runs = [Replication(system.model, row, streams, at, 8000, by_rules=by_rules) for at in range(20)]
    shares = np.array([losses(run.run_to(8000)[0]) for run in runs])
    for queue, loss in enumerate(truth.losses):
        assert_mean(shares[:, queue], loss, 0.1)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0, 0, 2]), min_size=3, max_size=3),
    st.one_of(st.just(ALL_FREE), st.sets(st.sampled_from(ALL_FREE))),
    st.sampled_from(["exhaustive", "gated", "time-limited", "wheel:b,a,c,a", "priority:c,b,a/home:b"]),
    st.booleans(),
)
def test_nobody_waits_without_room_and_theory_knows_who_is_shut_out(buffers, free, design, skips):
    system = ordinalq.load(three(buffers, free, skip_empty=skips or "home" in design)).system
    model, row = system.model, system.parse(design)[None]
    run = Replication(model, row, Streams(0, "shut out"), 0, 6000)
    early = run.run_to(2000)
    (totals,) = run.run_to(6000) - early
    assert (totals[model.no_room, AREA] == 0).all()
    assert (totals[:, ADMITTED] + totals[:, LOST] > 0).all()
    (shut_out,) = no_room.shut_out(model, row)
    # Where the server can be trapped at either of two queues, one run shows only one of them shut out.
    assert shut_out.any() == (totals[:, ADMITTED] == 0).any()
    assert shut_out[totals[:, ADMITTED] == 0].all()


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (polling([0.8], buffer=0, switchover={"mean": 1}), "never idle.*remove the switchover"),
        (three([0, 2, 2]), "at 'a'.*never idle.*skip_empty = true"),
        (three([2, 0, 2], skip_empty=True), "at 'b'.*elsewhere.*wait at 'b'"),
        (three([0, 0, 2], **ALL_RULES), "changeovers to it zero"),
    ],
)
def test_where_nobody_could_be_served_the_refusal_says_why(scenario, words):
    with pytest.raises(ordinalq.InputError, match=words):
        simulated(scenario)
    with pytest.raises(ordinalq.InputError, match=words):
        ordinalq.optimize(scenario, **TINY)


def test_the_search_makes_the_queue_with_no_room_the_home():
    scenario = three([2, 0, 2], **ALL_RULES)
    result = ordinalq.optimize(scenario, **TINY)
    assert result.design.home == "b"
    assert_agrees(result.cost, exact(scenario, result.to_dict()["design"]).cost)
    assert "nobody would ever be served at 'b'" in result.baselines["exhaustive"].reason


@pytest.mark.parametrize("design", ["exhaustive", "wheel:c,b,a"])
def test_a_replay_serves_one_of_those_who_come_together_and_keeps_none_waiting(tmp_path, design):
    """Every ten minutes one comes to each queue, and a minute later another to a, during a service."""
    rows = [(600 * turn + late, name) for turn in range(20) for late, name in [(0, "a"), (0, "b"), (60, "a")]]
    log = tmp_path / "log.csv"
    log.write_text("time,queue\n" + "".join(f"{time},{name}\n" for time, name in rows))
    queues = [{"name": "a", "buffer": 0}, {"name": "b"}, {"name": "c", "arrival": {"rate": 0}}]
    scenario = {"kind": "polling", "defaults": {"service": fixed(100)}, "queues": queues}
    scenario["log"] = {"file": str(log), "time": "time", "queue": "queue"}
    first = ordinalq.simulate(scenario, design, replay=True, workers=1).stations[0]
    assert first.wait.high == 0
    assert first.loss.mean >= 0.5
    scenario["defaults"]["switchover"] = fixed(5)
    with pytest.raises(ordinalq.InputError, match="nobody would ever be served at 'a'"):
        ordinalq.simulate(scenario, design, replay=True, workers=1)


def test_a_buffer_can_be_set_to_zero_and_the_report_shows_it():
    roomy = ordinalq.load(polling([0.8], {"name": ["desk"]}))
    scenario = overridden(roomy, dict([parse_override("queues.desk.buffer=0")]))
    assert scenario.digest != roomy.digest
    assert ordinalq.load(scenario.to_dict()).queues[0].buffer == 0
    system = scenario.system
    assert "unbounded" not in str(system.assumptions())
    trace = system.trace(system.parse("exhaustive"), 100, Streams(0, "timeline"))
    assert not trace.waiting.any()
    assert trace.served[-1, 0] > 0 < trace.lost[-1, 0]


def test_a_network_says_how_it_spells_no_waiting_room():
    with pytest.raises(ordinalq.InputError, match="For no waiting room, write 1"):
        ordinalq.load(network((0.8, 1, 0, {})))
