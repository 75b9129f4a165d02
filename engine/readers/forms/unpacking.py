"""A table's own bytes, out of gzip, bzip2, xz or a zip of one file."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from ordinalq.engine.readers.forms.unread import MARK_BYTES, refuse_by_mark, refuse_by_parts
from ordinalq.engine.readers.text import opened
from ordinalq.engine.support.errors import InputError, some

MAX_UNPACKED_BYTES = 2**31
PARQUET_MARK, ZIP_MARK = b"PAR1", b"PK\x03\x04"
_SAMPLE_BYTES, _USUAL_RATIO = 2**23, 100
_STREAMS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\._|\.DS_Store$|Thumbs\.db$|desktop\.ini$)|/$")


@contextmanager
def unpacked(path: Path, max_bytes: int) -> Iterator[BinaryIO]:
    """The file, or the one inside it, at its start. Large text is unpacked as it is read, not stored."""
    with opened(path, max_bytes) as file, ExitStack() as stack:
        if not (packing := _packing(file, path)):
            yield file
            return
        try:
            stream = _member(file, path) if packing == "zip" else _stream(file, path, _STREAMS[packing][1])
            stack.enter_context(stream)
            if stream.read(4) in (PARQUET_MARK, ZIP_MARK):  # these are read out of order
                copy = stack.enter_context(tempfile.SpooledTemporaryFile(_SAMPLE_BYTES))
                stream.seek(0)
                shutil.copyfileobj(stream, copy)
                stream = cast(BinaryIO, copy)
            if inner := _packing(stream, path):
                raise InputError(f"{path}: this is packed twice, with {inner} and {packing}. Unpack it once.")
            yield stream
        except _DAMAGE as error:
            if isinstance(error, OSError) and error.errno:  # the disk's fault, not the file's
                raise
            raise _damaged(path, packing, error) from None


def _packing(file: BinaryIO, path: Path) -> str | None:
    """None for a plain table or a workbook."""
    file.seek(0)
    start = file.read(MARK_BYTES)
    refuse_by_mark(start, path)
    packing = next((name for name, (mark, _) in _STREAMS.items() if re.match(mark, start)), None)
    if start.startswith((ZIP_MARK, b"PK\x05\x06")):
        try:
            parts = {name.lower().replace("\\", "/") for name in zipfile.ZipFile(file).namelist()}
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise InputError(
                f"{path}: the zip file or workbook is damaged or cut short. Copy it again, or save it again."
            ) from None
        refuse_by_parts(parts, path)
        is_workbook = parts & {"xl/workbook.xml", "xl/workbook.bin"} or {"mimetype", "content.xml"} <= parts
        packing = None if is_workbook else "zip"
    file.seek(0)
    return packing


def _member(file: BinaryIO, path: Path) -> BinaryIO:
    archive = zipfile.ZipFile(file)
    members = [each for each in archive.infolist() if not _CLUTTER.search(each.filename.replace("\\", "/"))]
    if not members:
        raise InputError(f"{path}: the zip archive holds no file. Pack the table again.")
    if len(members) > 1:
        raise InputError(
            f"{path}: the zip archive holds {len(members):,} files: "
            f"{some([each.filename for each in members])}. Unpack it, and name the one to read."
        )
    if members[0].file_size > MAX_UNPACKED_BYTES:  # zipfile gives no more than the size that is declared
        raise _too_large(path)
    if members[0].flag_bits & 1:
        raise InputError(f"{path}: the zip archive has a password. Unpack it, and name the file inside.")
    try:
        stream = cast(BinaryIO, archive.open(members[0]))
    except NotImplementedError:
        raise InputError(
            f"{path}: the zip archive is packed by a method that is not read, such as Deflate64. Unpack it, "
            "and name the file inside."
        ) from None
    return stream


def _stream(file: BinaryIO, path: Path, unpack: Callable[[Any], Any]) -> BinaryIO:
    """These formats declare no size to rely on, so it is foreseen from how far their start expands."""
    packed, size = file.seek(0, io.SEEK_END), 0
    file.seek(0)
    with unpack(_SmallReads(file, max(64, packed // 1000))) as trial:
        while block := trial.read(_SAMPLE_BYTES):
            if not size and len(block) < min(_SAMPLE_BYTES, MAX_UNPACKED_BYTES):
                return io.BytesIO(block)
            size += len(block)
            foreseen = size * packed / file.tell()
            if size > MAX_UNPACKED_BYTES or foreseen > 1.25 * MAX_UNPACKED_BYTES:
                raise _too_large(path)
            if foreseen < MAX_UNPACKED_BYTES / 2 and size < _USUAL_RATIO * file.tell():
                break
    file.seek(0)
    return io.BufferedReader(_Limited(unpack(file), path))


class _SmallReads:
    """Keeps an unpacker from reading far ahead, so that the file's position shows how much it has used."""

    def __init__(self, file: BinaryIO, most: int) -> None:
        self._file, self._most = file, most

    def read(self, size: int) -> bytes:
        return self._file.read(min(size, self._most))


class _Limited(io.RawIOBase):
    """Holds a stream to the limit, where its start did not show its size."""

    def __init__(self, stream: io.BufferedIOBase, path: Path) -> None:
        self._stream, self._path = stream, path

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        if self._stream.tell() > MAX_UNPACKED_BYTES:
            raise _too_large(self._path)
        return count


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: unpacked, it is past the limit of {MAX_UNPACKED_BYTES // 2**20:,} MiB. Keep fewer rows or "
        "columns, or save it as Parquet."
    )


def _damaged(path: Path, packing: str, error: Exception) -> InputError:
    fault = "cut short" if isinstance(error, EOFError) else f"damaged ({error})"
    return InputError(f"{path}: the {packing} file is {fault}. Copy it again, or pack it again.")
