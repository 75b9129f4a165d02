"""What is proposed for a log's columns, and what a second look says of stated keys."""

import gzip
import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ordinalq.engine.logs.columns.hints import second_look
from ordinalq.engine.logs.columns.options import as_keys_or_options
from ordinalq.engine.logs.columns.proposal import command_line, propose
from ordinalq.engine.readers.arrival_log import read_log
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.support.errors import InputError

# One arrival every ten minutes from 23:00 to 01:00: 7 red, whose services take 3 minutes, and 6 blue with 5.
AT = pd.Series(pd.date_range("2025-05-20 23:00", periods=13, freq="10min"))
LANE = pd.Series(["red", "blue"] * 7)[:13]
TOOK = LANE.map({"red": 3, "blue": 5})
DONE = AT + pd.to_timedelta(TOOK, unit="min")
UNIX = (AT - pd.Timestamp(0)) // pd.Timedelta(seconds=1)
ROWS = 200


def saved(folder, columns, **how):
    pd.DataFrame(columns).to_csv(folder / "log.csv", index=False, **how)
    return folder / "log.csv"


def spelt(**patterns):
    return {title: AT.dt.strftime(pattern) for title, pattern in patterns.items()}


def keys_of(proposal):
    return proposal.log.model_dump(exclude_none=True, exclude={"file"})


def read(proposal):
    return read_log(proposal.log, Path(), "minute", None)


def assert_thirteen(arrivals):
    assert arrivals.times["red"] == pytest.approx(range(0, 121, 20), abs=1e-3)
    assert arrivals.times["blue"] == pytest.approx(range(10, 121, 20), abs=1e-3)


def hints(path, **keys):
    return second_look(Log(file=path.name, **keys), path.parent)


def after(times, seconds):
    return times + pd.to_timedelta(np.round(seconds), unit="s")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def arrived(rng):
    return pd.Series(after(pd.Timestamp("2025-03-20 08:00"), rng.exponential(400, ROWS).cumsum()))


@pytest.mark.parametrize(
    "times",
    [
        spelt(x="%Y-%m-%d %H:%M:%S"),
        spelt(x="%d-%m-%Y %H.%M"),
        spelt(x="%Y-%m-%d-%H.%M.%S.%f"),
        spelt(x="%Y%m%d-%H:%M:%S:250"),
        spelt(x="%b %d %H:%M:%S"),
        spelt(x="%Y%m%d%H%M%S"),
        spelt(x="%y%m%d %H%M%S"),
        spelt(day="%Y-%m-%d", clock="%H:%M:%S"),
        spelt(UHRZEIT="%H:%M", DATUM="%d.%m.%Y"),
        spelt(a="%m/%d/%Y", b="%I:%M %p"),
        spelt(day="%y%m%d", clock="%H%M%S"),
        spelt(a="%y%m%d", b="%H%M%S"),
        spelt(day="%Y-%m-%d", clock="%H%M"),
        spelt(fecha="%Y%m%d", hora="%H:%M"),
        {**spelt(date="%Y%m%d"), "time": AT.dt.strftime("%H%M%S").astype(int)},
        spelt(Month="%b", Date="%d", Time="%H:%M:%S"),
        spelt(year="%Y", month="%m", day="%d", hour="%H", minute="%M"),
        {"phone": UNIX * 7919 % 10**9 + 2 * 10**9, "x": UNIX},
        {"ts": UNIX * 1000},
        {"arrival_min": range(0, 121, 10)},
        {"when": UNIX / 86400 + 25569},
        {"due": AT - pd.Timedelta(days=1), "created": AT},
    ],
    ids=lambda times: " ".join(f"{title}={next(iter(cells))}" for title, cells in times.items()),
)
def test_the_proposed_times_give_the_arrivals(tmp_path, times):
    proposal = propose(saved(tmp_path, {"id": range(13), **times, "lane": LANE}), {})
    assert_thirteen(read(proposal))
    assert second_look(proposal.log, Path()) == []


