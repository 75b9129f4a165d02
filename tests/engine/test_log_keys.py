from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ordinalq import InputError
from ordinalq.engine.readers.arrival_log import read_log
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.times.durations import read_durations, unit_in_title

# One arrival every ten minutes from 23:00 to 01:00. Red takes 3 minutes, and blue 5.
TIMES = [datetime(2025, 5, 20, 23) + timedelta(minutes=10 * row) for row in range(13)]
LANES = (["red", "blue"] * 7)[:13]
TOOK = ([3, 5] * 7)[:13]
ENDS = [time + timedelta(minutes=took) for time, took in zip(TIMES, TOOK, strict=True)]
UNEVEN = [TIMES[0] + timedelta(seconds=row**3) for row in range(13)]


def spelt(pattern, times=TIMES):
    return [time.strftime(pattern) for time in times]


def by_lane(red, blue):
    return ([red, blue] * 7)[:13]


@pytest.fixture
def read(tmp_path):
    def write_and_read(columns, names=None, form="csv", **keys):
        path, table = tmp_path / f"log.{form}", pd.DataFrame(columns)
        if "queue" not in keys:
            table, keys = table.assign(lane=(LANES * 9)[: len(table)]), keys | {"queue": "lane"}
        {"csv": table.to_csv, "parquet": table.to_parquet, "xlsx": table.to_excel}[form](path, index=False)
        log = read_log(Log(**{"file": path.name, "time": "at", **keys}), tmp_path, "minute", names)
        assert log.rows == len(table)
        assert f"used {log.rows - sum(log.left_out.values())} of {log.rows} rows" in log.notes[0]
        return log

    return write_and_read


def assert_the_13_rows(log, red=None, blue=None):
    assert log.times["red"] == pytest.approx(np.arange(0, 121, 20))
    assert log.times["blue"] == pytest.approx(np.arange(10, 121, 20))
    assert log.span == pytest.approx(120)
    if red is not None:
        assert log.services["red"] == pytest.approx([red] * 7)
        assert log.services["blue"] == pytest.approx([blue] * 6)


def said(log):
    return " ".join(log.notes)


def on_the_wall(log):
    return datetime(1970, 1, 1) + timedelta(seconds=int(log.calendar.start))


@pytest.mark.parametrize(
    "pattern",
    [
        "%d-%m-%Y %H.%M",
        "%Y-%m-%d-%H.%M.%S.%f",
        "%Y%m%d-%H:%M:%S:%f",
        "%Y-%m-%d_%H-%M-%S",
        "%Y%m%d-%H%M%S",
        "%Y-%m-%d %H:%M:%S,%f",
        "%d/%m/%Y %Hh%M",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d%b%Y:%H:%M:%S",
        "%d-%b-%y %I.%M.%S.%f %p",
        "[%d/%b/%Y:%H:%M:%S +0200]",
        "[%a %b %d %H:%M:%S.%f %Y]",
        "%a %b %d %H:%M:%S UTC %Y",
        "%A, %B %dth, %Y at %I:%M %p",
        "%a %b %d %Y %H:%M:%S GMT+0200 (CEST)",
        "%Y%m%d%H%M%S000",
        "%d %b %y %H:%M",
        "%d %b %H:%M:%S",
        "%b %d %H:%M:%S",
        "%b\u00a0%d %H:%M:%S",
        "%a %d %B %H:%M",
        "%m-%d %H:%M:%S.%f",
        "%H:%M:%S",
        "%I:%M %p",
    ],
)
def test_a_spelling_with_one_reading_is_read_with_or_without_its_format(read, pattern):
    for keys in {}, {"time_format": pattern}:
        log = read({"at": spelt(pattern)}, **keys)
        assert_the_13_rows(log)
        assert on_the_wall(log).hour == 23
        assert log.calendar.has_weekdays == ("%y" in pattern.lower())


def test_milliseconds_after_a_colon_may_lack_their_zeros(read):
    log = read({"at": ["20250505-23:0:0:250", "20250505-23:0:1:7", "20250505-23:0:2:50"]}, queue=None)
    assert log.times["all"] * 60 == pytest.approx([0, 0.757, 1.8])


