"""Text files, in the encodings that people save."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ordinalq.engine.support.errors import InputError

# UTF-32 first: its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has few accents in a row. Other code pages, read as Windows-1252, have little else.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{5}|[^\w\s\0-\x7f]{3}|[ÃÂ][\x80-¿]")
_BLOCK_BYTES, _LONGEST_LINE = 2**23, 2**25
_PROOF_OF_UTF8 = 1000
_MEND = "Save the file as UTF-8, or for a log name its encoding, such as cp1251."


@contextmanager
def opened(path: Path, max_bytes: int) -> Iterator[BinaryIO]:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}. Check the path.")
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path}: the file is past the limit of {max_bytes // 2**20:,} MiB.")
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None


def read_text(path: Path, max_bytes: int) -> str:
    with opened(path, max_bytes) as file:
        return "".join(text_blocks(file, path))


def text_blocks(file: BinaryIO, path: Path, encoding: str | None = None) -> Iterator[str]:
    """The text in pieces, with plain line ends. What is not Unicode must look like Windows-1252.

    A letter that the end of the file cuts in two is left out.
    """
    guessed = not encoding
    try:
        b"a".decode(encoding or "ascii", "ignore")
    except (LookupError, ValueError):
        raise InputError(f"encoding: {encoding!r} is not known. Try utf-8, cp1251 or shift_jis.") from None
    line, held = 1, ""
    try:
        for text, used in _decoded(file, encoding):
            text = held + (text.lstrip("\ufeff") if line == 1 else text)
            text, held = (text[:-1], "\r") if text.endswith("\r") else (text, "")
            if "\r" in text:
                text = text.replace("\r\n", "\n").replace("\r", "\n")
            strange = guessed and used == "cp1252" and not text.isascii() and _NOT_WESTERN.search(text)
            if (place := strange.start() if strange else text.find("\0")) >= 0:
                line += text.count("\n", 0, place)
                raise InputError(f"{path}, line {line}: the encoding is mixed or unknown. {_MEND}")
            line += text.count("\n")
            yield text.rstrip("\x1a")
    except UnicodeError:
        raise InputError(
            f"{path}: this is not text in {'a known encoding' if guessed else encoding}. {_MEND}"
        ) from None
    yield "\n" * len(held)


def whole_lines(blocks: Iterator[str], path: Path) -> Iterator[str]:
    """The same text in pieces that end with a line. A last line with no line end comes alone."""
    rest = ""
    for text in blocks:
        end = text.rfind("\n") + 1
        if end:
            yield rest + text[:end]
        rest = text[end:] if end else rest + text
        if len(rest) > _LONGEST_LINE:
            raise InputError(
                f"{path}: a line is past the limit of {_LONGEST_LINE // 2**20} MiB. Give each row a line."
            )
    if rest:
        yield rest


def _decoded(file: BinaryIO, encoding: str | None) -> Iterator[tuple[str, str]]:
    """Each piece with its encoding. That is not settled while all is ASCII, which saves a pass."""
    file.seek(0)
    encoding = encoding or _wide_encoding(file.read(4096))
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding or "ascii")()
    while block := file.read(_BLOCK_BYTES):
        if not encoding and not block.isascii():
            encoding = "utf-8" if _goes_on_as_utf8(block, file) else "cp1252"
            decoder = codecs.getincrementaldecoder(encoding)()
        yield decoder.decode(block), encoding or "ascii"


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _goes_on_as_utf8(block: bytes, file: BinaryIO) -> bool:
    """A block with many letters of several bytes is proof enough: no other encoding gives them by chance."""
    place, decoder = file.tell(), codecs.getincrementaldecoder("utf-8")()
    try:
        while block and len(block) - len(decoder.decode(block)) < _PROOF_OF_UTF8:
            block = file.read(_BLOCK_BYTES)
    except UnicodeDecodeError:
        return False
    finally:
        file.seek(place)
    return True
