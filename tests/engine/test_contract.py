"""What the stages rely on, checked on every kind of system."""

import html
import inspect
import itertools
import json

import numpy as np
import pytest
from kinds import SCENARIOS, sizes_for
from systems import ROOT, assert_agrees, strict_json, without_clock

import ordinalq
from ordinalq.engine.core.abilities import Called, grid_of
from ordinalq.engine.core.result_parts import to_json
from ordinalq.engine.core.space import allowed_sample
from ordinalq.engine.core.system import Runs, System
from ordinalq.engine.jobs.schedule import Loop
from ordinalq.engine.jobs.study_plan import checked_study
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.surrogate.offline import checked_plan
from ordinalq.engine.support.arrays import row_key, stacked

every_kind = pytest.mark.parametrize("kind", SCENARIOS)


def system_and_designs(kind, count=6):
    system = ordinalq.load(SCENARIOS[kind]).system
    return system, allowed_sample(system.space, np.random.default_rng(0), count)


def totals_of(system, designs, replications=range(3), seed=0, workers=1):
    customers = 5 if isinstance(system, Called) else 300
    return system.simulate(designs, Runs(Streams(seed, "test"), replications, customers, 20, workers))


def test_no_kind_is_left_out():
    folders = {path.parent.name for path in (ROOT / "engine" / "kinds").glob("*/system.py")}
    assert folders == set(SCENARIOS) - {"retry"}


@every_kind
def test_no_member_of_a_protocol_is_left_empty(kind):
    system = ordinalq.load(SCENARIOS[kind]).system
    assert all(getattr(system, name) is not None for name in ("space", "baselines", "sizes"))
    for holder in system, system.space:
        for name, member in inspect.getmembers(type(holder), inspect.isfunction):
            # A protocol's empty method names nothing, and its last constant is the None that it returns.
            assert name.startswith("_") or member.__code__.co_names or member.__code__.co_consts[-1], name


@every_kind
def test_a_scenario_comes_back_from_its_json(kind):
    scenario = ordinalq.load(SCENARIOS[kind])
    assert isinstance(scenario.system, System)
    assert ordinalq.load(strict_json(json.dumps(scenario.to_dict()))).digest == scenario.digest
    assert ordinalq.load(SCENARIOS[kind] | {"name": "another"}).digest == scenario.digest
    with pytest.raises(ordinalq.InputError, match="unknown key 'colour'"):
        ordinalq.load(SCENARIOS[kind] | {"colour": 1})


@every_kind
def test_a_design_comes_back_from_its_description_its_text_and_its_json(kind):
    system, designs = system_and_designs(kind)
    for design in *designs, *system.baselines.values():
        described = system.describe(design)
        for form in described, str(described), strict_json(json.dumps(to_json(described))):
            assert system.describe(system.parse(form)) == described
    for name, design in system.baselines.items():
        assert row_key(system.parse(name)) == row_key(design)


@every_kind
@pytest.mark.parametrize("text", ["no such design", "-1,-1", ""])
def test_a_bad_design_is_refused(kind, text):
    with pytest.raises(ordinalq.InputError, match="design"):
        ordinalq.load(SCENARIOS[kind]).system.parse(text)


@every_kind
def test_a_space_moves_by_its_generator_alone_and_leaves_its_input(kind):
    system, designs = system_and_designs(kind)
    space, before = system.space, designs.copy()
    moves = [
        lambda rng: space.sample(rng, 50),
        lambda rng: space.mutate(rng, designs.repeat(8, axis=0), 0.5),
        lambda rng: space.mutate(rng, space.cross(rng, designs, designs[::-1]).repeat(8, axis=0), 0.2),
        *(lambda rng, reach=reach: space.neighbours(rng, designs[0], reach) for reach in range(3)),
    ]
    for move in moves:
        moved = move(np.random.default_rng(1))
        assert np.array_equal(moved, move(np.random.default_rng(1)))
        assert len({row_key(row) for row in moved[space.allows(moved)]}) > 1
    assert np.array_equal(designs, before)


@every_kind
def test_a_design_has_the_same_features_and_complexity_alone_as_in_a_batch(kind):
    system, designs = system_and_designs(kind)
    alone = [system.parse(system.describe(design))[None] for design in designs]
    for figure in system.space.features, system.space.complexity:
        assert np.isfinite(figure(designs)).all()
        assert figure(designs) == pytest.approx(np.concatenate([figure(design) for design in alone]))


@every_kind
def test_totals_depend_on_the_design_the_seed_and_the_replication_alone(kind):
    system, designs = system_and_designs(kind)
    totals = totals_of(system, designs)
    assert totals.shape[:2] == (len(designs), 3)
    assert np.array_equal(totals_of(system, designs, workers=2), totals)
    assert np.array_equal(totals_of(system, designs[::-1].copy()), totals[::-1])
    assert np.array_equal(totals_of(system, designs[2:3], [1])[0, 0], totals[2, 1])
    assert not np.array_equal(totals[:, 0], totals[:, 1])
    assert not np.array_equal(totals_of(system, designs, seed=1), totals)


