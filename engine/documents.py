"""What a command has to say, apart from how a terminal or a page shows it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Lead:
    """The sentences that matter most."""

    text: str


@dataclass(frozen=True)
class Rows:
    """A table whose first row is its header. Columns after the first `text_columns` hold numbers."""

    rows: list[list[str]]
    text_columns: int = 1


@dataclass(frozen=True)
class Picture:
    description: str
    png: bytes


# Plain text is a paragraph.
Block = str | Heading | Lead | Rows | Picture
