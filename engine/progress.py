"""Long work says how far it is. Whoever shows it listens here."""

from collections.abc import Callable
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]
listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def announce(activity: str, share_done: float | None = None) -> None:
    if show := listener.get():
        show(activity, share_done)