@every_kind
def test_totals_add_up_and_the_cost_keeps_their_leading_axes(kind):
    system, designs = system_and_designs(kind)
    totals = totals_of(system, stacked([designs, *system.baselines.values()]))[: len(designs)]
    costs = system.cost(totals)
    assert costs.shape == (len(designs), 3)
    assert np.isfinite(costs).all()
    assert isinstance(system, Called) or (costs >= 0).all()
    assert system.cost(totals[1, 2]) == pytest.approx(costs[1, 2])
    assert system.cost(totals + totals) == pytest.approx(costs)  # the same run twice says the same


@every_kind
def test_the_four_stages_give_one_answer_on_any_number_of_workers(kind):
    scenario = ordinalq.load(SCENARIOS[kind])
    one, two = (ordinalq.optimize(scenario, workers=workers, **sizes_for(kind)) for workers in (1, 2))
    assert without_clock(one) == without_clock(two)
    assert scenario.read_result(strict_json(json.dumps(one.to_dict()))).to_dict() == one.to_dict()
    assert set(one.baselines) == set(scenario.system.baselines)
    assert one.advice in html.unescape(one._repr_html_())
    again = ordinalq.simulate(scenario, one.design, seed=1, customers=one.customers).cost
    assert abs(again.mean - one.cost.mean) <= 2 * np.hypot(again.half_width, one.cost.half_width)


def toy_system():
    return type(ordinalq.load(SCENARIOS["retry"]).system)


def exact_cost_of_retries(waits):
    times = np.cumsum(waits)
    still_out = np.exp(-np.append(0, times) / SCENARIOS["retry"]["outage"])
    return -np.diff(still_out) @ (times + 2 * np.arange(1, len(times) + 1)) + 40 * still_out[-1]


@pytest.mark.parametrize("selection", ["halving", "ocba"])
def test_designs_of_differing_length_reach_their_exact_optimum(selection):
    every = [waits for length in range(1, 5) for waits in itertools.product(range(1, 10), repeat=length)]
    result = ordinalq.optimize(SCENARIOS["retry"], selection=selection, workers=1)
    exact = exact_cost_of_retries(result.design.waits)
    assert_agrees(result.cost, exact, 0.02)
    assert_agrees(result.gain, 1 - exact / exact_cost_of_retries([2, 2, 2]), 0.05)
    # A few hundred calls of each finalist tell costs apart to about 1%.
    assert exact <= 1.04 * min(map(exact_cost_of_retries, every))


def test_a_slow_model_is_called_no_more_often_than_the_result_says(monkeypatch):
    calls, call = [], toy_system().call
    monkeypatch.setattr(toy_system(), "call", lambda *given: calls.append(1) or call(*given))
    monkeypatch.setattr(toy_system(), "baselines", {})
    result = ordinalq.optimize(SCENARIOS["retry"], workers=1)
    assert result.search["customers"] <= 1.05 * toy_system().sizes.budget
    assert len(calls) == pytest.approx(result.search["customers"] + result.customers, abs=result.replications)
    assert (result.gain, result.advice) == (None, f"Use {result.design}.")


def test_a_kind_that_forgets_a_method_cannot_be_made():
    with pytest.raises(TypeError, match="cost, describe, parse, simulate"):
        type("Empty", (System,), {})()


def test_a_formula_takes_the_place_of_a_learned_surrogate(monkeypatch):
    def approximate(self, designs):
        return np.array([exact_cost_of_retries(row[row > 0]) for row in designs])

    monkeypatch.setattr(toy_system(), "approximate", approximate, raising=False)
    monkeypatch.setattr(toy_system(), "formula_name", "the exact cost", raising=False)
    result = ordinalq.optimize(SCENARIOS["retry"], workers=1)
    assert result.search["surrogate"]["source"] == "the exact cost"
    assert "against steady (2,2,2), the best plain rule" in result.advice


def test_a_study_asks_only_for_what_a_kind_has():
    scenario = ordinalq.load(SCENARIOS["retry"])
    study = checked_study(scenario)
    assert (study.methods, len(list(study.spell_out(scenario, 0)))) == (("default",), 10)


def test_a_command_that_needs_a_missing_ability_says_so():
    scenario = ordinalq.load(SCENARIOS["retry"])
    for attempt, message in [
        (lambda: ordinalq.optimize(scenario, method="paper"), "no published method"),
        (lambda: ordinalq.simulate(scenario, "steady", replay=True), "takes no log"),
        (lambda: Loop(period=60).forecasts(scenario), "takes no log"),
        (lambda: ordinalq.load(SCENARIOS["retry"] | {"log": {}}), "unknown key 'log'. (?!.*logged)"),
        (lambda: grid_of(scenario.system), "analyze needs"),
        (lambda: checked_plan(scenario), "needs arrival rates"),
    ]:
        with pytest.raises(ordinalq.InputError, match=message):
            attempt()
