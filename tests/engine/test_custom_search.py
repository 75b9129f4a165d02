"""The search of a user's simulator, on models whose optimum is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

import ordinalq
from ordinalq.engine.kinds.custom.search.beliefs import beliefs_about
from ordinalq.engine.kinds.custom.search.kriging import Kriging
from ordinalq.engine.kinds.custom.search.region import Region
from ordinalq.engine.kinds.custom.search.scale import Scale

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SQUARE = dict.fromkeys("xy", (0.0, 1.0))


def bowl(design):
    return (design["x"] - 0.3) ** 2 + 2 * (design["y"] - 0.7) ** 2


def search(model, variables=SQUARE, budget=150, **keys):
    return ordinalq.optimize(ordinalq.custom(model, variables, **keys), budget=budget, seed=1)


def own_noise(design, seed):
    """Repeatable, but no two designs share it."""
    return np.random.default_rng([seed, abs(hash(tuple(design.values())))])


def kriging_of(shared, own, rows=120):
    """Of a known function, with so much noise that a block shares and so much of each row's own."""
    rng = np.random.default_rng(0)
    space = ordinalq.custom(lambda design, seed: 0, SQUARE | {"n": range(9), "c": list("abc")}).system.space
    designs, blocks = space.sample(rng, 2 * rows), np.arange(rows) // 6
    region, exact = Region(space, designs), np.sin(4 * designs[:, 0]) + designs[:, 1] * (designs[:, 3] == 1)
    values = exact[:rows] + shared * rng.normal(size=rows)[blocks] + own * rng.normal(size=rows)
    kriging = Kriging(region, region.inputs(designs[:rows]), values, blocks, np.ones(rows, int))
    return kriging, region.inputs(designs[rows:]), exact[rows:]


def test_the_krigings_gradient_is_that_of_its_likelihood():
    kriging, *_ = kriging_of(0.5, 0.2, rows=30)
    start = kriging.fit(None, 0)
    start = start + np.random.default_rng(1).normal(0, 0.3, len(start))
    numeric = approx_fprime(start, lambda logs: kriging._misfit(logs)[0], 1e-6)
    assert kriging._misfit(start)[1] == pytest.approx(numeric, abs=2e-3)


@pytest.mark.parametrize(("shared", "own"), [(3, 0.1), (0, 0.1)])
def test_the_kriging_sees_through_what_a_seed_adds_and_knows_its_error(shared, own):
    kriging, fresh, exact = kriging_of(shared, own)
    kriging.fit(None, 40)
    errors, claimed = kriging.mean(fresh) - exact, kriging.covariance(fresh)
    # About 20 coefficients from 100 free rows leave less than half of the noise.
    assert errors.std() < 0.7 * own
    # The errors have about 20 degrees of freedom, and the priors allow for rougher functions than this.
    assert 0.1 < errors.var() / (claimed.diagonal().mean() - claimed.mean()) < 2.3
    assert (kriging.seeds_share > 0.9) == (shared > 0)
    assert kriging.hope(fresh, 0) == pytest.approx(kriging.mean(fresh))
    assert (kriging.hope(fresh, 1) < kriging.mean(fresh)).all()


@given(st.lists(st.floats(-1e9, 1e9).map(lambda value: round(value, 3)), min_size=1, max_size=30))
def test_a_scale_keeps_the_order_and_can_be_undone(values):
    values = np.sort(values)
    scale = Scale.of(values, np.arange(len(values)) % 3, np.empty((0, 2)))
    assert (np.diff(scale.inward(values)) >= 0).all()
    near = values[np.abs(values - scale.centre) < 1e6 * scale.reach]
    assert scale.outward(scale.inward(near)) == pytest.approx(near, abs=1e-9 * np.abs(values).max())


def test_a_scale_squeezes_a_cliff_but_not_a_rare_event():
    values, blocks = np.append(np.linspace(0, 1, 40), 1000), np.arange(41)
    cliff, rare = (Scale.of(values, blocks, np.array([[1000, again]])) for again in (990, 0.5))
    assert (cliff.reach < 5, rare.reach > 990) == (True, True)


