from typing import Annotated, Any

from typer import Option

from ordinalq.cli.flags import Budget, Cluster, Customers, Json, ScenarioFile, Seed, Workers
from ordinalq.cli.session import naming, show, start_tracking


def study(
    scenario: ScenarioFile,
    cases: Annotated[int | None, Option(metavar="N", help="Random draws in each group.")] = None,
    method: Annotated[
        list[str] | None, Option(metavar="M", help="Only this method. Repeat for more.")
    ] = None,
    factor: Annotated[
        list[int] | None, Option(metavar="N", help="Only this factor of the paper's method. Repeat for more.")
    ] = None,
    budget: Budget = None,
    customers: Customers = None,
    cluster: Cluster = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Compare methods and baselines over the cases of a scenario's [study] table."""
    from ordinalq.engine.core.options import checked_options, checked_workers
    from ordinalq.engine.jobs.loading import load
    from ordinalq.engine.jobs.study_plan import checked_study

    given = {"cases": cases, "methods": method, "factors": factor, "budget": budget, "customers": customers}
    settings: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    loaded, threads = load(scenario), checked_workers(workers)
    with naming(scenario):
        next(checked_study(loaded, **settings).spell_out(loaded, checked_options(seed=seed).seed))
        start_tracking()
        from ordinalq import flows

        show(lambda: flows.study(loaded, seed, threads, cluster, **settings), as_json)
