"""Substages: each keeps the better part of its designs, by halving, by OCBA, or as published."""

from itertools import pairwise

import numpy as np

from ordinalq.engine.core.abilities import leading_their_family, objective_of, simulate_apart
from ordinalq.engine.core.stage import Context, Finalists, Stage, in_order
from ordinalq.engine.core.system import Memo, Runs, System
from ordinalq.engine.support.arrays import Flags, Floats, Integers, ranked

_FIRST_REPLICATIONS, _MOST_REPLICATIONS = 4, 256
_TWIN = 0.005
_FEWEST_OF_A_FAMILY = 4


class Allocation(Stage):
    anchor: list[str]  # a design, as text, because JSON has no infinity
    anchor_runs: list[float]


def twins(objective: Floats, complexity: Floats, within: float) -> Flags:
    """All but the simplest of designs that score the same on common random numbers.

    They differ only in what never mattered, and would crowd out the designs that really differ.
    """
    levels = np.round(np.log(np.clip(objective, 1e-300, 1e300)) / within)
    order = np.lexsort((objective, complexity, levels))
    repeats = np.zeros(len(order), bool)
    repeats[order[1:]] = levels[order[1:]] == levels[order[:-1]]
    return repeats


def thin_as_published(context: Context, previous: Stage, number: int, length: int, keep: int) -> Stage:
    """Each design starts empty on its own random numbers, and its earlier runs are forgotten."""
    system, designs = context.system, previous.kept()
    totals = simulate_apart(system, designs, context.streams(f"substage/{number}"), length, context.workers)
    objective, customers = objective_of(system, totals), np.full(len(designs), length)
    table = in_order(ranked(objective), keep, design=designs, objective=objective, customers=customers)
    return Stage(table, len(designs) * length)


def choose_as_published(context: Context, previous: Stage, number: int, length: int) -> Finalists:
    last = thin_as_published(context, previous, number, length, 1)
    return Finalists(last.table, last.spent)


def halve(context: Context, previous: Stage, number: int, length: int, keep: int) -> Stage:
    """One more run on common random numbers, added to each survivor's earlier ones."""
    system, designs = context.system, previous.kept()
    streams, lengths = context.streams(f"substage/{number}"), system.sizes.split(length)
    totals = system.simulate(designs, Runs(streams, [0], *lengths, context.workers))[:, 0]
    customers = np.full(len(designs), length)
    if "totals" in previous.table:
        totals, customers = totals + previous.kept("totals"), customers + previous.kept("customers")
    objective = objective_of(system, totals)
    # The fewer the designs, the less likely that two come this close by chance.
    repeats = twins(objective, system.space.complexity(designs), _TWIN / len(designs))
    order = np.lexsort((objective, repeats))
    table = in_order(order, keep, design=designs, objective=objective, customers=customers, totals=totals)
    return Stage(_with_every_family(system, table), len(designs) * length)


def allocate(context: Context, previous: Stage, length: int, replications: int, keep: int) -> Allocation:
    """A round of optimal computing budget allocation (Chen, Lin, Yücesan and Chick 2000).

    About `replications` more runs go to the designs that most need them. Designs get different numbers of
    runs, so each run is measured against one anchor design on the same customers.
    """
    system, designs, streams = context.system, previous.kept(), context.streams("ocba")
    memo: Memo = {}

    def log_objective(rows: Floats, first: int, stop: int) -> Floats:
        runs = Runs(streams, range(first, stop), *system.sizes.split(length), context.workers, memo)
        return np.log(np.clip(objective_of(system, system.simulate(rows, runs)), 1e-300, 1e300))

    if isinstance(previous, Allocation):
        done, sums = previous.kept("customers") // length, previous.kept("sums")
        anchor, anchor_runs = np.array(previous.anchor, float), previous.anchor_runs
        wanted = _wanted(done, sums, replications)
    else:
        done, sums = np.zeros(len(designs), np.int64), np.zeros((len(designs), 2))
        anchor, anchor_runs = designs[0], []
        wanted = done + _FIRST_REPLICATIONS
    is_anchor = (designs == anchor).all(axis=1)
    spent = int((wanted - done)[~is_anchor].sum()) + max(int(wanted.max()) - len(anchor_runs), 0)
    if wanted.max() > len(anchor_runs):
        anchor_runs = [*anchor_runs, *log_objective(anchor[None], len(anchor_runs), wanted.max())[0].tolist()]
    steps = np.unique([done, wanted])
    for first, stop in pairwise(steps):
        rows = (done <= first) & (wanted >= stop) & ~is_anchor
        if rows.any():
            gaps = log_objective(designs[rows], first, stop) - anchor_runs[first:stop]
            sums[rows] += np.column_stack([gaps.sum(axis=1), (gaps**2).sum(axis=1)])
    objective = np.exp(np.minimum(np.mean(anchor_runs) + sums[:, 0] / wanted, 700))
    order, customers = ranked(objective), wanted * length
    table = in_order(order, keep, design=designs, objective=objective, customers=customers, sums=sums)
    table = _with_every_family(system, table)
    return Allocation(table, spent * length, anchor=list(map(str, anchor)), anchor_runs=anchor_runs)


def _with_every_family(system: System, table: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A family that is behind may yet gain most from the local search."""
    kept = table["kept"]
    floor = min(max(kept.sum() // 6, _FEWEST_OF_A_FAMILY), kept.sum())
    return table | {"kept": kept | leading_their_family(system, table["design"], floor)}


def ocba_shares(means: Floats, variances: Floats) -> Floats:
    """The shares of all runs that, in the limit, give the best chance of picking the lowest mean."""
    best = means.argmin()
    # A gap far below the noise cannot be resolved, and must not take the whole budget.
    gaps = np.maximum(means - means[best], np.sqrt(variances / _MOST_REPLICATIONS))
    shares = variances / gaps**2
    shares[best] = 0
    shares[best] = np.sqrt(variances[best] * (shares**2 / variances).sum()) or 1
    return shares / shares.sum()


def _wanted(done: Integers, sums: Floats, more: int) -> Integers:
    """Each design's runs after this round. Powers of two, so that many designs share each simulation."""
    means = sums[:, 0] / done
    variances = np.maximum(sums[:, 1] - done * means**2, 0) / (done - 1)
    # A few runs tell little about a variance, so it is shrunk towards the usual one.
    variances = ((done - 1) * variances + 2 * np.median(variances)) / (done + 1) + 1e-18
    shares, wanted = ocba_shares(means, variances), done.copy()
    while (open_rows := (wanted <= more) & (wanted < _MOST_REPLICATIONS)).any():
        neediest = np.where(open_rows, shares / wanted, -1).argmax()
        more -= wanted[neediest]
        wanted[neediest] *= 2
    return wanted