def test_the_form_of_the_file_does_not_matter(tmp_path):
    table = pd.DataFrame({"AT": AT.dt.strftime("%Y-%m-%dT%H:%M:%S"), "LANE": LANE})
    table.to_csv(tmp_path / "wide", sep=";", index=False, encoding="utf-16", lineterminator="\r\n")
    table.to_json(tmp_path / "lines", orient="records", lines=True)
    table.assign(AT=AT).to_parquet(tmp_path / "parquet")
    (tmp_path / "aligned").write_text(table.to_string(index=False) + "\n")
    (tmp_path / "packed").write_bytes(gzip.compress(table.to_csv(index=False).encode()))
    for path in tmp_path.iterdir():
        proposal = propose(path, {})
        assert (keys_of(proposal), proposal.notes) == ({"time": "AT", "queue": "LANE"}, ())
        assert_thirteen(read(proposal))


@pytest.mark.parametrize(
    "columns",
    [
        {"ended": DONE, "begun": AT},
        {"b": DONE, "a": AT},
        {"at": AT, "finished": DONE.dt.time},
        {"at": AT, "took": TOOK / 1440},
        {"at": AT, "took": DONE - AT},
        {"at": AT, "took": TOOK},
        {"at": AT, "load_duration": TOOK * 10**8, "total_duration": TOOK * 60 * 10**9},
        {"at": AT, "wait_s": 7, "price": 9.5, "tokens": 40, "DurationMs": TOOK * 60_000},
        {"at": AT, "Rüstzeit (min)": 1, "Bearbeitungszeit (min)": TOOK},
        {"at": AT, "talk (mm:ss)": TOOK.map("0{}:00".format)},
    ],
    ids=" ".join,
)
def test_the_proposed_services_are_the_logs(tmp_path, columns):
    proposal = propose(saved(tmp_path, {**columns, "lane": LANE}), {})
    arrivals = read(proposal)
    assert_thirteen(arrivals)
    assert arrivals.services["red"] == pytest.approx([3] * 7)
    assert arrivals.services["blue"] == pytest.approx([5] * 6)
    assert proposal.time_unit == "minute"


def test_a_guessed_unit_is_called_a_guess_and_stated_keys_win(tmp_path):
    path = saved(tmp_path, {"at": AT, "lane": LANE, "took": TOOK, "site": ["a"] * 6 + ["b"] * 7})
    assert re.search("in minutes.*a guess.*--service-unit second", " ".join(propose(path, {}).notes))
    proposal = propose(path, {"queue": "SITE", "service_unit": "second", "time_unit": "day", "sheet": None})
    assert keys_of(proposal) == {"time": "at", "queue": "SITE", "service": "took", "service_unit": "second"}
    assert (proposal.time_unit, proposal.notes) == ("day", ())
    with pytest.raises(InputError, match="no column 'sight'"):
        propose(path, {"where": {"sight": "a"}})
    with pytest.raises(InputError, match="not a unit of time"):
        propose(path, {"unit": "furlong"})


def test_what_cannot_be_guessed_names_the_option_that_settles_it(tmp_path):
    proposal = propose(saved(tmp_path, {"at": AT, "lane": LANE, "took": "03:30"}), {})
    assert proposal.log.service is None
    assert re.search("--service took --service-unit minute.*--service-unit hour", proposal.notes[0])
    path = saved(tmp_path, {"at": (AT - pd.Timedelta(days=17)).dt.strftime("%d/%m/%Y %H:%M"), "lane": LANE})
    with pytest.raises(InputError, match=r"--day-first or --month-first.*'at'"):
        propose(path, {})
    assert_thirteen(read(propose(path, {"day_first": True})))
    with pytest.raises(InputError, match=r"'lane', 'price'.*--time"):
        propose(saved(tmp_path, {"lane": LANE, "price": TOOK}), {})


def test_amounts_are_not_counts(tmp_path, rng, arrived):
    proposal = propose(saved(tmp_path, {"at": AT, "bytes": range(1000, 2300, 100)}), {})
    assert [len(times) for times in read(proposal).times.values()] == [13]
    assert "--count bytes" in proposal.notes[0]
    tokens = {title: rng.integers(1, 9, ROWS) for title in ("ContextTokens", "output_length")}
    proposal = propose(saved(tmp_path, {"TIMESTAMP": arrived, **tokens}), {})
    assert (keys_of(proposal), proposal.notes) == ({"time": "TIMESTAMP", "rows": "arrivals"}, ())


