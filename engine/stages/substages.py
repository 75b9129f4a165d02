"""Stage 3: ever more simulation for ever fewer designs."""

from itertools import pairwise

import numpy as np

from ordinalq.engine.arrays import Floats, Integers, ranked
from ordinalq.engine.search.ledger import run_lengths
from ordinalq.engine.stages.stage import Context, Stage, in_order, twins
from ordinalq.engine.system import Memo

_FIRST_REPLICATIONS, _MOST_REPLICATIONS = 4, 256
_TWIN = 0.005


def thin_as_published(context: Context, previous: Stage, number: int, length: int, keep: int) -> Stage:
    """Each design starts empty on its own random numbers, and its earlier runs are forgotten."""
    system, designs = context.system, previous.kept()
    totals = system.simulate_apart(designs, context.streams(f"substage/{number}"), length, context.workers)
    objective, customers = system.objective(totals), np.full(len(designs), length)
    table = in_order(ranked(objective), keep, design=designs, objective=objective, customers=customers)
    return Stage(table, len(designs) * length)


def halve(context: Context, previous: Stage, number: int, length: int, keep: int) -> Stage:
    """One more run on common random numbers, added to each survivor's earlier ones."""
    system, designs = context.system, previous.kept()
    streams, lengths = context.streams(f"substage/{number}"), run_lengths(system, length)
    totals = system.simulate(designs, streams, [0], *lengths, context.workers)[:, 0]
    customers = np.full(len(designs), length)
    if "totals" in previous.table:
        totals, customers = totals + previous.kept("totals"), customers + previous.kept("customers")
    objective = system.objective(totals)
    # The fewer the designs, the less likely that two come this close by chance.
    repeats = twins(objective, system.landscape.complexity(designs), _TWIN / len(designs))
    order = np.lexsort((objective, repeats))
    table = in_order(order, keep, design=designs, objective=objective, customers=customers, totals=totals)
    return Stage(table, len(designs) * length)


def allocate(context: Context, previous: Stage, length: int, replications: int, keep: int) -> Stage:
    """A round of optimal computing budget allocation (Chen, Lin, Yücesan and Chick 2000).

    About `replications` more runs go to the designs that most need them. Designs get different numbers of
    runs, so each run is measured against one anchor design on the same customers.
    """
    system, designs, streams = context.system, previous.kept(), context.streams("ocba")
    memo: Memo = {}

    def log_objective(rows: Floats, first: int, stop: int) -> Floats:
        totals = system.simulate(
            rows, streams, range(first, stop), *run_lengths(system, length), context.workers, memo
        )
        return np.log(np.clip(system.objective(totals), 1e-300, 1e300))

    if "sums" in previous.table:
        done, sums = previous.kept("customers") // length, previous.kept("sums")
        anchor, anchor_runs = np.array(previous.facts["anchor"], float), previous.facts["anchor_runs"]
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
    table = in_order(
        ranked(objective), keep, design=designs, objective=objective, customers=wanted * length, sums=sums
    )
    # As text, because JSON has no infinity.
    return Stage(table, spent * length, {"anchor": list(map(str, anchor)), "anchor_runs": anchor_runs})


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
