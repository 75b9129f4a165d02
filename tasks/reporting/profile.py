"""A log's arrivals by the hour and by the weekday, as `fit` finds them."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ordinalq.engine.jobs.fit_brief import bars_of
from ordinalq.tasks.reporting.plots import THEIRS, as_text, canvas, margins

_STACKED_QUEUES, _CAPTION_WIDTH = 6, 115


def draw_profile(fit: Mapping[str, Any]) -> Figure:
    """Stacked by queue, with the patterns named below."""
    profile, unit = fit["profile"], fit["time_unit"]
    periods = ["day", "week"] if profile["by_weekday"] else ["day"]
    found = "; ".join(each["text"] for each in fit["patterns"][:4]) or "none that chance does not explain"
    caption = textwrap.wrap(as_text(f"Patterns: {found}.", 600), _CAPTION_WIDTH)
    widths = [2.2, 1][: len(periods)]
    figure, _ = canvas("When the arrivals come", 3.9 + 0.17 * len(caption), len(periods), width_ratios=widths)
    for axes, period in zip(figure.axes, periods, strict=True):
        total = bars_of(profile, period, unit)
        places, base = np.arange(len(total.labels)), np.zeros(len(total.labels))
        # An hour's bar runs from its start to its end.
        style: dict[str, Any] = {"width": 0.92, "align": "edge"} if period == "day" else {}
        for queue in profile["queues"][:_STACKED_QUEUES]:
            heights = np.array(bars_of(queue, period, unit).heights)
            axes.bar(places, heights, bottom=base, label=as_text(queue["name"]) + " ", **style)
            base = base + heights
        if len(fit["queues"]) > _STACKED_QUEUES:
            axes.bar(
                places, np.array(total.heights) - base, bottom=base, color=THEIRS, label="others", **style
            )
        if period == "day":
            axes.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)], fontsize=9)
        else:
            axes.set_xticks(places, total.labels, fontsize=8)
        axes.set(ylabel=total.title.partition(",")[0].lower(), ylim=(0, 1.05 * max(total.heights)))
    keys: list[Any] = figure.axes[0].containers
    corner = 0.01, 1 - 0.33 / figure.get_figheight()
    names = [str(each.get_label()) for each in keys]
    figure.legend(keys, names, loc="upper left", bbox_to_anchor=corner, ncols=4, frameon=False, fontsize=8)
    figure.text(0.01, 0.1 / figure.get_figheight(), "\n".join(caption), fontsize=9)
    figure.subplots_adjust(wspace=0.3)
    return margins(figure, 0.8, bottom=0.5 + 0.17 * len(caption), top=0.9)
