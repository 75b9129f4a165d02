"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioFile = Annotated[Path, Argument(metavar="SCENARIO", help="A scenario file (TOML).")]
RunId = Annotated[str, Argument(metavar="RUN", help="A run's id or the start of it, or: last.")]
Method = Annotated[str, Option(metavar="default|paper", help="paper: the published settings.")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
Workers = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Threads, on every core by default. For a simulator of your own: processes, one by default.",
    ),
]
NoTrack = Annotated[bool, Option("--no-track", help="No Prefect, no MLflow, nothing stored.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object; all else goes to stderr.")]
Customers = Annotated[
    float | None,
    Option(
        metavar="N",
        help="Customers behind the reported numbers, over all replications. "
        "For a simulator of your own: calls for each design.",
    ),
]
Budget = Annotated[
    float | None,
    Option(
        metavar="N",
        help="Customers that the search may simulate, such as 1e9. "
        "For a simulator of your own: calls in all, 1,000 by default.",
    ),
]
Export = Annotated[Path | None, Option(metavar="FILE", help="Also write the design, as .csv or .json.")]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler, or local for a cluster on this machine.")
]
