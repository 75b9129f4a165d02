"""Fit a surrogate to simulations of this scenario, take one trained before, or check a formula."""

from collections.abc import Callable
from dataclasses import field
from typing import Any, cast

import numpy as np

from ordinalq.engine.core.abilities import Approximated, grid_of, measure_of, objective_parts_of
from ordinalq.engine.core.space import Sampled, Space, allowed_sample
from ordinalq.engine.core.stage import Context, Stage, StoredStage
from ordinalq.engine.core.system import System
from ordinalq.engine.stages.ledger import Ledger
from ordinalq.engine.stages.screening.genetic import evolve
from ordinalq.engine.stages.surrogate import learned
from ordinalq.engine.stages.surrogate.learned import LearnedObjective, accuracy, regret
from ordinalq.engine.support.arrays import Floats, among, distinct, ranked, stacked
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.formats import Json

_HELD_OUT = 0.1
_BROAD_SHARE = 0.5


class Surrogate(Stage):
    """The output of the first stage. Its table has the designs that it was trained or checked on."""

    source: str
    accuracy: dict[str, float] = field(default_factory=dict)
    surrogate: Json | None = None  # a `LearnedObjective`, unless the kind has a formula
    setting: list[float] = field(default_factory=list)  # further inputs, the same for every design
    lowest: float | None = None  # the least objective that training saw

    def predictor(self, system: System, space: Sampled) -> Callable[[Floats], Floats]:
        if self.surrogate is None:
            return cast(Approximated, system).approximate
        cost = LearnedObjective.from_json(self.surrogate)
        return lambda rows: cost(np.hstack([space.features(rows), np.tile(self.setting, (len(rows), 1))]))


def train_as_published(context: Context, designs: int, length: int) -> Surrogate:
    """On designs drawn uniformly."""
    system, streams = context.system, context.streams("surrogate")
    rng, ledger = streams.generator(), Ledger(system, streams, length, context.workers)
    sample, objective, held_out = _measured(ledger, allowed_sample(grid_of(system), rng, designs), rng)
    features = grid_of(system).features(sample)
    surrogate, losses = learned.fit_as_published(features[~held_out], objective[~held_out], rng)
    return _report(ledger, sample, objective, held_out, surrogate(features), surrogate, losses)


def train_near_the_best(context: Context, designs: int, length: int) -> Surrogate:
    return train_in(context, context.system.space, designs, length)


def train_in(context: Context, space: Space, designs: int, length: int, *starts: Floats) -> Surrogate:
    """On a broad sample first; then again, with more designs where the first fit looks for the best."""
    system, streams = context.system, context.streams("surrogate")
    rng, ledger = streams.generator(), Ledger(system, streams, length, context.workers)

    def fit(sample: Floats, epochs: int) -> tuple[LearnedObjective, list[float]]:
        parts = objective_parts_of(system, ledger.totals(sample, 1)[:, 0])
        units = min(16 + system.sizes.dimension, 64)
        regrets = regret(parts.sum(axis=1))
        return learned.fit_to_rank_the_best(space.features(sample), parts, regrets, rng, epochs, units)

    broad = distinct(stacked([*starts, allowed_sample(space, rng, int(_BROAD_SHARE * designs))]))
    broad, objective, _ = _measured(ledger, broad, rng)
    rough, _ = fit(broad, 80)
    hopes = evolve(space, lambda rows: rough(space.features(rows)), rng, broad, 128, 10).designs
    centres = stacked([hopes, broad[ranked(objective)[:64]]])
    near = space.mutate(rng, centres[rng.integers(len(centres), size=2 * designs)], 0.3)
    near = distinct(near[space.allows(near) & ~among(near, broad)])[: max(designs - len(broad), 0)]

    sample, objective, held_out = _measured(ledger, stacked([broad, near]), rng)
    surrogate, losses = fit(sample[~held_out], 160)
    predicted = surrogate(space.features(sample))
    return _report(ledger, sample, objective, held_out, predicted, surrogate, losses)


def check_approximation(context: Context, designs: int, length: int) -> Surrogate:
    """A formula needs no training, so every design is held out."""
    system, streams = context.system, context.streams("surrogate")
    assert isinstance(system, Approximated)
    ledger = Ledger(system, streams, length, context.workers)
    sample = allowed_sample(system.space, streams.generator(), designs)
    measured, predicted = measure_of(system, ledger.totals(sample, 1)[:, 0]), system.approximate(sample)
    held_out = np.ones(len(sample), bool)
    table = {"design": sample, "objective": measured, "predicted": predicted, "held_out": held_out}
    return Surrogate(table, ledger.spent, source=system.formula_name, accuracy=accuracy(predicted, measured))


def adopt(context: Context, trained: dict[str, Any]) -> Surrogate:
    """A surrogate from `train`, which has no designs of this run to show."""
    nothing = np.empty(0)
    designs = context.system.space.sample(context.streams("surrogate").generator(), 0)
    table = {"design": designs, "objective": nothing, "predicted": nothing, "held_out": nothing > 0}
    return Surrogate.restored(StoredStage(table, facts=trained))


def _measured(ledger: Ledger, designs: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, np.ndarray]:
    """The designs that the simulator finished, their objective, and which to hold out."""
    objective = ledger.objective(designs, 1)
    finished = np.isfinite(objective)
    if not finished.any():
        raise UnstableError("every design that was tried is unstable. Lower the load, or widen the bounds.")
    held_out = rng.permutation(finished.sum()) < int(_HELD_OUT * finished.sum())
    return designs[finished], objective[finished], held_out


def _report(
    ledger: Ledger,
    designs: Floats,
    objective: Floats,
    held_out: np.ndarray,
    predicted: Floats,
    surrogate: LearnedObjective,
    losses: list[float],
) -> Surrogate:
    scores = accuracy(predicted[held_out], objective[held_out]) if held_out.any() else {}
    return Surrogate(
        {"design": designs, "objective": objective, "predicted": predicted, "held_out": held_out},
        ledger.spent,
        {"training_loss": losses},
        source="trained in this run",
        accuracy=scores,
        surrogate=surrogate.to_json(),
        lowest=float(objective.min()),
    )
