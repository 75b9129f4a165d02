"""Wheels to start from: the cheapest tour, square-root frequencies, and what annealing makes of them."""

from functools import partial

import numpy as np

from ordinalq.engine.kinds.polling import theory
from ordinalq.engine.kinds.polling.costs import Costs
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.kinds.polling.search import wheel_kernel
from ordinalq.engine.kinds.polling.search.wheel_kernel import Appraisal, Plant, appraise_all
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.support.arrays import Floats, Integers, distinct, ranked
from ordinalq.engine.support.parallel import map_in_threads, stop_if_abandoned

_FULLEST = 0.96  # where buffers overflow, the formula takes this load
_STEPS_A_PIECE = 20_000  # between chances to stop
_COLD = 0.002  # the last temperature
# The share of the steps, the chains, their first temperature, their doubt, and the leaders that they leave.
_PHASES = ((0.5, 8, 0.1, 0, 3), (0.25, 6, 0.04, 0, 4), (0.25, 32, 0.02, 1, 1))


def room(queues: int) -> int:
    """The most visits in a wheel that the search tries."""
    return max(24, 3 * queues)


def plant_of(model: Model, costs: Costs) -> Plant:
    admitted = min(1.0, max(_FULLEST, theory.unbounded_load(model)) / (model.load or _FULLEST))
    load, residual = admitted * model.load, admitted * theory.work_variance(model) / 2
    held = float(np.where(model.service_means > 0, model.buffers, 0) @ model.service_means)
    return Plant(
        rates=admitted * model.rates,
        arrival_scv=np.array([gap.scv for gap in model.arrivals], float),
        loads=admitted * model.loads,
        changeovers=np.ascontiguousarray(model.moves.means),
        changeover_scv=float(model.moves.scv.max()),
        residual=residual,
        crowding=min(residual * load**2 / (1 - load), held / 4),
        skipping=float(model.skips),
        wait_cost=(costs.wait_cost + 1e-6 * (costs.wait_cost.max() or 1)) * (model.rates > 0),
        loss_cost=costs.loss_cost,
        changeover_cost=float(costs.changeover_cost),
        # The formula is compiled for finite numbers.
        buffers=np.minimum(model.most_seen, 1e100),
        max_wait=np.minimum(costs.max_wait, 1e100),
        max_wait_p95=np.minimum(costs.max_wait_p95, 1e100),
        visit_cost=0.002 / model.queues,
    )


def appraised(plant: Plant, orders: Integers) -> tuple[Floats, Floats, Floats]:
    return appraise_all(
        plant, np.ascontiguousarray(orders), Appraisal.blank(orders.shape[1], len(plant.rates))
    )


def by_square_roots(plant: Plant, entry: Floats, tour: Integers, rounds: int) -> Integers:
    """`rounds` of the tour, with each queue in a share of them.

    The shares are in proportion to sqrt(wait cost (1 - load) / changeover), as Boxma, Levy and Weststrate
    (1991) have them. `entry` is the changeover into each queue.
    """
    wanted = np.sqrt(plant.wait_cost * (1 - plant.loads) / (entry + 1e-3 * (entry.max() or 1)))
    visits = np.maximum(np.round(rounds * wanted / wanted.max()), 1)[tour]
    # Neighbours on the tour begin in the same round, since the way between them is short.
    phases = np.floor(np.arange(len(tour)) * rounds / len(tour)) / rounds
    due = np.floor((np.arange(rounds + 1)[:, None] / rounds + phases) * visits + 1e-9)
    return np.tile(tour, (rounds, 1))[np.diff(due, axis=0) > 0]


def constructed(plant: Plant, model: Model, tour: Integers) -> Integers:
    """The cheapest tour, the scenario's order, and square-root wheels of several lengths."""
    queues = model.queues
    orders = [tour, np.arange(queues)]
    orders += [by_square_roots(plant, model.moves.usual_entry, tour, rounds) for rounds in (2, 3, 4, 6, 8)]
    fitting = [order for order in orders if len(order) <= room(queues)]
    padded = np.array(
        [np.pad(order, (0, room(queues) - len(order)), constant_values=-1) for order in fitting]
    )
    return distinct(wheel_kernel.standardized(padded, queues))


def doubted(plant: Plant, rng: np.random.Generator, doubt: float) -> Plant:
    """The formula with other guesses at what it gets only roughly right. Simulation then picks among them."""

    def factor(spread: float, count: int | None = None) -> Floats:
        return np.exp(doubt * rng.normal(0, spread, count))

    loads, queues = plant.loads + 1e-3 * (plant.loads.mean() or 1), len(plant.loads)
    tilt = (loads / loads.mean()) ** (doubt * rng.normal(0, 0.15))
    return plant._replace(
        crowding=plant.crowding * float(factor(0.7)),
        skipping=plant.skipping * float(factor(0.5)),
        wait_cost=plant.wait_cost * tilt * factor(0.15, queues),
        loss_cost=plant.loss_cost * factor(1),
        max_wait=plant.max_wait * factor(0.15),
        max_wait_p95=plant.max_wait_p95 * factor(0.15),
        visit_cost=plant.visit_cost * float(factor(1)),
    )


def annealed(plant: Plant, starts: Integers, streams: Streams, steps: int, workers: int) -> Integers:
    """Good wheels by the formula, in about `steps` steps. Ever more chains go on from the best so far."""
    queues = len(plant.rates)

    def chain(job: tuple[int, Integers], phase: int, length: int, hot: float, doubt: float) -> Integers:
        number, order = job
        rng = streams.generator(phase, number)
        own, found = doubted(plant, rng, doubt), Appraisal.blank(len(order), queues)
        pieces = -(-length // _STEPS_A_PIECE)
        temperatures = np.geomspace(hot / queues, _COLD / queues, pieces + 1)
        for piece in range(pieces):
            stop_if_abandoned()
            order = wheel_kernel.anneal(
                rng, own, found, order, length // pieces, *temperatures[piece : piece + 2]
            )
        return order

    orders = leaders = starts
    for phase, (share, chains, hot, doubt, kept) in enumerate(_PHASES):
        length = max(int(share * steps / chains), 1)
        run = partial(chain, phase=phase, length=length, hot=hot, doubt=doubt)
        jobs = [(number, leaders[number % len(leaders)]) for number in range(chains)]
        found: Integers = wheel_kernel.standardized(np.array(map_in_threads(run, jobs, workers)), queues)
        orders = distinct(np.concatenate([orders, found], dtype=np.int64))
        leaders = orders[ranked(appraised(plant, orders)[0])[:kept]]
    return orders
