"""From `fit` to a starter scenario: what is shown is what is simulated, and what is invented is named."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logbooks import stamps, write_log
from systems import assert_agrees, polling

import ordinalq
from ordinalq.engine.jobs.fit import fit
from ordinalq.engine.jobs.loading import starter_scenario
from ordinalq.engine.logs import fitting

CHANGEOVERS = {("a", "b"): 2, ("b", "a"): 5}


def starter(folder, keys, edit=lambda text: text):
    summary = fit(keys["file"], keys | {"file": None}, "minute", None)
    (folder / "starter.toml").write_text(edit(starter_scenario(summary, folder)), encoding="utf-8")
    return summary, ordinalq.load(folder / "starter.toml")


def with_services(folder, rate, count=300, **draws):
    rng = np.random.default_rng(0)
    times = {name: np.sort(rng.uniform(0, count / rate, count)) for name in draws}
    return write_log(folder, times, took={name: draw(rng, count) for name, draw in draws.items()}) | {
        "service": "took"
    }


def judged(scenario):
    return ordinalq.simulate(scenario, "exhaustive", customers=200_000)


def test_a_service_of_no_time_gets_no_placeholder(tmp_path):
    keys = with_services(
        tmp_path, 0.06, 30, stamp=lambda _, n: np.zeros(n), work=lambda rng, n: rng.gamma(3, 1 / 3, n)
    )
    summary, scenario = starter(tmp_path, keys)
    for shown, queue in zip(summary["queues"], scenario.queues, strict=True):
        law = queue.service.distribution()
        assert (shown["service"]["mean"], shown["service"]["scv"]) == pytest.approx((law.mean, law.scv))
    assert scenario.queues[0].service.mean == 0
    assert scenario.queues[1].service.distribution().scv < 0.6  # a third, with an error of 0.09
    assert "service" not in judged(scenario).warnings[0]


@given(st.lists(st.sampled_from([0, 0.5, 1, 1, 3, 40]) | st.floats(0.001, 100), min_size=1, max_size=200))
def test_the_service_that_is_shown_is_the_one_that_is_simulated(values):
    times = np.sort(np.array(values, float))
    shown = fitting.fit_service(times)
    law = ordinalq.load(polling([1e-4], service=fitting.service_keys(times))).queues[0].service.distribution()
    assert (shown["mean"], shown["scv"]) == pytest.approx((law.mean, law.scv), abs=1e-9)
    assert law.mean == pytest.approx(times.mean())


def test_fit_says_first_that_one_server_cannot_keep_up(tmp_path):
    keys = with_services(tmp_path, 0.3, red=lambda _, n: np.full(n, 5.0), blue=lambda _, n: np.ones(n))
    summary, scenario = starter(tmp_path, keys)
    assert summary["load"] == pytest.approx(1.8, rel=0.01)
    assert summary["flags"] == ["overloaded"]
    assert summary["warnings"][0].startswith("One server cannot keep up")
    result = ordinalq.optimize(scenario, budget=200_000, customers=50_000)
    assert result.flags == ["overloaded", "loses-customers", "placeholders"]


def test_placeholders_are_named_until_they_are_replaced_or_confirmed(tmp_path):
    keys = with_services(tmp_path, 0.2, a=lambda rng, n: rng.exponential(1, n), b=lambda _, n: np.ones(n))
    _, scenario = starter(tmp_path, keys | {"service": None})
    result = judged(scenario)
    assert result.flags == ["placeholders"]
    assert "service, switchover, buffer, wait_cost and loss_cost" in result.warnings[0]
    _, one_own = starter(tmp_path, keys, lambda text: text + "switchover = { mean = 0.4 }\n")
    assert "switchover (of a)," in judged(one_own).warnings[0]
    # A buffer that never fills, and costs that any scenario has by default, change nothing.
    _, replaced = starter(
        tmp_path, keys, lambda text: text.replace("switchover = { mean = 0.", "switchover = { mean = 0.1")
    )
    assert judged(replaced).flags == []
    _, confirmed = starter(tmp_path, keys, lambda text: text.replace("\nplaceholders =", "\n# "))
    assert (judged(confirmed).flags, confirmed.digest) == ([], starter(tmp_path, keys)[1].digest)


def test_one_stream_has_no_changeover_and_gives_the_formula(tmp_path):
    keys = with_services(tmp_path, 0.5, 20_000, a=lambda _, n: np.ones(n))
    _, scenario = starter(tmp_path, keys | {"queue": None})
    result = judged(scenario)
    assert result.flags == []
    assert_agrees(ordinalq.simulate(scenario, [None], customers=20_000).cost, 0.5, 0.08)  # M/D/1


def worked(folder, with_arrivals, gap=12):
    """One server that takes jobs as they came, and changes over once the next is there."""
    rng = np.random.default_rng(0)
    arrivals, lanes = rng.exponential(gap, 3000).cumsum(), rng.choice(["a", "b"], 3000)
    starts, free = [], 0
    for at, pair in zip(arrivals, zip(np.roll(lanes, 1), lanes, strict=True), strict=True):
        starts.append(max(at, free) + CHANGEOVERS.get(pair, 0) * rng.gamma(4, 0.25))
        free = starts[-1] + 3
    columns = {
        "at": stamps(arrivals),
        "begun": stamps(starts),
        "ended": stamps(np.add(starts, 3)),
        "lane": lanes,
    }
    pd.DataFrame(columns).sample(frac=1, random_state=0).to_csv(folder / "log.csv", index=False)
    keys = {"file": str(folder / "log.csv"), "start": "begun", "end": "ended", "queue": "lane"}
    return keys | {"time": "at" if with_arrivals else None}


def test_changeovers_are_estimated_from_jobs_that_were_waiting(tmp_path):
    summary, scenario = starter(tmp_path, worked(tmp_path, with_arrivals=True))
    assert len(summary["changeovers"]) == 2
    for pair in summary["changeovers"]:
        exact = CHANGEOVERS[pair["from"], pair["to"]]
        assert pair["mean"] == pytest.approx(exact, rel=4 * 0.5 / pair["cases"] ** 0.5)
        assert 200 < pair["cases"] < 400  # of 750, with the server busy 40% of the time
        assert scenario.changeovers[pair["from"]][pair["to"]] == pytest.approx(pair["mean"], rel=1e-3)
    assert scenario.changeover_spread.scv == pytest.approx(0.25, abs=0.07)
    assert "invented: buffer, wait_cost and loss_cost." in judged(scenario).warnings[-1]


def test_without_arrivals_only_a_busy_server_shows_its_changeovers(tmp_path):
    idle, _ = starter(tmp_path, worked(tmp_path, with_arrivals=False, gap=30))
    assert idle["changeovers"] == []
    assert "idle time" in idle["notes"][-1]
    busy, _ = starter(tmp_path, worked(tmp_path, with_arrivals=False, gap=4.8))
    # The median of these gamma times is 0.92 of their mean, with an error of 2.3%.
    assert [pair["mean"] for pair in busy["changeovers"]] == pytest.approx([0.92 * 2, 0.92 * 5], rel=0.1)


def test_overlapping_services_are_noted_and_give_no_changeovers(tmp_path):
    starts = np.random.default_rng(0).exponential(10, 200).cumsum()
    rows = {"begun": stamps(starts), "ended": stamps(starts + 8), "lane": ["a", "b"] * 100}
    pd.DataFrame(rows).to_csv(tmp_path / "log.csv", index=False)
    keys = {"file": str(tmp_path / "log.csv"), "start": "begun", "end": "ended", "queue": "lane"}
    summary, scenario = starter(tmp_path, keys)
    assert summary["changeovers"] == []
    for notes in summary["notes"], scenario.notes:
        assert any("start before an earlier one has ended" in note for note in notes)


def test_a_starter_keeps_split_times_filters_and_odd_names(tmp_path):
    at = stamps(np.arange(40) * 7.5)
    rows = {
        "day": at.date,
        "clock": at.time,
        "lane": ['say "hi"', "a.b\\"] * 20,
        "the site": ["n", "n", "s", "ö"] * 10,
    }
    pd.DataFrame(rows).to_csv(tmp_path / "log.csv", index=False)
    keys = {"file": str(tmp_path / "log.csv"), "time": ["day", "clock"], "queue": "lane"}
    summary, scenario = starter(tmp_path, keys | {"where": {"the site": ["n", "ö"]}})
    assert {name: len(own) for name, own in scenario.logged.times.items()} == {"a.b\\": 20, 'say "hi"': 10}
    assert (summary["rows"], sum(summary["left_out"].values())) == (40, 10)


def test_a_row_whose_named_cells_are_blank_is_counted(tmp_path):
    (tmp_path / "log.csv").write_text("id,at,lane\n1,10,a\n2,,\n\n3,25,a\n4,31,b\n")
    summary = fit(tmp_path / "log.csv", {"time": "at", "queue": "lane"}, None, None)
    assert "used 3 of 4 rows" in summary["notes"][0]
