"""The paper's Monte Carlo estimate of the winner's rank: its algorithm, played on a curve with noise."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ordinalq.engine.core.abilities import grid_of
from ordinalq.engine.core.stage import Context, Findings
from ordinalq.engine.jobs.analyze.curves import Curves, curve
from ordinalq.engine.jobs.analyze.noise import Errors
from ordinalq.engine.jobs.analyze.sample import PROBABILITY
from ordinalq.engine.stages.screening.genetic import CROSSOVER, GENERATIONS, MUTATION, POPULATION
from ordinalq.engine.support.arrays import Floats, Integers, ranked
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.progress import announce

_MOST_BITS = 52  # a float holds no finer rank


def estimate_rank(
    context: Context,
    sample: Findings,
    errors: Errors,
    curves: Curves,
    kept: dict[str, int],
    realizations: int,
) -> Findings:
    """`kept` is how many designs each step of the run passed on."""
    grid, fit = grid_of(context.system), curves.fits[0]
    bits = grid.bits + math.log2(sample.json["stable_share"])
    size = max(round(2 ** min(bits, _MOST_BITS)), 1)
    # Tabulated on a log scale, because the incomplete beta function is slow.
    knots = np.unique(np.concatenate([np.geomspace(1, size, 200), np.linspace(1, size, 200)]))
    levels = curve((knots - 1) / max(size - 1, 1), fit["alpha"], fit["beta"])
    levels = fit["lowest"] + (fit["highest"] - fit["lowest"]) * levels
    steps = [step | {"keep": kept[step["step"]]} for step in errors.steps]
    ranks = np.empty(realizations)
    for number in range(realizations):
        if number % 50 == 0:
            announce("rank model", number / realizations)
        rng = context.streams("analysis/model").generator(number)
        ranks[number] = _play(lambda rank: np.interp(rank, knots, levels), size, steps, rng) / size
    found = {
        "realizations": realizations,
        "log10_designs": bits * math.log10(2),
        "bound": float(np.quantile(ranks, PROBABILITY, method="higher")),
        "median": float(np.median(ranks)),
        "errors_are_normal": all(step["normal"] is not False for step in steps),
    }
    return Findings({"rank": ranks}, json=found)


def _play(cost: Callable[[Integers], Floats], size: int, steps: list[Json], rng: np.random.Generator) -> int:
    """The winner's rank, from 1. As in the paper, the GA's chromosome is the rank itself."""

    def observed(ranks: Integers, step: Mapping[str, Any]) -> Floats:
        return cost(ranks) + rng.normal(step["mean"], step["sd"], len(ranks))

    bits, floor = max(math.ceil(math.log2(size)), 2), float(cost(np.array([1]))[0]) + 1e-100
    codes, half = rng.integers(2**bits, size=POPULATION), POPULATION // 2
    for _ in range(GENERATIONS):
        fitness = 1 / np.maximum(observed((codes / 2**bits * size).astype(np.int64) + 1, steps[0]), floor)
        parents = rng.permutation(np.repeat(codes, rng.multinomial(POPULATION, fitness / fitness.sum())))
        tails = ((1 << rng.integers(1, bits, half)) - 1) * (rng.random(half) < CROSSOVER)
        codes = parents ^ np.tile((parents[:half] ^ parents[half:]) & tails, 2)
        flips = rng.binomial(POPULATION * bits, MUTATION)
        np.bitwise_xor.at(codes, rng.integers(POPULATION, size=flips), 1 << rng.integers(bits, size=flips))
    ranks = np.unique((codes / 2**bits * size).astype(np.int64) + 1)
    for step in steps:
        ranks = ranks[ranked(observed(ranks, step))[: step["keep"]]]
    return int(ranks[0])
