import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import polling

import ordinalq
from ordinalq.engine.readers.numbers import to_numbers

# 40 days, so that some dates settle whether the day or the month comes first.
TIMES = pd.Timestamp("2025-03-01") + pd.to_timedelta(np.arange(241) * 4, "h")
LOG = pd.DataFrame({"when": TIMES, "desk": (["café", "bar", "bar"] * 81)[:241]})


def load(path, queues=(), **log):
    keys = {"file": str(path), "time": "when", "queue": "desk", **log}
    names = [{"name": name} for name in queues]
    return ordinalq.load(polling([]) | {"time_unit": "day", "log": keys, "queues": names})


def arrivals(scenario):
    return {queue.name: (queue.arrival.rate, queue.arrival.scv) for queue in scenario.queues}


def assert_is_the_clean_log(scenario):
    found = arrivals(scenario)
    assert found["café"] == pytest.approx((81 / 40, 0))
    assert found["bar"] == pytest.approx((160 / 40, 1 / 9), abs=0.002)


def test_parquet(tmp_path):
    LOG.to_parquet(tmp_path / "log.parquet")
    assert_is_the_clean_log(load(tmp_path / "log.parquet"))


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    dates=st.sampled_from(["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"]),
    title=st.sampled_from(["", "Arrivals in spring\n\n"]),
    line_end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    header=st.sampled_from([str, str.upper]),
    order=st.integers(0, 9),
)
def test_a_log_as_people_save_it(
    tmp_path_factory, encoding, separator, dates, title, line_end, header, order
):
    table = LOG.sample(frac=1, random_state=order).rename(columns=header)
    text = title + table.to_csv(sep=separator, date_format=dates, index=False, lineterminator=line_end)
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_bytes(text.encode(encoding))
    assert_is_the_clean_log(load(path))


@pytest.mark.parametrize("unit", ["s", "ms"])
def test_unix_times(tmp_path, unit):
    LOG.assign(when=TIMES.as_unit(unit).astype("int64")).to_csv(tmp_path / "log.csv", index=False)
    assert_is_the_clean_log(load(tmp_path / "log.csv"))


def test_rows_left_out_are_counted_by_reason(tmp_path):
    extra = "soon,bar\n2025-03-02 00:00:00,\n2025-03-03 00:00:00,\n2025-03-04 00:00:00,shop\n"
    (tmp_path / "log.csv").write_text(LOG.to_csv(index=False) + extra)
    scenario = load(tmp_path / "log.csv", ["café", "bar"])
    assert_is_the_clean_log(scenario)
    assert "used 241 of 245 rows" in scenario.notes[0]
    assert "1 with no readable time, 2 with no queue, 1 of other queues (shop)" in scenario.notes[0]


def test_ambiguous_dates_are_refused_with_the_option_that_settles_them(tmp_path):
    LOG[:61].to_csv(tmp_path / "log.csv", index=False, date_format="%d/%m/%Y %H:%M")
    with pytest.raises(ordinalq.InputError, match="day_first"):
        load(tmp_path / "log.csv")
    assert arrivals(load(tmp_path / "log.csv", day_first=True))["bar"][0] == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"when,desk\n", "no rows"),
        (b"wen,desk\n1,a\n", "Did you mean 'wen'"),
        (b"when,desk\n1,a\n1,a\n", "same time"),
        (b"when,desk\nsoon,a\nlater,a\n", "row 2"),
        (b"when,desk\n45000.1,a\n45000.7,a\n", "spreadsheet's dates"),
        ("when,desk\n1,касса\n".encode("cp1251"), "line 2: the encoding"),
        ("when,desk\n1,café\n2,".encode() + b"\xe9\n", "line 2: the encoding"),
        (b"PAR1 and then nothing", "damaged"),
    ],
)
def test_a_useless_log_is_explained(tmp_path, content, message):
    (tmp_path / "log.csv").write_bytes(content)
    with pytest.raises(ordinalq.InputError, match=message):
        load(tmp_path / "log.csv")


def test_observed_times_with_a_decimal_comma_and_a_total(tmp_path):
    (tmp_path / "times.csv").write_text("job;Minutes\na;0,5\nb;1,5\nc;\nTotal;2\n")
    service = {"dist": "empirical", "file": str(tmp_path / "times.csv"), "column": "minutes"}
    assert ordinalq.load(polling([0.1], service=service)).queues[0].service.values == (0.5, 1.5)


