"""The steps that each family of rule takes by itself, on the same customers. Their tables are joined."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import cast

import numpy as np

from ordinalq.engine.core.abilities import Grouped
from ordinalq.engine.core.space import Space
from ordinalq.engine.core.stage import Context, Stage
from ordinalq.engine.kinds.polling.search.averaging import averaged
from ordinalq.engine.kinds.polling.search.leniency import approached, for_training
from ordinalq.engine.kinds.polling.search.priorities import PrioritySpace
from ordinalq.engine.kinds.polling.search.wheels import WheelSpace
from ordinalq.engine.stages.screening.candidates import screen_in
from ordinalq.engine.stages.selection.local_search import STARTS, search_in
from ordinalq.engine.stages.surrogate.learned import accuracy
from ordinalq.engine.stages.surrogate.training import Surrogate, train_in
from ordinalq.engine.support.arrays import Floats, among, distinct, stacked
from ordinalq.engine.support.errors import UnstableError
from ordinalq.engine.support.formats import Json

# Of the designs and the customers, before it is known which family leads. Limits have the fewest settings.
SHARES = {"limits": 1.0, "wheel": 3.0, "priority": 3.0}
_BEHIND = 0.15  # a family whose objective is this much higher gets about half as much of the local search
_LEAST_WEIGHT = 0.15
_FINALISTS_BEHIND = 3
_MANY_QUEUES = 10  # from which the search of priority rules begins with averaging
_AVERAGING = 0.55  # of that search's budget


class Surrogates(Surrogate):
    """The column `start` marks the wheels that theory suggests."""

    by_family: Json = field(default_factory=dict)  # a `LearnedObjective` for each that has a stable design


def train_each(context: Context, designs: dict[str, int], length: int, annealing: int) -> Surrogates:
    trained, tables, refusals = dict[str, Surrogate](), [], []
    for family, space in _grouped(context).families.items():
        starts = space.sample(context.streams("surrogate").generator(), 0)
        if isinstance(space, WheelSpace):
            space = space.annealed(context.streams("annealing"), annealing, context.workers)
            starts = space.starts[space.allows(space.starts)][: designs[family] // 4]
        try:
            trained[family] = train_in(for_training(context), space, designs[family], length, starts)
        except UnstableError as refusal:
            refusals.append(refusal)
            continue
        table = trained[family].table
        tables.append(table | {"start": among(table["design"], starts)})
    if not trained:
        raise refusals[0]
    table, leader = _joined(tables), min(trained.values(), key=lambda each: each.lowest or 0)
    held_out = table["held_out"]
    return Surrogates(
        table,
        sum(each.spent for each in trained.values()),
        leader.curves,
        source=leader.source + ", one for each rule" * (len(trained) > 1),
        accuracy=accuracy(table["predicted"][held_out], table["objective"][held_out])
        if held_out.any()
        else {},
        lowest=leader.lowest,
        by_family={family: each.surrogate for family, each in trained.items()},
    )


def screen_each(context: Context, surrogates: Surrogates, counts: dict[str, int]) -> Stage:
    """The wheels that theory suggests go on whatever the surrogate thinks of them."""
    system, stages = _grouped(context), []
    for family, learned in surrogates.by_family.items():
        own = system.family_of(surrogates.table["design"]) == family
        table = {name: column[own] for name, column in surrogates.table.items()}
        table["design"] = trimmed(table["design"], system.families[family], context)
        surrogate = Surrogate(table, source=surrogates.source, surrogate=learned)
        starts = table["design"][table["start"]][: counts[family] // 4]
        stages.append(screen_in(context, system.families[family], surrogate, counts[family], starts))
    leader = min(stages, key=lambda stage: stage.table["predicted"][0])
    return Stage(_in_order_of("predicted", [stage.table for stage in stages]), curves=leader.curves)


def search_each(context: Context, previous: Stage, budget: int, start: str | None, tolerance: float) -> Stage:
    """The further a family is behind, the less it gets. What one leaves unspent goes to those after it."""
    system, grouped = context.system, _grouped(context)
    survivors, objective = previous.kept(), previous.kept("objective")
    rows = {family: np.flatnonzero(grouped.family_of(survivors) == family) for family in grouped.families}
    lowest = {
        family: np.clip(objective[own].min(), 1e-300, 1e300) for family, own in rows.items() if len(own)
    }
    weights = {
        family: (_LEAST_WEIGHT + (min(lowest.values()) / low) ** (1 / _BEHIND)) * SHARES[family]
        for family, low in lowest.items()
    }
    given = stacked([*system.baselines.values(), *([] if start is None else [system.parse(start)])])
    stages: list[Stage] = []
    for family in lowest:
        space = grouped.families[family]
        others = stacked([given, *(stage.kept()[0] for stage in stages)])
        if isinstance(space, WheelSpace):  # limits are a wheel too
            others = space.as_wheels(others)
        starts = distinct(stacked([survivors[rows[family][:STARTS]], others[space.allows(others)]]))
        left = budget - sum(stage.spent for stage in stages)
        share = max(left, budget / 10) * weights[family] / sum(weights.values())
        starts, spent = trimmed(starts, space, context), 0
        if isinstance(space, PrioritySpace) and system.sizes.dimension >= _MANY_QUEUES:
            centre, spent = averaged(context, space, starts[0], int(_AVERAGING * share))
            starts = distinct(stacked([starts, centre]))
        starts, spent_leniently = approached(context, space, starts, int(share) - spent)
        spent += spent_leniently
        stage = search_in(context, space, starts, int(share) - spent, tolerance)
        if isinstance(space, WheelSpace) and "current" in system.baselines:
            # Or today's wheel would be advised as a change.
            stage.table["design"] = space.as_given(stage.table["design"], system.baselines["current"])
        stages.append(replace(stage, spent=stage.spent + spent))
        del weights[family]
    leader = min(stages, key=lambda stage: stage.table["objective"][0])
    for stage in stages:
        if stage.table["objective"][0] > (1 + _BEHIND / 2) * leader.table["objective"][0]:
            stage.table["kept"][_FINALISTS_BEHIND:] = False
    table = _in_order_of("objective", [stage.table for stage in stages])
    return Stage(table, sum(stage.spent for stage in stages), leader.curves)


def trimmed(designs: Floats, space: Space, context: Context) -> Floats:
    """As wide as the rows that `space` makes, so that equal designs are equal rows."""
    width = space.sample(context.streams("surrogate").generator(), 0).shape[1]
    return stacked([np.empty((0, width)), designs[:, :width]])


def _grouped(context: Context) -> Grouped:
    return cast(Grouped, context.system)


def _joined(tables: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    join = {"design": stacked}
    return {name: join.get(name, np.concatenate)([table[name] for table in tables]) for name in tables[0]}


def _in_order_of(column: str, tables: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    table = _joined(tables)
    order = np.lexsort((table[column], ~table["kept"]))
    return {name: values[order] for name, values in table.items()}
