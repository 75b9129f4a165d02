"""Which design was in force when, in a backtest whose designs are not all limits."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ordinalq.engine.core.result_parts import Design, to_json
from ordinalq.engine.core.stage import Stage
from ordinalq.engine.jobs.published_design import rule_of
from ordinalq.engine.support.documents import Rows, shortened
from ordinalq.tasks.reporting.plots import OURS, THEIRS, as_text, canvas, margins, room_for

_MOST_LANES, _LONGEST_LABEL = 10, 600


def rules_in_force(
    periods: Stage, designs: Sequence[Design], places: np.ndarray, time_unit: str
) -> tuple[Figure, Rows]:
    """The forecast above a lane for each of the most used designs, and a table that spells those out."""
    starts, uses = periods.table["start"], np.bincount(places)
    ends = np.append(starts[1:], 2 * starts[-1] - starts[-2])
    shown = np.argsort(-uses, kind="stable")[:_MOST_LANES]
    lanes = {
        f"{number}: {rule_of(to_json(designs[place]))}": places == place
        for number, place in enumerate(shown, start=1)
    }
    key = [[lane, shortened(str(designs[at]), _LONGEST_LABEL)] for lane, at in zip(lanes, shown, strict=True)]
    if len(designs) > len(shown):
        lanes[f"{len(designs) - len(shown):,} more"] = ~np.isin(places, shown)

    heights = 1.3, 0.2 + 0.25 * len(lanes)
    title = "The forecast, and the rules that followed it"
    figure, (rates, axes) = canvas(title, 1.6 + sum(heights), rows=2, sharex=True, height_ratios=heights)
    total = periods.table["forecast"].sum(axis=1)
    rates.step(np.append(starts, ends[-1]), np.append(total, total[-1]), where="post", color=THEIRS, lw=0.8)
    rates.set(ylim=(0, None))
    rates.set_title("total arrival rate", loc="left", fontsize=9, pad=2)
    for lane, held in enumerate(lanes.values()):
        first, stop = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2).T
        spans = list(zip(starts[first], ends[stop - 1] - starts[first], strict=True))
        axes.broken_barh(spans, (lane - 0.3, 0.6), color=OURS, linewidth=0.3)
    axes.set_yticks(range(len(lanes)), list(lanes), fontsize=9)
    axes.set(ylim=(len(lanes) - 0.5, -0.5), xlabel=f"time from the start of the log ({as_text(time_unit)})")
    axes.set_title("in force", loc="left", fontsize=9, pad=2)
    figure.subplots_adjust(hspace=0.7 / sum(heights))
    return margins(figure, room_for(list(lanes)), top=0.7), Rows([["", "design"], *key], text_columns=2)
