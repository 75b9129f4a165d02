"""The search of Cruz, Kendall, While, Duarte and Brito (2012), section 2.2: it trusts the approximation."""

from itertools import islice

import numpy as np

from ordinalq.engine.core.stage import Context, Finalists, Stage, in_order
from ordinalq.engine.kinds.network.cheapest import Aim
from ordinalq.engine.kinds.network.system import network_of
from ordinalq.engine.stages.screening import nsga
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.progress import announce

POPULATION, CROSSOVER_INDEX, MUTATION = 400, 8, 0.02
GENERATIONS, STEADY_OVER, STEADY_WITHIN = 4000, 40, 0.02


def evolve(context: Context) -> Stage:
    system, rng = network_of(context), context.streams("screening").generator()
    model, box = system.model, system.space
    # The paper keeps every load below 1. A scenario's own bounds come first.
    least = [
        0 if station.min_rate else flow for station, flow in zip(system.stations, model.flows, strict=True)
    ]
    floors = model.layout.rows(np.zeros(model.size), least)
    low = np.where(floors < box.high, np.maximum(box.low, floors), box.low)

    def breed(designs: Floats) -> Floats:
        children = nsga.crossed(rng, designs, POPULATION, CROSSOVER_INDEX)
        children += (rng.random(children.shape) < MUTATION) * rng.normal(size=children.shape)
        return box.snapped(nsga.reflected(children, low, box.high))

    def objectives(designs: Floats) -> Floats:
        return box.objectives(designs, system.expansion.predict(designs, context.workers))

    start = box.snapped(rng.uniform(low, box.high, (POPULATION, len(low))))
    volumes, gaps = [], []
    for last in islice(nsga.generations(objectives, breed, start, POPULATION), GENERATIONS):
        volumes.append(nsga.hypervolume(last.objectives))
        gaps.append(last.largest_crowding)
        announce("screening", len(gaps) / GENERATIONS)
        if len(gaps) >= STEADY_OVER and np.std(gaps[-STEADY_OVER:]) <= STEADY_WITHIN:
            break
    best = nsga.undominated(last.objectives)
    order, predicted = np.argsort(~best, kind="stable"), system.expansion.predict(last.designs)
    table = in_order(order, int(best.sum()), design=last.designs, predicted=predicted)
    return Stage(table, curves={"hypervolume": volumes, "largest_crowding": gaps})


def choose(context: Context, screened: Stage, aim: Aim) -> Finalists:
    """The cheapest point that the approximation holds to meet the target, or else the closest."""
    system, designs, predicted = network_of(context), screened.kept(), screened.kept("predicted")
    own, target = system.model.own, aim.target
    if not system.target and system.space.allows(own):  # it sets the target, and so meets it
        designs, predicted = np.vstack([own, designs]), np.append(target, predicted)
    order = np.lexsort((system.model.price(designs), np.maximum(target - predicted, 0)))
    return Finalists(in_order(order, 1, design=designs))
