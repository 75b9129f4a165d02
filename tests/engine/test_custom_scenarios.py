"""What users write for a simulator of their own: variables, bounds, targets, options and designs."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import strict_json

import ordinalq
from ordinalq.engine.core.abilities import grid_of
from ordinalq.engine.core.summary import percent_with_ends
from ordinalq.engine.jobs.schedule import Loop
from ordinalq.engine.jobs.study_plan import checked_study
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.sampling.few_calls import relative_difference
from ordinalq.engine.stages.surrogate.offline import checked_plan
from ordinalq.tasks.storage.exporting import FORMATS

VARIABLES = {"stock": range(60), "rate": (1, 5), "supplier": ["north", "south"]}
TODAY = {"stock": 20, "rate": 3.0, "supplier": "south"}


def never(design, seed):
    raise AssertionError("the model was called")


def scenario(variables=VARIABLES, **keys):
    return ordinalq.custom(never, variables, **keys)


def understood(system, design):
    return system.describe(system.parse(design)).values


@pytest.mark.parametrize(
    ("written", "stored"),
    [
        (range(60), {"low": 0, "high": 59, "log": False}),
        (range(0, 22, 5), {"low": 0, "high": 20, "log": False, "step": 5}),
        (range(10, -3, -4), {"low": -2, "high": 10, "log": False, "step": 4}),
        ((1, np.int64(5)), {"low": 1.0, "high": 5.0, "log": False}),
        ({"low": np.int32(1), "high": np.float32(4), "log": True}, {"low": 1, "high": 4.0, "log": True}),
        ([1, 5], [1, 5]),
        (np.array([0.5, 2]), [0.5, 2.0]),
        ([np.str_("a"), np.True_, np.int8(2), "2"], ["a", True, 2, "2"]),
    ],
)
def test_a_variable_keeps_its_meaning_and_its_types_through_json(written, stored):
    content = json.dumps(scenario({"x": written}).to_dict())
    assert json.dumps(ordinalq.load(strict_json(content)).to_dict()["variables"]["x"]) == json.dumps(stored)


def test_a_file_says_the_same_as_python(tmp_path):
    (tmp_path / "stock.py").write_text("def simulate(design, seed):\n    return 0\n")
    (tmp_path / "stock.toml").write_text(
        """
        kind = "custom"
        model = "stock.py:simulate"
        current = { supplier = "south", stock = 20.0, rate = 3 }
        [variables]
        stock = { low = 0, high = 59 }
        rate = { low = 1.0, high = 5.0 }
        supplier = ["north", "south"]
        [[bounds]]
        sum = ["stock", "rate"]
        equals = 30
        """
    )
    keys = {"current": TODAY, "bounds": [{"sum": {"stock": 1, "rate": 1}, "min": 30, "max": 30}]}
    model, from_file = f"{tmp_path}/stock.py:simulate", ordinalq.load(tmp_path / "stock.toml")
    assert from_file.digest == ordinalq.custom(model, VARIABLES, **keys).digest
    assert from_file.digest != ordinalq.custom(model, dict(reversed(VARIABLES.items())), **keys).digest


def test_a_list_is_a_command():
    command, variables = ["echo", "{x}", "{seed}"], {"x": range(3)}
    assert (
        ordinalq.custom(command, variables).digest
        == ordinalq.custom(variables=variables, command=command).digest
    )
    with pytest.raises(ordinalq.InputError, match="command: it is given twice"):
        ordinalq.custom(command, variables, command=command)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (None, "variables: this key is missing"),
        ({}, "variables: give a table of one or more"),
        ({f"x{at}": (0, 1) for at in range(51)}, "limit of 50"),
        ({"seed": range(3)}, "each call's own seed"),
        ({3: range(3)}, "a name should be text"),
        ({"x": range(5, 5)}, r"variables.x: range\(5, 5\) is empty"),
        ({"x": (5, 1)}, "variables.x: low .* is above high"),
        ({"x": (0, float("inf"))}, "variables.x, high: should be a number"),
        ({"x": (1, 2, 3)}, "For choices, use a list"),
        ({"x": ("a", "b")}, "For choices, use a list"),
        ({"x": {1, 2}}, "or a list of choices"),
        ({"x": {"low": 0, "high": 1.0, "log": True}}, "low above zero"),
        ({"x": {"low": 0, "high": 1.0, "step": 1}}, "step is for integers"),
        ({"x": {"low": 0, "high": 1.0, "step": 0.1}}, "step is for integers"),
        ({"x": {"low": True, "high": 3}}, "low: should be a number"),
        ({"x": {"min": 0, "max": 3}}, "unknown key 'min'"),
        ({"x": range(2**53 + 2)}, r"limit of 2\^53"),
        ({"x": []}, "1 to 100 choices"),
        ({"x": list(range(101))}, "1 to 100 choices"),
        ({name: list(range(90)) for name in "abcdef"}, "limit of 500"),
        ({"x": [1, True]}, "1 and True are equal"),
        ({"x": [1.0, 1]}, "1.0 and 1 are equal"),
        ({"x": [None, 1]}, "a choice should be text"),
        ({"x": [float("nan")]}, "a choice should be text"),
    ],
)
def test_bad_variables_are_refused(variables, message):
    with pytest.raises(ordinalq.InputError, match=message):
        scenario(variables)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"minimize": "a", "maximize": "b"}, "give only one"),
        ({"targets": {"fill": {}}}, "targets.fill: this sets no limit"),
        ({"targets": {"fill": 0.9}}, "targets.fill: should be a table"),
        ({"targets": {"fill": {"min": 2, "max": 1}}}, "min .* is above max"),
        ({"targets": {f"y{at}": {"min": 0} for at in range(11)}}, "limit of 10"),
        ({"bounds": [{"sum": ["stock"], "max": 9}] * 21}, "limit of 20"),
        ({"bounds": [{"sum": ["stok"], "max": 9}]}, "Did you mean 'stock'"),
        ({"bounds": [{"sum": ["supplier"], "max": 9}]}, "is a choice"),
        ({"bounds": [{"sum": ["stock", "stock"], "max": 9}]}, "twice"),
        ({"bounds": [{"sum": {"stock": 0}, "max": 9}]}, "no variable with a weight"),
        ({"bounds": [{"sum": ["stock"]}]}, "bounds #1: this sets no limit"),
        ({"bounds": [{"sum": ["stock"], "equals": 3, "max": 9}]}, "equals leaves no room"),
        ({"bounds": [{"sum": {"stock": 2}, "equals": 3}]}, "no design .* meets them all"),
        ({"current": {"stock": 1}}, "current: 'rate' has no value"),
        ({"current": TODAY | {"colour": 1}}, "'colour' is not a variable"),
        ({"current": TODAY | {"stock": 2.5}}, "current, stock: should be a whole number"),
        ({"current": TODAY | {"rate": True}}, "current, rate: should be a number"),
        ({"current": TODAY | {"supplier": "nort"}}, "Did you mean 'north'"),
        ({"current": [20, 3.0, "south"]}, "current: should be a table"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(ordinalq.InputError, match=message):
        scenario(**keys)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "paper"}, "no published method"),
        ({"selection": "ocba"}, "selection: .* Remove"),
        ({"factor": 4}, "factor: .* Remove"),
        ({"tolerance": 0.1}, "tolerance: .* Remove"),
        ({"replay": True}, "replay: .* Remove"),
        ({"budget": 49}, "50 to 1,000,000 calls"),
        ({"budget": 2e6}, "50 to 1,000,000 calls"),
        ({"budget": 100, "customers": 36}, "at most 35"),
    ],
)
def test_options_that_cannot_apply_are_refused_before_any_call(options, message):
    with pytest.raises(ordinalq.InputError, match=message):
        ordinalq.optimize(scenario(current=TODAY), **options)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (checked_plan, "needs arrival rates"),
        (checked_study, "cannot serve a simulator of your own"),
        (Loop(period=60).forecasts, "takes no log"),
        (lambda loaded: grid_of(loaded.system), "analyze needs"),
        (ordinalq.learn, "learn"),
    ],
)
def test_other_commands_refuse_it(command, message):
    with pytest.raises(ordinalq.InputError, match=message):
        command(scenario())


def test_a_design_has_many_forms_and_may_lie_outside_the_ranges():
    system = scenario(current=TODAY).system
    forms = (
        "current",
        None,
        TODAY,
        {"values": TODAY},
        [20, 3, "south"],
        ' supplier = "south", rate=3, stock=2e1,',
    )
    assert all(json.dumps(understood(system, form)) == json.dumps(TODAY) for form in forms)
    assert understood(system, "stock=-7,rate=99,supplier=north") == {
        "stock": -7,
        "rate": 99,
        "supplier": "north",
    }
    for text, message in [
        ("stock=1,stock=2", "two values"),
        ("stock=1,rate=1,5", "should be a value for each"),
    ]:
        with pytest.raises(ordinalq.InputError, match=message):
            system.parse(text)


def test_a_spreadsheet_may_have_decimal_commas(tmp_path):
    (tmp_path / "a.csv").write_text("Name;Value\nrate;2,75\nsupplier;north\nstock;1.200\n")
    assert understood(scenario().system, tmp_path / "a.csv") == {
        "stock": 1200,
        "rate": 2.75,
        "supplier": "north",
    }


AWKWARD = [
    "1",
    "true",
    "NA",
    "None",
    "total",
    "=A1",
    "-x",
    "'a",
    'a"b',
    "a=b,c",
    "d.csv",
    "values",
    "design",
    "1,5",
    "name",
    "#",
    "--",
    ";",
]
TEXT = st.sampled_from(AWKWARD) | st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=6)
NAMES = TEXT.filter(lambda name: name.strip() and name != "seed")
VALUES = TEXT | st.booleans() | st.integers(-(2**53), 2**53) | st.floats(-1e30, 1e30)


@settings(max_examples=50)
@given(st.dictionaries(NAMES, st.lists(VALUES, min_size=1, max_size=3, unique=True), min_size=1, max_size=3))
def test_any_design_comes_back_from_its_text_and_its_files(tmp_path_factory, variables):
    system, folder = scenario(variables).system, tmp_path_factory.getbasetemp()
    design = system.describe(system.parse({name: choices[-1] for name, choices in variables.items()}))
    for suffix, write in FORMATS.items():
        (folder / f"design{suffix}").write_bytes(write(SimpleNamespace(design=design, stations=())))
    for form in str(design), folder / "design.json", str(folder / "design.csv"):
        assert json.dumps(understood(system, form)) == json.dumps(design.values)


def stocked(design, seed):
    return 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"targets": {"a": (0, 1)}}, 'targets.a: .*{"min": 0, "max": 1}'),
        ({"variables": {"x": [1], "current": {"x": 1}}}, "variables.current: .*Move it to the top"),
        ({"variables": {"x": [1], "minimize": "cost"}}, "variables.minimize: .*Move it to the top"),
        ({"variables": {"x": [1], "command": ["a"]}, "model": None}, "variables.command: .*Move it"),
        ({"targets": {"maximize": "a"}}, "targets.maximize: .*Move it to the top"),
    ],
)
def test_a_key_in_the_wrong_place_or_form_gets_the_mend(keys, message):
    with pytest.raises(ordinalq.InputError, match=message):
        ordinalq.custom(**{"model": stocked, "variables": {"x": [1]}} | keys)


def test_the_kind_and_the_name_are_suggested_by_the_model():
    with pytest.raises(ordinalq.InputError, match='kind = "custom"'):
        ordinalq.load({"model": stocked})
    names = [ordinalq.custom(model, {"x": [1]}).name for model in (stocked, lambda design, seed: 1)]
    assert names == ["stocked", "simulator"]


def test_two_numbers_that_look_like_a_range_get_one_note():
    scenario = ordinalq.custom(stocked, {"a": [0.0, 10.0], "b": [0.0, 1.0], "c": [3, 4], "d": (0, 10)})
    (note,) = ordinalq.load(scenario.to_dict()).notes
    assert note.startswith("a is either 0.0 or 10.0")
    assert "{ low = 0.0, high = 10.0 }" in note


def test_extreme_figures_read_well():
    assert percent_with_ends(Estimate(4e-12, 4e-12, 4e-12)) == "under 0.001%"
    ours, theirs = np.array([0, 0, 0, 1.5, 0, 0]), np.array([5.0, 6, 7, 5, 6, 7])
    assert relative_difference(ours, theirs).low >= -1
    assert Estimate(3e199, 1e199, 1.2e200).with_ends() == "3.0e199 (1.0e199 to 12.0e199)"
