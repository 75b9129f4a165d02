import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ordinalq.cli.flags import Json
from ordinalq.cli.session import show
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.units import parse_duration


def _text(metavar: str, meaning: str) -> Any:
    return Option(metavar=metavar, help=meaning)


def fit(
    log: Annotated[
        Path, Argument(metavar="LOG", help="A table as text, JSON Lines, Parquet or xlsx; it may be packed.")
    ],
    time: Annotated[
        list[str] | None, _text("COLUMN", "The arrival times. Give it twice for a date and a time of day.")
    ] = None,
    time_format: Annotated[str | None, _text("PATTERN", 'Their spelling, such as "%y%m%d %H%M%S".')] = None,
    queue: Annotated[str | None, _text("COLUMN", "The queue names.")] = None,
    time_unit: Annotated[
        str | None, _text("U", "The unit of the rates and times that are reported.  [default: second]")
    ] = None,
    start: Annotated[list[str] | None, _text("COLUMN", "When each service began.")] = None,
    end: Annotated[list[str] | None, _text("COLUMN", "When each service ended.")] = None,
    where: Annotated[
        list[str] | None, _text("COLUMN=VALUE", "Keep only these rows. It may be repeated.")
    ] = None,
    count: Annotated[str | None, _text("COLUMN", "The arrivals in each row's interval.")] = None,
    rows: Annotated[str | None, _text("arrivals|counts", "What a row is, where there is no --queue.")] = None,
    batches: Annotated[
        bool | None, Option("--batches/--rounded", help="Whether rows with one time really came together.")
    ] = None,
    service: Annotated[str | None, _text("COLUMN", "Service times.")] = None,
    service_unit: Annotated[
        str | None, _text("U", "Their unit.  [default: that in the column's name, or the time unit]")
    ] = None,
    unit: Annotated[str | None, _text("U", "The unit of timestamps that are plain numbers.")] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 03/04/2025.")
    ] = None,
    timezone: Annotated[str | None, _text("ZONE", "Of times that state none, such as Europe/Paris.")] = None,
    encoding: Annotated[str | None, _text("NAME", "If it is not Unicode or Windows-1252.")] = None,
    sheet: Annotated[str | None, _text("NAME", "If several in a workbook have the columns.")] = None,
    forecast: Annotated[str | None, _text("1h", "Also forecast the next period of this length.")] = None,
    write: Annotated[Path | None, _text("FILE", "Write a starter scenario.")] = None,
    plot: Annotated[Path | None, _text("FILE", "Draw the arrivals by hour and weekday, as PNG.")] = None,
    as_json: Json = False,
) -> None:
    """Rates, service times and patterns from a log. With no --time or --start, it proposes how to read it."""
    period = None if forecast is None else parse_duration(forecast, "--forecast")
    for path in write, plot:
        if path is not None and path.exists():
            raise InputError(f"{path}: this file exists already. Remove it, or name another.")
    if plot is not None and (plot.suffix.lower() != ".png" or plot == write):
        raise InputError(f"{plot}: the plot is a PNG picture. Give it a name of its own that ends in .png.")
    keys: dict[str, Any] = {"time": time or None, "start": start or None, "end": end or None}
    keys |= {
        "time_format": time_format,
        "queue": queue,
        "count": count,
        "rows": rows,
        "where": _filters(where),
    }
    keys |= {"service": service, "service_unit": service_unit, "unit": unit, "day_first": day_first}
    keys |= {"timezone": timezone, "encoding": encoding, "sheet": sheet, "batches": batches}
    from ordinalq.cli import display
    from ordinalq.engine.jobs import fit as job
    from ordinalq.engine.jobs.loading import starter_scenario

    summary = show(lambda: job.fit(log, keys, time_unit, period), as_json)
    if write is not None:
        _save(write, starter_scenario(summary, write.absolute().parent).encode())
        next_step = f"Replace its placeholders, then run: ordinalq optimize {shlex.quote(str(write))}"
        display.say(f"Wrote {write}. {next_step}", aside=True)
    if plot is not None and summary["profile"] is None:
        display.say(f"{plot} was not drawn: the log must be longer than a day and a half.", aside=True)
    elif plot is not None:
        from ordinalq.tasks.reporting.plots import as_png
        from ordinalq.tasks.reporting.profile import draw_profile

        _save(plot, as_png(draw_profile(summary)))
        display.say(f"Drew {plot}.", aside=True)


def _filters(given: list[str] | None) -> dict[str, list[str]] | None:
    """A column that is named twice may have either value."""
    filters: dict[str, list[str]] = {}
    for text in given or ():
        title, equals, value = text.partition("=")
        if not (equals and title.strip()):
            raise InputError(f"--where {text}: write it as COLUMN=VALUE, such as site=north.")
        filters.setdefault(title.strip(), []).append(value.strip())
    return filters or None


def _save(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
