from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Option

from ordinalq.cli.flags import Budget, Customers, Json, ScenarioFile, Seed, Workers
from ordinalq.cli.session import naming, show, start_tracking
from ordinalq.engine.support.errors import InputError
from ordinalq.engine.support.units import parse_duration


def schedule(
    scenario: ScenarioFile,
    every: Annotated[str | None, Option(metavar="2m", help="The time between runs.")] = None,
    cron: Annotated[str | None, Option(metavar="EXPR", help="Or a cron expression, in UTC or in TZ.")] = None,
    publish: Annotated[
        Path | None, Option(metavar="FILE", help="The JSON file that holds the design.")
    ] = None,
    margin: Annotated[
        float, Option(metavar="SHARE", help="The gain that a change must surely bring.")
    ] = 0.02,
    stale_after: Annotated[
        str | None,
        Option(metavar="10m", help="Fail if the log is silent for longer.  [default: 3 periods or 20 gaps]"),
    ] = None,
    keep: Annotated[int | None, Option(metavar="N", help="Keep only this schedule's newest N runs.")] = None,
    once: Annotated[bool, Option("--once", help="Make one run now, and end.")] = False,
    backtest: Annotated[
        bool, Option("--backtest", help="Play the whole log through the loop instead.")
    ] = False,
    budget: Budget = None,
    customers: Customers = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Forecast and optimize again and again, as the scenario's log grows."""
    if (every is None) == (cron is None):
        raise InputError("give the period, even with --once: either --every, such as --every 2m, or --cron.")
    if publish is None and not backtest:
        raise InputError("give --publish FILE, the JSON file that is to hold the design.")
    from ordinalq.cli import display
    from ordinalq.engine.core.options import checked_options, checked_workers
    from ordinalq.engine.jobs.briefs import decision_line
    from ordinalq.engine.jobs.loading import load
    from ordinalq.engine.jobs.schedule import Loop
    from ordinalq.engine.support.schema import check
    from ordinalq.flows.runtime import serving
    from ordinalq.tasks.storage.publishing import Publication
    from ordinalq.tasks.storage.store import Store

    period = serving.cron_period(cron) if cron is not None else parse_duration(str(every), "--every")
    sizes = {"seed": seed, "budget": budget, "customers": customers}
    given = {"period": period, "margin": margin, "keep": keep, **sizes}
    loop = check(Loop, given | {"stale_after": stale_after and parse_duration(stale_after, "--stale-after")})
    threads, store = checked_workers(workers), Store.from_environment()
    _check_kind(scenario)
    checked_options(budget=loop.budget)
    if backtest or publish is None:
        loaded = load(scenario)
        with naming(scenario):
            loop.forecasts(loaded)
            start_tracking()
            from ordinalq import flows

            show(lambda: flows.backtest(loaded, workers=threads, **loop.model_dump()), as_json)
        return

    publication = Publication(store, publish.absolute())
    publication.read()
    paths = {"scenario": str(scenario.absolute()), "publish": str(publication.path)}
    if once:
        start_tracking()
        from ordinalq.flows.refreshing import refresh

        show(lambda: refresh(paths["scenario"], paths["publish"], loop.model_dump(), threads), as_json)
        return

    def report(error: str | None) -> None:
        content = None if error else publication.read()
        line = decision_line(content) if content else f"failed: {error or 'the published file is gone'}"
        display.say(f"{datetime.now():%Y-%m-%d %H:%M:%S}  {line}", aside=as_json, wrap=False)

    def tell(link: str) -> None:
        if as_json:
            display.print_json({"prefect": link, **paths})
        notice = f"Publishing to {publish}. Flows in Prefect: {link}  Ctrl-C stops it."
        display.say(notice, aside=True, wrap=False)

    _check_before_serving(scenario)
    with publication.alone("schedule"):
        server, parameters = serving.connect(store), {**paths, "loop": loop.model_dump(), "workers": threads}
        from ordinalq.flows.refreshing import refresh

        serving.serve(refresh, server, publication, parameters, cron, tell, report)


def _check_kind(scenario: Path) -> None:
    """A kind that takes no log is refused before Prefect starts. The run itself records any other mistake."""
    from ordinalq.engine.core.abilities import replayable
    from ordinalq.engine.jobs.loading import load, names_a_log

    try:
        system = None if names_a_log(scenario) else load(scenario).system
    except InputError:
        return
    if system is not None:
        with naming(scenario):
            replayable(system)


def _check_before_serving(scenario: Path) -> None:
    """A mistake in the scenario is refused now. A log that is not there yet, or is broken, may mend."""
    from ordinalq.engine.core.scenario import log_of
    from ordinalq.engine.jobs.loading import load
    from ordinalq.engine.support.errors import LogError

    try:
        loaded = load(scenario)
    except LogError:
        return
    with naming(scenario):
        log_of(loaded)