@pytest.mark.parametrize(
    ("day", "clock"),
    [
        ("%Y-%m-%d", "%H:%M:%S"),
        ("%d.%m.%Y", "%H.%M"),
        ("%m/%d/%y", "%I:%M %p"),
        ("%Y%m%d", "%H%M%S"),
        ("%Y%m%d", "%H%M"),
        ("%a %d %b %Y", "%H:%M:%S,%f"),
        ("%b %d", "%H:%M"),
        ("%Y-%m-%d 00:00:00", "%H:%M:%S%z"),
    ],
)
def test_a_date_and_a_clock_in_two_columns(read, day, clock):
    times = [time.replace(tzinfo=UTC) for time in TIMES]
    for keys in {}, {"time_format": f"{day} {clock}"}:
        assert_the_13_rows(read({"day": spelt(day), "at": spelt(clock, times)}, time=["Day", "at"], **keys))


@pytest.mark.parametrize("form", ["parquet", "xlsx"])
@pytest.mark.parametrize("keys", [{}, {"time_format": "%d/%m/%Y %H:%M"}])
def test_typed_dates_and_clocks(read, form, keys):
    columns = {"day": [time.date() for time in TIMES], "at": [time.time() for time in TIMES]}
    columns["done"] = [time.time() for time in ENDS]
    assert_the_13_rows(read(columns, form=form, time=["day", "at"], end="done", **keys), 3, 5)


@pytest.mark.parametrize(("form", "kind"), [("csv", str), ("csv", int), ("parquet", float)])
def test_digits_need_their_format_and_may_have_lost_their_zeros(read, form, kind):
    columns = {"day": list(map(kind, spelt("%y%m%d"))), "at": list(map(kind, spelt("%H%M%S")))}
    with pytest.raises(InputError, match='time_format = "%y%m%d %H%M%S"'):
        read(columns, form=form, time=["day", "at"])
    assert_the_13_rows(read(columns, form=form, time=["day", "at"], time_format="%y%m%d %H%M%S"))


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("%d.%m.%Y", "row 2: '2025-05-20 23:00:00' does not fit"),
        ("yyyy-MM-dd", "no code"),
        ("%Y-%m-%d %H:%m", "twice"),
        ("%Y-%m-%d %I:%M:%S", "no %p"),
        ("%Y %Q", "unknown code %Q"),
    ],
)
def test_a_wrong_format_is_explained(read, pattern, message):
    with pytest.raises(InputError, match=message):
        read({"at": TIMES}, time_format=pattern)


def test_a_format_does_not_move_a_date_that_does_not_exist(read):
    log = read({"at": [*spelt("%y %d %m %H%M"), "25 31 04 0800"]}, time_format="%y %d %m %H%M")
    assert log.left_out == {"with no readable time": 1}


@pytest.mark.parametrize("first", ["2024-12-25", "2023-12-01"])
@pytest.mark.parametrize("order", [range(100), range(99, -1, -1), np.arange(100) * 37 % 100])
def test_dates_with_no_year_pass_new_year_and_leap_days(read, first, order):
    times = pd.date_range(first, periods=100, freq="D")[list(order)]
    log = read({"at": times.strftime("%b %e %H:%M:%S")}, queue=None)
    assert log.times["all"] == pytest.approx(1440 * np.arange(100))
    assert log.origin is None


def test_clocks_of_several_days_need_their_dates(read):
    with pytest.raises(InputError, match="no date"):
        read({"at": ["09:00", "11:00", "13:00"] * 3})


def test_the_calendar_is_the_clock_on_the_wall(read):
    in_utc = [(time - timedelta(hours=2)).replace(tzinfo=UTC) for time in TIMES]
    unix = [time.timestamp() for time in in_utc]
    for columns, keys, zone in [
        ({"at": TIMES}, {}, None),
        ({"at": TIMES}, {"timezone": "Europe/Paris"}, "Europe/Paris"),
        ({"at": unix}, {"timezone": "Europe/Paris"}, "Europe/Paris"),
        ({"at": spelt("%Y-%m-%dT%H:%M:%S+02:00")}, {}, None),
        ({"at": pd.DatetimeIndex(in_utc).tz_convert("Europe/Paris")}, {"form": "parquet"}, "Europe/Paris"),
        ({"at": [(time - datetime(1899, 12, 30)) / timedelta(1) for time in TIMES]}, {"unit": "day"}, None),
    ]:
        log = read(columns, **keys)
        assert (on_the_wall(log), log.calendar.zone) == (TIMES[0], zone)
    assert read({"at": unix}).calendar[:2] == (unix[0], "UTC")
    assert read({"at": range(13)}).calendar is None