def test_without_noise_the_optimum_is_found_closely():
    result = search(lambda design, seed: bowl(design) - 5)
    assert bowl(result.design.values) < 1e-5
    assert result.cost.low == result.cost.high == pytest.approx(-5, abs=1e-5)
    for effect in result.effects:
        moved = [result.design.values | {effect.variable: value} for value in effect["values"]]
        assert [each.mean for each in effect.change] == pytest.approx(list(map(bowl, moved)), abs=0.01)


def test_common_seeds_cancel_noise_that_dwarfs_the_surface():
    result = search(
        lambda design, seed: {"y": np.random.default_rng(seed).normal(0, 10) - bowl(design)}, maximize="y"
    )
    assert bowl(result.design.values) < 0.01  # on independent seeds the error of a mean would be 0.8
    assert all(change.mean < 0.01 for effect in result.effects for change in effect.change)


def test_a_model_that_ignores_its_seed_is_searched_as_well_as_a_regression_could():
    rng = np.random.default_rng(0)
    result = search(lambda design, seed: bowl(design) + rng.normal(0, 0.05), budget=200)
    # With n calls a standard deviation w from the optimum, each variable's expected excess is the noise's
    # variance over 4 n w^2 times its coefficient. Here that is 3e-4 in all, and a square's tail is long.
    assert bowl(result.design.values) < 20 * 3e-4
    assert len(result.checks) > 30


