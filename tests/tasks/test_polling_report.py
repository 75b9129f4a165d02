"""What a polling result shows: its card, its timeline and its table of rules."""

import html
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.patches import Wedge
from systems import polling, without_clock

import ordinalq
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.steps import Runner
from ordinalq.engine.kinds.polling.cards import cards
from ordinalq.engine.sampling.estimates import Estimate, as_columns
from ordinalq.engine.stages.long_run.robustness import Sensitivity, Stress
from ordinalq.engine.stages.long_run.timeline import record_timeline
from ordinalq.engine.support.documents import Rows, Rung
from ordinalq.flows.simulating import simulate_tracked
from ordinalq.tasks.reporting.charts import draw, figures_of
from ordinalq.tasks.reporting.lettering import labels_for
from ordinalq.tasks.reporting.plots import as_png
from ordinalq.tasks.reporting.report import report
from ordinalq.tasks.reporting.sheet import colour_of

LONG = "Extra large family-size sparkling mineral water in glass, number "
AWKWARD = [r"$\frac{$", "<b>a_b^2</b>", "Молоко", "緑茶", "W" * 60, LONG + "1", LONG + "2"]
WHEEL, PRIORITY = "wheel:a,b,a,c/limits:a=2", "priority:c,a,b/call_at:a=3,b=1/start_at:a=2/home:b"


def plant(names, **defaults):
    keys = polling([0.5 / len(names)] * len(names), {"name": names}, switchover={"mean": 0.2}, **defaults)
    return ordinalq.load(keys | {"skip_empty": True})


def simulated(scenario, design):
    return ordinalq.simulate(scenario, design, customers=20_000)


def timeline_of(scenario, design):
    run = Runner(Context(scenario, 0, 1))
    run(record_timeline(scenario.system, scenario.system.parse(design), 100))
    return run.done


def tables(blocks):
    return [block.rows for block in blocks if isinstance(block, Rows)]


def test_the_cards_hold_the_design():
    scenario = plant("abc")
    wheel = simulated(scenario, WHEEL).plots()["wheel"]
    assert (wheel.order, wheel.limits) == ([0, 1, 0, 2], [2, None, None])
    wedges = [each for each in draw(wheel).artists if isinstance(each, Wedge)]
    assert [to_hex(each.get_facecolor()) for each in wedges] == [colour_of(queue) for queue in wheel.order]
    assert simulated(scenario, "4,inf,1").plots()["wheel"].order == [0, 1, 2]
    rungs = [Rung(2, 1, None, False), Rung(0, 2, 3, False), Rung(1, 1, 1, True)]
    assert simulated(scenario, PRIORITY).plots()["ladder"].rungs == rungs
    assert simulated(scenario, "first-come").plots() == {}


@pytest.mark.parametrize(("queues", "visits"), [(1, 1), (7, 12), (7, 64), (7, None), (30, 30), (30, None)])
def test_no_words_overlap_or_leave_a_picture(queues, visits):
    names = [*AWKWARD, *(f"product {number}" for number in range(queues))][:queues]
    design = {"rule": "priority", "order": names, "call_at": [1000] * queues, "home": names[0]}
    if visits:
        design = {"rule": "wheel", "order": (names * visits)[:visits], "limits": [1000] * queues}
    scenario = plant(names)
    figures = figures_of(simulated(scenario, design), timeline_of(scenario, design))
    for name in "wheel" if visits else "ladder", "timeline":
        figure = figures[name]
        assert as_png(figure).startswith(b"\x89PNG")
        renderer = FigureCanvasAgg(figure).get_renderer()
        boxes = {text: text.get_window_extent(renderer) for text in figure.texts}
        assert all(figure.bbox.contains(*corner) for box in boxes.values() for corner in box.get_points())
        level = [(text, box.padded(-1.5)) for text, box in boxes.items() if text.get_rotation() == 0]
        assert not [(a, b) for (a, one), (b, other) in combinations(level, 2) if one.overlaps(other)]


