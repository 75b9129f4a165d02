"""Training a surrogate beforehand, over a range of arrival rates."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from ordinalq.engine.core import abilities
from ordinalq.engine.core.options import Customers, MethodName, Seed
from ordinalq.engine.core.scenario import QueueingScenario, Scenario, with_arrivals
from ordinalq.engine.core.space import allowed_sample
from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.core.system import QueueingSystem, Runs, System
from ordinalq.engine.stages.surrogate import learned
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError, UnstableError
from ordinalq.engine.support.formats import Json, check_version
from ordinalq.engine.support.parallel import map_in_threads
from ordinalq.engine.support.progress import announce
from ordinalq.engine.support.schema import Positive, Table, Whole, check

SURROGATE_FORMAT_VERSION = 1
_SIZES = {"default": (128, 400, 30_000), "paper": (500, 1000, 100_000)}
_SHARD_CUSTOMERS, _SHARD_NUMBERS = 10**9, 10**6
_MOST_NUMBERS = 10**7  # designs * rate vectors * stations, which bounds the memory
_EPOCHS, _HELD_OUT_EVERY, _TRIES = 400, 10, 100
_SPREAD_DRIFT = 0.25


class Plan(Table):
    """The settings of one training."""

    method: MethodName = "default"
    seed: Seed = 0
    designs: Annotated[Whole, Field(ge=8)]
    rate_vectors: Annotated[Whole, Field(ge=_HELD_OUT_EVERY)]
    customers: Customers
    spread: Annotated[float, Field(gt=0, lt=1)] = 0.3
    rate_range: tuple[Positive, Positive] | None = None

    def bounds(self, system: QueueingSystem) -> tuple[Floats, Floats]:
        if self.rate_range:
            return np.sign(system.rates) * self.rate_range[0], np.sign(system.rates) * self.rate_range[1]
        return system.rates * (1 - self.spread), system.rates * (1 + self.spread)

    def shards(self, system: System) -> list[range]:
        """The numbers of each shard's rate vectors."""
        most_rows = min(_SHARD_CUSTOMERS // self.customers, _SHARD_NUMBERS // system.sizes.dimension)
        most = most_rows // self.designs
        size = max(min(most, math.ceil(self.rate_vectors / 8)), 1)
        return [range(self.rate_vectors)[first : first + size] for first in range(0, self.rate_vectors, size)]


@runtime_checkable
class SometimesTrainable(Protocol):
    """A scenario whose kind can be trained for under some of its keys only."""

    def check_trainable(self) -> None: ...


def _trainable(scenario: Scenario) -> QueueingScenario:
    return with_arrivals(scenario, "a surrogate that is trained beforehand")


def checked_plan(scenario: Scenario, **given: Any) -> Plan:
    """A size that is None takes the method's own."""
    if isinstance(system := scenario.system, abilities.Approximated):
        raise InputError(
            f"this kind needs no training: its surrogate is {system.formula_name}. Run optimize."
        )
    if isinstance(scenario, SometimesTrainable):
        scenario.check_trainable()
    stations = _trainable(scenario).system.sizes.dimension
    sizes = _SIZES["paper" if given.get("method") == "paper" else "default"]
    usual = dict(zip(("designs", "rate_vectors", "customers"), sizes, strict=True))
    usual["rate_vectors"] = min(usual["rate_vectors"], _MOST_NUMBERS // usual["designs"] // stations)
    plan = check(Plan, usual | {key: value for key, value in given.items() if value is not None})
    if plan.rate_range and (given.get("spread") or plan.rate_range[0] >= plan.rate_range[1]):
        raise InputError("rate_range: give the lowest rate, then a higher one, and no spread.")
    if plan.designs * plan.rate_vectors * stations > _MOST_NUMBERS:
        raise InputError(f"designs * rate_vectors * queues is past the limit of {_MOST_NUMBERS:,}.")
    return plan


def simulate_shard(context: Context, plan: dict[str, Any], first: int, stop: int) -> Stage:
    """Rows for rate vectors `first` to `stop` - 1. They do not depend on how the vectors are shared out."""
    settings = Plan(**plan)
    numbers = range(first, stop)
    tables = map_in_threads(lambda number: _rows(context, settings, number), numbers, context.workers)
    table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
    return Stage(table, len(table["design"]) * settings.customers)


def _rows(context: Context, plan: Plan, number: int) -> dict[str, np.ndarray]:
    streams = context.streams("offline")
    rng = streams.child("rates").generator(number)
    rates, system = _stable_rates(_trainable(context.scenario), plan, rng)
    if plan.method == "paper":  # the same designs at every rate vector
        designs = allowed_sample(abilities.grid_of(system), streams.generator(), plan.designs)
    else:
        designs = allowed_sample(system.space, streams.generator(number), plan.designs)
    totals = system.simulate(designs, Runs(streams, [number], *system.sizes.split(plan.customers), 1))[:, 0]
    finished = np.isfinite(abilities.objective_of(system, totals))
    designs, totals = designs[finished], totals[finished]
    return {
        "rate_vector": np.full(len(designs), number),
        "rates": np.tile(rates, (len(designs), 1)),
        "design": designs,
        "objective": abilities.objective_of(system, totals),
        **({} if plan.method == "paper" else {"parts": abilities.objective_parts_of(system, totals)}),
    }


def _stable_rates(scenario: QueueingScenario, plan: Plan, rng: np.random.Generator) -> tuple[Floats, System]:
    low, high = plan.bounds(scenario.system)
    for _ in range(_TRIES):
        place = rng.random(len(low))
        if plan.method != "paper":  # real rates often rise and fall together
            place = np.where(rng.random(len(low)) < rng.random(), rng.random(), place)
        rates = low + place * (high - low)
        system = scenario.at_rates(list(rates)).system
        try:
            abilities.check_stable(system)
        except UnstableError as error:
            refusal = error
        else:
            return rates, system
    raise UnstableError(f"over nearly all of the range of rates, {refusal}")


def fit(context: Context, plan: Plan, shards: Iterable[Stage]) -> tuple[Json, list[float]]:
    """The whole surrogate, and its loss by epoch. Every tenth rate vector is held out."""
    scenario, rng = _trainable(context.scenario), context.streams("offline/fit").generator()
    trained: list[dict[str, Floats]] = []
    held_out: list[dict[str, Floats]] = []
    for shard in shards:
        for number in np.unique(shard.table["rate_vector"]):
            own = shard.table["rate_vector"] == number
            rows = {name: column[own] for name, column in shard.table.items()}
            system = scenario.at_rates(list(rows["rates"][0])).system
            case = {
                "features": features(system, plan.method, rows["design"]),
                "objective": rows["objective"],
                "regret": learned.regret(rows["objective"]),
                "parts": rows.get("parts", np.empty(0)),
            }
            (trained if (number + 1) % _HELD_OUT_EVERY else held_out).append(case)

    def joined(name: str) -> Floats:
        return np.concatenate([case.pop(name) for case in trained])

    epochs = learned.PUBLISHED_EPOCHS if plan.method == "paper" else _EPOCHS
    done = iter(range(1, epochs + 1))

    def tick() -> None:
        announce("fitting the surrogate", next(done) / epochs)

    if plan.method == "paper":
        surrogate, losses = learned.fit_as_published(joined("features"), joined("objective"), rng, tick)
    else:
        units = min(32 + 2 * scenario.system.sizes.dimension, 96)
        surrogate, losses = learned.fit_to_rank_the_best(
            joined("features"), joined("parts"), joined("regret"), rng, epochs, units, tick
        )
    # Within one rate vector, because a search compares designs at the same rates.
    scores = [learned.accuracy(surrogate(case["features"]), case["objective"]) for case in held_out]
    low, high = plan.bounds(scenario.system)
    return {
        "format_version": SURROGATE_FORMAT_VERSION,
        "method": plan.method,
        "outline": scenario.outline,
        "low": low.tolist(),
        "high": high.tolist(),
        "spreads": scenario.system.spreads.tolist(),
        "accuracy": {name: float(np.median([each[name] for each in scores])) for name in scores[0]},
        "surrogate": surrogate.to_json(),
    }, losses


def _setting(system: QueueingSystem, method: str) -> list[float]:
    """What a surrogate learns of the rates, beside a design's features. The published features hold them."""
    return [] if method == "paper" else np.log(np.where(system.rates > 0, system.rates, 1)).tolist()


def features(system: QueueingSystem, method: str, designs: Floats) -> Floats:
    settings = np.tile(_setting(system, method), (len(designs), 1))
    return np.hstack([abilities.space_of(system, method).features(designs), settings])


def predict(trained: Mapping[str, Any], scenario: QueueingScenario, designs: Floats) -> Floats:
    space = abilities.space_of(scenario.system, trained["method"])
    width = space.sample(np.random.default_rng(0), 0).shape[1]
    if designs[:, width:].any():  # the features would pass over the rest, such as a wheel's order
        raise InputError("designs: the surrogate was not trained for this kind of rule. Use evaluate.")
    objective = learned.LearnedObjective.from_json(trained["surrogate"])
    return objective(features(scenario.system, trained["method"], designs))


def adapted(
    trained: Mapping[str, Any], scenario: Scenario, method: str, source: str, any_spread: bool = False
) -> dict[str, Any] | None:
    """What an optimization needs of an offline surrogate, or None if it does not suit the scenario."""
    check_version(source, trained["format_version"], SURROGATE_FORMAT_VERSION)
    system = _trainable(scenario).system
    if (trained["outline"], trained["method"]) != (scenario.outline, method):
        return None
    in_range = np.isclose(system.rates, np.clip(system.rates, trained["low"], trained["high"]), atol=0).all()
    # A spread that is fitted to a log is never the same twice.
    same_spread = any_spread or np.allclose(system.spreads, trained["spreads"], _SPREAD_DRIFT, 0.05)
    if not (in_range and same_spread):
        return None
    return {**trained, "source": source, "setting": _setting(system, method)}
