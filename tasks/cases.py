"""The tasks of a study: a piece for each case, and a child run for each of its methods."""

from collections.abc import Sequence
from dataclasses import replace

from ordinalq.engine.core.steps import Step
from ordinalq.engine.jobs.study import run_case, tidy_rows
from ordinalq.engine.jobs.study_plan import Case, Study
from ordinalq.engine.support.formats import Json
from ordinalq.tasks.pieces import Pool, run_pieces
from ordinalq.tasks.storage import liveness
from ordinalq.tasks.tracking.summaries import log_case
from ordinalq.tasks.tracking.tracked_run import TrackedRun, input_files, scenario_tags


def run_cases(run: TrackedRun, plan: Study, cases: Sequence[Case], pool: Pool) -> list[Json]:
    """The rows of the tidy table."""
    seed = run.context.seed
    steps = [Step(f"case {case.number}", run_case, (), plan.settings(case, seed)) for case in cases]
    contexts = [replace(run.context, scenario=case.scenario) for case in cases]
    outputs = run_pieces("cases", list(zip(steps, contexts, strict=True)), run.checkpoints, pool)
    rows, children = [], []
    for (output, _), case, step in zip(outputs, cases, steps, strict=True):
        for row in tidy_rows(case, output.json):
            rows.append(row)
            if row["role"] == "method" and row["cost"] is not None:
                name, scenario = row["contender"], case.scenario
                options = step.settings["contenders"][name]
                result = scenario.read_result(output.json[name]["result"])
                tags = {"command": "optimize", "group": case.group, "draw": case.draw}
                tags |= {liveness.TAG: run.token, **scenario_tags(scenario)}
                title, files = f"{case.group} #{case.draw}, {name}", input_files(scenario, options)
                params = {"scenario": scenario.name, **options}
                children.append((row, run.submit(log_case, title, tags, params, result, files)))
    for row, child in children:
        row["run_id"] = None if child.exception() else child.result()
    return rows
