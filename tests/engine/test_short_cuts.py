"""Changing over by way of other queues: the ways, and what the advice says of them."""

import re
import tomllib

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from rule_chains import exact
from systems import assert_agrees, polling

import ordinalq
from ordinalq.engine.core.options import Options
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.steps import Runner
from ordinalq.engine.jobs.optimize import optimize_on
from ordinalq.engine.jobs.overrides import overridden
from ordinalq.engine.jobs.schedule import outcome

TINY = {"budget": 300_000, "customers": 200_000}
LEAD = "If your server can change over by way of other queues"


def ring(back=3, names="abc", rate=0.2, **keys):
    """Each queue is 0.5 from the one before it, and `back` from any other."""
    table = {
        start: {end: 0.5 if end == names[(at + 1) % len(names)] else back for end in names if end != start}
        for at, start in enumerate(names)
    }
    return polling([rate] * len(names), {"name": names}) | {"changeovers": table, "skip_empty": True} | keys


def quoted_cost(result):
    mean, _, half = result.advice.split(" costs ")[1].split()[:3]
    return ordinalq.Estimate(float(mean), float(mean) - float(half), float(mean) + float(half))


TIMES = st.sampled_from([0, 0.1, 0.7, 0.8, 1, 3, 1e9])


@given(st.integers(1, 6).flatmap(lambda size: arrays(float, (size, size), elements=TIMES)))
def test_each_way_is_the_quickest_and_a_tie_goes_to_the_direct_one(means):
    names = "abcdef"[: len(means)]
    np.fill_diagonal(means, 0)
    table = {
        start: dict(zip(names, row, strict=True)) for start, row in zip(names, means.tolist(), strict=True)
    }
    keys = {"changeovers": table, "changeover_spread": {"dist": "exponential"}, "pass_through": True}
    moves = ordinalq.load(ring(names=names, rate=0.01, **keys)).system.model.moves
    graph = nx.DiGraph()
    graph.add_weighted_edges_from((*pair, mean) for pair, mean in np.ndenumerate(means))
    quickest = nx.floyd_warshall_numpy(graph)
    assert moves.means == pytest.approx(quickest)
    assert [(way[0], way[-1]) for way in moves.ways] == list(map(tuple, np.argwhere(quickest < means - 0.01)))
    for way in moves.ways:
        legs, whole = means[way[:-1], way[1:]], (way[0], way[-1])
        assert moves.scv[whole] * legs.sum() ** 2 == pytest.approx(legs @ legs)


def test_fixed_changeovers_by_way_of_two_queues_take_their_sum():
    passing = ring(9, "abcd", 0.1, pass_through=True)
    summed = {
        start: {end: 0.5 * (("abcd".index(end) - at) % 4) for end in "abcd"}
        for at, start in enumerate("abcd")
    }
    designs = ["exhaustive", "time-limited", "first-come", "priority", "wheel:a,c,b,d/limits:a=2"]
    assert ordinalq.evaluate(passing, designs) == pytest.approx(
        ordinalq.evaluate(passing | {"changeovers": summed, "pass_through": False}, designs)
    )


def test_the_result_gives_the_ways():
    result = ordinalq.optimize(ring(pass_through=True), **TINY)
    sentence = (
        "Change over by way of other queues where the table of short cuts says so, serving nobody there."
    )
    assert sentence in result.advice
    on_the_card = "Change over by the quickest way, and serve nobody on it. The report lists the short cuts."
    assert on_the_card in result.plots()["wheel"].notes
    assert result.to_dict()["short_cuts"] == [list("abc"), list("bca"), list("cab")]
    assert "pass_through" not in " ".join([result.advice, *result.notes])
    simulated = ordinalq.simulate(ring(9, "abcd", 0.1, pass_through=True), "gated", customers=20_000)
    assert ["a", "d", "b, then c"] in simulated.details()[-1].rows


def test_a_schedule_publishes_the_ways_whether_or_not_the_design_changes():
    scenario = ordinalq.load(ring(pass_through=True, current="limited"))
    result = ordinalq.optimize(scenario, **TINY)
    for margin, changed in (0, True), (0.99, False):
        content = outcome(scenario, result, margin)
        assert (content["changed"], content["short_cuts"]) == (
            changed,
            [list("abc"), list("bca"), list("cab")],
        )


def test_a_long_table_of_ways_is_cut_short():
    result = ordinalq.simulate(ring(9, "abcdefghij", 0.02, pass_through=True), "gated", customers=20_000)
    assert len(result.short_cuts) == 10 * 8
    assert result.details()[-1] == "The JSON key short_cuts has all 80."


