"""What `fit` found, in words, tables and plots, from its JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

from ordinalq.engine.jobs.wording import cautions, forecast_line, number
from ordinalq.engine.support.documents import Bars, Block, Command, Rows
from ordinalq.engine.support.units import day_in

Content = Mapping[str, Any]
_TABLED_PAIRS = 40
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def fit_brief(fit: Content) -> list[Block]:
    blocks: list[Block] = [*cautions(fit), _queues(fit), *_changeovers(fit), *_patterns(fit)]
    load = "" if fit["load"] is None else f" The load, changeovers aside, is {fit['load']:.2f}."
    blocks += [f"Time unit: {fit['time_unit']}.{load}", *fit["notes"]]
    blocks += [forecast_line(fit["forecast"])] if fit["forecast"] else []
    blocks += [f"Warning: {warning}" for warning in fit["warnings"][len(fit["flags"]) :]]
    if proposal := fit["proposal"]:
        blocks += [
            "",
            "The columns suggest this reading, which is the one above:",
            Command(proposal["command"]),
        ]
        blocks += proposal["notes"]
    return blocks


def _queues(fit: Content) -> Rows:
    queues = fit["queues"]
    columns = {
        "": [queue["name"] for queue in queues],
        "arrivals": [f"{queue['count']:,}" for queue in queues],
        "rate": [number(queue["rate"]) for queue in queues],
        "scv": [f"{queue['scv']:.2f}" for queue in queues],
        "drift": [f"{queue['drift']:.0%}" if queue["drift"] else "none seen" for queue in queues],
    }
    if any(queue["service"] for queue in queues):
        form = "{dist}, mean {mean:.4g}, scv {scv:.2f}"
        columns["service"] = [form.format(**queue["service"]) if queue["service"] else "" for queue in queues]
    if fit["forecast"]:
        columns["next period"] = list(map(number, fit["forecast"]["rates"]))
    return Rows([list(columns), *map(list, zip(*columns.values(), strict=True))])


def _changeovers(fit: Content) -> list[Block]:
    if not (pairs := fit["changeovers"]):
        return []
    shown = (
        sorted(pairs, key=lambda pair: -pair["cases"])[:_TABLED_PAIRS]
        if len(pairs) > _TABLED_PAIRS
        else pairs
    )
    lines = [*shown, {"from": "any", "to": "any other", **fit["changeover"]}]
    rows = [[line["from"], line["to"], number(line["mean"]), f"{line['cases']:,}"] for line in lines]
    more = [f"The JSON has all {len(pairs):,} pairs."] * (len(pairs) > len(shown))
    return [Rows([["from", "to", "changeover", "cases"], *rows], text_columns=2), *more]


def _patterns(fit: Content) -> list[Block]:
    blocks: list[Block] = []
    for period, queue in dict.fromkeys((each["period"], each["queue"]) for each in fit["patterns"]):
        own = [each["text"] for each in fit["patterns"] if (each["period"], each["queue"]) == (period, queue)]
        blocks += [f"{'Daily' if period == 'day' else 'Weekly'} pattern: {'; '.join(own)}."]
        profile = next((each for each in fit["profile"]["queues"] if each["name"] == queue), fit["profile"])
        blocks.append(bars_of(profile, period, fit["time_unit"]))
    return blocks


def bars_of(profile: Content, period: str, time_unit: str) -> Bars:
    """In arrivals an hour or a day, whatever the time unit."""
    day = day_in(time_unit) or 1
    labels: Sequence[str] = [f"{hour:02}" for hour in range(24)] if period == "day" else _WEEKDAYS
    rates, length = (profile["by_hour"], day / 24) if period == "day" else (profile["by_weekday"], day)
    title = (
        "Arrivals an hour, by the hour of the day" if period == "day" else "Arrivals a day, by the weekday"
    )
    return Bars(title, labels, [(rate or 0) * length for rate in rates])
