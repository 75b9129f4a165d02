from typing import Annotated, Any

from typer import Option

from ordinalq.cli.flags import Cluster, Json, Method, ScenarioFile, Seed, Workers
from ordinalq.cli.session import naming, show, start_tracking


def train(
    scenario: ScenarioFile,
    method: Method = "default",
    designs: Annotated[
        int | None, Option(metavar="N", help="Designs at each rate vector.  [default: 128; paper: 500]")
    ] = None,
    rate_vectors: Annotated[
        int | None, Option(metavar="N", help="Vectors of arrival rates.  [default: 400; paper: 1000]")
    ] = None,
    customers: Annotated[
        float | None, Option(metavar="N", help="In each run.  [default: 30000; paper: 100000]")
    ] = None,
    spread: Annotated[
        float | None,
        Option(metavar="SHARE", help="How far rates range around the scenario's.  [default: 0.3]"),
    ] = None,
    rate_range: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="One range for every rate instead.")
    ] = None,
    seed: Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Train a surrogate over a range of arrival rates, for optimize to reuse."""
    from ordinalq.engine.core.options import checked_workers
    from ordinalq.engine.jobs.loading import load
    from ordinalq.engine.stages.surrogate.offline import checked_plan

    sizes = {"designs": designs, "rate_vectors": rate_vectors, "customers": customers}
    settings: dict[str, Any] = {"method": method, "seed": seed, "spread": spread, "rate_range": rate_range}
    settings |= sizes
    loaded, threads = load(scenario), checked_workers(workers)
    with naming(scenario):
        checked_plan(loaded, **settings)
    start_tracking()
    from ordinalq import flows

    with naming(scenario):
        show(lambda: flows.train(loaded, threads, cluster, **settings), as_json)
