"""A result as rows of text, for the terminal and for notebooks."""

from html import escape

from ordinalq.engine.estimates import Estimate
from ordinalq.engine.results import Result

_TITLES = {"wait": "mean wait", "wait_p95": "95th percentile", "loss": "lost"}
_SHARES = {"loss"}

Rows = list[list[str]]


def percent(share: Estimate) -> str:
    scaled = Estimate(100 * share.mean, 100 * share.low, 100 * share.high)
    return f"< {scaled.high:.1g}%" if share.mean == share.low == 0 < share.high else f"{scaled}%"


def measured(measure: str, value: Estimate) -> str:
    return percent(value) if measure in _SHARES else str(value)


def station_rows(result: Result) -> Rows:
    """A header, then a row for each station."""
    settings, measures = result.design.by_station(), list(result.stations[0].estimates)
    return [["", *settings, *(_TITLES.get(measure, measure) for measure in measures)]] + [
        [
            station.name,
            *(column[index] for column in settings.values()),
            *(measured(measure, station.estimates[measure]) for measure in measures),
        ]
        for index, station in enumerate(result.stations)
    ]


def cost_rows(result: Result) -> Rows:
    """A header, the design's cost, then a row for each baseline."""
    if not result.baselines:
        return [["", "cost"], ["this design", str(result.cost)]]
    return [["", "cost", "saved"], ["this design", str(result.cost), ""]] + [
        [name, str(baseline.cost or "unstable"), percent(baseline.gain) if baseline.gain else ""]
        for name, baseline in result.baselines.items()
    ]


def caption(result: Result) -> str:
    return f"Time unit: {result.time_unit}. 95% intervals from {result.customers:,} customers."


def as_html(result: Result) -> str:
    def table(rows: Rows) -> str:
        header, *body = rows
        lines = ["".join(f"<th>{escape(cell)}</th>" for cell in header)]
        lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in body]
        return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"

    lead = f"<p><b>{escape(result.advice or result.design.in_words())}</b></p>"
    notes = "".join(f"<p>{escape(note)}</p>" for note in (caption(result), *result.notes))
    return lead + table(station_rows(result)) + table(cost_rows(result)) + notes
