"""Invariants of the simulator, and what it refuses."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import PACKING_LINE, fixed, polling, small, without_clock

import ordinalq
from ordinalq.engine.core.system import Runs
from ordinalq.engine.kinds.polling.kernel import ADMITTED, CHANGING, LOST
from ordinalq.engine.kinds.polling.simulator import Replication
from ordinalq.engine.sampling.streams import Streams


@st.composite
def systems_and_limits(draw):
    count = draw(st.integers(1, 11))

    def each(strategy):
        return draw(st.lists(strategy, min_size=count, max_size=count))

    rates = np.array(each(st.floats(0.05, 1)))
    scenario = polling(
        rates / rates.sum() * draw(st.floats(0.1, 1.4)),
        {"buffer": each(st.none() | st.integers(1, 30))},
        switchover={"mean": draw(st.sampled_from([0, 1e-5, 0.1, 2]))},
    )
    limits = each(st.just(np.inf) | st.integers(1, 25))
    model = ordinalq.load(scenario).system.model
    return model, model.layout.rows(np.array([limits], float))


@given(systems_and_limits())
def test_the_wide_loop_and_the_plain_one_agree(case):
    model, design = case
    # A design with a histogram takes the plain loop.
    plain, wide = Replication(model, design.repeat(2, 0), Streams(1, "test"), 0, 3000, 1).run_to(3000)
    assert wide == pytest.approx(plain, rel=1e-7, abs=1e-6)


@given(systems_and_limits())
def test_every_design_meets_the_same_customers_and_accounts_for_each(case):
    model, design = case
    designs = np.vstack(
        [design, *(model.layout.rows(np.full(model.queues, np.inf), code) for code in range(3))]
    )
    totals = Replication(model, designs, Streams(1, "test"), 0, 20_000, epoch_customers=1).run_to(20_000)
    seen = totals[..., ADMITTED] + totals[..., LOST]
    assert (seen == seen[0]).all()
    assert (totals[:, np.isinf(model.buffers), LOST] == 0).all()
    assert (np.delete(totals, CHANGING, axis=-1) >= -1e-6).all()


def test_a_cost_depends_on_neither_the_workers_nor_the_other_designs():
    designs = np.random.default_rng(0).integers(1, 20, (40, 6))
    alone, together = (ordinalq.evaluate(PACKING_LINE, designs, customers=300_000, workers=n) for n in (1, 2))
    assert (alone == together).all()
    assert ordinalq.evaluate(PACKING_LINE, designs[7:8], customers=300_000)[0] == alone[7]
    assert ordinalq.evaluate(PACKING_LINE, designs[7:8], customers=300_000, seed=1)[0] != alone[7]


def test_simulate_gives_the_same_for_one_worker_and_two():
    one, two = (ordinalq.simulate(small(), [3, 2], customers=100_000, workers=n) for n in (1, 2))
    assert without_clock(one) == without_clock(two)


def test_remembered_customers_change_nothing():
    system, memo = ordinalq.load(small()).system, {}
    designs, runs = np.array(list(system.baselines.values())), (Streams(0, "test"), range(3), 5000, 100, 1)
    fresh = system.simulate(designs, Runs(*runs))
    assert all((system.simulate(designs, Runs(*runs, memo)) == fresh).all() for _ in range(2))
    assert len(memo) == 3


def test_memory_does_not_grow_with_the_run():
    def peak(customers):
        tracemalloc.start()
        ordinalq.evaluate(small(), [[3, 2]], customers=customers, workers=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1000)
    assert peak(10_000_000) < 1.3 * peak(1_000_000)


def test_an_overloaded_system_is_refused_with_its_load():
    with pytest.raises(ordinalq.UnstableError, match=r"load of 1\.1"):
        ordinalq.optimize(polling([0.6, 0.5]))
    with pytest.raises(ordinalq.UnstableError, match="load of 1,"):
        ordinalq.simulate(polling([0.1] * 10), "gated")


def test_an_unstable_design_is_refused_with_the_limit_that_it_needs():
    scenario = polling([0.6, 0.2], switchover=fixed(1))
    with pytest.raises(ordinalq.UnstableError, match=r"'queue 1'.*at least 7"):
        ordinalq.simulate(scenario, [6, 3])
    assert list(np.isfinite(ordinalq.evaluate(scenario, [[6, 3], [7, 3], [7, 2]]))) == [False, True, False]


def test_instability_that_no_formula_shows_is_refused_too():
    crowded_out = polling([2, 0.4], {"buffer": [10, None]}, switchover=fixed(0.1))
    with pytest.raises(ordinalq.UnstableError, match="unstable"):
        ordinalq.simulate(crowded_out, [5, 1])
    with pytest.raises(ordinalq.UnstableError, match="unstable"):
        ordinalq.simulate(polling([0.3, 0.3], switchover=fixed(4), time_limit=fixed(1)), "time-limited")


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ("exhaustiv", "Did you mean 'exhaustive'"),
        ("3,2,1", "3 limits for 2 queues"),
        ([0, 1], "not a limit"),
        ([1.5, 1], "not a limit"),
        ([True, 1], "not a limit"),
        ("current", "no current limits"),
    ],
)
def test_a_bad_design_is_explained(design, message):
    with pytest.raises(ordinalq.InputError, match=message):
        ordinalq.simulate(small(), design)


@given(st.lists(st.none() | st.integers(1, 10**9), min_size=2, max_size=2))
def test_a_design_survives_its_own_text(limits):
    system = ordinalq.load(small()).system
    assert system.describe(system.parse(str(system.describe(system.parse(limits))))).limits == limits
