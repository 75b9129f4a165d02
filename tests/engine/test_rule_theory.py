"""Wheels, priorities and skipping against exact chains, closed forms and an independent simulator."""

import math
import tomllib

import numpy as np
import pytest
from chains import exact_waits_and_losses
from rule_chains import exact
from systems import EXAMPLES, PACKING_LINE, assert_agrees, fixed, polling, small

import ordinalq

CHANGEOVERS = {"a": {"b": 0.3, "c": 1.2}, "b": {"a": 0.8, "c": 0.2}, "c": {"a": 0.5, "b": 1.5}}
SKIPPING = pytest.mark.parametrize("skip", [False, True], ids=["visiting all", "skipping"])


def three(skip=True, rates=(0.45, 0.25, 0.2), buffers=(4, 3, 3), **keys):
    """Often idle and often full, with no two queues or moves alike, so that each step of a rule shows."""
    each = {
        "name": "abc",
        "service": [{"mean": 0.5}, {"mean": 1}, {"mean": 0.8}],
        "buffer": buffers,
        "time_limit": [{"mean": 2}, {"mean": 1}, {"mean": 0.6}],
        "wait_cost": [1, 5, 2],
        "loss_cost": [10, 0, 30],
    }
    table = {"changeovers": CHANGEOVERS, "changeover_spread": {"dist": "exponential"}}
    return polling(rates, each) | table | {"skip_empty": skip} | keys


def limits(*each):
    return {"rule": "limits", "limits": list(each)}


def wheel(order, *each):
    return {"rule": "wheel", "order": list(order), "limits": list(each)}


def priority(order, **keys):
    return {"rule": "priority", "order": list(order), **keys}


def label(value):
    if not isinstance(value, dict):
        return None
    parts = ("".join(map(str, part)) if isinstance(part, list) else part for part in value.values())
    return " ".join(parts).replace("None", "-")


def assert_follows_its_chain(scenario, design, chain_design=None):
    chain = exact(scenario, chain_design or design)
    result = ordinalq.simulate(scenario, design, customers=1_000_000)
    for station, wait, loss in zip(result.stations, chain.waits, chain.losses, strict=True):
        assert_agrees(station.wait, wait, 0.015)
        assert_agrees(station.loss, loss, 0.15)
    assert_agrees(result.changeover_share, chain.changeover_share, 0.01)
    assert_agrees(result.cost, chain.cost, 0.015)


ONE_WAY = {"a": {"b": 0.3, "c": 4}, "b": {"a": 3, "c": 0.9}, "c": {"a": 0.5, "b": 0.7}}


@pytest.mark.parametrize(
    "design",
    [wheel("acb", 2, None, 1), priority("cab", call_at=[2, None, 1], home="c"), "longest-first"],
    ids=label,
)
def test_a_server_that_passes_through_queues_follows_its_chain(design):
    assert_follows_its_chain(three(changeovers=ONE_WAY, pass_through=True), design)


def test_the_chains_agree_with_that_of_the_cyclic_server():
    table = {"changeovers": {"a": {"b": 0.25}, "b": {"a": 0.5}}, "changeover_spread": {"dist": "exponential"}}
    for design in limits(3, 2), wheel("baba", 3, 2):
        chain = exact(small(name="ab") | table, design)
        assert np.array(chain[:2]) == pytest.approx(exact_waits_and_losses(small(), [3, 2]))


@SKIPPING
@pytest.mark.parametrize(
    "design",
    [
        limits(3, 1, 2),
        limits(1, None, 1),
        wheel("cba", None, None, None),
        wheel("abac", 2, None, 1),
        wheel("bcabacb", 3, 1, 2),
        wheel("aabcc", 1, 2, 1),
        "exhaustive",
        "gated",
        "limited",
        "time-limited",
    ],
    ids=label,
)
def test_visits_in_turn_against_their_chain(design, skip):
    assert_follows_its_chain(three(skip), design)


@pytest.mark.parametrize(
    "design",
    [
        priority("abc"),
        priority("bca", call_at=[1, 1, 1]),
        priority("cab", call_at=[3, None, 2]),
        priority("bac", start_at=[3, 1, 2]),
        priority("abc", home="c"),
        priority("bac", call_at=[1, 1, None], home="b"),
        priority("cba", call_at=[None, 3, 2], start_at=[2, 2, 2]),
        priority("bca", call_at=[4, 2, 3], start_at=[3, 1, 2], home="a"),
    ],
    ids=label,
)
def test_priorities_against_their_chain(design):
    assert_follows_its_chain(three(), design)


