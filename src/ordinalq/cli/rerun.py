from typing import Annotated, Any

from typer import Option

from ordinalq.cli.flags import Cluster, Json, RunId, Workers
from ordinalq.cli.session import show, start_tracking


def rerun(
    run: RunId,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Such as seed=1, defaults.buffer=30, queues.NAME.wait_cost=5, variables.NAME.high=80 or "
            "model=FILE.py:FUNCTION.",
        ),
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Repeat a past run from what it stored, perhaps with changes."""
    from ordinalq.cli import display
    from ordinalq.engine.jobs.overrides import parse_override

    overrides = dict(map(parse_override, settings or []))
    start_tracking(needs_runs=True)
    from ordinalq import flows, load_run
    from ordinalq.tasks.storage.rerun_inputs import rerun_inputs

    past = load_run(run)
    rerun_inputs(past, overrides)
    new = load_run(show(lambda: flows.rerun(past.run_id, overrides, workers, cluster), as_json))
    if overrides and "calls" in new.tables:
        return  # a simulator of the user's own has no stages to reuse
    if overrides:
        remark = f"Stages reused from run {past.run_id[:8]}: {new.tags.get('reused_stages', 'none')}."
    elif past.status != "FINISHED":
        return
    elif _findings(new.result) == _findings(past.result):
        remark = f"Identical to run {past.run_id[:8]}."
    elif "model_changed" in new.tags:
        remark = f"Warning: this differs from run {past.run_id[:8]}, because the model has changed."
    elif new.stored_calls().contradicts(past.stored_calls()):
        remark = (
            f"Warning: this differs from run {past.run_id[:8]}, because the model gave other outputs for "
            "the same design and seed. It ignores its seed, or depends on something else that has changed."
        )
    else:
        differing = [key for key in past.tags if new.tags.get(key) != past.tags[key]]
        versions = [f"{key[8:]} {past.tags[key]}" for key in differing if key[:8] == "version."]
        cause = ", ".join(versions) or "other code or another kind of CPU"
        remark = f"Warning: this differs from run {past.run_id[:8]}, which was made with {cause}."
    display.say(remark, aside=True)


def _findings(value: Any) -> Any:
    """A result without what no two runs share."""
    value = value.to_dict() if hasattr(value, "to_dict") else value
    if isinstance(value, dict):
        unique = "run_id", "seconds", "report", "version"
        return {key: _findings(item) for key, item in value.items() if key not in unique}
    return list(map(_findings, value)) if isinstance(value, list) else value
