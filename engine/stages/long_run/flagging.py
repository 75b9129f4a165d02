"""What a result must say before anything else, so that its numbers cannot mislead."""

from ordinalq.engine.core.abilities import baseline_in_words
from ordinalq.engine.core.calls import Calls
from ordinalq.engine.core.flags import FLAGS, MODEL_CHANGED, OVERLOADED, UNSTEADY, in_order
from ordinalq.engine.core.result_parts import Replay, missed
from ordinalq.engine.core.results import Result, read_replay
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.core.stage import Findings
from ordinalq.engine.core.summary import percent, targets_in_words
from ordinalq.engine.stages.long_run.replaying import NOTABLE
from ordinalq.engine.support.formats import Json

EXACT_RATES = "The intervals take the log's rates as exact."
_NOT_STEADY = "The log's arrivals are not those of the steady model."


def flagged(result: Result, scenario: Scenario, check: Findings | None = None) -> Result:
    """With its flags, and their warnings at the head of the advice. `check` is that against the log."""
    found, log = check.json if check else {}, scenario.logged
    why = log.unsteady if log else None
    notes = [note for note in result.notes if not (why and note.startswith(why))]
    if result.is_replayed:
        notes = [note.removesuffix(f" {EXACT_RATES}") for note in notes]
    if check:
        result = result.replace(replay=read_replay(found["replay"]))
        notes += _notes(result, found.get("failed"), found["unsteady"])
    warnings = scenario.warnings_about(result)
    flags = in_order([*warnings, *[UNSTEADY] * found.get("unsteady", False)])
    leads = bool(result.replay and result.replay.leads)
    of_the_log = (
        [_of_the_log(result, scenario, why, UNSTEADY in flags)] if leads or found.get("unsteady") else []
    )
    texts = *filter(None, [warnings.pop(OVERLOADED, None)]), *of_the_log, *warnings.values()
    advice = result.advice and "\n\n".join([*texts, "In the steady model: " * leads + result.advice])
    return result.replace(flags=flags, warnings=texts, advice=advice, notes=tuple(notes))


def checked_for_edits(result: Result, calls: Calls) -> Result:
    """With a warning before all others, if the user's model changed between its calls."""
    if MODEL_CHANGED in result.flags or not (text := calls.edit_warning()):
        return result
    flags, advice = in_order([MODEL_CHANGED, *result.flags]), result.advice and f"{text}\n\n{result.advice}"
    return result.replace(flags=flags, warnings=(text, *result.warnings), advice=advice)


def standing_warnings(scenario: Scenario, is_replayed: bool = False) -> Json:
    """The `flags` and `warnings` of a command that gives no single result."""
    warnings = {flag: text for flag, text in scenario.warnings_about(None).items() if flag in FLAGS}
    if scenario.logged and scenario.logged.unsteady and not is_replayed:
        warnings[UNSTEADY] = (
            f"{_NOT_STEADY} {scenario.logged.unsteady} These figures are from the steady model: check a "
            "design with simulate --replay."
        )
    return {"flags": list(warnings), "warnings": list(warnings.values())}


def _notes(result: Result, failure: str | None, is_unsteady: bool) -> list[str]:
    if result.replay is None:
        return [f"The design could not be replayed on the log: {failure}"]
    differs = abs(result.replay.cost.mean - result.cost.mean) > NOTABLE * result.cost.mean
    if differs and not (result.replay.leads or is_unsteady):
        return ["The replay differs from the steady cost, but no more than a log this short may by chance."]
    return []


def _of_the_log(result: Result, scenario: Scenario, why: str | None, is_unsteady: bool) -> str:
    replay = result.replay
    cause = _NOT_STEADY
    if not is_unsteady:
        cause = (
            "The log shows no drift or pattern, but its arrivals bunch in another way than the model's do."
        )
    sentences = [cause, *filter(None, [why])]
    if replay:
        ours = "the advice below" if result.advice else "this design"
        figures = (
            f"Replayed on the log, {ours} costs {replay.cost}, against {result.cost} in the steady model"
        )
        if replay.leads:
            sentences = [f"{figures}: go by the replay.", *sentences]
        else:
            sentences.append(f"{figures}.")
        sentences += _against_the_baselines(replay, scenario) if result.advice else []
        if unmet := missed(replay.targets):
            sentences.append(f"On the log, {targets_in_words(unmet)}.")
    return " ".join([*sentences, "To search on the log's own arrivals, run optimize --replay."])


def _against_the_baselines(replay: Replay, scenario: Scenario) -> list[str]:
    """Against the cheapest on the log, today's settings among them."""
    lines = {name: (line.cost.mean, line.gain) for name, line in replay.baselines.items() if line.cost}
    if not lines:
        return []
    name = min(lines, key=lambda name: lines[name][0])
    gain = lines[name][1]
    rival = "today's settings" if name == "current" else baseline_in_words(scenario.system, name)
    if gain and gain.low > 0:
        return [f"On the log it saves {percent(gain)} against {rival}, the best baseline there."]
    if gain and gain.high < 0:
        return [f"On the log it costs {percent(gain.negated())} more than {rival}, so prefer that."]
    return [f"On the log it is not clearly better than {rival}."]
