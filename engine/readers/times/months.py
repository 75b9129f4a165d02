"""Dates whose months are named in German, French or Spanish."""

import pandas as pd

from ordinalq.engine.readers.times.dates import examples_of

_FOREIGN = {
    "Jan": "januar|jänner|jän|janvier|janv|enero|ene",
    "Feb": "februar|f[ée]vrier|f[ée]vr?|febrero",
    "Mar": "märz|maerz|mär|mrz|mars|marzo",
    "Apr": "avril|avr|abril|abr",
    "May": "mai|mayo",
    "Jun": "juni|juin|junio",
    "Jul": "juli|juillet|juil|julio",
    "Aug": "ao[ûu]t|agosto|ago",
    "Sep": "septembre|sep?tiembre",
    "Oct": "oktober|okt|octobre|octubre",
    "Nov": "novembre|noviembre",
    "Dec": "dezember|dez|d[ée]cembre|déc|diciembre|dic",
}
_NAMED = r"(?i)(\d)(?:er)?(\.?[-/ ]?)(?:de )?(?:{})\.?(?: del?)?([-/, ]|$)"
# April, August, September and November are also German, and then only the words around them tell.
_ANY = (
    _NAMED.format("|".join(_FOREIGN.values())) + r"|^[^\d ]+ (?:den )?\d\d?\. ?(?:apr|aug|sep|nov)|\d um \d"
)


def in_english(text: pd.Series) -> pd.Series:
    """Without the weekday, and the word between the date and the clock."""
    examples = examples_of(text)
    if not examples.str.count(_ANY).any():
        return text
    for month, names in _FOREIGN.items():
        text = text.str.replace(_NAMED.format(names), rf"\1\2{month}\3", regex=True)
    text = text.str.replace(r"^[^\d ]+ (?:den )?(\d\d?\.?[-/ ]?[A-Za-z])", r"\1", regex=True)
    return text.str.replace(" (?:um|à|a las?) ", " ", regex=True)
