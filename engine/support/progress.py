"""Long work says how far it is. Whoever shows it listens here."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

Listener = Callable[[str, float | None], None]


class Audience(Protocol):
    """Hears more than a listener does."""

    def detail(self, activity: str, text: str) -> None: ...

    def remark(self, text: str) -> None: ...


listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
audience: ContextVar[Audience | None] = ContextVar("audience", default=None)


def announce(activity: str, share_done: float | None = None) -> None:
    if show := listener.get():
        show(activity, share_done)


def announce_detail(activity: str, text: str) -> None:
    """How far it is, in words."""
    if listener.get() and (hearer := audience.get()):
        hearer.detail(activity, text)


def announce_event(text: str) -> None:
    """A line of progress that is never left out, and stays."""
    if listener.get() and (hearer := audience.get()):
        hearer.remark(f"... {text}")


def remark(text: str, warns: bool = False) -> None:
    """What the user must be told, though it is no part of the result."""
    if hearer := audience.get():
        hearer.remark(f"Warning: {text}" if warns else text)
    elif warns:
        warnings.warn(text, stacklevel=2)
    else:
        logging.getLogger("ordinalq").warning("%s", text)


@contextmanager
def muted() -> Iterator[None]:
    """For a piece of a longer job, whose own steps would hide the job's progress."""
    token = listener.set(None)
    try:
        yield
    finally:
        listener.reset(token)
