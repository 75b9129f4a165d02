"""A result as rows of text, for the terminal and for notebooks."""

from html import escape

from ordinalq.engine.estimates import Estimate
from ordinalq.engine.results import Result, Target

TITLES = {"wait": "mean wait", "wait_p95": "95th percentile", "loss": "share lost"}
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
    return [["", *settings, *(TITLES.get(measure, measure) for measure in measures)]] + [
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


def bound_of(target: Target) -> str:
    return f"{100 * target.bound:g}%" if target.measure in _SHARES else f"{target.bound:g}"


def target_rows(result: Result) -> Rows:
    return [["", "target", "at most", "measured", ""]] + [
        [each.station, TITLES[each.measure], bound_of(each), measured(each.measure, each.value), each.status]
        for each in result.targets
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
    notes = "".join(
        f"<p>{escape(note)}</p>" for note in (caption(result), *search_lines(result), *result.notes)
    )
    return lead + table(station_rows(result)) + table(cost_rows(result)) + notes


def search_lines(result: Result) -> list[str]:
    """Which surrogate the search used, and what its last selection guarantees."""
    if result.search is None:
        return []
    surrogate, guarantee = result.search["surrogate"], result.search["guarantee"]
    lines = [f"Surrogate: {surrogate['source']}."]
    if "error" in surrogate:
        lines[0] += (
            f" On held-out designs: median error {surrogate['error']:.1%}, "
            f"rank correlation {surrogate['rank_correlation']:.2f}."
        )
    if guarantee:
        within = f"{100 * max(guarantee['bound'], guarantee['tolerance']):.2g}%"
        claim = f"the winner is within {within} of the best of {guarantee['finalists']} finalists"
        if guarantee["reached"]:
            lines.append(f"With 95% confidence {claim}.")
        else:
            lines.append(
                f"The budget ran out before the tolerance of {100 * guarantee['tolerance']:g}% was reached: "
                f"with 95% confidence {claim}."
            )
    return lines
