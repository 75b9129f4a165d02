"""A first scenario, from what `fit` found."""

import os
from collections import defaultdict
from pathlib import Path

from ordinalq.engine.core.scenario import FORMAT_VERSION
from ordinalq.engine.kinds.polling.keys import MAX_RULED_QUEUES
from ordinalq.engine.kinds.polling.placeholders import USUAL, spelled
from ordinalq.engine.logs.changeovers import FEWEST_CASES
from ordinalq.engine.logs.columns.options import as_toml
from ordinalq.engine.support.formats import Json

_PLACEHOLDER_LOAD, _VARIES = 0.7, 0.005


def starter_text(summary: Json, folder: Path) -> str:
    """TOML for a file in `folder`. It keeps reading the log, so that it can be replayed and scheduled."""
    keys = summary["log"] | {"file": Path(os.path.relpath(summary["log"]["file"], folder)).as_posix()}
    queues, overall, invented = summary["queues"], summary["changeover"], _invented(summary)
    table = _changeover_table(summary)
    lines = [f"format_version = {FORMAT_VERSION}", 'kind = "polling"']
    lines += [f"time_unit = {as_toml(summary['time_unit'])}"]
    lines += ["", "# Results warn while these invented values stand. Take out any that is right as it is."]
    lines += [f"placeholders = {as_toml(spelled(invented))}"]
    if len(queues) > 1:
        lines += [
            "",
            "# If the server sees which queues are empty and passes them by, take out the two # below.",
        ]
        lines += ["# skip_empty = true", '# rules = ["limits", "wheel", "priority"]']
    if table and overall["scv"] > _VARIES:
        lines += ["", f"changeover_spread = {as_toml(_spread(overall))}"]
    lines += ["", "[log]", *(f"{key} = {as_toml(value)}" for key, value in keys.items())]
    lines += ["", "# Placeholders: the log does not give these. Replace them before you act on a result."]
    lines += ["[defaults]"]
    lines += [
        f"{key} = {as_toml({'mean': value} if key in ('service', 'switchover') else value)}"
        for key, value in invented.items()
    ]
    if overall:
        time = as_toml(_spread(overall) | {"mean": _rounded(overall["mean"])})
        lines += [f"switchover = {time}  # no placeholder: from {overall['cases']:,} changeovers in the log"]
    elif len(queues) == 1:
        lines += ["switchover = { mean = 0 }  # no placeholder: one queue needs no changeover"]
    lines += table
    for queue in queues:
        lines += ["", f"[[queues]]  # rate {queue['rate']:.4g}, scv {queue['scv']:.3g}"]
        lines += [f"name = {as_toml(queue['name'])}"]
    return "\n".join(lines) + "\n"


def _invented(summary: Json) -> dict[str, float]:
    queues = summary["queues"]
    service = _PLACEHOLDER_LOAD / (sum(queue["rate"] for queue in queues) or 1)
    times = {} if all(queue["service"] for queue in queues) else {"service": _rounded(service, 3)}
    if len(queues) > 1 and not summary["changeover"]:
        times["switchover"] = _rounded(service / 5, 3)
    return times | USUAL


def _changeover_table(summary: Json) -> list[str]:
    rows = defaultdict[str, list[Json]](list)
    for pair in summary["changeovers"] if len(summary["queues"]) <= MAX_RULED_QUEUES else ():
        if pair["cases"] >= FEWEST_CASES:
            rows[pair["from"]].append(pair)
    lines = [
        f"{as_toml(start)} = {as_toml({pair['to']: _rounded(pair['mean']) for pair in pairs}, quoted=True)}"
        f"  # cases: {', '.join(str(pair['cases']) for pair in pairs)}"
        for start, pairs in rows.items()
    ]
    heading = f"# From the log. A pair with fewer than {FEWEST_CASES} cases takes the switchover above."
    return ["", heading, "[changeovers]", *lines] if lines else []


def _spread(overall: Json) -> Json:
    if overall["scv"] > _VARIES and overall["mean"]:
        return {"dist": "gamma", "scv": _rounded(overall["scv"], 3)}
    return {"dist": "deterministic"}


def _rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")
