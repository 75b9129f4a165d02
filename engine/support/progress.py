"""Long work says how far it is. Whoever shows it listens here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]
listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def announce(activity: str, share_done: float | None = None) -> None:
    if show := listener.get():
        show(activity, share_done)


@contextmanager
def muted() -> Iterator[None]:
    """For a piece of a longer job, whose own steps would hide the job's progress."""
    token = listener.set(None)
    try:
        yield
    finally:
        listener.reset(token)