@pytest.mark.parametrize(
    "columns",
    [
        {"slot": AT, "red": 2, "blue": 3},
        {"slot": AT.repeat(2), "skill": ["red", "blue"] * 13, "calls": [2, 3] * 13, "aht": 200},
    ],
    ids=" ".join,
)
def test_counts_are_proposed_for_even_intervals(tmp_path, columns):
    proposal = propose(saved(tmp_path, columns), {})
    assert {name: len(times) for name, times in read(proposal).times.items()} == {"red": 26, "blue": 39}
    assert "--rows arrivals" in proposal.notes[0]


def test_cluster_accounting(tmp_path, rng, arrived):
    start = after(arrived, rng.exponential(900, ROWS))
    columns = {
        "JobID": range(4_100_000, 4_100_000 + ROWS),
        "User": rng.choice(["al", "bo"], ROWS),
        "State": rng.choice(["COMPLETED", "FAILED", "PENDING"], ROWS),
        "Partition": rng.choice(["gpu", "short", "long"], ROWS),
        "End": after(start, rng.exponential(9000, ROWS)).astype("str").mask(start.index > 190, "Unknown"),
        "Start": start,
        "Eligible": arrived,
        "Submit": arrived,
        "Timelimit": "1-00:00:00",
        "NodeList": rng.choice(["n1", "n2", "n3"], ROWS),
    }
    proposal = propose(saved(tmp_path, columns, sep="|"), {})
    assert keys_of(proposal) == {"time": "Submit", "start": "Start", "end": "End", "queue": "Partition"}
    assert "--where NodeList=n" in proposal.notes[-1]
    assert sum(map(len, read(proposal).times.values())) == ROWS


def test_a_call_centre_whose_clocks_share_a_date(tmp_path, rng, arrived):
    wait, talk = rng.integers(1, 60, ROWS), rng.integers(60, 400, ROWS)
    clocks = {"vru_entry": 0, "ser_start": wait, "ser_exit": wait + talk}
    columns = {
        "customer_id": rng.integers(10**9, 2 * 10**9, ROWS),
        "type": rng.choice(["PS", "NW"], ROWS),
        "date": arrived.dt.strftime("%y%m%d"),
        **{title: after(arrived, late).dt.strftime("%H:%M:%S") for title, late in clocks.items()},
        "q_time": wait,
        "ser_time": talk,
    }
    arrivals = read(propose(saved(tmp_path, columns, sep="\t"), {}))
    own = columns["type"] == "PS"
    assert arrivals.times["PS"] == pytest.approx((arrived[own] - arrived[0]).dt.total_seconds() / 60)
    assert arrivals.services["PS"].mean() == pytest.approx(talk[own].mean() / 60)


def test_times_that_include_waiting_are_not_services(tmp_path, arrived):
    proposal = propose(saved(tmp_path, {"opened": arrived, "closed": after(arrived, 5000)}), {})
    assert keys_of(proposal) == {"time": "opened"}
    assert "--end closed" in proposal.notes[0]


def test_several_servers_are_noted_until_one_is_kept(tmp_path, rng):
    start = pd.Series(after(AT[0], np.r_[np.arange(60) * 600, np.arange(40) * 900 + 30]))
    columns = {
        "Resource": ["mill 1"] * 60 + ["mill 2"] * 40,
        "start": start,
        "end": after(start, 590),
        "Activity": rng.choice(["cut", "drill"], 100),
    }
    path, keys = saved(tmp_path, columns), {"start": "start", "end": "end", "queue": "Activity"}
    proposal = propose(path, {})
    assert keys_of(proposal) == keys
    assert re.search("'Resource' has 2 values.*--where 'Resource=mill 1'", proposal.notes[-1])
    assert "--where 'Resource=mill 1'" in hints(path, **keys)[0]
    one = propose(path, {"where": {"resource": "Mill 1"}})
    assert sum(map(len, read(one).times.values())) == 60
    assert "server" not in " ".join(one.notes)
    assert second_look(one.log, Path()) == []
    # Two who work in shifts are one server.
    start = pd.Series(after(AT[0], np.arange(100) * 600))
    assert hints(saved(tmp_path, {**columns, "start": start, "end": after(start, 590)}), **keys) == []