@pytest.mark.parametrize(
    ("keys", "noted"),
    [({}, True), ({"back": 1.1}, False), ({"skip_empty": False}, False), ({"pass_through": False}, False)],
)
def test_a_short_cut_is_pointed_out_until_the_scenario_says(keys, noted):
    result = ordinalq.optimize(ring(**keys), **TINY)
    for notes in map(
        " ".join, [result.notes, ordinalq.simulate(ring(**keys), "gated", customers=9000).notes]
    ):
        assert (
            ("From 'a' to 'c' takes 3, but only 1 by way of 'b'" in notes) == ("by way of" in notes) == noted
        )
    assert result.advice.startswith(LEAD) == noted


def test_the_cost_that_the_advice_leads_with_is_that_of_the_chain():
    scenario = ring(changeover_spread={"dist": "exponential"})
    scenario["queues"] = [queue | {"buffer": 3} for queue in scenario["queues"]]
    result = ordinalq.optimize(scenario, **TINY)
    design = result.to_dict()["design"]
    design = design if design["discipline"] == "k-limited" else design["discipline"]
    assert_agrees(quoted_cost(result), exact(scenario | {"pass_through": True}, design).cost, 0.03)


@pytest.mark.parametrize(("back", "rate", "warned"), [(3, 0.2, True), (1.3, 0.02, False)])
def test_a_server_that_cannot_pass_through_is_told_where_skipping_does_not_pay(back, rate, warned):
    keys = {"pass_through": False, "rules": ["wheel", "priority"], "current": "priority"}
    result = ordinalq.optimize(ring(back, rate=rate, **keys), **TINY)
    assert ("Skipping does not pay here" in result.advice) == warned
    if warned:  # a round of 1.5 that skips nothing (Takagi 1986)
        assert_agrees(quoted_cost(result), (1.2 + 1.5 * 0.8) / (2 * 0.4), 0.05)


def test_the_advice_not_to_skip_can_be_followed_and_tells_of_a_target_that_stays_missed():
    scenario = ring(pass_through=False, rules=["limits", "wheel", "priority"])
    scenario["queues"][0]["max_wait"] = 0.1
    advice = ordinalq.optimize(scenario, **TINY).advice
    assert "though it too misses a target" in advice
    change = re.search(r"remove (\w+), set (rules = \[.*?\])", advice)
    del scenario[change[1]]
    assert ordinalq.load(scenario | tomllib.loads(change[2])).rules == ("limits", "wheel")


ONE_FORBIDDEN = {"a": {"b": 1, "c": 200}, "b": {"a": 2, "c": 1}, "c": {"a": 1, "b": 2}}


@pytest.mark.parametrize(
    ("keys", "noted"),
    [
        ({}, True),
        ({"pass_through": False}, True),
        ({"pass_through": True}, False),
        ({"skip_empty": False}, False),
        ({"changeovers": ONE_FORBIDDEN | {"a": {"b": 1, "c": 20}}}, False),
        ({"changeovers": ONE_FORBIDDEN | {"b": {"a": 2, "c": 200}}}, False),
    ],
    ids=["unsaid", "direct", "going round", "not skipping", "only long", "no way round"],
)
def test_a_server_that_may_make_a_forbidden_move_is_warned(keys, noted):
    scenario = ring(rate=0.01, changeovers=ONE_FORBIDDEN) | keys
    notes = " ".join(ordinalq.simulate(scenario, "exhaustive", customers=20_000).notes)
    assert ("from 'a' to 'c' takes far longer" in notes) == ("forbidden" in notes) == noted


def test_the_wheel_that_skips_nothing_keeps_to_the_bounds():
    scenario = ring(pass_through=False)
    scenario["queues"][0]["max_limit"] = 9
    runner = Runner(Context(ordinalq.load(scenario), 0, 1))
    optimize_on(runner, Options(**TINY))
    (tried,) = runner.done["without skipping"].table["design"]
    assert str(runner.context.system.describe(tried)) == "wheel:a,b,c/limits:a=9"


def test_a_small_saving_stays_in_the_note_unless_it_meets_a_target():
    """Only the rare queue c is reached by a long changeover, and its wait costs little."""
    table = {"a": {"b": 0.5, "c": 4}, "b": {"a": 0.5, "c": 0.5}, "c": {"a": 0.5, "b": 0.5}}
    scenario = polling([0.3, 0.02, 0.002], {"name": "abc", "wait_cost": [1, 1, 0.001]})
    scenario |= {"changeovers": table, "skip_empty": True}
    result = ordinalq.optimize(scenario, **TINY)
    assert not result.advice.startswith(LEAD)
    assert "With pass_through, this rule would cost" in " ".join(result.notes)
    scenario["queues"][2]["max_wait"] = 3
    assert "and misses fewer targets. Add pass_through" in ordinalq.optimize(scenario, **TINY).advice


def test_switching_skipping_off_switches_passing_through_off():
    changed = overridden(ordinalq.load(ring(pass_through=True)), {"skip_empty": False})
    assert changed.pass_through is None
    assert "pass_through was switched off too" in changed.notes[-1]
