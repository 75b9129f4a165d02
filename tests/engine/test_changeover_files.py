"""Changeover times from files, as planners keep them."""

import csv
import datetime
import time

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from ordinalq.engine.readers.changeover_table import read_changeovers
from ordinalq.engine.support.errors import InputError

NAMES = ["water", "cola", "Iced Tea"]
TIMES = {
    "water": {"cola": 15, "Iced Tea": 12.5},
    "cola": {"water": 40, "Iced Tea": 30},
    "Iced Tea": {"water": 25, "cola": 0},
}
HEADER = "water,cola,Iced Tea\n"
BODY = "water,0,15,12.5\ncola,40,0,30\nIced Tea,25,0,0\n"
MATRIX = f",{HEADER}{BODY}"
PAIRS = [(one, other, value) for one, row in TIMES.items() for other, value in row.items()]
LIST = "from,to,time\n" + "".join(f"{one},{other},{value}\n" for one, other, value in PAIRS)


def each_line(pattern, text):
    return "".join(pattern.format(line) + "\n" for line in text.splitlines())


def cells_of(text):
    return [
        [float(cell) if cell[:1].isdigit() else cell or None for cell in row]
        for row in csv.reader(text.splitlines())
    ]


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.fixture
def read(tmp_path):
    def written(text, names=NAMES, encoding="utf-8"):
        (tmp_path / "times.csv").write_bytes(text.encode(encoding))
        return read_changeovers(tmp_path / "times.csv", names)

    return written


CORNERS = ["from/to", "From \\ To", "from", "From → To", "To → From ↓", "product", "Time to change over"]
KEPT = {
    "matrix": MATRIX,
    **{
        f"diagonal {mark}": f",{HEADER}water,{mark},15,12.5\ncola,40,{mark},30\nIced Tea,25,0,{mark}"
        for mark in ["", "-", "\u2013", "—", "X", "n/a", "0.00", "0:00"]
    },
    **{f"corner {corner}": corner + MATRIX for corner in CORNERS},
    "spelling": ", WATER ,Cola,iced  tea\n" + BODY.replace("Iced Tea", "IcedTea"),
    "titles": "Changeovers from 2024 to 2025\nLine 3,minutes\nAfter,cola\n\n" + MATRIX,
    "no corner": HEADER + BODY,
    "no corner, indented": each_line(",,{}", HEADER + BODY),
    "banner": ",to,,\n" + MATRIX,
    "banner at the edge": "To\n" + MATRIX,
    "both banners in a row": "From,To\nproduct" + MATRIX,
    "both banners": f",,To\n,,{HEADER}From," + BODY.replace("\n", "\n,"),
    "from in every row": f",,{HEADER}" + each_line("from,{}", BODY),
    "from under to": f"To,{HEADER}From\n{BODY}",
    "gaps": each_line(",,{},,\n,,,\n", MATRIX),
    "footnotes": MATRIX + "\n* in minutes, measured in May\nUpdated,2024-05-01\nSource: ERP,2024\n",
    "totals": f",{HEADER[:-1]},Total,Notes\n" + each_line("{},99,rinse", BODY) + "Total:,65,15,42.5,297\n",
    "other order": ",Iced Tea,water,cola\ncola,30,40,\nIced Tea,,25,0\nwater,12.5,,15\n",
    "semicolons": MATRIX.replace(",", ";").replace(".", ","),
    "tabs": MATRIX.replace(",", "\t").replace(".", ","),
    "quoted decimal comma": MATRIX.replace("12.5", '"12,5"'),
    "a row of units": f",{HEADER},-,-,-\n,min,min,min\n{BODY}",
    "list": LIST,
    "list in another order": "Notes,TIME,To,From\n" + "".join(f"ok,{c},{b},{a}\n" for a, b, c in PAIRS[::-1]),
    "list with longer titles": LIST.replace("from,to,time", "From product,to_product,Time (min)"),
    "list with a title and a total": f"Line 3\n\n{LIST}Total,,122.5\nIn minutes, roughly, by Ann\n",
    "list with the diagonal": LIST + "cola,cola,-\nwater,water,0\n",
    "list twice": LIST + LIST,
}


