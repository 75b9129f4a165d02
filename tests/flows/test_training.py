from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from chains import exact_cost
from systems import QUICK, polling, small

import ordinalq
from ordinalq import flows
from ordinalq.engine.stages.surrogate.offline import checked_plan

SCENARIO = small(wait_cost=[10, 1], loss_cost=[20, 2])
SIZES = {"designs": 24, "rate_vectors": 40, "customers": 20_000}


def source(scenario, **options):
    return flows.optimize(scenario, **options).search["surrogate"]["source"]


def test_a_trained_surrogate_is_stored_whole_and_reused_only_where_it_fits(store, tmp_path):
    import mlflow

    trained = flows.train(SCENARIO, **SIZES)
    assert trained["accuracy"]["error"] < 0.05
    folder = Path(store.client.download_artifacts(trained["run_id"], "", str(tmp_path)))
    shards = pd.read_parquet(folder / "shards")
    assert (len(shards), shards["rate_vector"].nunique()) == (trained["rows"], 40)
    assert not list(folder.rglob("*.pkl"))

    drifted = ordinalq.load(SCENARIO).at_rates([0.7, 0.25])
    model = mlflow.pyfunc.load_model(str(folder / "model"))
    predicted = model.predict({"designs": [[4, 1], [2, 2]], "rates": [0.7, 0.25]})
    assert predicted == pytest.approx([exact_cost(drifted, [4, 1]), exact_cost(drifted, [2, 2])], rel=0.08)
    with pytest.raises(ordinalq.InputError, match="not trained for"):
        model.predict({"designs": ["wheel:queue 2,queue 1"]})

    assert source(drifted, **QUICK) == f"registered model {trained['model']}, version 1"
    assert source(drifted, retrain=True, **QUICK) == "trained in this run"
    assert source(drifted.at_rates([0.9, 0.25]), **QUICK) == "trained in this run"
    assert source(small(wait_cost=[1, 10]), **QUICK) == "trained in this run"


def test_the_published_method_trains_and_reuses_its_own(store):
    trained = flows.train(SCENARIO, method="paper", rate_range=(0.1, 0.8), **SIZES)
    assert (trained["low"], trained["high"]) == ([0.1, 0.1], [0.8, 0.8])
    result = flows.optimize(SCENARIO, method="paper", customers=100_000)
    assert trained["model"] in result.search["surrogate"]["source"]
    assert exact_cost(SCENARIO, result.design.limits) < 1.05 * exact_cost(SCENARIO, [4, 1])


def test_a_range_that_is_unstable_throughout_is_refused(store):
    with pytest.raises(ordinalq.UnstableError, match="range of rates"):
        flows.train(polling([0.3, 0.3]), rate_range=(1, 2), **SIZES)


def test_a_training_set_past_the_limit_is_refused():
    with pytest.raises(ordinalq.InputError, match="past the limit"):
        checked_plan(ordinalq.load(SCENARIO), designs=10**6)


@pytest.mark.parametrize(
    "arrival",
    [
        {"dist": "normal", "mean": 1, "sd": 1},
        {"dist": "lognormal", "log_mean": 0, "log_sd": 1},
        {"dist": "weibull", "mean": 2, "shape": 3},
        {"dist": "empirical", "values": [1, 5]},
    ],
)
def test_other_rates_keep_the_shape_of_the_gaps(arrival):
    scenario = ordinalq.load(polling([1], {"arrival": [arrival]}))
    moved = scenario.at_rates([0.123])
    assert np.append(moved.system.rates, moved.system.spreads) == pytest.approx(
        [0.123, *scenario.system.spreads]
    )
    assert moved.outline == scenario.outline