def test_the_deeper_of_two_valleys_is_found_among_steps_and_choices():
    def model(design, seed):
        valleys = min(abs(design["n"] - 10) // 3, 2 * abs(design["n"] - 80) // 3 - 2)
        return valleys + "bac".index(design["c"]) + np.random.default_rng(seed).normal()

    best = search(model, {"n": range(100), "c": list("abc")}, current={"n": 10, "c": "a"}).design.values
    assert (abs(best["n"] - 80) <= 1, best["c"]) == (True, "b")


def test_a_total_is_shared_out_as_marginal_analysis_says():
    weights, seen = np.array([1, 4, 9, 16]), []

    def model(design, seed):
        seen.append(sum(design.values()))
        return weights / np.array(list(design.values())) @ np.random.default_rng(seed).gamma(400, 1 / 400, 4)

    result = search(model, dict.fromkeys("abcd", range(1, 21)), bounds=[{"sum": list("abcd"), "max": 20}])
    assert (list(result.design.values.values()), max(seen)) == ([2, 4, 6, 8], 20)


def test_the_winner_keeps_a_small_margin_inside_a_target():
    def model(design, seed):
        noise = np.random.default_rng(seed).normal(0, 0.05)
        return {"cost": design["x"] + 2 * design["y"], "made": design["x"] * design["y"] + noise}

    result = search(model, budget=200, minimize="cost", targets={"made": {"min": 0.25}})
    x, y = result.design.values.values()
    error = 0.05 / 50**0.5  # a third of the calls have a seed of their own
    assert 0.25 - 2 * error < x * y < 0.25 + 6 * error
    assert x + 2 * y < 1.02 * (8 * x * y) ** 0.5


@pytest.mark.parametrize("beyond", ["fails", "penalty"])
def test_the_search_keeps_off_a_cliff_beside_the_optimum(beyond):
    outside = []

    def model(design, seed):
        outside.append(design["x"] < 0.4)
        if outside[-1]:
            return 1e9 if beyond == "penalty" else np.nan
        return bowl(design) + own_noise(design, seed).normal(0, 0.01)

    result = search(model, budget=200)
    assert result.design.values["x"] >= 0.4
    assert bowl(result.design.values) < 0.01 + 0.03  # three standard deviations of one call
    assert np.mean(outside[-100:]) < 0.4  # its share of the space


def test_the_search_works_outwards_from_the_one_design_that_is_known_to_work():
    def model(design, seed):
        distance = sum((value - 3) ** 2 for value in design.values())
        return distance if distance < 12 else np.nan  # in all but 1 part in 1,000 of the space

    result = search(model, dict.fromkeys("abcdefgh", (0, 10)), current=dict.fromkeys("abcdefgh", 4))
    assert result.cost.mean < 1


def test_the_search_tells_the_long_run_of_a_rare_event():
    def model(design, seed):
        rng = np.random.default_rng(seed)
        return {"cost": design["x"] + rng.normal(), "down": 50 * (rng.random() < 0.1)}

    scenario = ordinalq.custom(model, {"x": (0, 1)}, minimize="cost", targets={"down": {"max": 1}})
    result = ordinalq.optimize(scenario, budget=200, customers=5)  # 50 seeds all miss it once in 200 runs
    assert result.outputs["down"].high > 5


def test_a_variable_with_no_effect_gets_no_warning_and_untried_choices_get_a_note():
    result = search(lambda design, seed: design["x"], {"x": range(9), "idle": range(3)}, 60)
    assert result.range_ends == {"x": "low"}
    result = search(lambda design, seed: design["c"], {"c": list(range(100))}, 60)
    assert any("of the 100 choices of c" in note for note in result.notes)


def test_a_race_prefers_a_design_that_works_unless_failures_are_chance():
    calls = np.tile(np.array([1.0, 2, 3])[:, None, None], (1, 40, 1))
    by_chance, by_design = calls.copy(), calls.copy()
    by_chance[0, :6] = by_chance[1, 6:10] = by_chance[2, 10:15] = by_design[0, :12] = np.nan
    leaders = [beliefs_about(np.eye(3), each, None).order()[0] for each in (by_chance, by_design)]
    assert leaders == [0, 1]


def test_a_large_budget_buys_precision_and_one_without_noise_is_not_spent():
    noisy = search(
        lambda design, seed: (design["x"] - 0.3) ** 2 + own_noise(design, seed).normal(0, 0.1),
        {"x": (0, 1)},
        5000,
    )
    assert (noisy.design.values["x"] - 0.3) ** 2 < 0.1 / noisy.customers**0.5  # the long run's standard error
    exact = search(lambda design, seed: (design["n"] - 3) ** 2, {"n": range(8)}, 100_000)
    assert (exact.design.values, exact.search["calls"] < 300) == ({"n": 3}, True)


@settings(max_examples=14)
@given(
    st.sampled_from(
        [{"x": (0.5, 0.5)}, {"x": [1, 2]}, SQUARE, {"x": range(3), "c": list("ab"), "z": (1, 9)}]
    ),
    st.sampled_from([0, 1e-200, 1, 1e200]),
    st.sampled_from([0, 0.3]),
    st.sampled_from([{}, {"targets": {"other": {"min": 0.4, "max": 0.6}}}]),
    st.integers(50, 75),
)
def test_any_model_is_called_within_its_budget_and_judged_on_fresh_seeds(
    variables, size, failing, keys, budget
):
    seeds = []

    def model(design, seed):
        seeds.append(seed)
        rng = np.random.default_rng(seed)
        cost = np.nan if rng.random() < failing else size * (design["x"] + rng.normal())
        return {"cost": cost, "other": design["x"] + rng.random()}

    result = search(model, variables, budget, minimize="cost", **keys)
    searched = result.search["customers"]
    assert len(seeds) == result.search["calls"] <= budget
    assert not set(seeds[:searched]) & set(seeds[searched:])


def test_a_peak_on_a_plateau_is_not_taken_for_noise():
    def model(design, seed):
        chance = np.prod([1 - 0.6**count for count in design.values()]) ** 4
        return {"share": own_noise(design, seed).binomial(300, chance) / 300}

    bounds = [{"sum": list("abcdef"), "max": 36}]
    result = search(model, dict.fromkeys("abcdef", range(16)), 250, bounds=bounds, maximize="share")
    best = (1 - 0.6**6) ** 24
    assert result.cost.mean > best - 3 * (best * (1 - best) / 300) ** 0.5  # three deviations of one call