@pytest.mark.parametrize(("design", "buffers"), [("first-come", (3, 2, 2)), ("longest-first", (4, 3, 3))])
def test_baselines_that_see_the_queues_against_their_chain(design, buffers):
    assert_follows_its_chain(three(buffers=buffers), design)


def test_the_priority_baseline_ranks_by_wait_cost_over_load():
    assert_follows_its_chain(three(), "priority", priority("bca", call_at=[1, 1, 1]))


@pytest.mark.parametrize(
    ("skip", "design"),
    [
        (False, wheel("abac", 2, 1, 1)),
        (True, wheel("abac", 2, 1, 1)),
        (True, priority("bca", call_at=[None, 2, 1], home="a")),
        (True, "first-come"),
        (True, "gated"),
    ],
    ids=label,
)
def test_overload_against_its_chain(skip, design):
    assert_follows_its_chain(three(skip, rates=(1.0, 0.4, 0.4), buffers=(2, 2, 1)), design)


@pytest.mark.parametrize("design", ["exhaustive", limits(2, 1, 1), "time-limited"], ids=label)
def test_the_changeover_share_with_switchovers_alone(design):
    """The table's moves from a to b, b to c and c to a, given the plain way."""
    tabled = three(skip=False)
    moves = zip(tabled["queues"], (0.3, 0.2, 0.5), strict=True)
    plain = {"kind": "polling", "queues": [queue | {"switchover": {"mean": mean}} for queue, mean in moves]}
    result = ordinalq.simulate(plain, design, customers=1_000_000)
    assert_agrees(result.changeover_share, exact(tabled, design).changeover_share, 0.01)


def test_a_server_that_never_rests_and_loses_nobody_changes_over_whenever_it_does_not_serve():
    result = ordinalq.simulate(polling([0.4, 0.2], switchover=fixed(0.5)), "exhaustive", customers=1_000_000)
    assert_agrees(result.changeover_share, 1 - 0.6, 0.01)


@pytest.mark.parametrize(
    ("skip", "design"),
    [
        (False, limits(3, 1, 2)),
        (False, "time-limited"),
        (True, wheel("abac", 2, None, 1)),
        (True, priority("bac", start_at=[3, 1, 2], home="a")),
    ],
    ids=label,
)
def test_the_cost_includes_that_of_changing_over(skip, design):
    assert_follows_its_chain(three(skip, changeover_cost=40), design)


def test_priorities_with_no_changeover_time_follow_cobham():
    rates, means, scvs = np.array([0.2, 0.1, 0.4]), np.array([1, 2, 0.75]), np.array([0, 0.5, 2])
    services = [
        fixed(1),
        {"dist": "lognormal", "mean": 2, "scv": 0.5},
        {"dist": "gamma", "mean": 0.75, "scv": 2},
    ]
    scenario = polling(rates, {"name": "abc", "service": services}, switchover=0) | {"skip_empty": True}
    result = ordinalq.simulate(scenario, priority("cab", call_at=[1, 1, 1]), customers=2_000_000)
    residual, ahead = rates @ (means**2 * (1 + scvs)) / 2, 0
    for queue in 2, 0, 1:
        through = ahead + rates[queue] * means[queue]
        assert_agrees(result.stations[queue].wait, residual / ((1 - ahead) * (1 - through)), 0.025)
        ahead = through
    assert result.changeover_share.mean == 0


# Twice round is the same rule, but cannot be mistaken for plain limits.
@pytest.mark.parametrize("order", ["ab", "abab"])
def test_a_wheel_in_the_scenarios_order_is_exhaustive_service(order):
    scenario = polling([0.6, 0.2], {"name": "ab"}, switchover={"mean": 1})
    result = ordinalq.simulate(scenario, wheel(order, None, None), customers=4_000_000)
    for station, wait in zip(result.stations, [5.5, 11.5], strict=True):
        assert_agrees(station.wait, wait, 0.015)


SPREADS = pytest.mark.parametrize(
    ("spread", "scv"),
    [({"dist": "deterministic"}, 0), ({"dist": "exponential"}, 1), ({"dist": "gamma", "shape": 0.4}, 2.5)],
    ids=["deterministic", "exponential", "gamma"],
)


@SPREADS
@pytest.mark.parametrize("order", ["abc", "abcabc"])
@pytest.mark.parametrize(("rate", "service"), [(0.003, 1), (1e-5, 0.01)], ids=["light", "all but empty"])
def test_a_wheel_that_turns_many_times_for_each_customer(rate, service, order, spread, scv):
    """The symmetric closed form, with thousands and with millions of empty cycles between customers."""
    move, load = 0.01, 3 * rate * service
    scenario = polling(
        [rate] * 3, {"name": "abc"}, service=fixed(service), switchover=spread | {"mean": move}
    )
    wait = scv * move / 2 + (load * service + 3 * move * (1 - load / 3)) / (2 * (1 - load))
    result = ordinalq.simulate(scenario, wheel(order, None, None, None), customers=300_000)
    for station in result.stations:
        assert_agrees(station.wait, wait, 0.025)
    assert_agrees(result.cost, wait, 0.015)
    assert_agrees(result.changeover_share, 1 - load, 0.001)