@pytest.mark.parametrize("text", KEPT.values(), ids=KEPT)
def test_a_file_as_planners_keep_it_gives_the_same_times(read, tmp_path, text):
    found = read(text)
    assert [(one, *pair) for one, row in found.items() for pair in row.items()] == PAIRS
    if not set(text) & set(';\t"') and "0:00" not in text and "2024-" not in text:
        assert read_changeovers(write_workbook(tmp_path / "t.xlsx", times=cells_of(text)), NAMES) == TIMES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(read, encoding):
    found = read(";café;thé\r\ncafé;\u2013;1,5\r\nthé;2;—\r\n", ["thé", "café"], encoding)
    assert found == {"thé": {"café": 2}, "café": {"thé": 1.5}}


def test_blank_and_missing_pairs_are_left_out(read):
    assert read(",water,cola\nwater,,15\ncola,,\n") == {"water": {"cola": 15}}
    assert read(",cola\nwater,15\n") == {"water": {"cola": 15}}
    assert read("from,to,time\nwater,cola,15\ncola,water,\n") == {"water": {"cola": 15}}


def test_names_that_are_numbers(read):
    expected = {"007": {"101": 7}, "101": {"007": 101}}
    assert read("Line,7\n,7.0,101.0\n7,0,7\n101,101,0\n", ["007", "101"]) == expected
    with pytest.raises(InputError, match="row 1: '4' is not a queue"):
        read(",1,2,4\n1,0,2,3\n2,1,0,3\n3,1,2,0\n", ["1", "2", "3"])
    with pytest.raises(InputError, match="row 3: '4' is not a queue"):
        read(",1,2,3\n1,0,1,1\n4,2,0,1\n3,3,1,0\n", ["1", "2", "3"])


def test_names_that_differ_only_in_case_must_be_exact(read):
    assert read(",Ab,ab\nab,1,\nAb,,2\n", ["ab", "Ab"]) == {"ab": {"Ab": 1}, "Ab": {"ab": 2}}
    with pytest.raises(InputError, match="row 2: 'AB' may be queue 'ab' or 'Ab'"):
        read(",Ab,ab\nAB,1,\n", ["ab", "Ab"])