@pytest.mark.parametrize(
    ("title", "first", "last"),
    [("lifecycle:transition", "start", "complete"), ("Event", "JOB_BEGIN", "JOB_END")],
)
def test_a_job_with_a_row_for_each_stage_counts_once(tmp_path, title, first, last):
    stages = [
        pd.DataFrame({"at": at, "lane": LANE, title: stage}) for at, stage in ((DONE, last), (AT, first))
    ]
    path = saved(tmp_path, pd.concat(stages))
    proposal = propose(path, {})
    assert_thirteen(read(proposal))
    assert f"--where {title}={first}" in hints(path, time="at", queue="lane")[0]
    assert second_look(proposal.log, Path()) == []


def test_a_status_is_not_a_stage(tmp_path, rng, arrived):
    in_order = ["completed"] * 100 + ["started"] * 100
    for columns in {"status": in_order}, {"job": range(ROWS), "status": in_order[::-1]}:
        assert hints(saved(tmp_path, {"at": arrived, **columns}), time="at") == []


@pytest.mark.parametrize("patterns", [("%Y-%m-%d", "%H:%M:%S"), ("%Y%m%d", "%H%M%S"), ("%d.%m.%Y", "%H%M")])
def test_whole_days_name_the_column_of_clocks(tmp_path, patterns):
    columns = {**spelt(day=patterns[0], clock=patterns[1]), "lane": LANE}
    (note,) = hints(saved(tmp_path, columns), time="DAY")
    assert re.search("whole days.*'clock'.*--time day --time clock", note)
    assert hints(saved(tmp_path, {"day": columns["day"], "talk time": "00:03:00"}), time="day") == []


@pytest.mark.parametrize("time", ["day", "clock", ["day", "clock"]])
def test_digit_times_are_refused_with_their_pattern(tmp_path, time):
    path = saved(tmp_path, {**spelt(day="%y%m%d", clock="%H%M%S"), "lane": LANE})
    with pytest.raises(InputError, match="--time day --time clock --time-format '%y%m%d %H%M%S'"):
        hints(path, time=time)
    assert hints(path, time="clock", unit="second") == []


@settings(max_examples=20)
@given(
    first=st.sampled_from([0, 1000, 28_800, 100_000, 250_505, 1_701_151_200, 1_701_151_200_000]),
    step=st.sampled_from([1, 10, 60, 100, 600, 1000, 3600, 10_000]),
    rows=st.integers(3, 60),
    is_even=st.booleans(),
    has_date=st.booleans(),
)
def test_plain_numbers_are_never_refused(tmp_path_factory, first, step, rows, is_even, has_date):
    gaps = np.full(rows, step) if is_even else np.random.default_rng(rows).poisson(step, rows)
    columns = {"time": first + gaps.cumsum() - gaps[0], **({"date": "2025-05-05"} if has_date else {})}
    assert hints(saved(tmp_path_factory.getbasetemp(), columns), time="time") == []


def test_a_log_that_cannot_be_read_is_left_to_its_reader(tmp_path):
    assert hints(tmp_path / "absent.csv", time="at") == []
    assert hints(saved(tmp_path, {"at": AT}), time="absent") == []


AWKWARD = st.text(" -'\"$`\\*;!é😀a", min_size=1, max_size=6).filter(str.strip)


@settings(max_examples=15)
@given(AWKWARD, AWKWARD)
def test_any_title_survives_the_shell_and_the_scenario(title, value):
    log = Log(file="-my log.csv", time=[title, "b"], where={title: [value, 2]}, day_first=False)
    line = command_line(log, "hour")
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {line}"], encoding="utf-8").splitlines()
    assert words == shlex.split(line)
    expected = ["ordinalq", "fit", "./-my log.csv"]
    for option, text in (
        ("time", title),
        ("time", "b"),
        ("where", f"{title}={value}"),
        ("where", f"{title}=2"),
    ):
        expected += [f"--{option}={text}"] if text.startswith("-") else [f"--{option}", text]
    assert words == [*expected, "--month-first", "--time-unit", "hour"]
    keys = {"where": {title: value}}
    assert tomllib.loads(as_keys_or_options(keys).removeprefix("set ").split(" in [log]")[0]) == keys


