import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import EXAMPLES, PACKING_LINE, polling

import ordinalq


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_a_resolved_scenario_stands_alone(path):
    scenario = ordinalq.load(path)
    assert ordinalq.load(json.loads(json.dumps(scenario.to_dict()))).to_dict() == scenario.to_dict()


def test_defaults_fill_in_what_a_queue_leaves_out():
    express, *_, returns = ordinalq.load(PACKING_LINE).queues
    assert (express.buffer, express.loss_cost, returns.loss_cost, returns.service.sd) == (25, 2000, 50, 0.4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows_loads(tmp_path, encoding):
    text = PACKING_LINE.read_text().replace("express", "café").replace("\n", "\r\n")
    (tmp_path / "line.toml").write_bytes(text.encode(encoding))
    assert ordinalq.load(tmp_path / "line.toml").queues[0].name == "café"


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (polling([1], bufer=3), "defaults: unknown key 'bufer'. Did you mean 'buffer'"),
        (polling([1], {"buffer": [-1]}), "queue 1, buffer"),
        (polling([1], buffer=True), "buffer"),
        (polling([-1]), r"queue 1, arrival\.rate"),
        (polling([0]), "nothing to serve"),
        (polling([]), "there are none"),
        (polling([1] * 1001), "limit of 1,000"),
        (polling([1], service=2), "Write a table"),
        (polling([1], service={"kind": "gamma", "mean": 1}), "'kind'. (?!It belongs)"),
        (polling([1], service={"dist": "gama", "mean": 1}), "Did you mean 'gamma'"),
        (polling([1], service={"dist": "gamma", "mean": 1}), "needs its spread"),
        (polling([1], service={"mean": 1, "rate": 1}), "not both"),
        (polling([1], service={"mean": 1, "sd": 3}), "fixed spread"),
        (polling([1], service={"mean": float("nan")}), "finite"),
        (polling([1], service={"dist": "uniform", "mean": 1, "sd": 1}), "below zero"),
        (polling([1, 1], {"name": ["a", "a"]}), "2 are called 'a'"),
        (polling([1], min_limit=3, max_limit=2), "above max_limit"),
        (polling([1]) | {"current": [1, 2]}, "2 limits for 1 queues"),
        (polling([1]) | {"kind": "poling"}, "Did you mean 'polling'"),
        (polling([1]) | {"format_version": 2}, "newer than this release"),
    ],
)
def test_a_mistake_is_named(scenario, message):
    with pytest.raises(ordinalq.InputError, match=message):
        ordinalq.load(scenario)


@pytest.mark.parametrize(
    ("example", "line"),
    [
        ("packing-line", "skip_empty = true"),
        ("orders", "pass_through = true"),
        ("routing-3", "max_period = 9"),
        ("line-3", "target_throughput = 3"),
        ("service-rate", 'time_unit = "hour"'),
        ("deliveries", 'time_unit = "hour"'),
    ],
)
def test_a_key_of_the_top_that_is_added_at_the_end_is_told_where_it_belongs(example, line, tmp_path):
    path = shutil.copytree(EXAMPLES, tmp_path / "examples") / f"{example}.toml"
    path.write_text(f"{path.read_text()}\n{line}\n")
    with pytest.raises(ordinalq.InputError, match=f"'{line.split()[0]}'. It belongs at the top of the file"):
        ordinalq.load(path)


def test_broken_toml_names_the_file_and_the_line(tmp_path):
    (tmp_path / "broken.toml").write_text('kind = "polling"\nbuffer 3\n')
    with pytest.raises(ordinalq.InputError, match=r"broken\.toml.*line 2"):
        ordinalq.load(tmp_path / "broken.toml")


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["dist", "mean", "rate", "sd", "scv", "file"]), inner)
    ),
)


@given(
    st.sampled_from(["arrival", "service", "buffer", "name", "limit", "defaults", "queues", "log"]), ANYTHING
)
def test_any_value_loads_or_is_refused_clearly(key, value):
    at_top = key in ("defaults", "queues", "log")
    try:
        scenario = ordinalq.load(polling([0.5]) | {key: value} if at_top else polling([0.5], {key: [value]}))
    except ordinalq.InputError as error:
        refusal = str(error)
    else:
        refusal = None
        assert len(scenario.queues) == 1
    assert refusal is None or "pydantic" not in refusal
