"""Writing, exporting and reading polling designs, and their instructions."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import fixed, polling

import ordinalq
from ordinalq.engine.core.result_parts import to_json
from ordinalq.tasks.storage.exporting import FORMATS

ODD = ["a,b", "a/b", "50%", "%2C", "=1+1", "-5", "@a", "007", "1.5", "x.csv", "x.json", "total", "name"]
ODD += ["none", "NA", "inf", " pad ", "a\nb", "a;b", '"q"', "Ünï", "wheel:x", "{x", "B", "b", "#x"]


def system_of(names="abc", skip=True):
    return ordinalq.load(polling([0.01] * len(names), {"name": names}) | {"skip_empty": skip}).system


def understood(design, names="abc", skip=True):
    system = system_of(names, skip)
    return system.describe(system.parse(design))


@st.composite
def names_and_designs(draw):
    names = draw(st.lists(st.sampled_from(ODD), min_size=1, max_size=5, unique=True))

    def each(strategy):
        return draw(st.lists(strategy, min_size=len(names), max_size=len(names)))

    limits, starts = each(st.none() | st.integers(1, 2000)), each(st.integers(1, 3))
    visits = draw(st.permutations(names + draw(st.lists(st.sampled_from(names), max_size=4))))
    ranked = {
        "order": draw(st.permutations(names)),
        "call_at": [limit and limit + start for limit, start in zip(limits, starts, strict=True)],
        "start_at": starts,
        "home": draw(st.none() | st.sampled_from(names)),
    }
    designs = [limits, {"rule": "wheel", "order": visits, "limits": limits}, {"rule": "priority", **ranked}]
    return names, [*designs, draw(st.sampled_from(["gated", "time-limited", "first-come", "longest-first"]))]


def exported(design, path):
    result = SimpleNamespace(design=design, stations=[SimpleNamespace(name=name) for name in design.names])
    path.write_bytes(FORMATS[path.suffix](result))
    return path


@settings(max_examples=20)
@given(names_and_designs())
def test_a_design_reads_back_from_every_form(tmp_path_factory, case):
    names, designs = case
    system, folder = system_of(names), tmp_path_factory.mktemp("designs")
    for written in designs:
        design = system.describe(system.parse(written))
        forms = [design, str(design), to_json(design), json.dumps(to_json(design))]
        for form in *forms, *(str(exported(design, folder / f"design{ending}")) for ending in FORMATS):
            assert system.describe(system.parse(form)) == design, form
        assert design.instructions()


@pytest.mark.parametrize("ending", FORMATS)
def test_an_export_goes_by_names_and_not_by_places(tmp_path, ending):
    design = understood("priority:b,a,total/call_at:b=1,a=2/start_at:a=2,total=3/home:a", ["a", "b", "total"])
    moved = understood(exported(design, tmp_path / f"ranks{ending}"), ["total", "a", "b"])
    assert str(moved) == "priority:b,a,total/call_at:b=1,a=2/start_at:a=2,total=3/home:a"
    limits = exported(understood([1, 2, 3], ["a", "b", "total"]), tmp_path / f"limits{ending}")
    assert understood(limits, ["total", "a", "b"]).limits == [3, 1, 2]


@pytest.fixture
def sheet(tmp_path):
    def read(text, names="abc"):
        (tmp_path / "edited.csv").write_text(text, "utf-8")
        return str(understood(tmp_path / "edited.csv", names))

    return read


@pytest.mark.parametrize(
    ("text", "design"),
    [
        ("visit,name,limit\n1,a,2\n2,b,\n3,a,\n1.5,C,none\n", "wheel:a,c,b,a/limits:a=2"),
        ("Our wheel\n\nVisit;Name;Remarks\n1;c;first\n2;b;\n3;a;\n", "wheel:c,b,a"),
        ("name,limit\nc,2.0\nb,-\na,∞\n", "inf,inf,2"),
        ("name;limit\na;1.000\nb;unlimited\nc;2,0\n", "1000,inf,2"),
        (
            "Rank,Name,Call at,Start at,Home\n2,a,,,\n1,b,1,1,TRUE\n3,c,Never,2,FALSE\n",
            "priority:b,a,c/call_at:b=1/start_at:c=2/home:b",
        ),
    ],
)
def test_a_sheet_as_people_edit_it(sheet, text, design):
    assert sheet(text) == design


def test_a_name_that_a_spreadsheet_took_for_a_number(sheet):
    assert sheet("visit,name\n1,7\n2,1.5\n", ["1.50", "007"]) == "wheel:007,1.50"


def test_names_that_a_sheet_cannot_tell_apart_are_refused(sheet):
    with pytest.raises(ordinalq.InputError, match="Use JSON"):
        sheet("visit,name\n1,a\n2,a \n", ["a", "a "])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,limit\na,2\nb,\na,2\nc,3\n", "row 4: 'a' has a row already"),
        ("name,limit\na,2\nb,1\n", "no row for 'c'"),
        ("name,limit\na,2\nb,0\nc,1\n", "'0' is not a limit. For 'b'"),
        ("name,limit\na,1.000\nb,1\nc,1\n", "row 2: .* may mark thousands"),
        ("visit,name,limit\n1,a,2\n2,b,\n3,a,3\n", "row 4: 'a' has another limit"),
        ("visit,name\n1,a\n1,b\n", "row 3: each visit needs a number of its own"),
        ("visit,name\ninf,a\n1,b\n", "row 2: each visit needs a number of its own"),
        ("visit,name\n1,a\n2,d\n", "row 3: no queue is called 'd'"),
        ("visit,name,limits\n1,a,2\n", "Did you mean 'limit'"),
        ("name,call_at\na,1\nb,1\nc,1\n", "Add the column rank"),
        ("rank,name,home\n1,a,yes\n2,b,x\n3,c,\n", "both 'a' and 'b' are home"),
        ("rank,name,call_at,start_at\n1,a,1,2\n2,b,,\n3,c,,\n", "call_at of 'a' is below"),
    ],
)
def test_a_bad_sheet_is_refused_with_its_name(sheet, text, message):
    with pytest.raises(ordinalq.InputError, match=rf"edited\.csv.*{message}"):
        sheet(text)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ("a,b,a,c", "Put wheel: or priority: before them"),
        ("wheel", "such as wheel:a,b,c"),
        ("wheel:a,b,d", "no queue is called 'd'"),
        ("wheel:a,b,c/1,2,3", "after a slash"),
        ("wheel:a,b,c/limit:1,2,3", "Did you mean 'limits'"),
        ("wheel:a,b,a,c/limits:1,2,1,3", "4 limits for 3 queues"),
        ("priority:c,a,b/start_at:1,2,4", "could follow the scenario's order or this design's"),
        ("wheel:c,b,a/limits:1,inf,inf", "Give them by name, such as limits:a=2"),
        ("wheel:a,b,c/limits:a=1,A=2", "'a' stands twice in limits"),
        ("wheel:a,b,c/limits:a=1,2", "write each queue once, as its name"),
        ({"rule": "priority", "order": ["a", "b", "c"], "call_at": {"d": 2}}, "no queue is called 'd'"),
        ("priority:a,b", "'c' is missing from the order"),
        ("priority:a,b,c,a", "'a' stands more than once"),
        ("priority:a,b,c/start_at:b=0", "'0' is not a start_at. For 'b'"),
        ("priority:a,b,c/start_at:b=inf", "start_at of 'b' must be from 1"),
        ("priority:a,b,c/home:d", "home: no queue is called 'd'"),
        ('{"rule": ', "not valid JSON"),
        ({"rule": "wheel"}, "'order' is missing"),
        ({"rule": "weel"}, "Did you mean 'wheel'"),
        ({"order": ["a", "b", "c"]}, "say which rule"),
        ({"limits": [1, 1, 1], "call_at": [1, 1, 1]}, "say which rule"),
        ({"limits": [1, 1, 1], "discipline": "design.json"}, "neither limits nor a baseline"),
        ({"rule": "wheel", "order": {"a"}}, "order should be a list"),
        ({"rule": "wheel", "order": ["a"] * 10_001}, "from 1 to 10,000"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_design_is_refused_with_its_cause(design, message):
    with pytest.raises(ordinalq.InputError, match=message):
        understood(design)


@pytest.mark.parametrize("design", ["priority", "priority:a,b,c", "first-come", "longest-first"])
def test_a_rule_that_looks_at_the_queues_needs_skipping(design):
    with pytest.raises(ordinalq.InputError, match="skip_empty = true"):
        understood(design, skip=False)


PIECES = ["wheel:", "priority:", "limits:", "/call_at:", "/start_at:", "/home:", "/", ",", "a,b,c", "a", "%"]


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([*PIECES, "1,2,3", "0", "inf", "nan", "{", "[", " "]), max_size=7).map("".join)
)
def test_any_text_is_a_design_or_an_input_error(text):
    try:
        design = understood(text)
    except ordinalq.InputError:
        return
    assert understood(str(design)) == design


def test_evaluate_takes_all_families_at_once():
    scenario = polling([0.2, 0.1, 0.1], {"name": "abc"}, switchover=fixed(0.5)) | {"skip_empty": True}
    designs = [
        "exhaustive",
        {"rule": "wheel", "order": list("abc")},
        "wheel:a,b",
        "priority:c,b,a",
        [1, 2, 3],
    ]
    costs = ordinalq.evaluate(scenario, designs, customers=5000)
    assert costs[0] == costs[1]
    assert np.isinf(costs).tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(
    ("design", "skip", "words"),
    [
        (
            "wheel:a,b,a,c/limits:a=4,c=2",
            False,
            "Visit a, b, a, c, again and again, empty or not. Leave a after serving 4, and c after 2, or "
            "sooner if empty. Stay at b until it is empty.",
        ),
        (
            "gated",
            True,
            "Visit the queues in the listed order, and pass over any that is empty. At each, serve only "
            "those who were there when you came.",
        ),
        (
            "priority:b,a,c/call_at:c=1",  # the last queue has nobody to call the server from
            True,
            "From the most urgent down, the queues are b, a, c. When your queue is empty, go to the most "
            "urgent one where someone waits. Never leave a queue before it is empty. With nothing to start, "
            "wait where you are.",
        ),
        (
            "priority:b,a,c/call_at:b=1,a=3/start_at:a=2/home:c",
            True,
            "From the most urgent down, the queues are b, a, c. When your queue is empty, go to the most "
            "urgent one where someone waits, but go to a only when 2 or more wait. Break off less urgent "
            "work for b whenever one waits, and for a when 3 or more wait. First finish the service in "
            "hand, and after a changeover serve at least one. With nothing to start, go to c and wait "
            "there; serve at once whoever is at that queue or comes to it.",
        ),
    ],
    ids=["wheel", "gated", "no calls", "thresholds"],
)
def test_instructions_say_the_whole_rule(design, skip, words):
    assert " ".join(understood(design, skip=skip).instructions()) == words


def test_instructions_for_many_queues_stay_short():
    names, numbers = [f"product {number}" for number in range(100)], list(range(2, 102))
    wheel = {"rule": "wheel", "order": names * 2, "limits": numbers}
    ranked = {"rule": "priority", "order": names, "call_at": numbers, "start_at": [2] * 100}
    for design in wheel, ranked, "priority", numbers:
        assert len(" ".join(understood(design, names).instructions())) < 600
