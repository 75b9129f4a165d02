"""Learning paths and tours, against instances with a known optimum."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_routes import Instance
from scipy.stats import norm
from systems import EXAMPLES, assert_agrees, fixed, path

import ordinalq
from ordinalq.engine.learning.routes.dual import Dual
from ordinalq.engine.learning.routes.published import GAMMA, THETA, chances, two_opt
from ordinalq.engine.readers.tsplib import read_distances

COMMUTE = EXAMPLES / "commute.toml"


@pytest.mark.parametrize("method", ["default", "paper"])
def test_the_commute_takes_the_back_road(method):
    learned = ordinalq.learn(COMMUTE, method=method)
    assert learned.design.route == ["home", "village", "work"]
    assert_agrees(ordinalq.Estimate(**learned.on_time), norm.cdf(4 / 4.5**0.5), 0.001)
    assert_agrees(ordinalq.Estimate(**learned.baselines.quickest.cost), norm.sf(6 / np.hypot(5, 4.3)), 0.01)
    assert_agrees(ordinalq.Estimate(**learned.observed.on_time), norm.cdf(4 / 4.5**0.5), 0.02)
    assert 0 < learned.regret < 0.05 * learned.trials


@pytest.mark.parametrize(
    ("kind", "size", "family"),
    [("path", 13, "normal"), ("path", 41, "gamma"), ("tour", 10, "gamma"), ("tour", 33, "normal")],
)
def test_the_default_finds_the_optimum_with_less_regret(kind, size, family):
    gaps, regrets = [], []
    for seed in range(2):
        instance = Instance(kind, size, family, seed)
        scenario = instance.scenario | {"trials": 300 if size < 20 else 1000}
        ours, theirs = (ordinalq.learn(scenario, method=method, seed=seed) for method in ("default", "paper"))
        found, best = instance.chances([ours.design.route, ours.baselines.best.design.route])
        assert best == pytest.approx(instance.best, abs=0.005)
        gaps.append(instance.best - found)
        regrets.append(theirs.regret - ours.regret)
    assert np.mean(gaps) < 0.01
    assert np.mean(regrets) > 0


def test_a_rare_long_delay_is_not_taken_for_a_normal_spread():
    """A normal law gives the direct road 0.55 and the other 0.84. In truth the direct one has 0.97."""
    direct = {"dist": "empirical", "values": [10] * 32 + [200]}
    scenario = path(20, st=direct, sb={"dist": "normal", "mean": 17, "sd": 3}, bt=0)
    assert all(ordinalq.learn(scenario, seed=seed).design.route == ["s", "t"] for seed in range(3))


def test_when_every_mean_is_too_long_the_riskier_road_is_better():
    scenario = path(18, st=fixed(20), sb={"dist": "normal", "mean": 22, "sd": 6}, bt=0)
    learned = ordinalq.learn(scenario)
    assert learned.design.route == ["s", "b", "t"]
    assert learned.advice.startswith("No route was found that is likely")


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize(("deadline", "on_time"), [(0.29, 0), (0.3, 1)])
def test_sure_times_meet_a_deadline_or_get_a_clear_no(method, deadline, on_time):
    learned = ordinalq.learn(
        path(deadline, st=fixed(1), sb=fixed(0.1), bt=fixed(0.2)) | {"trials": 60}, method=method
    )
    assert (learned.design.route, learned.on_time.mean) == (["s", "b", "t"], on_time)
    assert ("No route" in learned.advice) == ("No route" in " ".join(learned.notes)) == (not on_time)


def test_only_the_thesis_needs_a_planar_graph():
    scenario = path(
        9, **{a + b: {"mean": 9 - 8 * (a + b in ("sc", "ct"))} for a, b in itertools.combinations("sabct", 2)}
    )
    assert ordinalq.learn(scenario | {"trials": 300}).design.route == ["s", "c", "t"]
    with pytest.raises(ordinalq.InputError, match="planar"):
        ordinalq.Learner(scenario, method="paper")


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_tour_keeps_to_the_edges_that_exist(method):
    pairs = [*nx.cycle_graph(8).edges, (0, 4), (1, 5)]
    edges = [
        {"from": a, "to": b, "time": {"dist": "gamma", "mean": 1 if b - a < 4 else 3, "scv": 0.05}}
        for a, b in pairs
    ]
    learned = ordinalq.learn({"kind": "tour", "edges": edges, "deadline": 11, "trials": 100}, method=method)
    assert learned.design.route == list("01234567")


@given(st.integers(0, 10**6))
def test_the_search_on_known_moments_finds_the_best_of_all_paths(seed):
    rng, names = np.random.default_rng(seed), "sabcdet"
    graph = ordinalq.load(
        path(25, **{a + b: None for a, b in itertools.combinations(names, 2) if a + b != "st"})
    ).graph
    moments = np.array([rng.uniform(1, 10, 20), rng.lognormal(0, 2, 20)])
    every = nx.all_simple_paths(nx.Graph(graph.pairs.tolist()), *graph.ends)
    best = max(graph.slack(*graph.totals(tuple(route), moments)) for route in every)
    found = graph.contenders(moments, rng, graph.any_route, 0)[0]
    assert graph.slack(*graph.totals(found, moments)) == pytest.approx(best)


def test_exchanging_faces_reaches_the_best_path_that_has_as_many_on_each_side():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3))
    edges = [{"from": a, "to": b} for a, b in grid.edges]
    graph = ordinalq.load({"kind": "path", "source": 0, "target": 8, "deadline": 9, "edges": edges}).graph
    start, good = (tuple(graph.numbers[name] for name in names) for names in ("01478", "03458"))
    moments = np.array([np.full(12, 5.0), np.ones(12)])
    moments[0, graph.edges(good)] = 1
    assert Dual(graph).improved(start, moments, np.random.default_rng(0), 2) == good


def test_two_opt_unties_cities_on_a_circle():
    graph = ordinalq.load({"kind": "tour", "cities": list(range(9)), "deadline": 9}).graph
    means = 2 * np.abs(np.sin(np.pi * np.diff(graph.pairs)[:, 0] / 9))
    assert two_opt(graph, (0, 4, 8, 3, 7, 2, 6, 1, 5), np.array([means, means / 9])) == tuple(range(9))


def test_the_sampling_plan_has_the_published_chances():
    leader, second, third = chances(np.array([0.9, 0.5, 0.1]), 100)
    assert leader == pytest.approx(100**GAMMA / (2 + 100**GAMMA))
    assert second / third == pytest.approx(np.exp(0.4 / THETA))


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (path(9, sa=0, bt=0), "'t' cannot be reached from 's'"),
        (path(9, sa=0), "no edge touches 't'"),
        (path(9, st=0, ts=0), "two join"),
        (path(9, st=0, tt=0), "to itself"),
        (path(9, st=None), "no time to simulate"),
        (path(0, st=0), "deadline"),
        (path(9, st=0) | {"trials": 10**6}, "trials"),
        ({"kind": "tour", "deadline": 9, "cities": list(range(201))}, "3 to 200"),
        ({"kind": "tour", "deadline": 9, "edges": path(9, ab=0, bc=0)["edges"]}, "pass 'b' twice"),
        (
            {"kind": "tour", "deadline": 9, "edges": path(9, sa=0, sb=0, sc=0, at=0, bt=0, ct=0)["edges"]},
            "no tour",
        ),
        (EXAMPLES / "line-3.toml", "use ordinalq optimize"),
    ],
)
def test_a_bad_problem_is_explained(scenario, words):
    with pytest.raises(ordinalq.InputError, match=words):
        ordinalq.learn(scenario)


def test_edges_come_from_a_table_as_people_save_it(tmp_path):
    table = tmp_path / "roads.csv"
    table.write_text("Roads\n\nFrom;To;Mean;Time SD\ns;é;1,5;0,5\n\né;t;2;0,25\n", "cp1252")
    keys = path(
        9, sé={"dist": "normal", "mean": 1.5, "sd": 0.5}, ét={"dist": "normal", "mean": 2, "sd": 0.25}
    )
    read = ordinalq.load(keys | {"edges": str(table), "defaults": {"time": {"dist": "normal"}}})
    assert read.digest == ordinalq.load(keys).digest


def tsplib(tmp_path, rule, body, size=3):
    file = tmp_path / "cities.tsp"
    file.write_text(f"NAME : test\nTYPE : TSP\nDIMENSION : {size}\nEDGE_WEIGHT_TYPE : {rule}\n{body}\nEOF\n")
    return read_distances(file, 200)[1][np.triu_indices(size, 1)].tolist()


@pytest.mark.parametrize(
    ("rule", "distances"),
    [
        ("EUC_2D", [5, 1, 4]),
        ("CEIL_2D", [5, 2, 4]),
        ("MAN_2D", [7, 2, 5]),
        ("MAX_2D", [4, 1, 3]),
        ("ATT", [2, 1, 2]),
        ("GEO", [557, 158, 402]),  # a degree is 111.3 km
    ],
)
def test_tsplib_distances_follow_its_rules(tmp_path, rule, distances):
    assert tsplib(tmp_path, rule, "NODE_COORD_SECTION\n1 0 0\n2 3 4\n3 1.0e0 1") == distances


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "0 1 2 3 1 0 4 5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3\n4 5\n6"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_COL", "1 2 4 3 5 6"),
    ],
)
def test_tsplib_matrices_are_read_in_each_layout(tmp_path, layout, numbers):
    body = f"EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{numbers}\nDISPLAY_DATA_SECTION\n1 0 0"
    assert tsplib(tmp_path, "EXPLICIT", body, 4) == [1, 2, 3, 4, 5, 6]


@given(st.text("0123456789 .-e\nx:", max_size=30))
def test_any_tsplib_body_is_read_or_explained(tmp_path_factory, body):
    try:
        outcome = len(tsplib(tmp_path_factory.mktemp("tsp"), "EUC_2D", "NODE_COORD_SECTION\n" + body))
    except ordinalq.InputError as error:
        outcome = str(error)
    assert outcome == 3 or "cities.tsp: " in outcome


@pytest.mark.parametrize(
    ("body", "words"), [("1 0 0\n2 1,200 5\n3 9 9", "comma"), ("1 0 0\n2 .1 .2\n3 .3 0", "come to 0")]
)
def test_tsplib_numbers_that_would_be_misread_are_refused(tmp_path, body, words):
    with pytest.raises(ordinalq.InputError, match=words):
        tsplib(tmp_path, "EUC_2D", "NODE_COORD_SECTION\n" + body)


def test_a_tour_is_found_on_a_large_grid():
    edges = [{"from": str(a), "to": str(b)} for a, b in nx.grid_2d_graph(14, 14).edges]
    assert len(set(ordinalq.Learner({"kind": "tour", "edges": edges, "deadline": 9}).ask().route)) == 196
