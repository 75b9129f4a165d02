"""A result as rows of text, for the terminal and for notebooks."""

from html import escape

from ordinalq.engine.documents import Block, Rows
from ordinalq.engine.estimates import Estimate
from ordinalq.engine.results import Result, Target

TITLES = {
    "wait": "mean wait",
    "wait_p95": "95th percentile",
    "loss": "share lost",
    "sojourn": "mean sojourn",
    "blocked": "time blocked",
}
_SHARES = {"loss", "occupancy", "utilization", "blocked"}

Cells = list[list[str]]


def percent(share: Estimate) -> str:
    scaled = Estimate(100 * share.mean, 100 * share.low, 100 * share.high)
    return f"< {scaled.high:.1g}%" if share.mean == share.low == 0 < share.high else f"{scaled}%"


def measured(measure: str, value: Estimate) -> str:
    return percent(value) if measure in _SHARES else str(value)


def station_rows(result: Result) -> Cells:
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


def cost_rows(result: Result) -> Cells:
    """A header, the design's cost, then a row for each baseline."""
    if not result.baselines:
        return [["", "cost"], ["this design", str(result.cost)]]
    return [["", "cost", "saved"], ["this design", str(result.cost), ""]] + [
        [
            name + " (a yardstick)" * baseline.yardstick,
            str(baseline.cost or "unstable"),
            percent(baseline.gain) if baseline.gain else "",
        ]
        for name, baseline in result.baselines.items()
    ]


def bound_of(target: Target) -> str:
    return f"{100 * target.bound:g}%" if target.measure in _SHARES else f"{target.bound:g}"


def target_rows(result: Result) -> Cells:
    return [["", "target", "at most", "measured", ""]] + [
        [each.station, TITLES[each.measure], bound_of(each), measured(each.measure, each.value), each.status]
        for each in result.targets
    ]


def caption(result: Result) -> str:
    return f"Time unit: {result.time_unit}. 95% intervals from {result.customers:,} customers."


def brief(result: Result) -> list[Block]:
    """All but the advice."""
    costs = [Rows(cost_rows(result))] if result.led_by_cost else []
    return [Rows(station_rows(result)), *costs, *result.details()]


def as_html(result: Result) -> str:
    def html(block: Block) -> str:
        if not isinstance(block, Rows):
            return f"<p>{escape(getattr(block, 'text', str(block)))}</p>"
        header, *body = block.rows
        lines = ["".join(f"<th>{escape(cell)}</th>" for cell in header)]
        lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in body]
        return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"

    blocks = [*brief(result), caption(result), *search_lines(result), *result.notes]
    return f"<p><b>{escape(result.headline)}</b></p>" + "".join(map(html, blocks))


def search_lines(result: Result) -> list[str]:
    """Which surrogate the search used, and what its last selection guarantees."""
    if result.search is None:
        return []
    surrogate, guarantee = result.search["surrogate"], result.search["guarantee"]
    lines = [f"Surrogate: {surrogate['source']}."] if surrogate else []
    if surrogate and "error" in surrogate:
        lines[0] += (
            f" Against short runs of held-out designs: median error {surrogate['error']:.1%}, "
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
