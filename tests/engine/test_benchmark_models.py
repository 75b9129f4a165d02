"""The simulators that the search is measured on. A wrong mean or optimum would make every figure wrong."""

import numpy as np
import pytest
from simulators import more_tuning, reported, tuning

each_model = pytest.mark.parametrize(
    "model", tuning.MODELS + more_tuning.MODELS + reported.MODELS, ids=lambda model: model.name
)


def _moved(model, rng, share):
    """The optimum, with some variables moved by about this share of their ranges, and within the bounds."""

    def moved(value, variable):
        if isinstance(variable, list):
            return variable[rng.integers(len(variable))]
        low, high = variable["low"], variable["high"]
        value = float(np.clip(rng.normal(value, share * (high - low)), low, high))
        return round(value) if isinstance(low, int) else value

    while True:
        design, variables = dict(model.best), model.keys["variables"]
        for name in rng.choice(list(variables), rng.integers(1, len(variables) + 1), replace=False):
            design[name] = moved(design[name], variables[name])
        if model.within_bounds(design):
            return design


@each_model
def test_the_calls_average_to_the_exact_mean(model):
    counted = model.anew(1)
    for design in model.best, _moved(model, np.random.default_rng(1), 0.05):
        calls = [counted.call(design, seed) for seed in range(200)]
        for name, exact in model.exact(design).items():
            values = np.array([call[name] for call in calls])
            assert values.mean() == pytest.approx(exact, abs=4 * values.std() / np.sqrt(len(values)) + 1e-9)
    assert counted.calls == 400


@each_model
def test_the_optimum_meets_its_targets_and_no_design_near_it_is_better(model):
    rng = np.random.default_rng(2)
    assert not model.misses(model.best)
    assert min(model.excess(_moved(model, rng, share)) for share in np.geomspace(0.002, 0.2, 15)) > -1e-6


@each_model
def test_a_run_is_repeatable_even_where_seeds_are_ignored(model):
    first, second = ([run.call(model.best, 5) for _ in range(2)] for run in (model.anew(3), model.anew(3)))
    assert first == second
    assert (first[0] != first[1]) == model.ignores_seed
