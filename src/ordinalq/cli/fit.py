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
    log: Annotated[Path, Argument(metavar="LOG", help="A CSV, TSV, Parquet or xlsx file.")],
    time: Annotated[str, _text("COLUMN", "The timestamps.")],
    queue: Annotated[
        str | None, _text("COLUMN", "The queue names. Without it, each column counts a queue.")
    ] = None,
    time_unit: Annotated[str, _text("U", "The unit of the rates and times that are reported.")] = "second",
    count: Annotated[str | None, _text("COLUMN", "The arrivals in each row's interval.")] = None,
    service: Annotated[str | None, _text("COLUMN", "Service times.")] = None,
    service_unit: Annotated[str | None, _text("U", "Their unit.  [default: the time unit]")] = None,
    unit: Annotated[str | None, _text("U", "The unit of timestamps that are plain numbers.")] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 03/04/2025.")
    ] = None,
    timezone: Annotated[str | None, _text("ZONE", "Of times that state none, such as Europe/Paris.")] = None,
    encoding: Annotated[str | None, _text("NAME", "If it is not Unicode or Windows-1252.")] = None,
    sheet: Annotated[str | None, _text("NAME", "If several in a workbook have the columns.")] = None,
    forecast: Annotated[str | None, _text("1h", "Also forecast the next period of this length.")] = None,
    write: Annotated[Path | None, _text("FILE", "Write a starter scenario.")] = None,
    as_json: Json = False,
) -> None:
    """Each queue's arrival rate and variability, from a log."""
    period = None if forecast is None else parse_duration(forecast, "--forecast")
    if write is not None and write.exists():
        raise InputError(f"{write}: this file exists already. Remove it, or name another.")
    from ordinalq.cli import display
    from ordinalq.engine.jobs.fit import starter_scenario, summarize_log
    from ordinalq.engine.readers.arrival_log import read_log
    from ordinalq.engine.readers.log_keys import Log

    columns = {"time": time, "queue": queue, "count": count, "service": service}
    units = {"service_unit": service_unit, "unit": unit, "day_first": day_first, "timezone": timezone}
    source = Log.model_validate({"file": str(log), **columns, **units, "encoding": encoding, "sheet": sheet})
    summary = show(
        lambda: summarize_log(read_log(source, Path(), time_unit, None), time_unit, period), as_json
    )
    if write is not None:
        try:
            write.write_text(starter_scenario(summary, source, write.absolute().parent), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{write}: cannot be written: {error.strerror}.") from None
        next_step = f"Wrote {write}. Replace its placeholders, then run: ordinalq optimize {write}"
        display.say(next_step, aside=True)
