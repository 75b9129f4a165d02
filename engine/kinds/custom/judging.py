"""What a design's calls say: its outputs with their intervals, its targets, and its failures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ordinalq.engine.core.abilities import Judgement
from ordinalq.engine.core.result_parts import OutputTarget
from ordinalq.engine.kinds.custom.calling.simulator import Outcome
from ordinalq.engine.kinds.custom.goal import Goal
from ordinalq.engine.kinds.custom.keys import Limits
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.sampling.few_calls import (
    difference_interval,
    has_heavy_tail,
    mean_interval,
    relative_difference,
    unseen_jumps,
)
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import UnstableError, some
from ordinalq.engine.support.formats import Json

_LEAST_CALLS = 2  # for an interval
_LONGEST_ERROR = 400


@dataclass(frozen=True)
class _Judged(Judgement):
    jump: float = 0  # the size of the objective's rare jumps, if a search saw any


def totals_of(goal: Goal, outcomes: Sequence[Outcome]) -> Floats:
    """By call: the objective with its own sign, 1 if the call worked, and 1 if it failed."""
    rows = [(0, 0, 1) if each.error else (each.outputs[goal.objective], 1, 0) for each in outcomes]
    return np.array(rows, float).reshape(-1, 3)


def failures_of(outcomes: Sequence[Outcome], seeds: Sequence[int]) -> Json | None:
    """With the seed and the error of the first."""
    failed = [(seed, each.error) for seed, each in zip(seeds, outcomes, strict=True) if each.error]
    if not failed:
        return None
    return {"count": len(failed), "calls": len(outcomes), "seed": failed[0][0], "error": failed[0][1]}


def error_in_words(error: str) -> str:
    """On one line, as the end of a sentence. A traceback ends with its cause, so the middle is cut."""
    text = " ".join(error.split())
    text = (
        text
        if len(text) <= _LONGEST_ERROR
        else f"{text[: _LONGEST_ERROR // 3]} … {text[-_LONGEST_ERROR // 2 :]}"
    )
    return text if text.endswith((".", "?", "!")) else f"{text}."


def failures_in_words(failures: Mapping[str, int | str]) -> str:
    count, calls = int(failures["count"]), int(failures["calls"])
    error = error_in_words(str(failures["error"]))
    share = f"{count / calls:.0%}" if 100 * count >= calls else "under 1%"
    return f"failed in {count:,} of {calls:,} calls ({share}), first with seed {failures['seed']}: {error}"


def failure_warning(failures: Mapping[str, int | str], subject: str) -> str:
    return (
        f"With {subject}, the model {failures_in_words(failures)} The figures are from the other calls, and "
        "may flatter it. Find the cause before you use this design."
    )


def judged(
    goal: Goal,
    limits: Mapping[str, Limits],
    outcomes: Sequence[Outcome],
    seeds: Sequence[int],
    chance: Json | None,
) -> Judgement | UnstableError:
    """`chance` is what a search saw of each output: see `chance_seen`. It is None if there was no search."""
    worked, failures = [each.outputs for each in outcomes if not each.error], failures_of(outcomes, seeds)
    if failures and len(worked) < _LEAST_CALLS:
        return UnstableError(f"the model {failures_in_words(failures)}")
    names = dict.fromkeys([goal.objective, *limits, *(name for outputs in worked for name in outputs)])
    columns = {name: np.array([outputs.get(name, np.nan) for outputs in worked], float) for name in names}
    columns = {name: values[np.isfinite(values)] for name, values in columns.items()}
    varies = {name: bool((values != values[:1]).any()) for name, values in columns.items()}
    outputs = {
        name: mean_interval(values, _may_vary(name, limits, chance, any(varies.values()), goal))
        for name, values in columns.items()
        if len(values) >= _LEAST_CALLS
    }
    unseen = {name: unseen_jumps(columns[name], jumps) for name, jumps in (chance or {}).items()}
    outputs |= {name: outputs[name].widened(*reach) for name, reach in unseen.items()}
    targets = tuple(
        OutputTarget.between(name, each.min, each.max, outputs[name]) for name, each in limits.items()
    )

    notes, calls = [], f"{len(worked):,} calls"
    needed = list(dict.fromkeys([goal.objective, *limits]))
    if rare := [name for name, reach in unseen.items() if any(reach)]:
        notes.append(
            f"The search saw rare jumps in {some(rare)}, and these {calls} had none. The interval allows for "
            "them, so it is wide. More calls would narrow it."
        )
    elif same := [name for name in chance or () if not varies[name]]:
        notes.append(
            f"All {calls} gave the same {some(same)}, though the search saw it vary with the seed. A "
            f"rarer outcome, in up to {1 - 0.05 ** (1 / len(worked)):.1%} of calls, could move it past its "
            "interval."
        )
    elif not any(varies.values()):
        notes.append(
            f"All {calls} gave the same outputs. If the model has chance in it, check that it uses the seed."
        )
    elif chance and (zeros := [name for name in limits if not columns[name].any()]):
        notes.append(
            f"{some(zeros)} was 0 in all {calls}, and never varied with the seed in the search. If it "
            "counts a rare event, the run may have met none: simulate for longer in each call."
        )
    if heavy := [name for name in needed if has_heavy_tail(columns[name])]:
        notes.append(
            f"A few extreme calls dominate {some(heavy)}, so the true mean may lie outside the interval. "
            "Make more calls, or let each call simulate for longer."
        )
    if partial := [name for name, values in columns.items() if len(values) < len(worked)]:
        notes.append(f"Some calls gave no number for {some(partial)}. Any figure is from the other calls.")
    findings = {
        "objective": goal.objective,
        "maximized": goal.sign < 0,
        "outputs": outputs,
        "failures": failures,
    }
    return _Judged(
        totals_of(goal, outcomes),
        outputs[goal.objective],
        (),
        targets,
        0,
        tuple(notes),
        findings,
        jump=max(map(abs, (chance or {}).get(goal.objective, [0]))),
    )


def _may_vary(
    name: str, limits: Mapping[str, Limits], chance: Json | None, any_varies: bool, goal: Goal
) -> bool:
    """Whether an output that was always 0, or always 1, may be a chance."""
    if name in limits:  # only a chance would have a limit between the two
        return name in (chance or ()) or any(
            0 < (end or 0) < 1 for end in (limits[name].min, limits[name].max)
        )
    return chance is None or name in chance or (any_varies and name != goal.objective)


def compared(goal: Goal, ours: Judgement, theirs: Judgement) -> tuple[Estimate | None, Estimate | None]:
    """Our objective less theirs, and the share by which ours is better, on the seeds where both worked."""
    both = (ours.totals[:, 1] > 0) & (theirs.totals[:, 1] > 0)
    if both.sum() < _LEAST_CALLS:
        return None, None
    pair, noisy = (ours.totals[both, 0], theirs.totals[both, 0]), bool(ours.cost.margin or theirs.cost.margin)
    noisy &= ours is not theirs  # a design cannot differ from itself
    assert isinstance(ours, _Judged)
    # A jump that both designs made on one seed does not show how often only one does.
    if ours is not theirs and any(reach := unseen_jumps(pair[0] - pair[1], [ours.jump] * 2)):
        return difference_interval(*pair, noisy).widened(*reach), None
    rise = relative_difference(*pair, noisy)
    if rise and goal.sign > 0:
        rise = Estimate(0.0 - rise.mean, 0.0 - rise.high, 0.0 - rise.low)  # a table would show a zero as -0.0
    return difference_interval(*pair, noisy), rise