def test_starts_stand_in_for_arrivals(read):
    log = read({"begun": TIMES, "ended": ENDS}, ["red"], time=None, start="begun", end="ended")
    assert log.services["red"] == pytest.approx([3] * 7)
    assert "starts of service stand in" in said(log)
    assert log.work.arrival is None
    assert list(log.work.queue) == by_lane(0, -1)
    assert log.work.end == pytest.approx(10 * np.arange(13) + TOOK)


@pytest.mark.parametrize(
    ("arrival", "later", "keys"),
    [
        ("%F %T", "%F %T", {}),
        ("%F %T", "%H:%M", {}),
        ("%F %T", "%I:%M:%S %p", {"timezone": "Asia/Tokyo"}),
        ("%F %T", "%H%M%S", {}),
        ("%FT%T-05:00", "%T", {}),
        ("%b %d %T", "%b %d %T", {}),
        ("%T", "%T", {}),
        ("%y%m%d %H%M%S", "%y%m%d %H%M%S", {"time_format": "%y%m%d %H%M%S"}),
        ("%y%m%d %H%M%S", "%H%M%S", {"time_format": "%y%m%d %H%M%S"}),
        ("%y%m%d %H%M%S", "%F %T", {"time_format": "%y%m%d %H%M%S"}),
        ("%s", "%s000", {}),
    ],
)
def test_starts_and_ends_after_a_wait_that_passes_midnight(read, arrival, later, keys):
    starts, ends = ([time + timedelta(minutes=18) for time in times] for times in (TIMES, ENDS))
    columns = {"at": spelt(arrival), "begun": spelt(later, starts), "ended": spelt(later, ends)}
    log = read(columns, start="begun", end="ended", **keys)
    assert_the_13_rows(log, 3, 5)
    assert log.work.start - log.work.arrival == pytest.approx([18] * 13)
    assert_the_13_rows(read(columns, end="ended", **keys), 21, 23)


def test_an_end_that_shares_the_date_of_its_start_may_be_of_the_next_day(read):
    ends = [time + timedelta(minutes=15) for time in TIMES]
    columns = {"day": spelt("%F"), "from": spelt("%T"), "to": spelt("%T", ends)}
    assert_the_13_rows(read(columns, time=None, start=["day", "from"], end=["day", "to"]), 15, 15)


def test_starts_and_ends_as_plain_numbers(read):
    seconds = 600 * np.arange(13)
    assert_the_13_rows(read({"at": seconds, "to": seconds + 60 * np.array(TOOK)}, end="to", unit="s"), 3, 5)


@pytest.mark.parametrize("night", ["2025-03-30 00:05", "2025-10-25 23:35"])
def test_a_service_across_a_clock_change_keeps_its_length(read, night):
    starts = pd.date_range(night, periods=13, freq="15min", tz="UTC").tz_convert("Europe/Paris")
    columns = {"at": starts.strftime("%F %T"), "to": (starts + timedelta(minutes=25)).strftime("%F %T")}
    assert read(columns, end="to", timezone="Europe/Paris", queue=None).services["all"] == pytest.approx(25)


