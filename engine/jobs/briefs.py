"""The outcomes of commands in words and tables, from their JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

from ordinalq.engine.core.summary import percent
from ordinalq.engine.jobs.calls_brief import comparison_of_calls
from ordinalq.engine.jobs.fit_brief import fit_brief
from ordinalq.engine.jobs.published_design import rule_of
from ordinalq.engine.jobs.wording import cautions, forecast_line, number
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.documents import Block, Lead, Rows, listed, shortened

Content = Mapping[str, Any]
_LABEL, _WHOLE_LABEL = 40, 600  # in a table, and on a line of its own
_RULES = {"wheel": "a wheel", "priority": "a priority rule"}


def _share(estimate: Content | None) -> str:
    if estimate is None:
        return ""
    return f"{estimate['mean']:.2%}" if estimate["low"] is None else percent(Estimate(**estimate))


def _small(share: float) -> str:
    return f"{100 * share:.3g}%"


def _with_misses(rows: list[list[str]], title: str, counts: Sequence[int | None]) -> list[list[str]]:
    """A lower cost may be bought by missing a target, so no table of costs may hide one."""
    if not any(counts):
        return rows
    return [
        [*row, cell] for row, cell in zip(rows, [title, *(str(count or "") for count in counts)], strict=True)
    ]


def _more_missed(line: Content, other: Content) -> int:
    return int((line.get("targets_missed") or 0) - (other.get("targets_missed") or 0))


def _spelled_out(lines: Mapping[str, Content]) -> list[Block]:
    """Two wheels or priority rules may differ only in what a table has cut off."""
    return [
        f"{title}: {shortened(line['label'], _WHOLE_LABEL)}"
        for title, line in lines.items()
        if "order" in line["design"] and len(line["label"]) > _LABEL
    ]


def study_brief(study: Content) -> list[Block]:
    first = study["summary"][0]["contender"]
    rows = [["", "", "mean cost", f"above {first}", "cases", "unstable", "seconds"]]
    for line, before in zip(study["summary"], [None, *study["summary"]], strict=False):
        group = "" if before and before["group"] == line["group"] else line["group"]
        excess = "" if line["contender"] == first else _share(line["excess"])
        counts = [str(line["cases"]), str(line["unstable"] or ""), number(line["seconds"], 2)]
        rows.append([group, line["contender"], number(line["cost"]), excess, *counts])
    if (measure := study.get("measure", "cost")) != "cost":  # a lower price may buy less
        cells = [measure, *(number(line.get(measure), 5) for line in study["summary"])]
        for row, cell in zip(rows, cells, strict=True):
            row.insert(3, cell)
    rows = _with_misses(rows, "cases off target", [line.get("missing_targets") for line in study["summary"]])
    beside = []
    for line in study["published"]:
        ours = [number(line["mean"], 5), number(line["sd"], 2)]
        beside.append([line["group"], line["figure"], *ours, f"{line['published']:g}"])
    return [
        *cautions(study),
        Rows(rows, text_columns=2),
        f"Means are over the cases in which both that line and {first} are stable. The 95% intervals are "
        "across cases, and need three or more.",
        *([Rows([["", "figure", "our mean", "sd across cases", "published"], *beside], 2)] if beside else []),
    ]


def analysis_brief(analysis: Content) -> list[Block]:
    free, model = analysis["distribution_free"], analysis["model_based"]
    rejected = [step["step"] for step in analysis["errors"] if step["normal"] is False]
    verdicts = {True: "not rejected", False: "rejected", None: "not tested"}
    errors = [["error of", "customers", "mean", "sd", "Anderson-Darling", "normality at 5%"]]
    for step in analysis["errors"]:
        figures = [number(step[key], 3) for key in ("customers", "mean", "sd", "statistic")]
        errors.append([step["step"], *figures, verdicts[step["normal"]]])
    doubt = "It also takes neighbouring ranks for similar designs, so it can be too hopeful."
    if rejected:
        steps = f"{len(rejected)} of {len(analysis['errors'])} steps"
        doubt = f"The test rejects normal errors for {steps}, so do not rely on it."
    own, space = analysis["curves"][0], [free["space"]] if free["space"] else []
    source = "each rule that the scenario allows" if space else "the published method's space"
    return [
        Lead(
            f"With 99% confidence, at most {_small(free['bound'])} of all designs are better than this "
            f"answer, and at most {_small(free['bound_with_margin'])} are better by more than "
            f"{_small(free['margin'])}."
        ),
        f"That needs no model: of {free['designs']:,} designs drawn uniformly from {source}, "
        f"{free['better']:,} were better or too close to call.",
        *space,
        f"The paper's model puts the winner in the best {_small(model['bound'])} with probability 0.99, from "
        f"{model['realizations']:,} realizations. {doubt}",
        Rows(errors),
        *["Designs that neglect a queue or miss a target get a steep penalty, which swells these errors."]
        * len(space),
        f"The ordered performance curve at the scenario's rates has alpha {own['alpha']:.3g} and beta "
        f"{own['beta']:.3g}. The fit is off by {own['misfit']:.1%} of the cost (root mean square).",
    ]


def comparison_brief(comparison: Content) -> list[Block]:
    if "objective" in comparison:
        return comparison_of_calls(comparison)
    first, *others = comparison["runs"]
    measure = comparison["measure"]
    gain, lower, higher = "saved", "cheaper", "dearer"
    if measure != "cost":
        gain, lower, higher = "gained", f"lower in {measure}", f"higher in {measure}"
    rows = [["run", "name", "design", measure, "against the first", gain]]
    for line in comparison["runs"]:
        paired = line is not first and line["difference"]
        label = shortened(line["label"], _LABEL)
        value = str(Estimate(**line[measure])) if line[measure] else "unstable"
        against = [str(Estimate(**line["difference"])), _share(line["gain"])] if paired else ["", ""]
        rows.append([line["run_id"][:8], line["name"], label, value, *against])
    rows = _with_misses(rows, "targets missed", [line.get("targets_missed") for line in comparison["runs"]])
    verdicts = []
    for line in others:
        if gap := line["difference"]:
            side = lower if gap["high"] < 0 else higher if gap["low"] > 0 else None
            verdict = f"{side} than" if side else "not distinguishable from"
            more = _more_missed(line, first)
            targets = f", and misses {'more' if more > 0 else 'fewer'} targets" if more else ""
            verdicts.append(f"{line['run_id'][:8]} is {verdict} {first['run_id'][:8]}{targets}.")
    caption = f"On the first run's scenario. Paired 95% intervals from {comparison['customers']:,} customers."
    remarked = (note for line in comparison["runs"] for note in [*line["notes"], line["reason"]] if note)
    notes = dict.fromkeys(remarked)
    remarks = [f"Note: {note}" for note in notes]
    designs = _spelled_out({line["run_id"][:8]: line for line in comparison["runs"]})
    return [
        *cautions(comparison),
        Rows(rows, text_columns=3),
        *designs,
        caption,
        *remarks,
        Lead(" ".join(verdicts)),
    ]


def training_brief(training: Content) -> list[Block]:
    scores = training["accuracy"]
    return [
        Lead(
            f"Registered {training['model']}, version {training['version']}, from {training['rows']:,} runs."
        ),
        f"At held-out rates: median error {scores['error']:.1%}, rank correlation "
        f"{scores['rank_correlation']:.2f} ({scores['rank_correlation_best']:.2f} among the best quarter).",
        f"Tracked runs of optimize --method {training['method']} use it while the rates are in its range.",
    ]


def decision_line(published: Content) -> str:
    """What is published, and why."""
    rule = rule_of(published["design"])
    what = f"limits {published['label']}" if rule == "limits" else _RULES.get(rule, rule)
    flags = f" (warnings: {', '.join(published['flags'])})" if published.get("flags") else ""
    return f"{what}: {published['reason']}{flags}"


def schedule_brief(published: Content) -> list[Block]:
    instructions = [" ".join(sentences)] if (sentences := published.get("instructions")) else []
    lead = Lead(f"Published {decision_line(published)}.")
    return [*cautions(published), lead, *instructions, forecast_line(published["forecast"])]


def backtest_brief(backtest: Content) -> list[Block]:
    titles = {"fixed": "fixed, chosen for the whole log", "current": "fixed, today's"}
    by_rule = backtest.get("periods_by_rule")
    noun = "rule" if by_rule else "limits"
    rows = [
        ["", noun, "cost", "saved by the schedule"],
        ["scheduled", "", str(Estimate(**backtest["cost"])), ""],
    ]
    for name, line in backtest["baselines"].items():
        cost = str(Estimate(**line["cost"])) if line["cost"] else "unstable"
        rows.append([titles.get(name, name), shortened(line["label"], _LABEL), cost, _share(line["gain"])])
    rivals = backtest["baselines"].items()
    lines = [backtest, *backtest["baselines"].values()]
    rows = _with_misses(rows, "targets missed", [line.get("targets_missed") for line in lines])
    name, rival = min(rivals, key=lambda item: (item[1]["gain"] or {"mean": 1})["mean"])
    clear = rival["gain"] is None or rival["gain"]["low"] > 0
    simpler = f"the {name} rule: that is" if by_rule else f"{name} limits: they are"
    verdict = "beats every fixed rule here" if clear else f"does not beat {simpler} simpler to run"
    if any(_more_missed(backtest, line) for _, line in rivals if line["cost"]):
        verdict += ". That is by cost alone: the table shows that they differ in the targets that they miss"
    shares = [f"{count:,} under {_RULES.get(rule, rule)}" for rule, count in (by_rule or {}).items()]
    failures = backtest["failed_searches"]
    failed = f" {failures:,} searches failed, and changed nothing." if failures else ""
    return [
        *cautions(backtest),
        Lead(f"On this log the schedule {verdict}."),
        Rows(rows, text_columns=2),
        *_spelled_out({titles.get(name, name).capitalize(): line for name, line in rivals}),
        f"The {noun} changed in {backtest['changes']:,} of {backtest['periods']:,} periods, from "
        f"{backtest['searches']:,} searches.{failed} The 95% intervals are for these very arrivals.",
        *([f"Periods: {listed(shares)}."] if shares else []),
        forecast_line(backtest["forecast"]),
    ]


def design_in_words(design: Content) -> str:
    (values,) = design.values()
    return ", ".join(value if isinstance(value, str) else f"{value:.4g}" for value in values)


def learning_brief(learned: Content) -> list[Block]:
    titles = {"best": "best found, knowing the distributions", "quickest": "quickest on average"}
    lines = {"learned": learned} | {titles[name]: line for name, line in learned["baselines"].items()}
    rows = [
        [name, design_in_words(line["design"]), str(Estimate(**line["cost"])) if line["cost"] else "unstable"]
        for name, line in lines.items()
    ]
    return [
        Lead(learned["advice"]),
        Rows([["", *learned["design"], learned["measure"]], *rows], text_columns=2),
        f"The 95% intervals are from a fresh simulation. Over the {learned['length']:,} {learned['unit']} of "
        f"learning, the {learned['measure']} was {number(learned['running_cost'])}. The regret (the total "
        f"cost above that of the best design) was {number(learned['regret'], 3)}.",
        *(f"Note: {note}" for note in learned["notes"]),
    ]


BRIEFS = {
    "analyze": analysis_brief,
    "backtest": backtest_brief,
    "compare": comparison_brief,
    "fit": fit_brief,
    "learn": learning_brief,
    "schedule": schedule_brief,
    "study": study_brief,
    "train": training_brief,
}