def test_names_stay_apart_when_they_are_cut_or_have_no_font():
    names = [LONG + "1", LONG + "2", f"{LONG}3{LONG}", f"{LONG}4{LONG}", "\U0010fffc", "\U0010fffd", "$1"]
    labels = labels_for(names, 1, 9)
    assert len(set(labels)) == len(names)
    assert labels[-3:] == ["#5", "#6", r"\$1"]
    assert len({colour_of(queue) for queue in range(30)}) == 30


def test_too_many_queues_or_visits_get_no_picture():
    scenario = plant([f"q{number}" for number in range(100)])
    assert timeline_of(scenario, "exhaustive") == {}
    for system, design in (scenario.system, "priority"), (plant("ab").system, "wheel:" + "a,b," * 200 + "a"):
        assert cards(system.describe(system.parse(design))) == {}


def test_the_table_of_rules_says_what_the_complexity_buys():
    scenario = plant("abc", max_wait_p95=50)
    result, system = simulated(scenario, PRIORITY), scenario.system

    def best(design, cost=None, gain=None, missed=0, reason=None):
        design = system.describe(system.parse(design))
        return {"design": design, "cost": cost, "gain": gain, "targets_missed": missed, "reason": reason}

    rules = {
        "limits": best("1,1,inf", reason="it is unstable."),
        "wheel": best(WHEEL, Estimate(4, 3, 5), Estimate(0.5, 0.4, 0.6), 2),
        "priority": best(PRIORITY, Estimate(2, 1, 3), Estimate(0, 0, 0)),
    }
    details = scenario.read_result(result.with_findings(rules=rules).to_dict()).details()
    assert tables(details)[0][1:] == [
        ["limits", "2 limits", "none", "", ""],
        ["wheel", "4 visits, 1 limit", "4.0 ± 1.0", "50 ± 10%", "2 missed"],
        ["priority", "2 thresholds, home", "2.0 ± 1.0", "(advised)", "0 missed"],
    ]
    assert "No cost for limits: it is unstable." in details
    assert not tables(result.with_findings(rules={"priority": rules["priority"]}).details())
    assert result.replace(findings={}).details() == []


@pytest.mark.parametrize(
    ("design", "settings"),
    [(WHEEL, {"visits": "2", "limit": "2"}), (PRIORITY, {"rank": "2", "call_at": "3", "start_at": "2"})],
)
def test_each_move_stands_beside_the_settings_of_its_queue(design, settings):
    table = {"station": np.array([0]), "setting": np.array(["4"]), **as_columns("change", [None])}
    stages = {"sensitivity": Sensitivity(table, measure="cost", customers=1, settled=True).stored()}
    header, row = tables(report(simulated(plant("abc"), design), stages, {}, []))[-1]
    assert dict(zip(header[1:-1], row[1:-1], strict=True)) == settings


def test_a_tracked_simulation_draws_both_and_keeps_them_out_of_its_result(store):
    scenario = plant("abc")
    result = simulate_tracked(Context(scenario, 0, 1), WHEEL, 20_000, replay=False)
    assert without_clock(result) == without_clock(simulated(scenario, WHEEL))
    page = html.unescape(Path(result.report).read_text())
    assert 'alt="The wheel: 4 visits' in page
    assert "alt=\"A stretch of the server's time" in page
    assert {"time", "activity", "waiting"} <= set(ordinalq.load_run(result).stages["timeline"])


def test_a_cheaper_rival_that_misses_a_target_does_not_overturn_the_advice():
    table = {"rate_factor": np.array([0.8, 1.2]), "rival": np.array(["gated"] * 2)}
    table |= {"targets_missed": np.array([0, 0]), "rival_missed": np.array([0, 1])}
    table |= as_columns("cost", [Estimate(2, 1, 3)] * 2) | as_columns("gain", [Estimate(-2, -3, -1)] * 2)
    stages = {"stress": Stress(table, measure="cost").stored()}
    _, *rows = tables(report(simulated(plant("abc"), WHEEL), stages, {}, []))[-1]
    assert [row[1].partition(":")[0] for row in rows] == ["No", "Yes"]
