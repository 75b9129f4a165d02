"""The calls of a user's own simulator during one command."""

from dataclasses import dataclass


@dataclass
class Calls:
    """Counts them, for the budget and for the line of progress."""

    made: int = 0  # with those that an earlier, killed run had finished
    budget: int | None = None  # no call is made past it
    best: str | None = None  # the best so far, in a few words
