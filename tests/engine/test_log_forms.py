"""One log in every form that is read, and the refusals of those that are not."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import sqlite3
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ordinalq import InputError
from ordinalq.engine.readers.arrival_log import read_log
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.readers.tables import peek, read_columns

TIMES = pd.date_range("2025-05-05 23:00", periods=13, freq="10min")
TABLE = pd.DataFrame({"at": TIMES.astype(str), "lane": (["red", "blue"] * 7)[:13]})
ROWS = TABLE.to_numpy().tolist()
CSV, JSON_LINES = TABLE.to_csv(index=False), TABLE.to_json(orient="records", lines=True)
LIMIT = "ordinalq.engine.readers.forms.unpacking.MAX_UNPACKED_BYTES"


def printed(pattern, *above, below=()):
    return "\n".join([*above, *(pattern.format(*row) for row in ROWS), *below, ""])


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def written_by(write):
    write(file := io.BytesIO())
    return file.getvalue()


TEXTS = {
    "csv": CSV,
    "json lines": JSON_LINES,
    "spare commas": JSON_LINES.replace("}", ",},"),
    "json array": TABLE.to_json(orient="records"),
    "indented json array": TABLE.to_json(orient="records", indent=2),
    "array with an object a line": "[\n" + ",\n".join(JSON_LINES.splitlines()) + "\n]\n",
    "indented objects": "\n".join(json.dumps(row, indent=1) for row in TABLE.to_dict("records")),
    "sacct": printed("{} {:>6}", "at                   lane ", "-" * 19 + " ------")
    .replace("5 2", "5T2")
    .replace("6 0", "6T0"),
    "left": printed("{:22}{}", f"{'at':22}lane"),
    "right": printed("{1:>6} {0:>19}", f"{'lane':>6} {'at':>19}"),
    "pandas": TABLE.to_string(index=False),
    "pandas with row numbers": TABLE.to_string(),
    "single spaces": printed("{} {}", "at lane"),
    "single spaces, time last": printed("{1} {0}", "# lane at"),
    "quoted": TABLE.to_csv(index=False, sep=" "),
    "report": printed(
        "{}  {}",
        "Arrivals by lane",
        "Printed 2025-05-07 08:00",
        "",
        f"{'at':21}lane",
        "=" * 25,
        below=["=" * 25],
    ),
    "sql shell": printed("{} {}", f"{'at':20}lane", "-" * 19 + " ----", below=["", "(13 rows affected)"]),
    "psql": printed(" {} | {}", f"{'at':^21}| lane", "-" * 21 + "+------", below=["(13 rows)", ""]),
    "markdown": printed("| {} | {} |", "| at | lane |", "|:--|--:|"),
    "mysql": printed(
        "| {} | {} |",
        "+----+----+",
        "| at | lane |",
        "+----+----+",
        below=["+----+----+", "13 rows in set (0.00 sec)"],
    ),
    "box": printed("│ {} │ {} │", "┌────┬────┐", "│ at │ lane │", "├────┼────┤", below=["└────┴────┘"]),
}
PACKINGS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "joined gzips": lambda content: gzip.compress(content[:99]) + gzip.compress(content[99:]),
    "bzip2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zip": lambda content: zipped(
        **{"logs/": "", "logs/a": content, "__MACOSX/logs/._a": "x", ".DS_Store": "x"}
    ),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("forms") / "log"  # no suffix to go by

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def cells(path, *names, **options):
    return read_columns(path, names, **options).cells.fillna("").to_numpy().tolist()


def assert_thirteen_arrivals(path, time="at", queue="lane"):
    log = read_log(Log(file=path.name, time=time, queue=queue), path.parent, "minute", None)
    assert log.span == pytest.approx(120)
    assert log.times["red"] == pytest.approx(np.arange(0, 121, 20))
    assert log.times["blue"] == pytest.approx(np.arange(10, 121, 20))
    return " ".join(log.notes)


@pytest.mark.parametrize("form", TEXTS)
def test_every_form_gives_the_same_arrivals_and_the_same_first_look(saved, form):
    path = saved(TEXTS[form])
    assert "used 13 of 13 rows" in assert_thirteen_arrivals(path)
    assert peek(path)[["at", "lane"]].replace("T", " ", regex=True).to_numpy().tolist() == ROWS
    with pytest.raises(InputError, match="Did you mean 'lane'"):
        read_columns(path, ["at", "lanes"])


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx"])
def test_every_packing_gives_the_same_arrivals(saved, packing, form):
    write = {"csv": TABLE.to_csv, "parquet": TABLE.to_parquet, "xlsx": TABLE.to_excel}[form]
    path = saved(PACKINGS[packing](written_by(lambda file: write(file, index=False))))
    assert_thirteen_arrivals(path)
    assert peek(path).to_numpy().tolist() == ROWS


@settings(max_examples=100)
@given(
    form=st.sampled_from(list(TEXTS)),
    packing=st.sampled_from(list(PACKINGS)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    case=st.sampled_from([str, str.upper]),
    ending=st.sampled_from([str, str.rstrip]),
    block=st.sampled_from([300, 2**23]),
)
def test_a_form_as_people_save_it(saved, form, packing, encoding, line_end, case, ending, block):
    text = ending(TEXTS[form]).replace("red", "réd").replace("lane", case("lane")).replace("\n", line_end)
    content = text.encode("utf-8" if (form, encoding) == ("box", "cp1252") else encoding)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ordinalq.engine.readers.text._BLOCK_BYTES", block)
        found = cells(saved(PACKINGS[packing](content)), "at", "lane")
    assert [[at.replace("T", " "), lane.replace("réd", "red")] for at, lane in found] == ROWS


@pytest.mark.parametrize("form", ["json lines", "left", "single spaces"])
@pytest.mark.parametrize("cut", [1, 2, 9, 21])
def test_a_half_written_last_line_is_left_for_next_time(saved, form, cut):
    last = TEXTS[form].splitlines()[-2].replace("00:50", "01:10")
    assert "half written" in assert_thirteen_arrivals(saved(TEXTS[form] + last[:-cut]))


def test_an_accent_after_much_plain_text_settles_the_encoding(saved, monkeypatch):
    monkeypatch.setattr("ordinalq.engine.readers.text._BLOCK_BYTES", 64)
    for encoding in "utf-8", "cp1252":
        assert cells(saved((CSV + "2025-05-06,café\n").encode(encoding)), "lane")[-1] == ["café"]


def test_an_opendocument_sheet_is_a_workbook_and_no_archive(saved):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = "".join(f"<table:table-row>{(cell * 2).format(*row)}</table:table-row>" for row in [TABLE, *ROWS])
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f'<table:table table:name="May">{rows}</table:table>',
    }
    assert_thirteen_arrivals(saved(zipped(**parts)))


# JSON Lines

VALUES = st.one_of(
    st.none(),
    st.integers(0, 2**62),
    st.sampled_from([0.5, 2.0, 1.7e12, True, "x", "é\n", "2025-05-05T23:00:00+02:00"]),
)


@given(values=st.lists(VALUES, min_size=1, max_size=4), block=st.sampled_from([50, 2**23]))
def test_a_value_reads_the_same_whatever_stands_in_other_lines(saved, values, block):
    lines = [json.dumps({"id": at, "req": {"took": value}}) for at, value in enumerate(values * 2)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ordinalq.engine.readers.text._BLOCK_BYTES", block)
        found = cells(saved("\n".join(lines) + "\n"), "id", "req.took")
    for (_, text), value in zip(found, values * 2, strict=True):
        if type(value) in (int, float):
            assert float(text) == float(value)
        else:
            assert text == {None: "", True: "true"}.get(value, value).strip()


def test_keys_may_be_nested_missing_or_cased_otherwise(saved):
    lines = [
        '{"req": {"at": 1}, "lane": "a", "tags": [1]}',
        "",
        '{"req": {"at": 2}}',
        '{"Lane": "b", "req": null}',
        '{"x": 1}',
    ]
    path = saved("\n".join(lines))
    found = read_columns(path, ["req.at", "lane"])
    assert found.cells.fillna("").to_dict("index") == {
        1: {"req.at": "1", "lane": "a"},
        3: {"req.at": "2", "lane": ""},
        4: {"req.at": "", "lane": "b"},
    }
    assert found.dropped == {"with none of the keys": 1}
    with pytest.raises(InputError, match="lists or records"):
        read_columns(path, ["tags"])


def test_a_key_first_seen_late_is_a_column(saved):
    path = saved('{"at": 1}\n' * 2500 + '{"at": 2, "job": {"Took": 3}}\n')
    assert cells(path, "at", "job.took")[-2:] == [["1", ""], ["2", "3"]]
    assert list(read_columns(path, ["at"], others=True).cells) == ["at", "job.Took"]


@pytest.mark.parametrize("broken", ['{"at": "2025-05', "restarted", "null", '{"at": 1}{"at": 2}'])
def test_a_broken_line_is_counted_and_many_are_refused(saved, broken):
    lines = JSON_LINES.splitlines(keepends=True)
    path = saved("".join([*lines[:4], broken + "\n", *lines[4:]]))
    assert "1 with no whole JSON object (line 5)" in assert_thirteen_arrivals(path)
    with pytest.raises(InputError, match="line 5"):
        read_columns(path, ["lane"], most_rows=100)
    with pytest.raises(InputError, match="line 14"):
        read_columns(saved(JSON_LINES + f"{broken}\n" * 4), ["lane"])


# Aligned columns

NAMES = st.sampled_from(["red", "dark blue", "line 2", "é", ""])


@settings(max_examples=60)
@given(
    names=st.lists(NAMES, min_size=2, max_size=6).filter(any),
    order=st.permutations(range(3)),
    sides=st.lists(st.sampled_from("<>"), min_size=3, max_size=3),
    ruled=st.booleans(),
)
def test_aligned_cells_may_be_empty_or_hold_spaces(saved, names, order, sides, ruled):
    header = ["arrival time", "work centre", "took"]
    rows = [[row[0], name, str(7**at)] for at, (row, name) in enumerate(zip(ROWS, names, strict=False))]
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = [["-" * width for width in widths]] * ruled
    lines = [
        ("  ", " ")[ruled].join(f"{row[at]:{sides[at]}{widths[at]}}" for at in order)
        for row in [header, *rule, *rows]
    ]
    path = saved("\n".join(lines) + "\n")
    assert cells(path, *header) == rows
    assert peek(path)[header].fillna("").to_numpy().tolist() == rows


@pytest.mark.parametrize("options", [{}, {"index": False}, {"index": False, "justify": "left"}])
def test_a_name_longer_than_its_title_stays_whole(saved, options):
    table = TABLE.replace("blue", "dark blue").assign(took=np.arange(13) / 2)
    assert cells(saved(table.to_string(**options)), *table) == table.astype(str).to_numpy().tolist()


@pytest.mark.parametrize("before", [3, 1500])
def test_a_long_cell_may_push_the_others_along(saved, before):
    rows = [["red", "2025-05-05 23:00:00", "3"]] * before + [["ultramarine", "2025-05-05 23:10:00", "12"]] * 2
    text = "".join("{:6} {:19} {:>4}\n".format(*row) for row in [["lane", "at", "took"], *rows])
    assert cells(saved(text), "lane", "at", "took") == rows


def test_a_date_and_a_time_with_titles_of_their_own_stay_apart(saved):
    for header in "day clock lane", "day        clock    lane":
        assert list(peek(saved(printed("{} {}", header)))) == ["day", "clock", "lane"]
        assert_thirteen_arrivals(saved(printed("{} {}", header)), ("day", "clock"))


@pytest.mark.parametrize("pattern", ["{}", "{} CEST"])
def test_one_column_of_times_is_not_split_at_its_spaces(saved, pattern):
    assert list(peek(saved(printed(pattern, "arrival time")))) == ["arrival time"]


def test_pages_totals_and_stray_text_are_not_rows(saved):
    lines = TEXTS["sql shell"].splitlines()
    text = "\n".join(
        [
            *lines[:9],
            "Continued on the following page",
            *lines[:2],
            *lines[9:15],
            "Total               13",
            "",
        ]
    )
    found = read_columns(saved(text), ["at", "lane"])
    assert found.cells.to_numpy().tolist() == ROWS
    assert found.dropped == {"with other text than the table's (line 10)": 1, "of totals": 1}


def test_words_that_could_belong_to_two_columns_are_refused(saved):
    with pytest.raises(InputError, match="row 15: its words do not fit the 3 columns"):
        read_columns(
            saved(printed("{} {} north", "at lane site", below=["2025-05-06 01:10:00 dark red north"])),
            ["at", "lane"],
        )


# Refusals


@pytest.mark.parametrize("packing", ["gzip", "bzip2", "xz", "zip"])
def test_a_damaged_archive_is_explained(saved, packing):
    packed = zipped(log=CSV) if packing == "zip" else PACKINGS[packing](CSV.encode())
    with pytest.raises(InputError, match="cut short"):
        peek(saved(packed[:-20]))
    with pytest.raises(InputError, match="damaged"):
        peek(saved(packed[:60] + bytes(10) + packed[70:]))


@pytest.mark.parametrize("packing", ["gzip", "bzip2", "xz", "zip"])
def test_the_limit_on_the_unpacked_size_is_exact(saved, monkeypatch, packing):
    monkeypatch.setattr(LIMIT, len(CSV))
    assert cells(saved(PACKINGS[packing](CSV.encode())), "at", "lane") == ROWS
    with pytest.raises(InputError, match="unpacked, it is past the limit"):
        peek(saved(PACKINGS[packing](CSV.encode() + b"\n")))


@pytest.mark.parametrize("packing", ["gzip", "bzip2", "xz"])
def test_a_file_far_past_the_limit_is_refused_by_its_start(saved, packing):
    """Its end is damaged, so a reader that got that far would give another error."""
    part = PACKINGS[packing](b"\n" * 2**20)
    with pytest.raises(InputError, match="past the limit of 2,048 MiB"):
        peek(saved(part * 50 + part[:12] + b"?" * len(part) * 10_000))


def test_a_file_that_swells_only_at_its_end_is_held_to_the_limit(saved, monkeypatch):
    monkeypatch.setattr("ordinalq.engine.readers.forms.unpacking._SAMPLE_BYTES", 1000)
    monkeypatch.setattr(LIMIT, 200_000)
    start = "at\n" + "\n".join(map(str, np.random.default_rng(0).integers(10**9, size=2000)))
    assert len(cells(saved(gzip.compress(start.encode())), "at")) == 2000
    with pytest.raises(InputError, match="past the limit"):
        cells(saved(gzip.compress(start.encode() + b"\n" * 200_000)), "at")


def tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("log.csv"))


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table log (at)")
    content = connection.serialize()
    connection.close()
    return content


REFUSED = {
    "is XML": "<log>\n<event at='1' lane='red'/>\n</log>\n".encode("utf-16"),
    "XES": gzip.compress(b'<?xml version="1.0"?>\n<log xes.version="1.0"><trace/></log>'),
    "HTML": TABLE.to_html(),
    r"\.xls\)": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "SQLite": database(),
    "PDF": b"%PDF-1.7\n",
    "zstd": pa.compress(CSV.encode(), "zstd", asbytes=True),
    "7z": b"7z\xbc\xaf\x27\x1c",
    "RAR": b"Rar!\x1a\x07\0",
    "tar archive": written_by(tar),
    "Feather": written_by(TABLE.to_feather),
    "pickle": pickle.dumps(ROWS),
    "PNG": b"\x89PNG\r\n\x1a\n",
    "Word": zipped(**{"word/document.xml": ""}),
    "2 files: may, june": zipped(may=CSV, june=CSV),
    "holds no file": zipped(),
    "packed twice": zipped(log=gzip.compress(CSV.encode())),
    "file is empty": gzip.compress(b""),
    "Parquet file is damaged": b"PAR1 and then nothing",
    "not a list of objects": TABLE.to_json(orient="split"),
    "JSON, but not a list": TABLE.to_json(orient="columns", indent=1),
    "line 1: the JSON is broken": TABLE.to_json(orient="records")[:-9],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_read_is_named(saved, message):
    for read in peek, lambda path: read_columns(path, ["at", "lane"]):
        with pytest.raises(InputError, match=message):
            read(saved(REFUSED[message]))


@pytest.mark.parametrize("title", ["<DATE>", "[at]", "{at}", "BZh", "BMI", "ORC", "PK", "#"])
def test_a_title_that_begins_like_another_format_is_a_title(saved, title):
    assert list(peek(saved(CSV.replace("at", title)))) == [title, "lane"]


@pytest.mark.parametrize("pattern", ["{},{}", "{1};{0}", "{}   {}", "{1} {0}", "{}", "xlsx"])
def test_a_table_with_no_header_is_refused(saved, pattern):
    book = pattern == "xlsx" and written_by(lambda file: TABLE.to_excel(file, index=False, header=False))
    for read in peek, lambda path: read_columns(path, ["at", "lane"]):
        with pytest.raises(InputError, match="no header row"):
            read(saved(book or printed(pattern)))
