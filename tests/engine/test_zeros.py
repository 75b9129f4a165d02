"""Services that take no time, and queues with no waiting room."""

import numpy as np
import pytest
from systems import assert_agrees, fixed, polling

import ordinalq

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
