"""The learner, as a program that drives a real system sees it."""

import json
import subprocess
import sys

import numpy as np
import pytest
from systems import EXAMPLES, strict_json

import ordinalq

COMMUTE, TOUR, QUEUE = (EXAMPLES / f"{name}.toml" for name in ("commute", "deliveries", "service-rate"))


def drive(learner, trials):
    asked = []
    for number in trials:
        asked.append(trial := learner.ask())
        noise = np.random.default_rng(number).lognormal(0, 0.3, 12)
        learner.tell(22 * noise[: len(trial.legs)] if "legs" in trial else 2 * noise[0] / trial.rates[0])
    return asked


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("scenario", [COMMUTE, TOUR, QUEUE], ids=lambda file: file.stem)
def test_a_saved_learner_goes_on_exactly_as_it_would_have(scenario, method, tmp_path):
    learner = ordinalq.Learner(scenario, method=method, seed=3)
    drive(learner, range(63))
    assert learner.ask() == learner.ask()
    learner.save(tmp_path / "state.json")
    stored = strict_json((tmp_path / "state.json").read_text())
    assert not any(word in json.dumps(stored["scenario"]) for word in ('"dist"', '"arrival"'))
    again = ordinalq.Learner.load(tmp_path / "state.json")
    assert drive(again, range(63, 110)) == drive(learner, range(63, 110))
    assert again.answer() == learner.answer()


def test_it_goes_on_in_another_process(tmp_path):
    learner = ordinalq.Learner(COMMUTE)
    drive(learner, range(10))
    learner.save(tmp_path / "state.json")
    code = "import json, ordinalq; print(json.dumps(ordinalq.Learner.load('state.json').ask()))"
    assert json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)) == learner.ask()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"told": 0', '"told": -1', "changed"),
        ("{", "", "not a saved"),
        ('_version": 1', '_version": 2', "Upgrade"),
    ],
)
def test_a_damaged_or_newer_state_is_refused(old, new, words, tmp_path):
    ordinalq.Learner(COMMUTE).save(file := tmp_path / "state.json")
    file.write_text(file.read_text().replace(old, new, 1))
    with pytest.raises(ordinalq.InputError, match=words):
        ordinalq.Learner.load(file)


@pytest.mark.parametrize("scenario", [TOUR, QUEUE], ids=lambda file: file.stem)
@pytest.mark.parametrize("observation", [None, "7", [], [1, np.nan], [-1] * 12, [[1, 2], [3]], {"a": 1}, 0])
def test_a_bad_observation_changes_nothing(scenario, observation):
    learner = ordinalq.Learner(scenario)
    trial = learner.ask()
    with pytest.raises(ordinalq.InputError, match="tell"):
        learner.tell(observation)
    assert (learner.ask(), learner.answer().trials) == (trial, 0)


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_route_that_was_not_asked_for_counts_too(method):
    learner = ordinalq.Learner(COMMUTE, method=method)
    with pytest.raises(ordinalq.InputError, match="nothing was asked"):
        learner.tell([1, 2])
    with pytest.raises(ordinalq.InputError, match="along the edges"):
        learner.tell([1], ["home", "work"])
    assert [learner.tell(iter([20, late]), ["home", "village", "work"]) for late in (26, 27)] == [0, 1]
    assert learner.answer().observed.on_time.mean == 0.5


@pytest.mark.parametrize("method", ["default", "paper"])
def test_past_journeys_give_a_head_start(method, tmp_path):
    rng, rows = np.random.default_rng(0), ["From;To;Time"]
    for edge in ordinalq.load(COMMUTE).edges:
        rows += [
            f"{edge.end.upper()};{edge.start};{time:.2f}".replace(".", ",")
            for time in edge.time.distribution().draw(rng, 200)
        ]
    (file := tmp_path / "past.csv").write_text("\n".join([*rows, "home;work;3"]))
    learner = ordinalq.Learner(COMMUTE, method=method)
    with pytest.raises(ordinalq.InputError, match="row 1002: no edge joins"):
        learner.read(file)
    assert "not been tried" in learner.answer().notes[0]
    file.write_text("\n".join(rows))
    learner.read(file)
    assert learner.answer().design.route == ["home", "village", "work"]


@pytest.mark.parametrize("method", ["default", "paper"])
def test_past_batches_give_a_head_start(method, tmp_path):
    rows = [f"{rate},50000,{1 / (rate - 0.01)}" for rate in (0.015, 0.021, 0.03)]
    (file := tmp_path / "past.csv").write_text("\n".join(["rate,customers,sojourn", *rows]))
    scenario = ordinalq.load(QUEUE).to_dict() | {"customers": 1}
    learned = ordinalq.learn(scenario, method=method, observations=file)
    assert learned.design.rates == [pytest.approx(1 / 47.21, rel=0.03)]


def test_other_commands_point_to_learn():
    with pytest.raises(ordinalq.InputError, match="Use ordinalq learn"):
        ordinalq.optimize(COMMUTE)


@pytest.mark.parametrize("seed", range(4))
def test_one_bad_first_journey_does_not_shut_out_the_best_road(seed):
    learner, rng = ordinalq.Learner(COMMUTE, seed=seed), np.random.default_rng(seed)
    times = {frozenset([edge.start, edge.end]): edge.time for edge in ordinalq.load(COMMUTE).edges}
    learner.tell([120, 21], ["home", "village", "work"])
    assert "not been tried" in learner.answer().notes[0]
    for _ in range(500):
        learner.tell([times[frozenset(leg)].distribution().draw(rng, 1)[0] for leg in learner.ask().legs])
    assert learner.answer().design.route == ["home", "village", "work"]


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_machine_may_round_its_rate(method):
    learner = ordinalq.Learner(QUEUE, method=method)
    for _ in range(300):
        rate = round(learner.ask().rates[0], 4)
        learner.tell(1 / (rate - 0.01), {"rates": [rate], "customers": learner.ask().customers})
    (rate,) = learner.answer().design.rates
    assert 8000 * rate + 1 / (rate - 0.01) < 1.05 * 258.89


def test_saving_overwrites_nothing_but_a_learner(tmp_path):
    (file := tmp_path / "past.csv").write_text("from,to,time\nhome,village,3\n")
    for target in file, tmp_path, "", tmp_path / "state.parquet":
        with pytest.raises(ordinalq.InputError, match="name"):
            ordinalq.learn(COMMUTE, save=target)
    assert file.read_text().startswith("from")


def test_a_point_groups_thousands_where_another_column_has_a_decimal_comma(tmp_path):
    (file := tmp_path / "past.csv").write_text("rate;customers;sojourn\n0,0212;9.000;89,5\n")
    learner = ordinalq.Learner(QUEUE, method="paper")
    learner.read(file)
    assert learner.answer().observed.customers == 9000
