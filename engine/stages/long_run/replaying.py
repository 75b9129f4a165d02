"""A design and the baselines on a log's own arrivals, and whether that contradicts the steady model."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ordinalq.engine.core.abilities import REPLICATIONS, Judgement, replayable
from ordinalq.engine.core.result_parts import Replay, to_json
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import with_arrivals
from ordinalq.engine.core.stage import Context, Findings
from ordinalq.engine.logs import look_alikes
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.sampling.estimates import Estimate, t_quantile
from ordinalq.engine.stages.long_run.judging import once_each
from ordinalq.engine.stages.long_run.verdict import Verdict, with_baselines
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError, UnstableError

NOTABLE = 0.1  # of the steady cost
_MOST_CUSTOMERS, _FEWEST_REPLICATIONS = 16_000_000, 4
_LOOK_ALIKES, _RISK = 20, 0.01
_TESTED_ARRIVALS, _TEST_CUSTOMERS = 200_000, 20_000

Imitation = Callable[[Arrivals, np.random.Generator], Arrivals]


def replications_for(arrivals: int) -> int:
    """Fewer for a very long log, whose own length averages the services."""
    return int(np.clip(_MOST_CUSTOMERS / max(arrivals, 1), _FEWEST_REPLICATIONS, REPLICATIONS))


def replayed(context: Context, log: Arrivals, design: Floats, replications: int = REPLICATIONS) -> Result:
    system, streams = replayable(context.system), context.streams("replay")
    ours, *theirs = once_each(
        lambda designs: system.replay(log, [(0, designs)], streams, context.workers, replications),
        [design, *context.system.baselines.values()],
    )
    if isinstance(ours, UnstableError):
        raise ours
    result = with_baselines(context, design, ours, theirs, replications * log.count)
    return result.replace(replay=Replay(ours.cost, ours.stations, ours.targets, result.baselines, log.count))


def replay_the_advice(context: Context, verdict: Verdict, log: str) -> Findings:
    """`log` is its digest, since the scenario's own covers only what was fitted to it."""
    return check_against_the_log(context, verdict.design, Estimate(**verdict.result["cost"]))


def check_against_the_log(context: Context, design: Floats, steady: Estimate) -> Findings:
    """The `replay`, or why it `failed`; and whether the log is `unsteady`."""
    log = context.scenario.logged
    assert log is not None
    try:
        replay = replayed(context, log, design, replications_for(log.count)).replay
    except InputError as error:
        return Findings({}, json={"replay": None, "failed": str(error), "unsteady": bool(log.unsteady)})
    assert replay is not None
    cost, unsteady = replay.cost, bool(log.unsteady)
    leads = abs(cost.mean - steady.mean) > NOTABLE * steady.mean
    leads &= cost.low > steady.high or cost.high < steady.low
    if leads and not unsteady:
        scenario = with_arrivals(context.scenario, "a replay")
        spreads = dict(zip(scenario.station_names, scenario.system.spreads.tolist(), strict=True))
        side = partial(_side_of_chance, context, log, design)
        leads = side(partial(look_alikes.as_modelled, spreads=spreads)) * (cost.mean - steady.mean) > 0
        # Gaps that are independent but not gamma are steady, though the model is wrong about them.
        unsteady = leads and all(map(side, [look_alikes.shuffled_apart, look_alikes.shuffled_together]))
    return Findings({}, json={"replay": to_json(replay) | {"leads": leads}, "unsteady": unsteady})


def _side_of_chance(context: Context, log: Arrivals, design: Floats, imitate: Imitation) -> int:
    """1 if the log costs more than steady logs of its length may, -1 if less, and else 0."""
    system, streams = replayable(context.system), context.streams("look-alikes")
    if log.count > _TESTED_ARRIVALS:  # a queue with none in this part keeps its first, or a replay would fail
        part = log.until(log.span * _TESTED_ARRIVALS / log.count)
        times = {
            name: own if len(own) else log.times[name][:1] % part.span for name, own in part.times.items()
        }
        log = replace(part, times=times)
    log = log.untied(streams.child("ties").generator())
    replications = int(np.clip(_TEST_CUSTOMERS / max(log.count, 1), 2, 6))

    def log_cost(arrivals: Arrivals) -> float:
        """All meet the same services."""
        with suppress(InputError):
            (judged,) = system.replay(arrivals, [(0, design[None])], streams, 1, replications)
            if isinstance(judged, Judgement):
                return math.log(judged.cost.mean + 1e-300)
        return math.nan

    others = np.array([log_cost(imitate(log, streams.generator(number))) for number in range(_LOOK_ALIKES)])
    others = others[~np.isnan(others)]  # in which a rare queue admitted nobody
    if len(others) < _LOOK_ALIKES / 2:
        return 0
    reach = t_quantile(1 - _RISK, len(others)) * others.std(ddof=1) * math.sqrt(1 + 1 / len(others))
    excess = log_cost(log) - others.mean()
    return int(np.sign(excess)) if abs(excess) > max(reach, NOTABLE / 4) else 0
