import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from systems import polling

import ordinalq
from ordinalq.engine.core.stage import StoredStage
from ordinalq.tasks.reporting import plots
from ordinalq.tasks.storage.store import Store
from ordinalq.tasks.storage.tables import read_parquet, stage_from_parquet, stage_to_parquet, to_parquet


@given(arrays(float, array_shapes(max_dims=3)))
def test_a_stage_comes_back_from_parquet_exactly(column):
    table = {"totals": column, "kept": np.ones(len(column), bool)}
    stage = StoredStage(table, 7, {"loss": [1.0]}, facts={"a": [0.1]})
    back, key = stage_from_parquet(stage_to_parquet(stage, ["x"] * len(column), "key"), "file")
    np.testing.assert_array_equal(back.table["totals"], column)
    assert (back.spent, back.facts, back.curves, key) == (7, stage.facts, stage.curves, "key")


def test_newer_formats_are_refused(tmp_path, monkeypatch):
    with pytest.raises(ordinalq.InputError, match="format version 99 is newer"):
        read_parquet(to_parquet({"a": [1]}, format_version=99), "file")
    (tmp_path / "store.json").write_text(json.dumps({"format_version": 99}))
    monkeypatch.setenv("ORDINALQ_HOME", str(tmp_path))
    with pytest.raises(ordinalq.InputError, match="format version 99 is newer"):
        Store.from_environment()


def test_names_are_not_read_as_mathematics_in_plots():
    scenario = polling([0.2, 0.2], {"name": [r"$\broken{$", "出口"]})
    image = plots.as_png(plots.waits(ordinalq.simulate(scenario, "gated", customers=10_000)))
    assert image.startswith(b"\x89PNG")
