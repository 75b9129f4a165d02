"""The keys of a polling scenario that describe its server."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import fixed, polling, small

import ordinalq

TABLE = {"a": {"b": 1, "c": 2}, "b": {"a": 3, "c": 4}, "c": {"a": 5, "b": 6}}
MEANS = [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
WHEEL = {"rule": "wheel", "order": ["a", "b", "a", "c"], "limits": [2, None, 3]}


def three(**keys):
    return polling([0.2, 0.1, 0.1], {"name": "abc"}) | keys


def moves(scenario):
    return ordinalq.load(scenario).system.model.moves


def identity(scenario):
    loaded = ordinalq.load(scenario)
    return loaded.digest, loaded.search_digest, loaded.outline


def saved(folder, scenario):
    (path := folder / "scenario.json").write_text(json.dumps(scenario))
    return path


def test_a_pair_that_is_left_out_takes_the_switchover_of_the_queue_being_left():
    scenario = polling([0.1] * 3, {"name": "abc", "switchover": [fixed(7), {"mean": 8}, None]})
    found = moves(scenario | {"changeovers": {"A": {"a": "-", " C": 2}, "c": {"b": 0, "a": 5, "c": 0}}})
    assert found.means.tolist() == [[0, 7, 2], [8, 0, 8], [5, 0, 0]]
    assert found.scv[1, 0] == 1


def test_the_spread_applies_to_plain_means_alone():
    table = TABLE | {"a": {"b": {"dist": "lognormal", "mean": 1, "scv": 3}, "c": 2}}
    plain = moves(three(changeovers=table))
    by_shape = moves(three(changeovers=table, changeover_spread={"dist": "gamma", "shape": 4}))
    by_sd = moves(three(changeovers=table, changeover_spread={"dist": "gamma", "sd": 1}))
    assert [each.means.tolist() for each in (plain, by_shape, by_sd)] == [MEANS] * 3
    assert [each.scv[0, 1:].tolist() for each in (plain, by_shape, by_sd)] == [[3, 0], [3, 0.25], [3, 0.25]]
    assert by_sd.scv[2, 0] == pytest.approx(1 / 25)


def test_an_empirical_spread_is_scaled_to_each_mean(tmp_path):
    (tmp_path / "washes.csv").write_text("minutes\n10\n30\n")
    spread = {"dist": "empirical", "file": "washes.csv", "column": "minutes"}
    scenario = ordinalq.load(saved(tmp_path, three(changeovers=TABLE, changeover_spread=spread)))
    for mean, time in zip((3, 4), scenario.server.changeovers[1][::2], strict=True):
        assert set(time.draw(np.random.default_rng(0), 100)) == {mean / 2, 3 * mean / 2}
    assert scenario.system.model.moves.means.tolist() == MEANS
    assert identity(scenario.to_dict()) == identity(scenario)


@pytest.mark.parametrize(
    "text",
    ["from;C;a;b\nb;4;3;-\na;2,0;;1\nc;;5;6\n", "from,to,time\na,b,1\na,c,2\nb,a,3\nb,c,4\nc,a,5\nc,b,6\n"],
)
def test_a_file_beside_the_scenario_means_what_the_table_means(tmp_path, text):
    (tmp_path / "moves.csv").write_text(text)
    assert identity(saved(tmp_path, three(changeovers="moves.csv"))) == identity(three(changeovers=TABLE))


def test_the_names_may_come_from_a_spreadsheet_or_a_log(tmp_path):
    (tmp_path / "queues.csv").write_text("name,arrival rate,Max wait p95\na,0.1,\nb,0.1,20\nc,0.1,\n")
    (tmp_path / "log.csv").write_text("t,q\n" + "".join(f"{5 * at},{'abc'[at % 3]}\n" for at in range(30)))
    keys = {"kind": "polling", "defaults": {"service": {"mean": 1}, "max_wait_p95": 50}}
    keys |= {"changeovers": TABLE, "current": WHEEL}
    listed = ordinalq.load(saved(tmp_path, keys | {"queues": "queues.csv"}))
    logged = ordinalq.load(saved(tmp_path, keys | {"log": {"file": "log.csv", "time": "t", "queue": "q"}}))
    assert moves(listed).means.tolist() == moves(logged).means.tolist() == MEANS
    assert [queue.max_wait_p95 for queue in listed.queues] == [50, 20, 50]
    assert logged.to_dict()["current"] == WHEEL


WHOLE_TIMES = {start: {end: fixed(mean) for end, mean in row.items()} for start, row in TABLE.items()}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"changeovers": TABLE | {"b": {"a": 3}}}, "no time from 'b' to 'c'"),
        ({"changeovers": TABLE | {"d": {"a": 3}}}, "no queue is called 'd'"),
        ({"changeovers": {"a": {"bb": 3}}}, "from a: .*'bb'. Did you mean 'b'"),
        ({"changeovers": {"a": {"b": 1, "B": 2}}}, "'b' stands twice"),
        ({"changeovers": {"a": {"a": 2}}}, "staying at a queue takes no time"),
        ({"changeovers": {"a": {"b": -1}}}, "a to b: should be greater than or equal to 0"),
        ({"changeovers": {"a": {"b": {"rate": 0}}}}, "a to b: a rate of zero"),
        ({"changeovers": MEANS}, "a table by the queues' names"),
        ({"changeovers": TABLE | {"skip_empty": True}}, r"Move it above \[changeovers\]"),
        ({"changeovers": "absent.csv"}, "changeovers: absent.csv: no such file"),
        ({"changeover_spread": {"dist": "exponential"}}, "there is none"),
        ({"changeovers": TABLE, "changeover_spread": "gamma"}, "a family and its spread"),
        ({"changeovers": TABLE, "changeover_spread": {"dist": "gamma", "mean": 2}}, "the means come from"),
        ({"changeovers": TABLE, "changeover_spread": {"dist": "uniform", "sd": 1}}, "around the mean 1: "),
        ({"changeovers": WHOLE_TIMES, "changeover_spread": {"dist": "gamma"}}, "needs its spread"),
        (
            {"changeovers": WHOLE_TIMES, "changeover_spread": {"dist": "gama", "sd": 1}},
            "Did you mean 'gamma'",
        ),
        ({"changeover_cost": -1}, "changeover_cost: "),
        ({"changeovers": TABLE, "pass_through": True}, "pass_through: .*skip_empty = true"),
        ({"changeovers": TABLE | {"pass_through": True}}, r"Move it above \[changeovers\]"),
        ({"skip_empty": "no"}, "skip_empty: "),
        ({"rules": ["weel"]}, "Did you mean 'wheel'"),
        ({"rules": []}, "the list is empty"),
        ({"rules": ["priority"]}, "skip_empty = true"),
        ({"current": "first-come"}, "current: .*skip_empty = true"),
        ({"current": "current"}, "current: give today's design"),
        ({"current": "wheel:a,d"}, "current: order: no queue is called 'd'"),
        ({"defaults": {"service": {"mean": 1}, "max_wait_p95": 0}}, "max_wait_p95: "),
    ],
)
def test_a_bad_key_is_refused_at_loading(keys, message):
    with pytest.raises(ordinalq.InputError, match=message):
        ordinalq.load(three(**keys))


@pytest.mark.parametrize("keys", [{"changeovers": "never opened.csv"}, {"rules": ["wheel"]}])
def test_too_many_queues_are_refused_before_any_table_is_built(keys):
    with pytest.raises(ordinalq.InputError, match=r"101 queues are past .*100"):
        ordinalq.load(polling([0.001] * 101) | keys)


def test_every_way_to_give_current_is_stored_alike(tmp_path):
    (tmp_path / "today.json").write_text(json.dumps(WHEEL))
    (tmp_path / "today.csv").write_text("visit,name,limit\n1,a,2\n2,b,\n3,a,\n4,c,3\n")
    for written in WHEEL, "wheel:a,b,a,c/limits:a=2,c=3", "today.json", "today.csv":
        assert ordinalq.load(saved(tmp_path, three(current=written))).to_dict()["current"] == WHEEL
    system = ordinalq.load(three()).system
    for given_in_python in tmp_path / "today.csv", system.describe(system.parse(WHEEL)):
        assert ordinalq.load(three(current=given_in_python)).to_dict()["current"] == WHEEL
    for written in "limited", "1,1,1", {"rule": "limits", "limits": [1, 1, 1]}:
        assert identity(three(current=written)) == identity(three(current=[1, 1, 1]))


def test_the_text_of_current_may_end_like_a_file():
    scenario = polling([0.1, 0.1], {"name": ["a", "b.csv"]}) | {"current": "wheel:a,b.csv"}
    assert ordinalq.load(scenario).to_dict()["current"]["order"] == ["a", "b.csv"]


def test_a_scenario_without_the_keys_keeps_the_digests_that_stores_hold():
    assert [digest[:12] for digest in identity(small() | {"current": [3, "inf"]})] == [
        "e895c97ed2bf",
        "4db5d7071593",
        "3e446e7c2f04",
    ]


def test_stating_a_default_changes_no_digest_and_anything_else_does():
    assert identity(three(skip_empty=False, changeover_cost=0, rules=["limits"])) == identity(three())
    # False is no default: it answers the question that a note would ask, and changes the advice.
    assert ordinalq.load(three(pass_through=False)).digest != ordinalq.load(three()).digest
    changes = [{}, {"skip_empty": True}, {"changeover_cost": 1}, {"rules": ["wheel"]}, {"changeovers": TABLE}]
    changes += [{"changeovers": TABLE, "changeover_spread": {"dist": "exponential"}}]
    changes += [{"changeovers": TABLE, "skip_empty": True, "pass_through": each} for each in (False, True)]
    changes += [{"defaults": {"service": {"mean": 1}, "max_wait_p95": 9}}]
    for digests in zip(*(identity(three(**keys)) for keys in changes), strict=True):
        assert len(set(digests)) == len(changes)


TIMES = st.integers(0, 9) | st.floats(0.01, 100) | st.sampled_from([{"rate": 2}, fixed(0), fixed(3)])
SERVERS = st.fixed_dictionaries(
    {
        "skip_empty": st.just(True),
        "changeovers": st.fixed_dictionaries(
            {start: st.fixed_dictionaries(dict.fromkeys(row, TIMES)) for start, row in TABLE.items()}
        ),
    },
    optional={
        "changeover_spread": st.sampled_from(
            [{"dist": "gamma", "shape": 9}, {"dist": "empirical", "values": [1, 2]}]
        ),
        "pass_through": st.booleans(),
        "changeover_cost": st.floats(0, 100),
        "rules": st.lists(st.sampled_from(["limits", "wheel", "priority"]), min_size=1),
        "current": st.sampled_from(
            [WHEEL, [1, None, 2], "gated", "first-come", "priority", "priority:c,a,b/start_at:c=3,b=2/home:a"]
        ),
    },
)


@given(SERVERS)
def test_a_stored_scenario_loads_as_the_same_one(keys):
    first = ordinalq.load(three(**keys))
    again = ordinalq.load(json.loads(json.dumps(first.to_dict(), allow_nan=False)))
    assert (again.to_dict(), identity(again)) == (first.to_dict(), identity(first))
    np.testing.assert_equal(again.system.baselines, first.system.baselines)
    assert (moves(first.at_rates([0.1, 0.2, 0.3])).means == moves(first).means).all()
