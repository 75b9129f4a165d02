"""The lines that a printed table has besides its rows: rules of dashes, and a count at its foot."""

import re

_DRAWING = "\u2500-\u257f"
_RULE = rf"(?=[^\n]*(?:--|==|__|:-|-:|\| ?- ?\||[{_DRAWING}]{{2}}))[-=_+|:,;\" \t{_DRAWING}]+"
_COUNT = (
    r"[ \t]*(?:\(\d+ (?:rows?|row\(s\))(?: affected)?\)|\[\d+ rows x \d+ columns\]"
    r"|\d+ (?:rows?|record\(s\)) (?:in set|selected)[^\n]*)[ \t]*"
)
_ORNAMENT = re.compile(rf"^(?=[-=_+|:,;\"(\[ \t{_DRAWING}]|\d+ r)(?:{_RULE}|{_COUNT})$", re.MULTILINE)
_DRAWN_BARS = "│┃║┆"


def is_ornament(line: str) -> bool:
    return bool(_ORNAMENT.fullmatch(line.rstrip("\n")))


def without_ornaments(text: str) -> str:
    """Their lines stay, empty, so that rows keep their numbers."""
    return _ORNAMENT.sub("", text)


def with_plain_bars(text: str) -> str:
    for bar in _DRAWN_BARS:
        text = text.replace(bar, "|")
    return text