def test_a_workbook_with_a_title_and_other_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        pd.DataFrame({"about": ["spring"]}).to_excel(book, sheet_name="notes")
        LOG.to_excel(book, sheet_name="arrivals", startrow=2, startcol=1, index=False)
    assert_is_the_clean_log(load(tmp_path / "log.xlsx"))


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("ordinalq.engine.readers.forms.workbook.MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2000)
        archive.writestr("[Content_Types].xml", "")
    with pytest.raises(ordinalq.InputError, match="past the limit"):
        load(tmp_path / "log.xlsx")


def test_another_code_page_is_read_once_it_is_named(tmp_path):
    (tmp_path / "log.csv").write_bytes(LOG.replace("café", "касса").to_csv(index=False).encode("cp1251"))
    assert set(arrivals(load(tmp_path / "log.csv", encoding="cp1251"))) == {"касса", "bar"}


@pytest.mark.parametrize("block", [64, 2**23])
def test_quoted_line_ends_and_ragged_rows_survive_any_cut_into_blocks(tmp_path, monkeypatch, block):
    monkeypatch.setattr("ordinalq.engine.readers.text._BLOCK_BYTES", block)
    remarks = [',"two\r\nlines, ""quoted"""', "", ',12" pipe', ",,,"]
    rows = [f"{row.when},{row.desk}{remarks[row.Index % 4]}" for row in LOG.itertuples()]
    (tmp_path / "log.csv").write_bytes("\r\n".join(["when,desk,remark", *rows, ""]).encode())
    assert_is_the_clean_log(load(tmp_path / "log.csv"))


@given(cut=st.integers(0, 24))
def test_a_half_written_last_line_is_left_for_next_time(tmp_path_factory, cut):
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_bytes(LOG.to_csv(index=False).encode() + "2025-05-10 04:00:00,café".encode()[:cut])
    assert_is_the_clean_log(load(path))


def test_a_whole_last_line_needs_no_line_end(tmp_path):
    (tmp_path / "log.csv").write_bytes(LOG.to_csv(index=False).strip().encode())
    assert_is_the_clean_log(load(tmp_path / "log.csv"))


@pytest.mark.parametrize("night", ["2025-03-29 22:00", "2025-10-25 22:00"])
def test_a_clock_change_gives_the_times_of_the_same_log_in_utc(tmp_path, night):
    utc = pd.date_range(night, periods=61, freq="7min", tz="UTC")
    local = utc.tz_convert("Europe/Paris")
    spellings = [
        (local.strftime("%Y-%m-%dT%H:%M:%S%z"), {}),
        (local.strftime("%d/%m/%Y %H:%M:%S %z"), {}),
        (local.strftime("%Y-%m-%d %H:%M:%S"), {"timezone": "Europe/Paris"}),
        (local.strftime("%Y-%m-%d %H:%M:%S")[::-1], {"timezone": "Europe/Paris"}),
    ]
    for text, keys in spellings:
        pd.DataFrame({"when": text, "desk": "bar"}).to_csv(tmp_path / "log.csv", index=False)
        log = load(tmp_path / "log.csv", **keys).logged
        assert log.times["bar"] * 24 * 60 == pytest.approx(7 * np.arange(61))
        assert log.origin == utc[0].timestamp()
    if "10-25" in night:
        pd.DataFrame({"when": local.tz_localize(None), "desk": "bar"}).to_csv(
            tmp_path / "log.csv", index=False
        )
        with pytest.raises(ordinalq.InputError, match="timezone"):
            load(tmp_path / "log.csv")


def test_a_date_that_does_not_exist_is_counted_and_not_moved(tmp_path):
    (tmp_path / "log.csv").write_text(
        LOG.to_csv(index=False, date_format="%d/%m/%Y %H:%M") + "31/04/2025 08:00,bar\n"
    )
    scenario = load(tmp_path / "log.csv")
    assert_is_the_clean_log(scenario)
    assert "1 with no readable time" in scenario.notes[0]


def test_counts_for_each_interval_in_either_layout(tmp_path):
    wide = pd.DataFrame({"when": TIMES[:60], "café": [0, 2] * 30, "bar": 5})
    wide.assign(Total=wide["café"] + 5).to_csv(tmp_path / "wide.csv", index=False)
    wide.melt("when", var_name="desk").query("value > 0").to_csv(tmp_path / "long.csv", index=False)
    found = arrivals(load(tmp_path / "long.csv", count="value"))
    assert found == arrivals(load(tmp_path / "wide.csv", queue=None))
    assert {name: rate for name, (rate, _) in found.items()} == pytest.approx({"café": 6, "bar": 30})


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_queues_from_a_spreadsheet(tmp_path, suffix):
    rows = pd.DataFrame(
        {
            "Name": ["7", "b"],
            "Arrival rate": [0.25, 0.5],
            "service.mean": [None, 0.5],
            "BUFFER": [3, "inf"],
            "Notes": "x",
        }
    )
    path = tmp_path / f"queues.{suffix}"
    rows.to_excel(path, index=False) if suffix == "xlsx" else rows.to_csv(
        path, sep=";", decimal=",", index=False
    )
    service = {"dist": "gamma", "mean": 1, "scv": 2}
    keys = {"name": ["7", "b"], "buffer": [3, None], "service": [None, service | {"mean": 0.5}]}
    written = polling([0.25, 0.5], keys, service=service)
    assert ordinalq.load(written | {"queues": str(path)}).digest == ordinalq.load(written).digest


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y%m%d%H%M%S",
        "%Y%m%d %H%M%S",
        "%y-%m-%d %H:%M:%S",
        "%Y/%m/%d %H:%M",
        "%a %d/%m/%Y %H:%M",
        "%H:%M:%S %d.%m.%Y",
        "%d. %m. %Y %H:%M",
        "%Y-%m-%d %I:%M:%S %p",
        "%m/%d/%y %I:%M%P",
        "%d-%b-%y %H:%M:%S",
        "%d/%b/%Y:%H:%M:%S +0000",
        "%B %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%Y-%m-%d %H:%M:%S CEST",
    ],
)
def test_other_spellings_of_a_date(tmp_path, spelling):
    LOG.assign(when=[time.strftime(spelling) for time in TIMES.to_pydatetime()]).to_csv(
        tmp_path / "log.csv", index=False
    )
    assert_is_the_clean_log(load(tmp_path / "log.csv"))


