"""`fit`: a log's summary, and a starter scenario."""

import json
import os
from pathlib import Path
from typing import Any

from ordinalq.engine.core.scenario import FORMAT_VERSION
from ordinalq.engine.logs import fitting
from ordinalq.engine.logs.forecast import forecast
from ordinalq.engine.readers.arrivals import Arrivals
from ordinalq.engine.readers.log_keys import Log
from ordinalq.engine.support.units import seconds_in

_PLACEHOLDER_LOAD = 0.7


def summarize_log(log: Arrivals, time_unit: str, period_seconds: float | None) -> dict[str, Any]:
    queues, ahead = fitting.describe_queues(log), None
    if period_seconds:
        unit = seconds_in(time_unit, "time_unit")
        ahead = forecast(log, period_seconds / unit, 86400 / unit).next_period()
    return {
        "format_version": FORMAT_VERSION,
        "command": "fit",
        "time_unit": time_unit,
        "span": log.span,
        "queues": queues,
        "forecast": ahead,
        "notes": list(log.notes),
        "warnings": fitting.cautions(queues),
    }


def starter_scenario(summary: dict[str, Any], log: Log, folder: Path) -> str:
    """TOML for a file in `folder`. It keeps reading the log, so that it can be replayed and scheduled."""
    keys = log.model_dump(exclude_none=True) | {"file": Path(os.path.relpath(log.file, folder)).as_posix()}
    queues = summary["queues"]
    lines = [f"format_version = {FORMAT_VERSION}", 'kind = "polling"']
    lines += [f"time_unit = {_toml(summary['time_unit'])}"]
    lines += ["", "[log]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]
    service = _PLACEHOLDER_LOAD / (sum(queue["rate"] for queue in queues) or 1)
    lines += ["", "# Placeholders: the log does not give these. Replace them before you act on a result."]
    lines += ["[defaults]"]
    if not all(queue["service"] for queue in queues):
        lines += [f"service = {{ mean = {service:.3g} }}"]
    lines += [f"switchover = {{ mean = {service / 5:.3g} }}", "buffer = 20", "wait_cost = 1", "loss_cost = 0"]
    for queue in queues:
        lines += ["", f"[[queues]]  # rate {queue['rate']:.4g}, scv {queue['scv']:.3g}"]
        lines += [f"name = {_toml(queue['name'])}"]
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    """JSON spells text and booleans as TOML does, but for the delete character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
