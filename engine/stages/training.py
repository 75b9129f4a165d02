"""Stage 1: fit a surrogate to simulations of this scenario, take one trained before, or check a formula."""

from typing import Any

import numpy as np

from ordinalq.engine.arrays import Floats, among, distinct, ranked
from ordinalq.engine.search.genetic import evolve
from ordinalq.engine.search.ledger import Ledger
from ordinalq.engine.search.surrogate import (
    Surrogate,
    accuracy,
    fit_as_published,
    fit_to_rank_the_best,
    regret,
)
from ordinalq.engine.stages.stage import Context, Stage, allowed_sample

_HELD_OUT = 0.1
_BROAD_SHARE = 0.5


def train_as_published(context: Context, designs: int, length: int) -> Stage:
    """On designs drawn uniformly."""
    system, streams = context.system, context.streams("surrogate")
    rng, ledger = streams.generator(), Ledger(system, streams, length, context.workers)
    sample, objective, held_out = _measured(ledger, allowed_sample(system.grid, rng, designs), rng)
    features = system.grid.features(sample)
    surrogate, losses = fit_as_published(features[~held_out], objective[~held_out], rng)
    return _report(ledger, sample, objective, held_out, surrogate(features), surrogate, losses)


def train_near_the_best(context: Context, designs: int, length: int) -> Stage:
    """On a broad sample first; then again, with more designs where the first fit looks for the best."""
    system, streams = context.system, context.streams("surrogate")
    rng, ledger = streams.generator(), Ledger(system, streams, length, context.workers)
    landscape = system.landscape

    def fit(sample: Floats, epochs: int) -> tuple[Surrogate, list[float]]:
        parts = system.objective_parts(ledger.totals(sample, 1)[:, 0])
        units = min(16 + system.size, 64)
        return fit_to_rank_the_best(
            landscape.features(sample), parts, regret(parts.sum(axis=1)), rng, epochs, units
        )

    broad = allowed_sample(landscape, rng, int(_BROAD_SHARE * designs))
    broad, objective, _ = _measured(ledger, broad, rng)
    rough, _ = fit(broad, 80)
    hopes = evolve(landscape, lambda rows: rough(landscape.features(rows)), rng, broad, 128, 10).designs
    centres = np.vstack([hopes, broad[ranked(objective)[:64]]])
    near = landscape.mutate(rng, centres[rng.integers(len(centres), size=2 * designs)], 0.3)
    near = distinct(near[landscape.allows(near) & ~among(near, broad)])[: designs - len(broad)]

    sample, objective, held_out = _measured(ledger, np.vstack([broad, near]), rng)
    surrogate, losses = fit(sample[~held_out], 160)
    predicted = surrogate(landscape.features(sample))
    return _report(ledger, sample, objective, held_out, predicted, surrogate, losses)


def check_approximation(context: Context, designs: int, length: int) -> Stage:
    """A formula needs no training, so every design is held out."""
    system, streams = context.system, context.streams("surrogate")
    assert system.approximation is not None
    ledger = Ledger(system, streams, length, context.workers)
    sample = allowed_sample(system.space, streams.generator(), designs)
    measured, predicted = system.measure(ledger.totals(sample, 1)[:, 0]), system.approximation.predict(sample)
    table = {
        "design": sample,
        "objective": measured,
        "predicted": predicted,
        "held_out": np.ones(len(sample), bool),
    }
    facts = {"source": system.approximation.name, "accuracy": accuracy(predicted, measured)}
    return Stage(table, ledger.spent, facts)


def adopt(context: Context, trained: dict[str, Any]) -> Stage:
    """A surrogate from `train`, which has no designs of this run to show."""
    nothing = np.empty(0)
    designs = context.system.landscape.sample(context.streams("surrogate").generator(), 0)
    table = {"design": designs, "objective": nothing, "predicted": nothing, "held_out": nothing > 0}
    return Stage(table, facts=trained)


def _measured(ledger: Ledger, designs: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, np.ndarray]:
    """The designs that the simulator finished, their objective, and which to hold out."""
    objective = ledger.objective(designs, 1)
    finished = np.isfinite(objective)
    held_out = rng.permutation(finished.sum()) < int(_HELD_OUT * finished.sum())
    return designs[finished], objective[finished], held_out


def _report(
    ledger: Ledger,
    designs: Floats,
    objective: Floats,
    held_out: np.ndarray,
    predicted: Floats,
    surrogate: Surrogate,
    losses: list[float],
) -> Stage:
    scores = accuracy(predicted[held_out], objective[held_out]) if held_out.any() else {}
    return Stage(
        {"design": designs, "objective": objective, "predicted": predicted, "held_out": held_out},
        ledger.spent,
        {
            "surrogate": surrogate.to_json(),
            "source": "trained in this run",
            "accuracy": scores,
            "lowest": float(objective.min()),
        },
        {"training_loss": losses},
    )