@SPREADS
def test_a_lone_customer_waits_for_the_next_entry_of_its_queue(spread, scv):
    """It arrives during a gap G between two visits, and waits sum(E[G^2]) / (2 sum(E[G]))."""
    table = {"changeovers": CHANGEOVERS, "changeover_spread": spread}
    scenario = polling([1e-5] * 3, {"name": "abc"}, service=fixed(0.01)) | table
    result = ordinalq.simulate(scenario, wheel("abac", None, None, None), customers=300_000)
    to_b, to_c = [0.3, 0.8], [1.2, 0.5]
    for station, gaps in zip(result.stations, ([to_b, to_c], [to_b + to_c], [to_b + to_c]), strict=True):
        squares = sum(sum(gap) ** 2 + scv * np.square(gap).sum() for gap in gaps)
        assert_agrees(station.wait, squares / (2 * sum(to_b + to_c)), 0.015)


# The figures from here on come from an independent plain simulator of the same rules, and are rounded.
KNOWN_CUSTOMERS = 24_000_000
CUSTOMERS = 3_000_000


def assert_near(estimate, known, rounding, half_width=None, precision=0.02):
    """Within four standard errors of the difference. With no interval known, ours is scaled to that run."""
    if half_width is None:
        half_width = estimate.half_width * math.sqrt(CUSTOMERS / KNOWN_CUSTOMERS)
    noise = 2 * math.hypot(estimate.half_width, half_width)
    assert abs(estimate.mean - known) <= noise + rounding, f"{estimate} against {known}"
    assert estimate.half_width <= precision * known


@pytest.mark.parametrize(
    ("skip", "design", "cost", "half_width", "percent_lost"),
    [
        (False, "exhaustive", 128.5, 0.5, 0.2),
        (False, limits(None, None, 5, 4, None, None), 96.2, 0.2, 7.3),
        (False, wheel("cesercfeb", None, None, 14, 5, None, 5), 73.9, 0.2, 1.3),
        (True, "exhaustive", 114.5, 0.6, 0.2),
        (True, limits(None, None, 1, 3, 6, 5), 65.8, 0.1, 18),
        (True, priority("ecfsrb", call_at=[1] * 6), 63.8, 0.2, 29),
        (True, "priority", 63.8, 0.2, 29),
        (True, wheel("becfecsecferecfefc", 6, 6, 3, 4, 20, 6), 48.3, 0.1, 11),
        (
            True,
            priority("ecfrbs", call_at=[1, 2, None, 14, 2, 8], start_at=[1, 1, 3, 1, 1, 2], home="s"),
            38.7,
            0.1,
            10,
        ),
    ],
    ids=label,
)
def test_the_packing_line(skip, design, cost, half_width, percent_lost):
    scenario = tomllib.loads(PACKING_LINE.read_text()) | {"skip_empty": skip}
    for queue in scenario["queues"]:
        queue["name"] = queue["name"][0]
    result = ordinalq.simulate(scenario, design, customers=CUSTOMERS)
    assert_near(result.cost, cost, 0.05, half_width)
    largest = max((station.loss for station in result.stations), key=lambda loss: loss.mean)
    assert_near(largest, percent_lost / 100, 0.005 if percent_lost >= 10 else 0.0005, precision=0.2)


FILLING_WHEEL = ["water", "lemon", "orange", "syrup", "orange", "lemon", "orange", "cola", "syrup"]


@pytest.mark.parametrize(
    ("design", "cost", "missed"),
    [("exhaustive", 135.7, 3), (wheel(FILLING_WHEEL, None, 14, 10, 14, 5), 108.6, 0)],
    ids=["exhaustive", "wheel"],
)
def test_the_filling_line(design, cost, missed):
    result = ordinalq.simulate(EXAMPLES / "filling-line.toml", design, customers=CUSTOMERS)
    assert_near(result.cost, cost, 0.05, precision=0.005)
    assert len(result.targets) == 5
    assert sum(target.status == "missed" for target in result.targets) == missed


def test_three_products():
    design = priority("abc", call_at=[5, 10, None])
    result = ordinalq.simulate(EXAMPLES / "three-products.toml", design, customers=CUSTOMERS)
    assert_near(result.cost, 20.5, 0.05, precision=0.01)