@pytest.mark.parametrize(
    "row", ["2024-03-13 08:00:00,bar", "1970-01-01,bar", "2052-03-13 08:00:00,bar", "2025-01-1"]
)
def test_one_stray_time_does_not_stretch_the_span(tmp_path, row):
    (tmp_path / "log.csv").write_text(LOG.to_csv(index=False) + row + "\n")
    scenario = load(tmp_path / "log.csv")
    assert_is_the_clean_log(scenario)
    assert "used 241 of 242" in scenario.notes[0]


@pytest.mark.parametrize("cut", range(1, 9))
def test_a_last_line_cut_in_its_zone_is_left(tmp_path, cut):
    text = LOG[["desk", "when"]].to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%S.%f+02:00")
    (tmp_path / "log.csv").write_text(text + "bar,2025-04-10T04:00:00.123456+02:00"[:-cut])
    assert_is_the_clean_log(load(tmp_path / "log.csv"))


def test_a_log_that_ends_in_the_first_pass_of_the_repeated_hour(tmp_path):
    pd.DataFrame({"when": pd.date_range("2025-10-26", periods=151, freq="min"), "desk": "bar"}).to_csv(
        tmp_path / "log.csv"
    )
    assert load(tmp_path / "log.csv", timezone="Europe/Paris").logged.span * 24 == pytest.approx(2.5)


def test_hourly_counts_across_a_clock_change_with_rows_still_to_fill(tmp_path):
    hours = pd.date_range("2025-10-25 20:00", periods=30, freq="h", tz="Europe/Paris").tz_localize(None)
    counts = pd.DataFrame({"when": hours, "a": ["1.200"] * 24 + [""] * 6, "b": ["60"] * 24 + [""] * 6})
    counts.to_csv(tmp_path / "log.csv", sep=";", index=False)
    log = load(tmp_path / "log.csv", queue=None, timezone="Europe/Paris").logged
    assert log.span == pytest.approx(1)
    assert [set(np.unique(times, return_counts=True)[1]) for times in log.times.values()] == [{1200}, {60}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("when;desk;took\n1;a;1.082\n2;a;2.100\n3;a;1,5\n", "decimal comma"),
        ("when;desk;took\n1;a;1,082\n2;a;2,100\n3;a;1.5\n", "decimals or thousands"),
        ('when,desk,took,note\n1,a,1,"big\n2,a,1,\n3,a,1,\n4,a,1,"big\n5,a,1,\n', "runs on over whole rows"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(tmp_path, content, message):
    (tmp_path / "log.csv").write_text(content)
    with pytest.raises(ordinalq.InputError, match=message):
        load(tmp_path / "log.csv", service="took")


def test_service_times_as_clock_durations_with_gaps_and_numbered_queues(tmp_path):
    (tmp_path / "log.csv").write_text("when,desk,took\n1,7.0,06:00:00\n2,7.0,NA\n3,NULL,\n4,7,18:00:00\n")
    assert list(load(tmp_path / "log.csv", service="took").logged.services["7"]) == [0.25, 0.75]


@given(st.lists(st.text("0123456789.,-+e '\uff17\u0663x", max_size=8), min_size=1, max_size=4))
def test_any_cells_give_numbers_or_a_clear_refusal(cells):
    try:
        outcome = to_numbers(pd.Series(["12", "\uff17", *cells], dtype="str"), "file").tolist()[:2]
    except ordinalq.InputError as error:
        outcome = str(error)
    # Only a comma leaves room for doubt.
    assert outcome == [12, 7] or ("," in "".join(cells) and "comma" in outcome)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1.5", "-2e3", "\uff17", "x"], [1.5, -2000, 7, np.nan]),
        (["0,5", "1 200,25", "3"], [0.5, 1200.25, 3]),
        (["1.200,5", "2,5", "3.000"], [1200.5, 2.5, 3000]),
        (["1,200.5", "1'000"], [1200.5, 1000]),
    ],
)
def test_numbers_that_leave_no_doubt_are_read(cells, numbers):
    np.testing.assert_array_equal(to_numbers(pd.Series(cells, dtype="str"), "file"), numbers)