def test_clocks_without_their_dates_are_noted_where_days_go_missing(tmp_path):
    at = pd.concat([AT, AT + pd.Timedelta(days=4)], ignore_index=True)
    columns = {"date": at.dt.date, "clock": at.dt.time, "t": (at - at.dt.normalize()).dt.seconds}
    assert "--time date --time clock" in hints(saved(tmp_path, columns), time="clock")[0]
    assert "start afresh" in hints(tmp_path / "log.csv", time="t")[0]
    assert hints(saved(tmp_path, pd.DataFrame(columns).head(13)), time="clock") == []


def test_other_moments_are_neither_arrivals_nor_ends(tmp_path, rng):
    columns = {
        "request_id": UNIX - 10**8,
        "account_created": after(AT, -rng.exponential(3e7, 13)),
        "at": AT,
        "stamp": AT + pd.Timedelta(hours=2, milliseconds=675),
    }
    proposal = propose(saved(tmp_path, columns), {})
    assert (proposal.log.time, proposal.log.end) == ("at", None)


def test_stages_are_told_by_an_id_that_repeats(tmp_path):
    title, stages, moments = "was", ["rein", "dran", "raus"], [AT, AT, DONE]
    parts = [
        pd.DataFrame({"at": at, "ref": range(13), title: stage, "lane": LANE})
        for at, stage in zip(moments, stages, strict=True)
    ]
    path = saved(tmp_path, pd.concat(parts))
    proposal = propose(path, {})
    assert_thirteen(read(proposal))
    assert f"--where {title}={stages[0]}" in hints(path, time="at", queue="lane")[0]
    assert hints(path, time="at", queue=title) == []


@pytest.mark.parametrize(
    "columns",
    [
        {"activity": ["cut"] * 13 + ["drill"] * 13, "shift": ["early"] * 13 + ["late"] * 13},
        {"what": ["cut"] * 13 + ["drill"] * 13, "took_s": range(30, 56)},
        {"status": ["ok", "failed", "ok"] * 8 + ["ok"] * 2},
    ],
    ids=" ".join,
)
def test_the_operations_of_one_order_are_no_stages(tmp_path, columns):
    path = saved(tmp_path, {"order": [*range(13)] * 2, "at": [*AT, *DONE], **columns})
    assert hints(path, time="at") == []


def test_the_steps_of_jobs_are_left_out_or_noted(tmp_path):
    jobs = pd.DataFrame({"JobID": map(str, range(1000, 1013)), "Submit": AT, "Partition": LANE})
    steps = jobs.assign(JobID=jobs["JobID"] + ".batch")
    path = saved(tmp_path, pd.concat([jobs, steps]))
    for notes in propose(path, {}).notes, hints(path, time="Submit", queue="Partition"):
        assert re.search(r"'1000\.batch' beside '1000'.*count twice.*sacct -X", notes[0])
    saved(tmp_path, pd.concat([jobs, steps.assign(Partition="batch")]))
    assert_thirteen(arrivals := read(propose(path, {})))
    assert arrivals.count == 13
    assert "--where Partition=blue --where Partition=red" in hints(path, time="Submit")[0]
    saved(tmp_path, pd.concat([jobs, steps.assign(Partition=None)]))
    assert hints(path, time="Submit", queue="Partition") == []


def test_am_and_pm_in_a_column_of_their_own(tmp_path):
    times = spelt(date="%m/%d/%Y", time="%I:%M", half="%p")
    path = saved(tmp_path, {**times, "lane": LANE})
    proposal = propose(path, {})
    assert_thirteen(read(proposal))
    assert [*proposal.notes, *second_look(proposal.log, Path())] == []
    assert re.search("--time half --time-format '.*%I.* %p'", hints(path, time=list(times)[:-1])[0])


