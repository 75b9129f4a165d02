from pathlib import Path
from typing import Annotated

from typer import Option

from ordinalq.cli.flags import Json, Method, NoTrack, ScenarioFile, Seed
from ordinalq.cli.session import naming, show, start_tracking


def learn(
    scenario: ScenarioFile,
    method: Method = "default",
    observations: Annotated[
        Path | None, Option(metavar="FILE", help="Past observations to start from.")
    ] = None,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Write the learner's last state, as JSON.")
    ] = None,
    seed: Seed = 0,
    workers: Annotated[int | None, Option(metavar="N", hidden=True)] = None,  # trials run one by one
    no_track: NoTrack = False,
    as_json: Json = False,
) -> None:
    """Learn a path, a tour or service rates on-line, against a simulated system."""
    from ordinalq.engine.jobs import learn as untracked
    from ordinalq.engine.jobs.loading import load

    loaded = load(scenario)
    with naming(scenario):
        _, options = untracked.prepare(loaded, method, seed, observations, save)
        if no_track:
            show(lambda: untracked.learn(loaded, options, save), as_json)
            return
        start_tracking()
        from ordinalq import flows

        show(lambda: flows.learn(loaded, method, seed, observations, save), as_json)
