"""The advice, in words that claim no more than the intervals allow."""

from collections.abc import Sequence

from ordinalq.engine.core.result_parts import OutputTarget, Target, missed
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.summary import percent_with_ends
from ordinalq.engine.kinds.custom.keys import Limits

_NAMED_TARGETS = 3


def side(result: Result) -> int:
    """Against the current design: 1 if clearly better, -1 if clearly worse, and otherwise 0."""
    difference = result.baselines["current"].difference
    if difference is None or difference.low <= 0 <= difference.high:
        return 0
    return 1 if (difference.low > 0) == result.maximized else -1


def limits_of(target: Target) -> str:
    assert isinstance(target, OutputTarget)
    return str(Limits(min=target.min, max=target.max))


def advise(result: Result, is_current: bool, current_is_allowed: bool, fell_back: bool) -> str:
    words, gives = result.design.in_words(), f"The mean {result.objective} is {result.cost.with_ends()}."
    if unmet := missed(result.targets):
        closest = f"{'the current one, ' * is_current}{words}"
        sentences = [
            "No design that was found meets every target.",
            f"The closest is {closest}, where {_targets(unmet)}.",
            gives,
        ]
    elif is_current:
        why = "the search's best failed on fresh seeds" if fell_back else "the search found none better"
        sentences = [f"Keep the current design, {words}: {why}.", gives]
    elif _is_a_tie(result) and current_is_allowed:
        sentences = [f"The best design that was found is {words}.", gives]
    elif "current" in result.baselines and not current_is_allowed and side(result) <= 0:
        sentences = [f"Within the ranges and bounds, the best design that was found is {words}.", gives]
    else:
        sentences = [f"Use {words}.", gives]
    if "current" in result.baselines and not is_current:
        sentences += _against_current(result, current_is_allowed)
    return " ".join([*sentences, *_about_targets(result)])


def keep_current(result: Result, loser: Result) -> str:
    """`loser` is the search's winner, set against the current design."""
    unmet = missed(loser.targets)
    why = _targets(unmet) if unmet else f"the mean {loser.objective} is {_change(loser)}"
    sentences = [
        f"Keep the current design, {result.design.in_words()}.",
        f"The mean {result.objective} is {result.cost.with_ends()}.",
        f"The search's best, {loser.design}, did worse on fresh seeds: there {why}.",
        "A larger budget may find a better one.",
    ]
    if own := missed(result.targets):
        sentences.insert(0, f"No design that was found meets every target: at present {_targets(own)}.")
    return " ".join([*sentences, *_about_targets(result)])


def _is_a_tie(result: Result) -> bool:
    """Nothing speaks for a change."""
    line = result.baselines.get("current")
    return bool(line and line.cost and not (side(result) or missed(line.targets) or line.failures))


def _change(result: Result) -> str:
    line = result.baselines["current"]
    is_higher = line.difference.mean > 0
    size = line.difference if is_higher else line.difference.negated()
    share = (
        f", or {percent_with_ends(line.gain if line.gain.mean > 0 else line.gain.negated())}"
        if line.gain
        else ""
    )
    return f"{'higher' if is_higher else 'lower'} by {size.with_ends()}{share}"


def _against_current(result: Result, is_allowed: bool) -> list[str]:
    line = result.baselines["current"]
    if line.cost is None:
        return [f"With the current design, {line.reason}"]
    theirs = f"the current design's {line.cost.with_ends()}"
    if side(result):
        sentences = [f"That is {'better' if side(result) > 0 else 'worse'} than {theirs}: {_change(result)}."]
    else:
        gap = (
            f": on the same seeds, the difference is {line.difference.with_ends()}" if line.difference else ""
        )
        sentences = [f"That is not clearly better than {theirs}{gap}."]
        if _is_a_tie(result) and is_allowed and not missed(result.targets):
            sentences.append("You may as well keep the current design.")
    if unmet := missed(line.targets):
        sentences.append(f"The current design misses a target: {_targets(unmet)}.")
    elif side(result) < 0 and (unclear := [each for each in line.targets if each.status == "unclear"]):
        sentences.append(f"The current design may miss a target: {_targets(unclear)}.")
    if line.failures:
        sentences.append(
            f"The current design failed in {line.failures['count']:,} of its calls, which are left out."
        )
    if not is_allowed:
        sentences.append("The current design lies outside the ranges or bounds, so it cannot be advised.")
    return sentences


def _about_targets(result: Result) -> list[str]:
    if unclear := [target for target in result.targets if target.status == "unclear"]:
        theirs = result.baselines["current"].targets if result.baselines else ()
        is_safe = bool(theirs) and all(target.status == "met" for target in theirs)
        return [
            f"It is not clear that every target is met: {_targets(unclear)}.",
            *["The current design meets every target."] * is_safe,
            "Simulate the advised design with more calls before you rely on it.",
        ]
    return ["Every target is met."] if result.targets and not missed(result.targets) else []


def _targets(targets: Sequence[Target]) -> str:
    parts = [
        f"{each.station} is {each.value.with_ends()} against a target of {limits_of(each)}"
        for each in targets
    ]
    more = len(parts) - _NAMED_TARGETS
    return "; ".join(parts[:_NAMED_TARGETS]) + f"; and {more} more" * (more > 0)