TRANSPOSED = "suggests that the rows are 'to'"
REFUSED = [
    *((f"{corner},water,cola\nwater,,1\ncola,2,\n", TRANSPOSED) for corner in ("nach \\ von", "À / De")),
    (MATRIX.replace("cola,40", "colla,40"), "row 3: 'colla' is not a queue. Did you mean 'cola'"),
    (MATRIX.replace("Iced Tea,25", "Ice Tea,25"), "row 4: 'Ice Tea' is not a queue"),
    (MATRIX.replace("water", "watr", 1), "row 1: 'watr' is not a queue. Did you mean 'water'"),
    (",A,B\nA,0,1\nB,1,0\n", "row 1: 'A' is not a queue. Choose from: water"),
    (LIST + "cola,lemon,3\n", "row 8: 'lemon' is not a queue"),
    (LIST + "lime,lemon,3 min\n", "row 8: 'lime' is not a queue"),
    (LIST + ",cola,3\n", "row 8: a queue's name is missing"),
    (MATRIX + "Cola,1,0,1\n", "row 5: 'cola' already has row 3"),
    (MATRIX.replace("Iced Tea", "COLA", 1), "row 1: 'cola' heads two columns"),
    (LIST + "water,cola,16\n", "row 8: '16', from 'water' to 'cola', differs from the 15 in row 2"),
    (MATRIX.replace("40", "-40"), "row 3: '-40', from 'cola' to 'water', is negative"),
    (MATRIX.replace("40", "1e999"), "row 3: .* not a usable number"),
    (MATRIX.replace("40", "1.2.3"), "row 3: .* not a usable number"),
    *[
        (MATRIX.replace("40", cell), "row 3: .* plain numbers in the scenario's time unit")
        for cell in ["0:15", "15 min", "1'30", "nan", "10-15", "15%"]
    ],
    *[(MATRIX.replace("40", cell), "row 3: .* no time, or that it is forbidden") for cell in "-—x"],
    *[(MATRIX.replace("40", cell), "row 3: .* For a forbidden move") for cell in ["inf", "Forbidden", "∞"]],
    (
        MATRIX.replace("40,0", "40,5"),
        "row 3: '5', from 'cola' to 'cola', .* staying at a queue takes no time",
    ),
    (LIST + "cola,cola,5\n", "row 8: .* staying at a queue takes no time"),
    *[(corner + MATRIX, f"row 1: .* {TRANSPOSED}") for corner in ["to", "To \\ From", "from → to ↓"]],
    (",From\n" + MATRIX, f"row 1: 'From' {TRANSPOSED}"),
    ("To,From\n" + MATRIX, f"row 1: .* {TRANSPOSED}"),
    (f",,{HEADER}" + each_line("to,{}", BODY), f"row 2: 'to' {TRANSPOSED}"),
    (MATRIX + "rows: to, columns: from\n", f"row 5: .* {TRANSPOSED}"),
    (MATRIX.replace("12.5", "12,5"), "row 2: '5' stands in a column with no name"),
    (LIST.replace("12.5", "12,5"), "row 3: '5' stands in a column with no name"),
    (MATRIX.replace("12.5", '"1,250"'), "row 2: the comma in '1,250' may mark decimals or thousands"),
    (LIST.replace("15", '15,"rinse'), "row 2: a quotation runs on"),
    (LIST.replace("time", "cost"), "row 1: no column 'time'"),
    (LIST.replace("time", "minutes,hours"), "row 1: 2 columns may be 'time'"),
    (LIST.partition("\n")[2], "row 1: .* the header is missing"),
    ("to,time\ncola,15\nwater,40\n", "row 1: no column 'from'"),
    ("water,cola,from\n0,15,water\n40,0,cola\n", "row 2: the row starts with '0'"),
    (BODY, "row 1: .* the header is missing"),
    ("," + HEADER, "no times below the header"),
    ("hello\n", "no table of changeovers"),
    ("\n", "the file is empty"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED)
def test_what_is_wrong_or_ambiguous_is_refused(read, text, cause):
    with pytest.raises(InputError, match=rf"times\.csv.*{cause}"):
        read(text)


def test_the_sheet_with_the_changeovers_is_found(tmp_path):
    others = {
        "products": [["name", "rate"], *([name, 3] for name in NAMES)],
        "demand": [["week", *NAMES], [1, 5, 6, 7], [2, 5, 6, 7]],
        "shifts": [["from", "to", "hours"], ["6:00", "14:00", 8]],
    }
    path = write_workbook(tmp_path / "plan.xlsx", **others, times=cells_of(MATRIX))
    assert read_changeovers(path, NAMES) == TIMES
    write_workbook(path, old=cells_of(LIST), new=cells_of(MATRIX))
    with pytest.raises(InputError, match="sheets 'old' and 'new' both look like changeovers"):
        read_changeovers(path, NAMES)


def test_a_workbook_s_clock_is_refused_with_its_sheet_and_row(tmp_path):
    rows = [[], [], [None, None, "water", "cola"], [None, "water", 0, datetime.time(0, 15)]]
    with pytest.raises(InputError, match=r"sheet 'times', row 4: '00:15:00'.* plain numbers"):
        read_changeovers(write_workbook(tmp_path / "plan.xlsx", times=rows), NAMES)


@pytest.mark.parametrize("cell", ["#REF!", "=1+2"])
def test_a_broken_formula_does_not_pass_for_an_empty_cell(tmp_path, cell):
    rows = [[], [None, None, "water", "cola"], [None, "water", "#N/A", 15], [None, "cola", cell]]
    with pytest.raises(InputError, match=r"row 4: .* from 'cola' to 'water', is a formula with no value"):
        read_changeovers(write_workbook(tmp_path / "plan.xlsx", times=rows), NAMES)
    path = write_workbook(tmp_path / "plan.xlsx", times=rows[:3], other=[[cell]])
    assert read_changeovers(path, NAMES) == {"water": {"cola": 15}}


def test_a_typed_decimal_comma_does_not_turn_a_stored_point_into_thousands(tmp_path, read):
    path = write_workbook(tmp_path / "plan.xlsx", times=[[None, "a", "b"], ["a", 0, 1.125], ["b", "2,5", 0]])
    assert read_changeovers(path, "ab") == {"a": {"b": 1.125}, "b": {"a": 2.5}}
    assert read(";a;b\na;0;1.125\nb;2,5;0\n", "ab") == {"a": {"b": 1125}, "b": {"a": 2.5}}


def test_parquet_in_both_forms(tmp_path):
    for table in pd.DataFrame(PAIRS, columns=["from", "to", "time"]), pd.DataFrame(TIMES).T:
        table.to_parquet(tmp_path / "times.parquet")
        assert read_changeovers(tmp_path / "times.parquet", NAMES) == TIMES


def test_a_hundred_queues_are_read_and_far_more_are_refused_quickly(read):
    names = [f"q{number}" for number in range(100)]
    pairs = "".join(f"{one},{other},1.5\n" for one in names for other in names if one != other)
    assert sum(map(len, read("from,to,time\n" + pairs, names).values())) == 9900
    started = time.process_time()
    for text in "from,to,time\n" + pairs * 100, ("q1," * 2000 + "\n") * 2000, "q1," * 6_000_000:
        with pytest.raises(InputError, match="past the limit"):
            read(text, names)
    assert time.process_time() - started < 10


AWKWARD = ["from", "to", "time", "total", "notes", "x", "1", "2", "3", "101", "café", "a, b", "Iced Tea"]


@seed(1)
@settings(max_examples=150, deadline=None, database=None)
@given(st.data())
def test_any_table_reads_back_however_it_is_laid_out(tmp_path_factory, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    def shuffled(items):
        return data.draw(st.permutations(items))

    names = data.draw(st.lists(st.sampled_from(AWKWARD), min_size=2, max_size=5, unique=True))
    times = {one: {other: pick(0, 1, 2, 3, 7.25, 101) for other in names if other != one} for one in names}
    separator, diagonal, spell = pick(*",;\t"), pick("", "-", "x", "0"), pick(str, str.upper, " {} ".format)
    point = "." if separator == "," else pick(".", ",")

    def cell(one, other):
        return str(times[one].get(other, diagonal)).replace(".", point)

    if pick("matrix", "list") == "matrix":
        across, corner = shuffled(names), pick([], [""], ["from"], ["From \\ To"])
        rows = [[spell(one), *(cell(one, other) for other in across)] for one in shuffled(names)]
        rows = [*pick([], [["", "to"]]), [*corner, *map(spell, across)], *rows]
    else:
        rows = [[spell(one), spell(other), cell(one, other), "ok"] for one in names for other in names]
        order = shuffled(range(4))
        rows = [[row[at] for at in order] for row in [["From", "to", "TIME", "remark"], *shuffled(rows)]]
    indent = pick([], ["", ""])
    rows = [*pick([], [["Changeovers"], []]), *(indent + row for row in rows), *pick([], [[], ["* minutes"]])]
    path = tmp_path_factory.getbasetemp() / "laid-out.csv"
    with path.open("w", encoding=pick("utf-8", "utf-16", "cp1252"), newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    found = read_changeovers(path, names)
    assert found == times
    assert [list(row) for row in found.values()] == [list(row) for row in times.values()]


@pytest.mark.parametrize("corner", ["von \\ nach", "De / À", "van/naar"])
def test_a_corner_in_another_language_that_puts_from_first(read, corner):
    assert read(f"{corner},x,y\nx,,1\ny,2,\n", ["x", "y"]) == {"x": {"y": 1}, "y": {"x": 2}}
