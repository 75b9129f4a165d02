"""The names under which programs find what a result warns of."""

from collections.abc import Iterable

OVERLOADED, LOSES_CUSTOMERS, PLACEHOLDERS, UNSTEADY = FLAGS = (
    "overloaded",
    "loses-customers",
    "placeholders",
    "unsteady",
)


def in_order(flags: Iterable[str]) -> list[str]:
    return sorted(flags, key=FLAGS.index)


def overload_warning(load: float, is_logged: bool) -> str:
    servers = " If the log covers several servers, keep one of them with where." * is_logged
    lost = f"at least {1 - 1 / load:.0%} of the work is" if load > 1.01 else "some of the work is"
    return (
        f"One server cannot keep up: the load is {load:,.2f}, and must be below 1. Under any rule {lost} "
        f"never done, so a rule only chooses who goes without. Add capacity, or check the times and their "
        f"units.{servers}"
    )
