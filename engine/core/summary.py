"""The parts of a result as rows of text, for the terminal and for notebooks."""

from collections.abc import Mapping, Sequence
from html import escape

from ordinalq.engine.core.result_parts import Baseline, Design, Search, Station, Target, missed
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.documents import Block, Rows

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
    if share.mean == share.low == 0 < share.high:
        return f"< {scaled.high:.0f}%" if scaled.high >= 1 else f"< {scaled.high:.1g}%"
    return scaled.spelled("%")


def percent_with_ends(share: Estimate) -> str:
    if 0 < max(abs(share.low), abs(share.high)) < 1e-5:
        return "under 0.001%"
    if share.margin < 1e-9:
        return f"{share.mean:z.1%}" if abs(share.mean) >= 0.01 else f"{100 * share.mean:z.2g}%"
    return Estimate(100 * share.mean, 100 * share.low, 100 * share.high).with_ends("%")


def measured(measure: str, value: Estimate) -> str:
    return percent(value) if measure in _SHARES else str(value)


def station_rows(design: Design, stations: Sequence[Station]) -> Cells:
    """A header, then a row for each station."""
    settings, measures = design.by_station(), list(stations[0].estimates)
    rows = [["", *settings, *(TITLES.get(measure, measure) for measure in measures)]]
    for index, station in enumerate(stations):
        figures = [measured(measure, station.estimates[measure]) for measure in measures]
        rows.append([station.name, *(column[index] for column in settings.values()), *figures])
    return rows


def cost_rows(cost: Estimate, baselines: Mapping[str, Baseline], targets: Sequence[Target]) -> Cells:
    """A header, the design's cost, then a row for each baseline."""
    if not baselines:
        return [["", "cost"], ["this design", str(cost)]]
    rows = [["", "cost", "saved", "targets"], ["this design", str(cost), "", missed_in_words(targets)]]
    for name, line in baselines.items():
        saved = percent(line.gain) if line.gain else ""
        title = name + " (a yardstick)" * line.yardstick
        rows.append([title, str(line.cost or "unstable"), saved, missed_in_words(line.targets)])
    return rows if targets else [row[:-1] for row in rows]


def missed_in_words(targets: Sequence[Target]) -> str:
    return f"{len(missed(targets))} missed" if targets else ""


def bound_of(target: Target) -> str:
    return f"{100 * target.bound:g}%" if target.measure in _SHARES else f"{target.bound:g}"


def targets_in_words(targets: Sequence[Target]) -> str:
    parts = [
        f"{target.station} has {TITLES[target.measure]} {measured(target.measure, target.value)} against a "
        f"target of {bound_of(target)}"
        for target in targets[:3]
    ]
    return "; ".join(parts) + (f"; and {len(targets) - 3} more" if len(targets) > 3 else "")


def target_rows(targets: Sequence[Target]) -> Cells:
    return [["", "target", "at most", "measured", ""]] + [
        [each.station, TITLES[each.measure], bound_of(each), measured(each.measure, each.value), each.status]
        for each in targets
    ]


def as_html(headline: str, blocks: Sequence[Block]) -> str:
    def html(block: Block) -> str:
        if not isinstance(block, Rows):
            return f"<p>{escape(getattr(block, 'text', str(block)))}</p>"
        header, *body = block.rows
        lines = ["".join(f"<th>{escape(cell)}</th>" for cell in header)]
        lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in body]
        return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"

    return f'<p style="white-space: pre-line"><b>{escape(headline)}</b></p>' + "".join(map(html, blocks))


def search_lines(search: Search | None) -> list[str]:
    """Which surrogate the search used, and what its last selection guarantees."""
    if search is None:
        return []
    surrogate, guarantee = search["surrogate"], search["guarantee"]
    lines = [f"Surrogate: {surrogate['source']}."] if surrogate else []
    if surrogate and "error" in surrogate:
        lines[0] += (
            f" Against short runs of held-out designs: median error {surrogate['error']:.1%}, "
            f"rank correlation {surrogate['rank_correlation']:.2f}."
        )
    if guarantee:
        share = max(guarantee["bound"], guarantee["tolerance"])
        within = f"{100 * share:.2g}%" if share < 0.1 else f"{share:,.0%}"
        claim = f"the winner is within {within} of the best of {guarantee['finalists']} finalists"
        if guarantee["reached"]:
            lines.append(f"With 95% confidence {claim}.")
        else:
            lines.append(
                f"The budget ran out before the tolerance of {100 * guarantee['tolerance']:g}% was reached: "
                f"with 95% confidence {claim}."
            )
    return lines
