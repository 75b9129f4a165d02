"""Users' names in a picture: in a font that has their letters, cut to fit, and never read as mathematics."""

import warnings
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import groupby

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.textpath import text_to_path

# Matplotlib's own font has no Chinese, Japanese, Korean, Indic or Thai letters. Most systems have others.
_FALLBACKS = (
    "Noto Sans CJK JP",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    "Droid Sans Fallback",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
    "Leelawadee UI",
)
_MOST_LETTERS = 100


@cache
def families() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACKS if name in installed)]


@cache
def _drawable(letter: str) -> bool:
    fonts = (get_font(findfont(FontProperties(family=[name]))) for name in families())
    return any(font.get_char_index(ord(letter)) for font in fonts)


@lru_cache(4096)
def _ems(text: str) -> float:
    font = FontProperties(family=families(), size=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0])


def width_of(text: str, size: float) -> float:
    """In inches, at `size` points. Hinting widens small letters a little."""
    return 1.04 * max(map(_ems, text.split("\n"))) * size / 72


def labels_for(names: Sequence[str], width: float, size: float, lines: int = 1) -> list[str]:
    """No wider than `width` inches, and all different: one that lacks letters gets its place in `names`."""
    whole = [" ".join(name.split()) for name in names]
    legible = [
        "".join("".join(run) if has else "…" for has, run in groupby(name, _drawable)) for name in whole
    ]
    labels = [_fitted(name, width, size, lines) for name in legible]
    counts = Counter(labels)
    for place, (name, shown) in enumerate(zip(whole, legible, strict=True)):
        if shown != name and not any(map(str.isalpha, shown)):
            labels[place] = f"#{place + 1}"
        elif shown != name or counts[labels[place]] > 1:
            labels[place] = _fitted(f"#{place + 1} {shown}", width, size, lines)
    return [label.replace("$", r"\$") for label in labels]


def missing_letters(names: Sequence[str]) -> list[str]:
    """A note, if `labels_for` has to leave any out."""
    if all(map(_drawable, "".join("".join(names).split()))):
        return []
    return ["# is a queue's place in the scenario: no font was found for some letters of its name."]


def _fitted(name: str, width: float, size: float, lines: int) -> str:
    """It is cut in the middle, since names that begin alike tend to differ at the end."""
    if len(name) <= _MOST_LETTERS and width_of(name, size) <= width:
        return name
    if lines > 1 and (spaces := [at for at, letter in enumerate(name) if letter == " "]):
        middle = min(spaces, key=lambda at: abs(2 * at - len(name)))
        return "\n".join(_fitted(part, width, size, 1) for part in (name[:middle], name[middle + 1 :]))
    kept = min(len(name), _MOST_LETTERS)
    kept = min(kept - 1, int(kept * width / max(width_of(name[:kept], size), width)) + 1)
    while True:
        label = f"{name[: kept - kept // 2].rstrip()}…{name[len(name) - kept // 2 :].lstrip()}"
        if kept <= 2 or width_of(label, size) <= width:
            return label
        kept -= 1
