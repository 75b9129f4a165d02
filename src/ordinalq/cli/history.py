"""`runs`, `compare` and `rerun`."""

from datetime import datetime
from typing import Annotated, Any

from typer import Argument, Option

from ordinalq.cli.flags import Customers, Json, RunId, Seed, Workers
from ordinalq.cli.session import show, start_tracking


def runs(
    limit: Annotated[int, Option(min=1, metavar="N", help="The most to list.")] = 50,
    children: Annotated[bool, Option("--children", help="List the runs inside studies too.")] = False,
    as_json: Json = False,
) -> None:
    """List past runs, newest first."""
    from ordinalq.cli import display
    from ordinalq.tasks.history import list_runs
    from ordinalq.tasks.store import Store

    store = Store.from_environment()
    found = list_runs(store, limit, children)
    if as_json:
        return display.print_json({"runs": found})
    if not found:
        return display.say(f"No runs in {store} yet. Start with: ordinalq optimize FILE")
    rows = [
        [
            run["run_id"][:8],
            f"{datetime.fromisoformat(run['started']).astimezone():%Y-%m-%d %H:%M}",
            run["name"] + (f" (rerun of {run['rerun_of'][:8]})" if run["rerun_of"] else ""),
            _shortened(run["design"] or "") if run["status"] == "FINISHED" else run["status"],
            "" if run["cost"] is None else f"{run['cost']:.5g}",
            "" if run["gain"] is None else f"{run['gain']:.1%}",
        ]
        for run in found
    ]
    display.print_table([["run", "started", "name", "design", "cost", "gain"], *rows], text_columns=4)


def _shortened(text: str) -> str:
    return text if len(text) <= 24 else text[:23] + "…"


def compare(
    run_ids: Annotated[
        list[str], Argument(metavar="RUN RUN...", help="The others are set against the first.")
    ],
    customers: Customers = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Simulate the designs of past runs on the same customers."""
    from ordinalq.cli import display
    from ordinalq.tasks.comparing import compare_runs

    comparison = show(lambda: compare_runs(run_ids, customers, seed, workers), as_json)
    for warning in comparison["warnings"]:
        display.say(f"Warning: {warning}", aside=True)


def rerun(
    run: RunId,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Such as seed=1, defaults.buffer=30 or queues.NAME.wait_cost=5.",
        ),
    ] = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Repeat a past run from what it stored, perhaps with changes."""
    from ordinalq.cli import display
    from ordinalq.engine.changes import parse_setting

    changes = dict(map(parse_setting, settings or []))
    start_tracking(needs_runs=True)
    from ordinalq import flows, load_run
    from ordinalq.flows.rerunning import changed_inputs

    past = load_run(run)
    changed_inputs(past, changes)
    new = load_run(show(lambda: flows.rerun(past.run_id, changes, workers), as_json))
    if changes:
        remark = f"Stages reused from run {past.run_id[:8]}: {new.tags.get('reused_stages', 'none')}."
    elif past.status != "FINISHED":
        return
    elif _findings(new.result) == _findings(past.result):
        remark = f"Identical to run {past.run_id[:8]}."
    else:
        versions = [
            f"{key[8:]} {old}"
            for key, old in past.tags.items()
            if key[:8] == "version." and new.tags.get(key) != old
        ]
        cause = ", ".join(versions) or "other code or another kind of CPU"
        remark = f"Warning: this differs from run {past.run_id[:8]}, which was made with {cause}."
    display.say(remark, aside=True)


def _findings(value: Any) -> Any:
    """A result without what no two runs share."""
    value = value.to_dict() if hasattr(value, "to_dict") else value
    if isinstance(value, dict):
        return {
            key: _findings(item)
            for key, item in value.items()
            if key not in ("run_id", "seconds", "report", "version")
        }
    return list(map(_findings, value)) if isinstance(value, list) else value
