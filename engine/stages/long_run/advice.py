"""The advice, in words that claim no more than the intervals allow."""

from ordinalq.engine.core.abilities import baseline_in_words, why_excluded, within_bounds
from ordinalq.engine.core.result_parts import missed
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.summary import percent, targets_in_words
from ordinalq.engine.core.system import System
from ordinalq.engine.support.arrays import Floats, row_key


def advise(system: System, design: Floats, result: Result, fell_back: bool = False) -> str:
    """With `fell_back`, the design that won the search had no long-run cost."""
    same = [name for name, row in system.baselines.items() if row_key(row) == row_key(design)]
    plain = [name for name in same if name != "current"]
    words = baseline_in_words(system, plain[0]) if plain else result.design.in_words()
    best = result.best_plain
    is_beaten = bool(best and (gain := result.baselines[best].gain) and gain.high < 0)
    if unmet := missed(result.targets):
        closest = f"The closest is {words}, where {targets_in_words(unmet)}."
        sentences = ["No design that was found meets every target.", closest]
    elif fell_back or is_beaten:
        sentences = [f"Keep {words}, as today." if "current" in same else f"Use {words}."]
    elif "current" in same:
        sentences = [f"Keep {words}, as today: the gain from any change is not distinguishable from zero."]
    elif same:
        sentences = [f"Use {words}: the gain from anything finer is not distinguishable from zero."]
    else:
        sentences = [f"Use {words}."]
    sentences += result.design.instructions()

    if best and (is_beaten or not plain):
        title = f"{baseline_in_words(system, best)}, the best plain rule"
        sentences.append(_against(system, result, best, title))
    if "current" in result.baselines and "current" not in same:
        sentences.append(_against(system, result, "current", "today's settings"))
    if unclear := [target for target in result.targets if target.status == "unclear"]:
        sentences.append(f"Too close to call: {targets_in_words(unclear)}.")
    elif result.targets and not unmet:
        sentences.append("Every target is met.")
    if fell_back:
        sentences.append("A better design may exist: the winner of the short runs failed in a long one.")
    return " ".join(sentences)


def _against(system: System, result: Result, name: str, title: str) -> str:
    baseline = result.baselines[name]
    if baseline.cost is None:
        return f"With {title} the system is unstable."
    gain = baseline.gain
    if gain is None:
        return f"Nothing is saved against {title}, at a cost of zero."
    is_missed = bool(missed(baseline.targets))
    if gain.low > 0:
        return f"That saves {percent(gain)} against {title}{', where a target is missed' * is_missed}."
    if gain.high >= 0:
        return f"Against {title}, the gain is {percent(gain)}: not distinguishable from zero."
    extra = f"That costs {percent(gain.negated())} more than {title}"
    if not is_missed and not within_bounds(system, system.baselines[name][None])[0]:
        return f"{extra}, {why_excluded(system, system.baselines[name])}."
    if any(target.status != "met" for target in baseline.targets):
        return f"{extra}, where the targets are not all met."
    return f"{extra}: prefer that instead."
