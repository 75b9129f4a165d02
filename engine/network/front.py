"""The front: NSGA-II on the approximation, its correction, then ever longer simulation."""

from collections.abc import Callable
from itertools import islice
from typing import TYPE_CHECKING, cast

import numpy as np

from ordinalq.engine.arrays import Floats, distinct, first_of_each
from ordinalq.engine.network import judging
from ordinalq.engine.progress import announce
from ordinalq.engine.search import nsga
from ordinalq.engine.search.network import Network, fit_network
from ordinalq.engine.search.surrogate import accuracy
from ordinalq.engine.stages.stage import Context, Stage, in_order

if TYPE_CHECKING:
    from ordinalq.engine.network.system import NetworkSystem

_POPULATION, _EPOCH, _REPLICATIONS = 400, 5, 16
# Designs that lose less than this count as equal, or the population would spread over the flat top.
_NEGLIGIBLE_LOSS = 2e-4


def network_of(context: Context) -> "NetworkSystem":
    return cast("NetworkSystem", context.system)


def screen(context: Context, generations: int) -> Stage:
    system, rng = network_of(context), context.streams("screening").generator()
    start = np.vstack(
        [
            system.box.sample(rng, 4 * _POPULATION),
            system.box.snapped(system.model.own),
            system.box.low,
            system.box.high,
        ]
    )
    return _evolve(
        context,
        rng,
        lambda designs: system.expansion.predict(designs, context.workers),
        start,
        generations,
        "hypervolume",
    )


def correct(context: Context, screened: Stage, designs: int, length: int) -> Stage:
    """A neural network learns the approximation's error around the front, where the search exploits it."""
    system, streams = network_of(context), context.streams("correction")
    rng, box, front = streams.generator(), system.box, screened.kept()
    near = [box.mutate(rng, rng.choice(front, designs // 3), strength) for strength in (0.06, 0.2)]
    sample = distinct(box.tidied(np.vstack([*near, box.sample(rng, designs // 3)])))
    measured = system.measure(
        judging.replicate(system.model, sample, streams, [0], length, context.workers)[:, 0]
    )
    approximate = system.expansion.predict(sample, context.workers)
    held_out = rng.permutation(len(sample)) < len(sample) // 10
    errors = np.log(np.maximum(measured, approximate / 10) / approximate)[:, None]
    learned, losses = fit_network(
        _inputs(system, sample, approximate)[~held_out], errors[~held_out], 24, rng, 400, decay=1e-5
    )
    predicted = _corrected(context, learned)(sample)
    scores = accuracy(predicted[held_out], measured[held_out]) if held_out.any() else {}
    table = {"design": sample, "throughput": measured, "predicted": predicted, "held_out": held_out}
    return Stage(
        table,
        len(sample) * length,
        {"network": learned.to_json(), "accuracy": scores},
        {"training_loss": losses},
    )


def screen_again(context: Context, screened: Stage, correction: Stage, generations: int) -> Stage:
    predict = _corrected(context, Network.from_json(correction.facts["network"]))
    start = np.vstack([screened.kept(), correction.table["design"]])
    return _evolve(
        context,
        context.streams("screening/2").generator(),
        predict,
        start,
        generations,
        "hypervolume_corrected",
    )


def _inputs(system: "NetworkSystem", designs: Floats, approximate: Floats) -> Floats:
    return np.column_stack([system.box.features(designs), approximate])


def _corrected(context: Context, learned: Network) -> Callable[[Floats], Floats]:
    system = network_of(context)

    def predict(designs: Floats) -> Floats:
        approximate = system.expansion.predict(designs, context.workers)
        return np.minimum(
            approximate * np.exp(learned(_inputs(system, designs, approximate))[:, 0]),
            system.model.total_rate,
        )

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
    box, volumes = network_of(context).box, list[float]()

    def objectives(designs: Floats) -> Floats:
        return box.objectives(
            designs, np.minimum(predict(designs), (1 - _NEGLIGIBLE_LOSS) * box.model.total_rate)
        )

    def breed(designs: Floats) -> Floats:
        if len(volumes) > generations / 3:
            return box.transfer(rng, designs)
        children = box.snapped(nsga.crossed(rng, designs, _POPULATION, 8))
        return np.where(
            rng.random(children.shape) < 1 / box.model.size, box.mutate(rng, children, 0.2), children
        )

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
    return Stage(
        in_order(np.arange(len(designs)), len(designs), design=designs, predicted=predict(designs)),
        curves={curve: volumes},
    )


def thin(context: Context, *earlier: Stage, number: int, budget: int, keep: int) -> Stage:
    """One run on common random numbers. The designs that add most to the simulated front go on."""
    system, designs = network_of(context), distinct(np.vstack([stage.kept() for stage in earlier]))
    length = _length(budget, len(designs), 1)
    totals = judging.replicate(
        system.model, designs, context.streams(f"substage/{number}"), [0], length, context.workers
    )
    measured = system.measure(totals[:, 0])
    kept = nsga.most_telling(system.box.objectives(designs, measured), keep)
    order = np.append(kept, np.setdiff1d(np.arange(len(designs)), kept))
    table = in_order(
        order, len(kept), design=designs, throughput=measured, customers=np.full(len(designs), length)
    )
    return Stage(table, len(designs) * length)


def measure(context: Context, previous: Stage, budget: int, keep_dominated: bool) -> Stage:
    """The reported throughputs, on random numbers that chose nothing."""
    system, designs = network_of(context), previous.kept()
    length = _length(budget, len(designs), _REPLICATIONS)
    totals = judging.replicate(
        system.model, designs, context.streams("front"), range(_REPLICATIONS), length, context.workers
    )
    mean, low, high = judging.throughput_bounds(system.model, designs, totals)
    kept = nsga.undominated(system.box.objectives(designs, mean)) | keep_dominated
    approximation, converged = system.expansion.solve(designs)
    order = np.lexsort((*system.model.totals(designs).T[::-1], ~kept))
    columns = {
        "throughput": mean,
        "throughput_low": low,
        "throughput_high": high,
        "approximation": approximation,
        "converged": converged,
        "customers": np.full(len(designs), _REPLICATIONS * length),
    }
    return Stage(
        in_order(order, int(kept.sum()), design=designs, **columns), len(designs) * _REPLICATIONS * length
    )


def _length(budget: int, designs: int, replications: int) -> int:
    """A small front does not take the whole budget."""
    return max(budget // (max(designs, 20) * replications), 200)