@pytest.mark.parametrize(
    "times",
    [
        spelt(CallDate="%Y-%m-%d 00:00:00.000", CallTime="1899-12-30 %H:%M:%S.000"),
        spelt(Datum="%d.%m.%Y", Uhrzeit="%H:%M Uhr"),
        spelt(Date="%d mai %Y", Heure="%Hh%M"),
    ],
    ids=" ".join,
)
def test_clocks_as_databases_and_other_languages_spell_them(tmp_path, times):
    path, (day, clock) = saved(tmp_path, {**times, "lane": LANE}), times
    assert_thirteen(read_log(Log(file=str(path), time=(day, clock), queue="lane"), Path(), "minute", None))
    assert f"--time {day} --time {clock}" in hints(path, time=day)[0]


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        ({"at": AT, "took": TOOK * 60 * 10**6}, "microsecond"),
        ({"when": UNIX / 86400 + 25569, "took": (TOOK / 1440).round(6)}, "day"),
        ({"at": AT, "request_time": TOOK.map("{}.840".format)}, "second"),
    ],
)
def test_the_guessed_unit(tmp_path, columns, unit):
    assert propose(saved(tmp_path, columns), {"service": list(columns)[-1]}).log.service_unit == unit


def test_services_whose_commas_are_in_doubt_are_not_dropped_in_silence(tmp_path):
    proposal = propose(saved(tmp_path, {"at": AT, "lane": LANE, "took_ms": TOOK.map("{},000".format)}), {})
    assert re.search("'took_ms' seems to hold the services.*decimals or thousands", proposal.notes[0])


def test_calls_that_were_never_served_are_pointed_out(tmp_path):
    hung_up = AT.index % 3 == 0
    columns = {"at": AT, "lane": LANE, "took_min": TOOK * ~hung_up}
    path = saved(tmp_path, {**columns, "outcome": np.where(hung_up, "HANG", "AGENT")})
    assert re.search("'HANG'.*--where outcome=AGENT", propose(path, {}).notes[0])
    assert propose(saved(tmp_path, {**columns, "took_min": TOOK * (LANE == "red")}), {}).notes == ()


def test_a_running_total_is_not_taken_as_counts(tmp_path, rng):
    slots, counts = pd.date_range(AT[0], periods=40, freq="min"), rng.poisson(5, 40)
    path = saved(tmp_path, {"at": slots, "requests": counts.cumsum()})
    with pytest.raises(InputError, match="running total"):
        propose(path, {})
    assert "running total" in hints(path, time="at", count="requests")[0]
    assert hints(saved(tmp_path, {"at": slots, "total": counts}), time="at", count="total") == []


def test_titles_that_repeat_are_named_as_the_cause(tmp_path):
    path = saved(tmp_path, {"a": AT, "b": DONE, "lane": LANE}, header=["Time", "Time", "lane"])
    with pytest.raises(InputError, match="several columns are called 'Time'"):
        propose(path, {})


W3C = "#Software: Microsoft Internet Services\n#Date: 2025-05-20 23:00:00\n#Fields: date time queue status\n"


@pytest.mark.parametrize(
    ("head", "row"),
    [
        (W3C, "{:%Y-%m-%d %H:%M:%S} {} 200\n"),
        ("ip time request queue\n", '::1 [{:%d/%b/%Y:%H:%M:%S} +0100] "GET / HTTP/1.1" {}\n'),
        ("ip time zone request queue\n", '::1 [{:%d/%b/%Y:%H:%M:%S} +0100] "GET / HTTP/1.1" {}\n'),
    ],
)
def test_the_logs_of_web_servers(tmp_path, head, row):
    rows, time = list(map(row.format, AT, LANE)), ("date", "time") if head == W3C else "time"
    (tmp_path / "log").write_text("".join([head, *rows[:7], head, *rows[7:]]))
    assert_thirteen(arrivals := read_log(Log(file="log", time=time, queue="queue"), tmp_path, "minute", None))
    assert arrivals.left_out == {}


@pytest.mark.parametrize(("clock", "is_noted"), [("00:00+02:00", True), ("08:00", False)])
def test_only_midnights_are_whole_days(tmp_path, clock, is_noted):
    path = saved(tmp_path, {"at": [f"2025-03-{day}T{clock}" for day in range(10, 15)] * 3})
    assert ("whole days" in " ".join(propose(path, {}).notes)) == is_noted
