"""The batches of customers that were served, each at its own rates."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ordinalq.engine.learning.rates.keys import RateKeys
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.schema import Positive, Table, Whole, check

_MAX_PAST_ROWS, _FEW_CUSTOMERS = 5000, 2000


class _Trial(Table):
    rates: tuple[Positive, ...]
    customers: Whole = 1


class Batches:
    def __init__(self, problem: RateKeys, stored: Json | None) -> None:
        self.problem = problem
        # Each is the rates, the customers, and their mean time in the system.
        self.rows: list[Any] = list(stored["batches"]) if stored else []

    def to_json(self) -> Json:
        return {"batches": list(self.rows)}

    def trial(self, given: Any) -> Json:
        trial = check(_Trial, given if isinstance(given, Mapping) else {"rates": given}, "trial")
        if len(trial.rates) != len(self.problem.servers) or not 1 <= trial.customers <= 10**12:
            raise InputError("trial: give a rate for each server, and one customer or more.")
        return trial.model_dump(mode="json")

    def add(self, trial: Json, times: Floats) -> float:
        if times.mean() < 1e-30:
            raise InputError("tell: the time in the system counts the service too, so it cannot be zero.")
        customers = len(times) if times.ndim and len(times) > 1 else trial["customers"]
        self.rows.append([trial["rates"], customers, float(times.mean())])
        return float(self.problem.cost(np.array(trial["rates"]), times.mean()))

    def read(self, path: Path) -> None:
        from ordinalq.engine.readers.tables import read_filled, to_durations  # pandas is slow to import

        names = [*(["rate_1", "rate_2"] if self.problem.population else ["rate"]), "customers", "sojourn"]
        cells = read_filled(path, [], names, _MAX_PAST_ROWS)
        rows = np.column_stack([to_durations(cells[name], path) for name in names])
        if (wrong := (rows < 1e-30).any(axis=1) | (rows[:, -2] % 1 > 0)).any():
            raise InputError(
                f"{path}, row {cells.index[wrong][0]}: each value must be above zero, and customers whole."
            )
        self.rows += [[rates, int(customers), sojourn] for *rates, customers, sojourn in rows.tolist()]

    def report(self, rates: Floats) -> Json:
        """No interval: batches on a running queue depend on each other, by an amount that is not known."""
        near = [row for row in self.rows if np.allclose(row[0], rates, rtol=0.05, atol=0)]
        customers = sum(row[1] for row in near)
        total = sum(count * float(self.problem.cost(np.array(each), time)) for each, count, time in near)
        few = [
            f"Under {_FEW_CUSTOMERS:,} customers were served near these rates, so there may be better ones."
        ]
        return {
            "design": {"rates": [float(f"{rate:.12g}") for rate in rates]},
            "observed": {"customers": customers, "cost": total / customers if customers else None},
            "notes": few if customers < _FEW_CUSTOMERS else [],
        }
