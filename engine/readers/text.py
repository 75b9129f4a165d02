"""Text files, in the encodings that people save."""

import codecs
import re
from pathlib import Path

from ordinalq.engine.errors import InputError

# UTF-32 first: its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has few accents in a row. Other code pages, read as Windows-1252, have little else.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{5}|[^\w\s\0-\x7f]{3}|[ÃÂ][\x80-¿]")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}. Check the path.")
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path}: the file is past the limit of {max_bytes // 2**20:,} MiB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def decode(raw: bytes, path: Path) -> str:
    """The text, with plain line ends. What is not Unicode must look like Windows-1252."""
    for encoding in _likely_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252" and (strange := _NOT_WESTERN.search(text)):
            line = text.count("\n", 0, strange.start()) + 1
            raise InputError(
                f"{path}, line {line}: the encoding is mixed or unknown. Save the file as UTF-8."
            )
        if "\0" not in text:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8.")


def _likely_encodings(raw: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return [encoding]
    head = raw[:4096]
    if head.count(0) > len(head) / 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]