@pytest.mark.parametrize("pattern", ["%F %T", "%T"])
def test_services_that_are_negative_or_missing_are_counted(read, pattern):
    ends = [(TIMES[0] - timedelta(minutes=1)).strftime(pattern), "", "soon", *spelt(pattern, ENDS)[3:]]
    log = read({"at": TIMES, "to": ends}, end="to")
    assert_the_13_rows(log)
    assert list(log.services["red"]) == pytest.approx([3] * 5)
    for words in "rest on 10 of 13 rows", "1 with an empty cell", "1 with the end before", "'soon' in row 4":
        assert words in said(log)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"at": ENDS, "to": TIMES}, "swapped"),
        ({"at": TIMES, "to": TOOK}, "name the column as service"),
        ({"at": TIMES, "to": spelt("%FT%TZ", ENDS)}, "timezone"),
    ],
)
def test_ends_that_do_not_suit_the_starts_are_refused(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(columns, end="to")


@pytest.mark.parametrize(
    ("red", "blue", "minutes"),
    [
        ("1-06:00:00", "02:00:00", (1800, 120)),
        ("1.06:00:00", "1 day, 0:00:30", (1800, 1440.5)),
        ("0 days 00:03:00", "0 days 00:05:00.600000", (3, 5.01)),
        ("PT3M30S", "P1DT2H", (3.5, 1560)),
        ("3m30s", "1 h 5 min", (3.5, 65)),
        ("03:30", "1:05:00", (3.5, 65)),
        ("3:30 min", "1:05 h", (3.5, 65)),
        ("0", "0.5", (0, 0.5)),
    ],
)
def test_spellings_of_a_duration(read, red, blue, minutes):
    assert_the_13_rows(read({"at": TIMES, "took": by_lane(red, blue)}, service="took"), *minutes)


def test_a_clock_of_two_parts_needs_its_unit(read):
    columns = {"at": TIMES, "took": by_lane("03:30", "05:00")}
    with pytest.raises(InputError, match="service_unit"):
        read(columns, service="took")
    for unit, minutes in ("minute", 1), ("second", 1), ("hour", 60):
        assert_the_13_rows(read(columns, service="took", service_unit=unit), 3.5 * minutes, 5 * minutes)


@pytest.mark.parametrize("odd", ["", "#DIV/0!", "about 2.9", "-1"])
def test_a_service_that_cannot_be_read_is_counted_like_a_blank(read, odd):
    log = read({"at": TIMES, "took": [odd] * 6 + TOOK[6:]}, service="took")
    assert_the_13_rows(log)
    assert [list(log.services[lane]) for lane in ("red", "blue")] == [[3] * 4, [5] * 3]
    assert "The services rest on 7 of 13 rows" in said(log)


def test_a_column_that_holds_no_services_is_refused(read):
    with pytest.raises(InputError, match="13 of the 13 filled cells"):
        read({"at": TIMES, "took": "long"}, service="took")


def test_the_header_gives_the_unit_unless_one_is_stated(read):
    log = read({"at": TIMES, "Hours": TOOK}, service="hours")
    assert_the_13_rows(log, 180, 300)
    assert "read in hours" in said(log)
    assert_the_13_rows(read({"at": TIMES, "Hours": TOOK}, service="hours", service_unit="minute"), 3, 5)


def test_units_in_headers():
    units = {"minutes": "minute", "duration_ms": "millisecond", "took (s)": "second", "TalkSecs": "second"}
    units |= dict.fromkeys(["took", "min_price", "items", "admins", "parts per hour", "second_pass"])
    assert {title: unit_in_title(title) for title in units} == units


@settings(max_examples=25)
@given(st.lists(st.integers(0, 10**9), min_size=1, max_size=4))
def test_durations_come_back_as_they_were_written(milliseconds):
    lengths = [timedelta(milliseconds=each) for each in milliseconds]
    for spell in str, lambda each: str(pd.Timedelta(each)), lambda each: pd.Timedelta(each).isoformat():
        found = read_durations(pd.Series(map(spell, lengths), name="took"), Path(), None, "ms")
        assert found.values == pytest.approx(milliseconds)


def test_rows_that_where_drops_are_neither_unreadable_nor_part_of_the_span(read):
    columns = {"at": TIMES + ["never"] * 12 + ["2026-01-01"], "step": ["Start"] * 13 + ["complete"] * 13}
    log = read(columns | {"took": TOOK + ["n/k"] * 13}, where={"STEP": " start "}, service="took")
    assert_the_13_rows(log, 3, 5)
    assert log.left_out == {"that where does not keep (STEP)": 13}


@pytest.mark.parametrize(
    ("cells", "wanted"),
    [
        (["7.0", "70"], 7),
        ([7.0, None], "007"),
        (["1,50", "15"], 1.5),
        (["12345678901234567890", "12345678901234567891"], "12345678901234567890"),
        ([True, False], "TRUE"),
        (["Café  Nord", "x"], ["CAFÉ NORD", "y"]),
        (["a.c", "abc"], "a.c"),
        ([None, "x"], ""),
        ([datetime(2025, 5, 5), datetime(2025, 5, 6)], "2025-05-05"),
    ],
)
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_where_compares_values_and_not_spellings(read, cells, wanted, form):
    log = read({"at": TIMES, "site": by_lane(*cells)}, form=form, where={"site": wanted})
    assert {name: len(times) for name, times in log.times.items()} == {"red": 7}


def test_where_lists_the_values_when_it_keeps_no_row(read):
    with pytest.raises(InputError, match="None has 'green' in column 'lane'; it holds 'red', 'blue'"):
        read({"at": TIMES}, where={"lane": "green"})
    assert "No row has 'green'" in said(read({"at": TIMES}, where={"lane": ["red", "green"]}))


def counted(log):
    return {name: len(times) for name, times in log.times.items()}


def test_times_alone_are_one_queue(read):
    assert counted(read({"at": TIMES}, queue=None)) == {"all": 13}
    assert counted(read({"at": TIMES}, ["calls"], queue=None)) == {"calls": 13}
    with pytest.raises(InputError, match="has 2 queues"):
        read({"at": TIMES}, ["red", "blue"], queue=None)


def test_even_rows_may_be_counts_and_a_note_gives_the_other_reading(read):
    log = read({"at": TIMES, "bytes": 1000}, queue=None)
    assert counted(log) == {"bytes": 13_000}
    assert "--rows arrivals" in said(log)
    assert counted(read({"at": TIMES, "bytes": "1.0E+03"}, queue=None)) == {"bytes": 13_000}
    assert counted(read({"at": TIMES, "bytes": 1000}, queue=None, rows="arrivals")) == {"all": 13}
    assert counted(read({"at": TIMES, "bytes": 1000, "user": LANES}, queue=None)) == {"all": 13}


def test_uneven_rows_are_arrivals_unless_said_to_be_counts(read):
    columns = {"at": UNEVEN, "a": 2, "b": 3}
    assert counted(log := read(columns, queue=None)) == {"all": 13}
    assert "--rows counts" in said(log)
    assert counted(read(columns, queue=None, rows="counts")) == {"a": 26, "b": 39}
    assert counted(read(columns, ["B", "c"], queue=None)) == {"B": 39, "c": 0}


def test_a_slip_among_counts_is_refused_and_does_not_make_them_arrivals(read):
    with pytest.raises(InputError, match="row 2: 'x'"):
        read({"at": TIMES, "a": ["x", *TOOK[1:]]}, queue=None)


def test_one_stream_with_counts_or_services(read):
    columns = {"at": TIMES, "n": TOOK}
    assert counted(read(columns, queue=None, count="n")) == {"all": sum(TOOK)}
    assert list(read(columns, queue=None, service="n").services["all"]) == sorted(TOOK)


@pytest.mark.parametrize(
    ("last", "reason"),
    [
        ("Total,,51\n", "of totals"),
        ("2025-05-21 01:10:00,blue,2025-05-21 01:1", "half written"),
        ("2025-05-21 01:10:00,bl", "half written"),
    ],
)
def test_a_last_row_that_is_no_arrival_is_accounted_for(tmp_path, last, reason):
    text = pd.DataFrame({"at": TIMES, "lane": LANES, "to": ENDS}).to_csv(index=False)
    (tmp_path / "log.csv").write_text(text + last)
    log = read_log(Log(file="log.csv", time="at", queue="lane", end="to"), tmp_path, "minute", None)
    assert_the_13_rows(log, 3, 5)
    assert (log.rows, log.left_out) == (14, {reason: 1})


def test_a_row_of_one_stream_with_no_time_is_accounted_for(read):
    log = read({"user": ["a", *LANES], "at": [None, *TIMES]}, queue=None)
    assert log.left_out == {"with no readable time": 1}


def test_clocks_alone_beside_times_whose_zone_changes_need_the_zone(read):
    starts = pd.date_range("2025-03-30", periods=13, freq="20min", tz="UTC").tz_convert("Europe/Paris")
    columns = {"at": starts.strftime("%FT%T%z"), "to": (starts + timedelta(minutes=5)).strftime("%T")}
    with pytest.raises(InputError, match="timezone"):
        read(columns, end="to")
    assert read(columns, end="to", timezone="Europe/Paris").services["red"] == pytest.approx(5)


def test_words_among_services_with_a_decimal_comma(read):
    log = read({"at": TIMES, "took": ["about 2.9", *["2,5"] * 12]}, service="took")
    assert list(log.services["red"]) == [2.5] * 6


def test_twelve_digits_that_may_be_a_date_are_not_taken_for_a_number(read):
    with pytest.raises(InputError, match="time_format"):
        read({"at": spelt("%y%m%d%H%M%S")})


def test_counts_whose_empty_intervals_are_left_out(read):
    hours = TIMES[0] + pd.to_timedelta(np.cumsum([1, 2, 5] * 12), "h")
    assert counted(read({"at": hours, "a": 2}, queue=None)) == {"a": 72}


@pytest.mark.parametrize(
    ("separator", "red", "blue", "price", "seconds", "note"),
    [
        (";", "420", "1.651", "7", (420, 1651), "mark of thousands"),
        (",", "420", "1,650", "7", (420, 1650), "mark of thousands"),
        ("\t", "2.000", "1.650", "142,86", (2000, 1650), "mark of thousands"),
        (";", "2.000", "1.000.650", "7", (2000, 1_000_650), None),
        (";", "2,000", "1,650", "142,86", (2, 1.65), None),
        (";", "2.000", "1.650", "7", (2, 1.65), "read as a decimal point"),
        (";", "2.000", "1.650", "142.86", (2, 1.65), None),
        (",", "2.000", "1.650", "7", (2, 1.65), None),
        (",", "2", "1.125", "7", (2, 1.125), None),
    ],
)
def test_the_file_shows_whether_a_mark_groups_thousands(tmp_path, separator, red, blue, price, seconds, note):
    columns = {"at": TIMES, "lane": LANES, "took": by_lane(red, blue), "price": price}
    pd.DataFrame(columns).to_csv(tmp_path / "log.csv", sep=separator, index=False)
    keys = Log(file="log.csv", time="at", queue="lane", service="took", service_unit="second")
    log = read_log(keys, tmp_path, "minute", None)
    assert_the_13_rows(log, seconds[0] / 60, seconds[1] / 60)
    assert [note in each for each in log.notes[1:]] == [True] * bool(note)


@pytest.mark.parametrize(
    ("unit", "titles"),
    [
        ("hour", ["Dauer (Std.)", "Dauer in Std", "Durée en heures", "Duración (horas)"]),
        ("minute", ["Minuten", "Durée (mn)", "Duración en minutos"]),
        ("second", ["Dauer (Sek.)", "DauerSekunden", "Durée (secondes)", "Tiempo (seg)"]),
        ("day", ["Dauer [Tage]", "Durée (j)", "Plazo (días)"]),
        (None, ["Heure", "Tag", "duration_std", "Stück pro Stunden", "Dauer (Min:Sek)"]),
    ],
)
def test_units_in_german_french_and_spanish(unit, titles):
    assert list(map(unit_in_title, titles)) == [unit] * len(titles)


@pytest.mark.parametrize(
    ("title", "red", "blue"),
    [
        ("took (min.sec)", "1.3", "5.45"),
        ("Dauer (Std,Min)", "1,30", "5,45"),
        ("Dauer (Min:Sek)", "1:30", "5:45"),
    ],
)
def test_a_title_may_say_that_the_decimals_count_to_sixty(read, title, red, blue):
    scale = 60 if "Std" in title else 1
    log = read({"at": TIMES, title: by_lane(red, blue)}, service=title)
    assert_the_13_rows(log, 1.5 * scale, 5.75 * scale)


def test_sixtieths_past_sixty_are_refused(read):
    with pytest.raises(InputError, match=r"count to 60, but it holds '5\.75'"):
        read({"at": TIMES, "took (mm.ss)": by_lane("1.30", "5.75")}, service="took (mm.ss)")


@pytest.mark.parametrize(
    ("pattern", "months"),
    [
        (
            "Montag, 10. {} 2025 um 06:02 Uhr",
            "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        ),
        ("10 {} 2025 à 06h02", "janv. février mars avr. mai juin juil. août sept. octobre novembre DÉCEMBRE"),
        (
            "mar., 10 de {} de 2025 06:02",
            "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre dic",
        ),
    ],
)
def test_months_in_german_french_and_spanish(read, pattern, months):
    log = read({"at": list(map(pattern.format, months.split())), "all": "a"}, queue="all")
    days = [(datetime(2025, month, 10) - datetime(2025, 1, 10)).days for month in range(1, 13)]
    assert log.times["a"] / 1440 == pytest.approx(days)
    assert on_the_wall(log) == datetime(2025, 1, 10, 6, 2)


def test_a_last_row_of_totals_may_have_a_time(read):
    times = [*TIMES, TIMES[-1] + timedelta(hours=1)]
    log = read({"at": times, "lane": [*LANES, "Total"]}, queue="lane")
    assert_the_13_rows(log)
    assert log.left_out == {"of totals": 1}
    assert len(read({"at": times, "lane": ["Total", *LANES[1:], "Total"]}, queue="lane").times["Total"]) == 2
