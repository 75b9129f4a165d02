"""Formats that are not read, told by their content so that a refusal can name them."""

import re
from collections.abc import Collection
from pathlib import Path

from ordinalq.engine.support.errors import InputError

MARK_BYTES = 512
_SAVE = "Save the table as CSV, JSON Lines, Parquet or xlsx."
_UNPACK = "Unpack it, or pack the one table with gzip, bzip2, xz or zip."
# Where a mark is plain letters, more is asked for, since a table's first title may begin with them.
_MARKS = (
    (rb"\xd0\xcf\x11\xe0", "an old workbook (.xls), or an Office file with a password", _SAVE),
    (rb"SQLite format 3\0", "an SQLite database", _SAVE),
    (rb".{8}DUCK.\0", "a DuckDB database", _SAVE),
    (rb"\0\x01\0\0Standard (Jet|ACE)", "an Access database", _SAVE),
    (rb"%PDF-\d", "a PDF document", _SAVE),
    (rb"\{\\rtf", "an RTF document", _SAVE),
    (rb"ARROW1\0|FEA1.{0,200}\0|\xff{4}..\0\0", "a Feather or Arrow file", _SAVE),
    (rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c\]}(]", "a Python pickle", _SAVE),
    (rb"\x93NUMPY", "a NumPy array", _SAVE),
    (rb"\x89HDF", "an HDF5 file", _SAVE),
    (rb"Obj\x01", "an Avro file", _SAVE),
    (rb"ORC[\0-\x08\x0b\x0c\x0e-\x1f]|ORC\n.{0,20}\0", "an ORC file", _SAVE),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _SAVE),
    (rb"(RD[AX]\d\n)?X\n\0\0\0", "an R data file", _SAVE),
    (rb"<stata_dta>", "a Stata file", _SAVE),
    (rb"\$FL[23]@", "an SPSS file", _SAVE),
    (rb"ElfFile\0", "a Windows event log (.evtx)", _SAVE),
    (rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n..\0\0", "a packet capture", _SAVE),
    (rb"\x89PNG", "a PNG image", _SAVE),
    (rb"\xff\xd8\xff", "a JPEG image", _SAVE),
    (rb"GIF8[79]a", "a GIF image", _SAVE),
    (rb"II\*\0[^\0].\0|II\*\0..[^\0]\0\0|MM\0\*", "a TIFF image", _SAVE),
    (rb"RIFF.{4}WEBP", "a WebP image", _SAVE),
    (rb"BM.{4}\0{4}", "a BMP image", _SAVE),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (rb"\xff\x06\0\0sNaPpY", "compressed with Snappy", _UNPACK),
    (rb"\x1f\x9d", "compressed with Unix compress (.Z)", _UNPACK),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb".{257}ustar(\0|  \0)", "a tar archive", _UNPACK),
)
_PARTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "index/document.iwa": "an Apple Numbers or Pages file",
}


def refuse_by_mark(start: bytes, path: Path) -> None:
    for mark, name, remedy in _MARKS:
        if re.match(mark, start, re.DOTALL):
            raise InputError(f"{path}: this is {name}, which is not read. {remedy}")


def refuse_by_parts(parts: Collection[str], path: Path) -> None:
    """Documents that are zip archives inside. `parts` are their members' names in lower case."""
    for part, name in _PARTS.items():
        if part in parts:
            raise InputError(f"{path}: this is {name}, which is not read. {_SAVE}")


def refuse_markup(head: str, path: Path) -> None:
    """A header such as <DATE>,<TIME> closes no tag."""
    start = head[:100_000].lstrip().lower()
    if start.startswith(("<?xml", "<!doctype")) or (start.startswith("<") and re.search("</[a-z]|/>", start)):
        if re.search(r"<(!doctype html|html|body)\b", start) or start.startswith("<table"):
            name = "an HTML page"
        else:
            name = "an XES event log (XML)" if re.search(r"<trace\b|xes\.version", start) else "XML"
        raise InputError(f"{path}: this is {name}, which is not read. {_SAVE}")
