"""Daily and weekly patterns, in logs from known processes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logbooks import DAY, MONDAY, WEEK, between, office_hours, poisson, write_log
from systems import EXAMPLES

from ordinalq.engine.jobs.fit import fit
from ordinalq.engine.logs.steadiness import survey
from ordinalq.engine.logs.timetable import timetable
from ordinalq.engine.readers.arrivals import Arrivals, Calendar

ON_MONDAY = Calendar(MONDAY.timestamp())


def surveyed(days, step=0, calendar=ON_MONDAY, **rates):
    rng = np.random.default_rng(0)
    times = {name: poisson(rng, rate, days * DAY, 1) for name, rate in rates.items()}
    times = {name: np.floor(own / step) * step if step else own for name, own in times.items()}
    return survey(Arrivals(times, days * DAY, step, calendar=calendar), "minute")


def fitted(folder, times, **keys):
    log = write_log(folder, times) | keys
    return fit(log.pop("file"), log, "minute", None)


def test_opening_hours_are_named_and_raise_the_flag(tmp_path):
    found = fitted(tmp_path, office_hours())
    assert [(each["kind"], each["when"]) for each in found["patterns"]] == [
        ("opening hours", "from 09:00 to 13:00")
    ]
    assert found["flags"] == ["unsteady"]
    assert "09:00 to 13:00" in found["warnings"][0]
    # Open a sixth of the time, the rate has an sd of sqrt(5) times its mean.
    assert [queue["drift"] for queue in found["queues"]] == pytest.approx([5**0.5] * 2, rel=0.1)
    assert [hour for hour, rate in enumerate(found["profile"]["by_hour"]) if rate] == [9, 10, 11, 12]


def test_the_examples_noon_rush_is_found():
    found = fit(EXAMPLES / "orders.csv", {"time": "created", "queue": "family"}, "minute", None)
    assert "noon rush" in found["patterns"][0]["text"]
    assert found["flags"] == ["unsteady"]


@pytest.mark.parametrize("step", [0, 1, 60])
@pytest.mark.parametrize(
    ("rate", "kind", "when", "ratio"),
    [
        (lambda t: 0.2 + 0.4 * between(t, 11, 13), "rush", "from 11:00 to 13:00", 3),
        (lambda t: 0.4 - 0.3 * between(t, 1, 6), "lull", "from 01:00 to 06:00", 0.25),
        (lambda t: 0.3 * ~between(t, 6, 22), "opening hours", "from 22:00 to 06:00", None),
        (lambda t: 0.3 * (t % WEEK < 5 * DAY), "closed days", "at weekends", 0),
        (lambda t: 0.2 + 0.2 * (t % WEEK < DAY), "busy days", "on Mondays", 2),
    ],
)
def test_a_pattern_is_named_with_its_hours_and_its_size(rate, kind, when, ratio, step):
    (pattern,) = surveyed(28, step, a=rate).patterns
    # The fewest arrivals on either side are 840, so a ratio has an error of at most 4%.
    assert (pattern.kind, pattern.when, pattern.ratio) == (
        kind,
        when,
        ratio and pytest.approx(ratio, rel=0.15),
    )


def test_hours_weekends_and_a_rush_are_found_together():
    found = surveyed(21, a=lambda t: (between(t, 8, 17) + 2 * between(t, 12, 13)) * (t % WEEK < 5 * DAY) / 4)
    assert [each.when for each in found.patterns] == [
        "from 08:00 to 17:00",
        "from 12:00 to 13:00",
        "at weekends",
    ]


def test_a_mix_that_changes_by_the_hour_is_a_pattern_of_its_queues():
    found = surveyed(10, day=lambda t: 0.2 * between(t, 6, 18), night=lambda t: 0.2 * ~between(t, 6, 18))
    assert {each.queue: each.when for each in found.patterns} == {
        "day": "from 06:00 to 18:00",
        "night": "from 18:00 to 06:00",
    }


def test_what_does_not_repeat_is_unsteady_but_no_pattern():
    shifted = surveyed(9, a=lambda t: 0.1 + 0.1 * (t > 4 * DAY))
    assert (shifted.patterns, "drifts" in shifted.unsteady) == ([], True)
    one_night = surveyed(1.2, a=lambda t: 0.3 * between(t, 0, 4))
    assert (one_night.patterns, "One long silence" in one_night.unsteady) == ([], True)


def test_without_dates_the_hours_count_from_the_start_and_there_are_no_weekdays():
    found = surveyed(21, calendar=None, a=lambda t: 0.2 * between(t, 0, 8) * (t % WEEK < 5 * DAY))
    assert [each.period for each in found.patterns] == ["day"]
    assert "from 00:00 to 08:00, counting from the log's start" in found.unsteady


def test_opening_hours_follow_the_local_clock_across_its_change(tmp_path):
    days = pd.date_range("2025-03-17", periods=28).repeat(40)
    local = (days + pd.to_timedelta(np.random.default_rng(0).uniform(9, 13, len(days)), "h")).sort_values()
    pd.DataFrame({"at": local.floor("s")}).to_csv(tmp_path / "log.csv", index=False)
    found = fit(tmp_path / "log.csv", {"time": "at", "timezone": "Europe/Paris"}, "hour", None)
    assert [each["text"] for each in found["patterns"]] == [
        "opening hours: all arrivals come from 09:00 to 13:00"
    ]


def test_few_steady_logs_are_called_unsteady():
    """Each search has a risk of 0.2% to 0.4%, so under 2% is expected; 8 of 150 would happen once in 100."""
    called = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        scv, count, span = (
            rng.choice([0.3, 1, 3, 10]),
            10 ** rng.uniform(2, 3.5),
            DAY * 10 ** rng.uniform(0, 2),
        )
        times = rng.gamma(1 / scv, scv * span / count, (2, int(2 * count) + 300)).cumsum(axis=1)
        log = Arrivals(
            {str(at): own[own < span] for at, own in enumerate(times)}, span, 0, calendar=ON_MONDAY
        )
        called += bool(survey(log, "minute").unsteady)
    assert called < 8


@given(st.floats(0, 1e9), st.floats(1.6, 40), st.sampled_from([0, 1, 7, 60, 1440]))
def test_a_timetable_holds_every_arrival_and_all_of_the_time(start, days, step):
    times = np.random.default_rng(0).uniform(0, days * DAY, 50)
    times = np.sort(np.floor(times / step) * step if step else times)
    table = timetable(Arrivals({"a": times}, days * DAY, step, calendar=Calendar(start)), 60)
    counts = table.counts(times)
    assert counts.sum() == 50
    assert table.covered.sum() == pytest.approx(days * DAY, abs=step + 1e-3)
    assert not counts[table.covered == 0].any()


def test_a_queue_that_begins_late_is_unsteady():
    found = surveyed(20, old=lambda t: 0.05, new=lambda t: 0.1 * (t > 16 * DAY))
    assert "The queue new begins late, and has no arrivals for 80%" in found.unsteady
    assert found.queues[1]["drift"] == pytest.approx(2, rel=0.1)  # on for a fifth of the time


def test_opening_hours_follow_offsets_that_change(tmp_path):
    days = pd.date_range("2025-02-24", periods=28).repeat(40)
    local = (days + pd.to_timedelta(np.random.default_rng(0).uniform(9, 17, len(days)), "h")).floor("s")
    written = [each.isoformat() for each in local.tz_localize("America/New_York")]
    pd.DataFrame({"at": written}).to_csv(tmp_path / "log.csv", index=False)
    (pattern,) = fit(tmp_path / "log.csv", {"time": "at"}, "hour", None)["patterns"]
    assert pattern["when"] == "from 09:00 to 17:00"
