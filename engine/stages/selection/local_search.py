"""Variable neighbourhood search around the best survivors.

All designs meet the same replications, so the search minimizes one fixed function. Once no neighbourhood
improves on it, the replications double.
"""

from collections.abc import Callable

import numpy as np

from ordinalq.engine.core.space import Space
from ordinalq.engine.core.stage import Context, Stage, in_order
from ordinalq.engine.stages.ledger import Ledger
from ordinalq.engine.stages.selection.substages import twins
from ordinalq.engine.support.arrays import Floats, among, distinct, ranked, row_key, stacked

FINALISTS, STARTS, TIE = 8, 6, 0.001
_FIRST_REPLICATIONS, _MOST_REPLICATIONS = 8, 64
_REACHES, _RACES = 3, 20
_RUNS_A_NEIGHBOUR = 3
_SEARCH_SHARE = 0.85


def search_around(context: Context, previous: Stage, budget: int, start: str | None) -> Stage:
    system, starts = context.system, previous.kept()[:STARTS]
    if start is not None and system.space.allows(given := system.parse(start)[None])[0]:
        starts = stacked([starts, given])
    return search_in(context, system.space, starts, budget)


def search_in(context: Context, space: Space, starts: Floats, budget: int, tolerance: float = 0) -> Stage:
    """With a `tolerance`, a design must pay for its complexity, and ever simpler ones are finalists too."""
    system, streams = context.system, context.streams("local search")
    rng, toll = streams.generator(), tolerance / (4 + system.sizes.dimension)
    breadth = len(space.neighbours(rng, starts[0], 0))
    length = max(budget // (_RACES * _RUNS_A_NEIGHBOUR * breadth), system.sizes.shortest)
    ledger, replications = Ledger(system, streams, length, context.workers), _FIRST_REPLICATIONS

    def score(designs: Floats, runs: int) -> Floats:
        objective = ledger.objective(designs, runs)
        return objective * (1 + toll * space.complexity(designs)) if toll else objective

    best = starts[score(starts, replications).argmin()]
    progress, reach = [float(ledger.objective(best[None], replications)[0])], 0
    while True:
        left = _SEARCH_SHARE * budget - ledger.spent
        affordable = int(left / (_RUNS_A_NEIGHBOUR * length * replications / _FIRST_REPLICATIONS))
        if affordable < min(breadth, 16):
            break
        neighbours = _usable(space, space.neighbours(rng, best, reach), best)
        winner = _race(score, space, best, rng.permutation(neighbours)[:affordable], replications)
        best, reach = winner, (reach + 1 if row_key(winner) == row_key(best) else 0)
        progress.append(float(ledger.objective(best[None], replications)[0]))
        if reach == _REACHES:
            if replications == _MOST_REPLICATIONS:
                break
            reach, replications = 0, 2 * replications

    replications = ledger.replications(best)
    simpler, lowest = [best], ledger.objective(best[None], replications)[0]
    for slack in [TIE / 2, tolerance / 2, tolerance] if tolerance else [TIE / 2]:
        simpler.append(_simplify(ledger, space, simpler[-1], replications, (1 + slack) * lowest, budget))
    designs = ledger.designs
    runs = np.array([ledger.replications(design) for design in designs])
    # Designs dropped early have fewer runs, so each is measured against the best on the runs that it has.
    level = {count: ledger.objective(best[None], count)[0] for count in set(runs)}
    objective = np.empty(len(designs))
    for count, its_level in level.items():
        scale = level[replications] / its_level if 0 < its_level < np.inf else 1
        objective[runs == count] = scale * ledger.objective(designs[runs == count], count)
    repeats = twins(objective, space.complexity(designs) - runs, TIE / 4)
    leading = among(designs, stacked([*simpler, starts[0]]))
    order = np.lexsort((objective, runs < replications // 4, repeats, ~leading))
    table = in_order(order, FINALISTS, design=designs, objective=objective, customers=runs * length)
    return Stage(table, ledger.spent, curves={"local_search_best": progress})


def _usable(space: Space, designs: Floats, centre: Floats) -> Floats:
    return distinct(designs[space.allows(designs) & ~among(designs, centre[None])])


def _race(
    score: Callable[[Floats, int], Floats], space: Space, holder: Floats, rivals: Floats, replications: int
) -> Floats:
    """The best of all. Half of the rivals drop out each time that the runs double."""
    for runs in replications // 8, replications // 4, replications // 2:
        scores = score(stacked([holder, rivals]), runs)
        order = ranked(scores[1:])
        improving = rivals[order][scores[1:][order] < scores[0]]
        rivals = stacked([rivals[order[: max(len(rivals) // 2, 2)]], _combined(space, holder, improving)])
        rivals = _usable(space, rivals, holder)
    field = stacked([holder, rivals])
    return field[score(field, replications).argmin()]


def _combined(space: Space, centre: Floats, improving: Floats) -> Floats:
    """Designs that make the best third, two thirds and all of the improving moves at once."""
    rungs = space.ladder(centre, improving)
    return rungs[sorted({(len(rungs) * thirds + 2) // 3 - 1 for thirds in (1, 2, 3)} - {-1})]


def _simplify(
    ledger: Ledger, space: Space, best: Floats, replications: int, bar: float, budget: int
) -> Floats:
    """The simplest design found whose objective is at most `bar`."""
    runs = max(replications // 8, 1)
    steps = _usable(space, space.simplifications(best), best)
    steps = steps[: max(budget - ledger.spent, 0) // (2 * runs * ledger.length)]
    if len(steps) == 0:
        return best
    # Ever more of the steps at once, the most harmless first.
    ladder = stacked([best, space.ladder(best, steps[ranked(ledger.objective(steps, runs))])])
    low, high = 0, len(ladder)
    while high - low > 1 and ledger.spent < budget:
        tried = np.unique(np.linspace(low, high, 6).astype(int).clip(low + 1, high - 1))
        rungs = ladder[tried]
        ties = (ledger.objective(rungs, replications) <= bar) & space.allows(rungs)
        low = int(tried[ties].max(initial=low))
        high = int(tried[tried > low].min(initial=high))
    return ladder[low]
