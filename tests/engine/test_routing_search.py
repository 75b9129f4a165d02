"""Optimizing a routing scenario, and what users may write."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import EXAMPLES, QUICK, assert_agrees, fixed, routing, strict_json, without_clock

import ordinalq
from ordinalq.engine.kinds.routing import exact, published
from ordinalq.engine.kinds.routing.sequences import smooth_round_robin
from ordinalq.tasks.storage.exporting import export

THREE = ordinalq.load(routing(6))


@pytest.mark.parametrize(("rate", "open_loop"), [(3, 0.030721), (6, 0.119546), (9, 0.411938)])
def test_the_best_published_sequences_are_beaten(rate, open_loop):
    result = ordinalq.optimize(routing(rate) | {"max_period": 50}, budget=20_000_000, customers=1_000_000)
    assert len(result.design.sequence) <= 50
    assert result.exact_cost < open_loop
    assert_agrees(result.cost, result.exact_cost, 0.02)
    assert result.best_plain == "proportional"
    model, plain = ordinalq.load(routing(rate)).system.model, result.weighted_round_robin
    assert plain.exact_cost == pytest.approx(
        exact.sequence_cost(model, smooth_round_robin(np.array(plain.weights)))
    )
    costs = [line.exact_cost for line in result.periods]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize("keys", [{}, {"objective": "sojourn"}, {"occupancy_weight": 2}])
def test_a_short_period_gives_the_best_of_all_sequences(keys):
    scenario = ordinalq.load(routing(5, [2, 3, 5]) | {"max_period": 7, **keys})
    every = (np.array(each) for length in range(1, 8) for each in itertools.product(range(3), repeat=length))
    best = min(exact.sequence_cost(scenario.system.model, each) for each in every)
    assert ordinalq.optimize(scenario, **QUICK).exact_cost == pytest.approx(best)


def test_ten_servers_beat_the_published_sojourn_and_trade_it_for_even_occupancy():
    result = ordinalq.optimize(
        EXAMPLES / "routing-10.toml", budget=50_000_000, customers=8_000_000, workers=1
    )
    assert result.cost.high < 10.25
    assert result.front[0].occupancy_sd < result.occupancy_sd / 3
    assert result.front[0].delay.low > result.cost.high


def test_a_server_too_slow_to_help_gets_no_jobs():
    result = ordinalq.optimize(routing(1, [0.05, 4, 7]) | {"objective": "sojourn"}, **QUICK)
    assert result.design.shares[0] == result.stations[0].occupancy.high == 0
    assert "Send every job to server 3." in result.advice


def named(rate, **rates):
    servers = [{"name": name, "service": {"rate": each}} for name, each in rates.items()]
    return ordinalq.load(routing(rate) | {"servers": servers, "max_period": 16})


def instructions(scenario, design):
    return " ".join(scenario.system.describe(scenario.system.parse(design)).instructions())


def test_the_advice_gives_the_order_by_name_and_the_json_has_no_names():
    scenario = named(6, slow=1, medium=4, fast=7)
    result = ordinalq.optimize(scenario, **QUICK)
    order = ", ".join(["slow", "medium", "fast"][server] for server in result.design.sequence)
    assert f". Send jobs in this order, and repeat: {order}." in result.advice
    assert list(result.to_dict()["design"]) == ["shares", "sequence", "rule"]
    assert scenario.read_result(result.to_dict()).design.instructions() == result.design.instructions()


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ("sequence:2,1,2", "Send jobs in this order, and repeat: fast, medium, fast. Send no jobs to slow."),
        (
            "9,50,85",
            "Of every 144 jobs, send 9 to slow, 50 to medium and 85 to fast, in the order that --export "
            "writes.",
        ),
        (
            "random:0,1,2",
            "Of all jobs, send 33.3% to medium and 66.7% to fast. Choose each job's server at random. Send "
            "no jobs to slow.",
        ),
        ("0,0,1", "Send every job to fast."),
        ("shortest-wait", ""),
    ],
)
def test_each_rule_is_told_by_name(design, words):
    assert instructions(named(6, slow=1, medium=4, fast=7), design) == words


def test_the_instructions_stay_short_with_fifty_servers():
    fifty = ordinalq.load(routing(5, [1] * 50))
    assert instructions(fifty, [0] * 12 + [2] * 20 + [3] * 13 + [5, 6, 7, 8, 9]) == (
        "Of every 114 jobs, send 9 to server 50, 8 to server 49, 7 to server 48, 6 to server 47, 5 to "
        "server 46 and between 2 and 3 each to 33 other servers, in the order that --export writes. Send no "
        "jobs to server 1, server 2, server 3, server 4, server 5 or 7 other servers."
    )
    in_turn = "Send one job to each server in turn, from server 1 to server 50."
    assert instructions(fifty, "round-robin") == in_turn
    assert "and 2% each to 45 other servers." in instructions(fifty, "random")


ODD = {
    "one server": routing(1, [2]),
    "equal servers": routing(3, [1] * 4) | {"defaults": {}, "current": "round-robin"},
    "no chance": {"kind": "routing", "arrival": fixed(1), "servers": [{"service": fixed(1.5)}] * 2},
    "nearly idle": routing(1e-4),
    "nearly full": routing(11.8),
    "thirty servers": routing(20, np.linspace(0.5, 2, 30).tolist()) | {"current": [1] * 15 + [2] * 15},
}


@pytest.mark.parametrize("name", ODD)
def test_odd_systems_get_an_answer_no_worse_than_a_plain_rule(name):
    result = ordinalq.optimize(ODD[name], workers=1, **QUICK)
    if name == "no chance":  # only taking turns lets nobody wait
        assert (result.cost.high, result.design.sequence) == (0, [0, 1])
    else:
        plain = [line.findings.get("exact_cost") for line in result.baselines.values()]
        assert result.exact_cost <= min(cost for cost in plain if cost is not None) * (1 + 1e-9)
    assert result.gain.high >= 0
    assert result.design.sequence
    assert (
        ordinalq.load(ODD[name]).read_result(strict_json(json.dumps(result.to_dict()))).to_dict()
        == result.to_dict()
    )


def test_the_papers_method_gives_both_assignments_and_its_test():
    keys = routing(6) | {"paper": {"generations": 20, "samples": 300}}
    result = ordinalq.optimize(keys, method="paper", budget=30_000_000, customers=500_000)
    assert (result.design.rule, result.other_assignment.rule) == ("billiard", "random")
    assert result.cost.high < 0.13
    assert f"and {100 * result.design.shares[2]:.3g}% to server 3. Give each job to" in result.advice
    assert 0.19641 <= result.other_assignment.exact_cost < 0.215
    # The stable shares are two ninths of the simplex.
    assert result.top_test.stable == pytest.approx(300 * 2 / 9, abs=29)
    assert result.top_test.passed == (result.top_test.better == 0)


def test_the_papers_method_keeps_to_a_period_and_to_a_seed():
    keys, sizes = (
        routing(6) | {"max_period": 20, "paper": {"generations": 5, "samples": 0}},
        {"method": "paper", **QUICK},
    )
    result = ordinalq.optimize(keys, workers=1, **sizes)
    assert 20 % len(result.design.sequence) == 0
    assert without_clock(result) == without_clock(ordinalq.optimize(keys, workers=2, **sizes))


@given(st.integers(0, 999), st.integers(1, 8))
def test_offspring_are_shares(seed, servers):
    rng = np.random.default_rng(seed)
    children = published.offspring(rng, rng.dirichlet(np.full(servers, 0.2), 30), 25, 0.9)
    assert children.shape == (25, servers)
    assert children.min() >= 0
    assert children.sum(axis=1) == pytest.approx(1)


def test_the_uniform_sample_is_uniform_over_the_stable_shares():
    rng = np.random.default_rng(0)
    simplex = rng.dirichlet([1, 1, 1], 40_000)
    ours = THREE.system.grid.sample(rng, 8000)[:, 1:4]
    assert ours.mean(axis=0) == pytest.approx(
        simplex[THREE.system.model.stable(simplex)].mean(axis=0), abs=0.012
    )


@given(
    st.lists(st.floats(0, 9) | st.integers(0, 9), min_size=3, max_size=3).filter(
        lambda each: max(each) > 1e-9
    ),
    st.sampled_from(["", "random:"]),
)
def test_a_design_reads_back_from_its_text_and_its_json(shares, prefix):
    system = THREE.system
    design = system.describe(system.parse(prefix + ",".join(map(str, shares))))
    for form in str(design), vars(design):
        again = system.describe(system.parse(form))
        assert (again.sequence, again.rule, again.shares) == (
            design.sequence,
            design.rule,
            pytest.approx(design.shares),
        )


@pytest.mark.parametrize("name", ["a.csv", "a.json"])
def test_an_exported_sequence_reads_back_and_names_stay_text(tmp_path, name):
    keys = routing(6)
    keys["servers"][0]["name"] = "=SUM(A1)"
    result = ordinalq.simulate(keys, "weights:1,5,10", customers=1000)
    export(result, tmp_path / name)
    assert ordinalq.simulate(keys, str(tmp_path / name), customers=1000).design == result.design
    assert ",=SUM" not in (tmp_path / name).read_text()
    assert ordinalq.load(keys | {"current": str(tmp_path / name)}).current == str(result.design)


@pytest.mark.parametrize(
    ("keys", "design", "message"),
    [
        ({"arrival": {"rate": 12}}, None, "all servers together finish 12"),
        ({"arrival": {"rate": 11.5}, "max_period": 5}, None, "The shortest has 12"),
        ({"arrival": {"rate": 0}}, None, "arrival: the mean and the rate must be above zero"),
        ({"objective": "speed"}, None, "'wait' or 'sojourn'"),
        ({"servers": []}, None, "there are none"),
        ({"servers": [{"service": {"rate": 1}}] * 251}, None, "past the limit of 250"),
        ({"current": [1, 2]}, None, "current: 2 shares for 3 servers"),
        ({}, "1,1,1", "'server 1' would have a load of 2"),
        ({}, "0,0,0", "every share is zero"),
        ({}, "1,-1,3", "'-1' is not a number of zero or more"),
        ({}, "sequence:1,2,3", "from 0 to 2"),
        ({}, "round-robbin", "Did you mean 'round-robin'"),
        ({}, "weights:1,1,99999", "past the limit of 10,000"),
    ],
)
def test_bad_input_is_explained(keys, design, message):
    with pytest.raises(ordinalq.InputError, match=message):
        ordinalq.simulate(routing(6) | keys, design) if design else ordinalq.optimize(routing(6) | keys)
