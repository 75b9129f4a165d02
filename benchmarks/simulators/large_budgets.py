"""Our own seconds, and the excess, where the model is quick and the budget is large."""

from benchmarks.simulators import tuning
from benchmarks.simulators.overhead import measure

BUDGETS = 100_000, 1_000_000


def main():
    for budget in BUDGETS:
        measure([tuning.BurnIn(), tuning.StockPolicy(), tuning.Newsvendors(), tuning.Roster()], budget, [1])
