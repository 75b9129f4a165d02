"""A uniform sample of designs, and the bound on the winner's rank that it gives with no model."""

from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import betaincinv

from ordinalq.engine.core.abilities import grid_of, objective_of
from ordinalq.engine.core.space import Sampled, allowed_sample
from ordinalq.engine.core.stage import Context, Findings, Stage
from ordinalq.engine.core.system import System
from ordinalq.engine.sampling.estimates import jackknife_error, leave_one_out, t_quantile
from ordinalq.engine.stages.ledger import Ledger
from ordinalq.engine.support.arrays import Flags, Floats, ranked, stacked

PROBABILITY, MARGIN = 0.99, 0.005
REPLICATIONS, _SECOND_REPLICATIONS = 8, 64
_SECOND_LOOK_BUDGET = 300e6


@runtime_checkable
class Unpublished(Protocol):
    """A grid that no paper describes, so it describes itself."""

    def in_words(self) -> str: ...


def uniform_sample(space: Sampled, rng: np.random.Generator, count: int) -> tuple[Floats, float]:
    """Independent draws among the stable designs, repeats included; and the share that is stable."""
    allowed_sample(space, rng, 1)  # refuses a space with no stable design
    found, drawn = space.sample(rng, 0), 0
    while len(found) < count and drawn < 1000 * count:
        designs = space.sample(rng, count)
        found, drawn = stacked([found, designs[space.allows(designs)]]), drawn + count
    return found[:count], len(found) / drawn


def exact_length(system: System) -> int:
    """The replications together are the paper's exact model, 10,000 customers a station, or longer."""
    return int(np.clip(3 * system.sizes.warm_up, 1250 * system.sizes.dimension + 10_000, 100_000))


def rank_bound(better: int, sampled: int) -> float:
    """With `PROBABILITY`, at most this share of all designs is better (Clopper and Pearson)."""
    return 1.0 if better >= sampled else float(betaincinv(better + 1, sampled - better, PROBABILITY))


def measure_sample(context: Context, verdict: Stage, count: int) -> Findings:
    """A design counts as better than the winner unless the runs show that it is not."""
    system, streams, ours = context.system, context.streams("analysis/sample"), verdict.table["design"][0]
    grid = grid_of(system)
    designs, stable_share = uniform_sample(grid, streams.generator(), count)
    ledger = Ledger(system, streams, exact_length(system), context.workers)
    objective = ledger.objective(designs, REPLICATIONS)
    lowest_gap = _lowest_gap(system, ledger, ours, designs, REPLICATIONS)
    unclear = np.flatnonzero(lowest_gap < 0)
    affordable = int(_SECOND_LOOK_BUDGET / ledger.length / _SECOND_REPLICATIONS)
    again = unclear[ranked(-lowest_gap[unclear])[:affordable]]
    if len(again):
        lowest_gap[again] = _lowest_gap(system, ledger, ours, designs[again], _SECOND_REPLICATIONS)
    level = float(ledger.objective(ours[None], REPLICATIONS)[0])
    better: Flags = lowest_gap < 0
    clearly: Flags = lowest_gap < -MARGIN * level
    found = {
        "designs": len(designs),
        "space": grid.in_words() if isinstance(grid, Unpublished) else None,
        "winner_objective": level,
        "stable_share": stable_share,
        "better": int(better.sum()),
        "bound": rank_bound(int(better.sum()), len(designs)),
        "margin": MARGIN,
        "better_by_margin": int(clearly.sum()),
        "bound_with_margin": rank_bound(int(clearly.sum()), len(designs)),
    }
    table = {"design": designs, "objective": objective, "may_be_better": better}
    return Findings(table, ledger.spent, json=found)


def _lowest_gap(system: System, ledger: Ledger, ours: Floats, designs: Floats, replications: int) -> Floats:
    """For each design, a lower bound on how much more it costs than ours."""
    totals = ledger.totals(stacked([ours, designs]), replications)
    means = np.minimum(objective_of(system, totals.sum(axis=1)), 1e100)
    without_each = np.minimum(objective_of(system, leave_one_out(totals, axis=1)), 1e100)
    errors = jackknife_error(without_each[1:] - without_each[0], axis=1)
    return means[1:] - means[0] - t_quantile(0.999, replications) * errors
