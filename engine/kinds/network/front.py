"""The front: NSGA-II on the approximation, its correction, then ever longer simulation."""

from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np

from ordinalq.engine.core.stage import Context, Stage, in_order
from ordinalq.engine.kinds.network import judging
from ordinalq.engine.kinds.network.system import NetworkSystem, network_of, replicate
from ordinalq.engine.stages.screening import nsga
from ordinalq.engine.stages.surrogate.learned import accuracy
from ordinalq.engine.stages.surrogate.mlp import MLP, fit_mlp
from ordinalq.engine.support.arrays import Floats, distinct, first_of_each
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.progress import announce

_POPULATION, _EPOCH, _REPLICATIONS = 400, 5, 16
# Designs that lose less than this count as equal, or the population would spread over the flat top.
_NEGLIGIBLE_LOSS = 2e-4


class Correction(Stage):
    mlp: Json
    accuracy: dict[str, float]


def screen(context: Context, generations: int) -> Stage:
    system, rng = network_of(context), context.streams("screening").generator()
    box, predict = system.space, partial(system.expansion.predict, workers=context.workers)
    start = np.vstack([box.sample(rng, 4 * _POPULATION), box.snapped(system.model.own), box.low, box.high])
    return _evolve(context, rng, predict, start, generations, "hypervolume")


def correct(context: Context, screened: Stage, designs: int, length: int) -> Correction:
    """An MLP learns the approximation's error around the front, where the search exploits it."""
    system, streams = network_of(context), context.streams("correction")
    rng, box, front = streams.generator(), system.space, screened.kept()
    near = [box.mutate(rng, rng.choice(front, designs // 3), strength) for strength in (0.06, 0.2)]
    sample = distinct(box.tidied(np.vstack([*near, box.sample(rng, designs // 3)])))
    measured = system.measure(replicate(context, "correction", sample, [0], length)[:, 0])
    approximate = system.expansion.predict(sample, context.workers)
    held_out = rng.permutation(len(sample)) < len(sample) // 10
    errors = np.log(np.maximum(measured, approximate / 10) / approximate)[:, None]
    taught = _inputs(system, sample, approximate)[~held_out]
    learned, losses = fit_mlp(taught, errors[~held_out], 24, rng, 400, decay=1e-5)
    predicted = _corrected(context, learned)(sample)
    scores = accuracy(predicted[held_out], measured[held_out]) if held_out.any() else {}
    table = {"design": sample, "throughput": measured, "predicted": predicted, "held_out": held_out}
    curves = {"training_loss": losses}
    return Correction(table, len(sample) * length, curves, mlp=learned.to_json(), accuracy=scores)


def screen_again(context: Context, screened: Stage, correction: Correction, generations: int) -> Stage:
    predict = _corrected(context, MLP.from_json(correction.mlp))
    start = np.vstack([screened.kept(), correction.table["design"]])
    rng = context.streams("screening/2").generator()
    return _evolve(context, rng, predict, start, generations, "hypervolume_corrected")


def _inputs(system: NetworkSystem, designs: Floats, approximate: Floats) -> Floats:
    return np.column_stack([system.space.features(designs), approximate])


def _corrected(context: Context, learned: MLP) -> Callable[[Floats], Floats]:
    system = network_of(context)

    def predict(designs: Floats) -> Floats:
        approximate = system.expansion.predict(designs, context.workers)
        factors = np.exp(learned(_inputs(system, designs, approximate))[:, 0])
        return np.minimum(approximate * factors, system.model.total_rate)

    return predict


def _evolve(
    context: Context,
    rng: np.random.Generator,
    predict: Callable[[Floats], Floats],
    start: Floats,
    generations: int,
    curve: str,
) -> Stage:
    """Crossover spreads the front for a third of the time. Then transfers improve each point."""
    box, volumes = network_of(context).space, list[float]()

    def objectives(designs: Floats) -> Floats:
        enough = (1 - _NEGLIGIBLE_LOSS) * box.model.total_rate
        return box.objectives(designs, np.minimum(predict(designs), enough))

    def breed(designs: Floats) -> Floats:
        if len(volumes) > generations / 3:
            return box.transfer(rng, designs)
        children = box.snapped(nsga.crossed(rng, designs, _POPULATION, 8))
        mutates = rng.random(children.shape) < 1 / box.model.size
        return np.where(mutates, box.mutate(rng, children, 0.2), children)

    designs, values = start, objectives(start)
    while True:
        # Crowding drops points that matter, so each epoch starts from those that add most hypervolume.
        unique = first_of_each(designs)
        kept = unique[nsga.most_telling(values[unique], _POPULATION)]
        designs, values = designs[kept], values[kept]
        if len(volumes) >= generations:
            break
        for last in islice(nsga.generations(objectives, breed, designs, _POPULATION), 1, _EPOCH + 1):
            designs, values = np.vstack([designs, last.designs]), np.vstack([values, last.objectives])
            volumes.append(nsga.hypervolume(values))
        announce("screening", min(len(volumes) / generations, 1))
    designs = distinct(box.tidied(designs))
    table = in_order(np.arange(len(designs)), len(designs), design=designs, predicted=predict(designs))
    return Stage(table, curves={curve: volumes})


def thin(context: Context, *earlier: Stage, number: int, budget: int, keep: int) -> Stage:
    """One run on common random numbers. The designs that add most to the simulated front go on."""
    system, designs = network_of(context), distinct(np.vstack([stage.kept() for stage in earlier]))
    length = _length(budget, len(designs), 1)
    totals = replicate(context, f"substage/{number}", designs, [0], length)
    measured = system.measure(totals[:, 0])
    kept = nsga.most_telling(system.space.objectives(designs, measured), keep)
    order = np.append(kept, np.setdiff1d(np.arange(len(designs)), kept))
    customers = np.full(len(designs), length)
    table = in_order(order, len(kept), design=designs, throughput=measured, customers=customers)
    return Stage(table, len(designs) * length)


def measure(context: Context, previous: Stage, budget: int, keep_dominated: bool) -> Stage:
    """The reported throughputs, on random numbers that chose nothing."""
    system, designs = network_of(context), previous.kept()
    length = _length(budget, len(designs), _REPLICATIONS)
    totals = replicate(context, "front", designs, range(_REPLICATIONS), length)
    mean, low, high = judging.throughput_bounds(system.model, designs, totals)
    kept = nsga.undominated(system.space.objectives(designs, mean)) | keep_dominated
    approximation, converged = system.expansion.solve(designs)
    order = np.lexsort((*system.model.layout.totals(designs).T[::-1], ~kept))
    simulated = {"throughput": mean, "throughput_low": low, "throughput_high": high}
    approximated: dict[str, np.ndarray] = {"approximation": approximation, "converged": converged}
    customers = np.full(len(designs), _REPLICATIONS * length)
    table = in_order(order, int(kept.sum()), design=designs, **simulated, **approximated, customers=customers)
    return Stage(table, int(customers.sum()))


def _length(budget: int, designs: int, replications: int) -> int:
    """A small front does not take the whole budget."""
    return max(budget // (max(designs, 20) * replications), 200)
