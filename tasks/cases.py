"""The tasks of a study: a piece for each case, and a child run for each of its methods."""

from collections.abc import Sequence
from typing import Any

from ordinalq.engine import study
from ordinalq.engine.stages.stage import Context
from ordinalq.engine.study_plan import Case, Study
from ordinalq.tasks.checkpoints import Checkpoints
from ordinalq.tasks.pieces import Piece, run_pieces
from ordinalq.tasks.results import input_files, scenario_tags
from ordinalq.tasks.tracking import TrackedRun


def run_cases(
    run: TrackedRun,
    plan: Study,
    cases: Sequence[Case],
    seed: int,
    workers: int,
    checkpoints: Checkpoints,
    cluster: str | None,
) -> list[dict[str, Any]]:
    """The rows of the tidy table."""
    pieces = [
        Piece(
            f"case {case.number}",
            study.run_case,
            Context(case.scenario, seed, workers),
            plan.settings(case, seed),
        )
        for case in cases
    ]
    rows, children = [], []
    outcomes = run_pieces("cases", pieces, checkpoints, workers, cluster)
    for (stage, _), case, piece in zip(outcomes, cases, pieces, strict=True):
        for row in study.tidy_rows(case, stage.facts):
            rows.append(row)
            if row["role"] == "method" and row["cost"] is not None:
                name, scenario = row["contender"], case.scenario
                options = piece.settings["contenders"][name]
                tags = {
                    "command": "optimize",
                    "group": case.group,
                    "draw": case.draw,
                    **scenario_tags(scenario),
                }
                result = scenario.read_result(stage.facts[name]["result"])
                title, files = f"{case.group} #{case.draw}, {name}", input_files(scenario, options)
                params = {"scenario": scenario.name, **options}
                children.append((row, run.submit("evidence.log_case", title, tags, params, result, files)))
    for row, child in children:
        row["run_id"] = None if child.exception() else child.result()
    return rows
