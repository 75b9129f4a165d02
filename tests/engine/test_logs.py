import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import polling

import ordinalq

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
        ("when,desk\n1,café\n2,".encode() + b"\xe9", "line 2: the encoding"),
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
