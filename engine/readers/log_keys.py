"""Where a log is, and how to read it."""

from ordinalq.engine.support.schema import Table


class Log(Table):
    """A scenario's `[log]` table."""

    file: str
    time: str
    queue: str | None = None
    count: str | None = None
    service: str | None = None
    service_unit: str | None = None
    unit: str | None = None
    day_first: bool | None = None
    timezone: str | None = None
    encoding: str | None = None
    sheet: str | None = None
