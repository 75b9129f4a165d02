"""The steps of an analysis, in order."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import Field

from ordinalq.engine.analysis import curves, noise, rank_model, sample
from ordinalq.engine.options import Seed
from ordinalq.engine.pipeline import Run, run_directly
from ordinalq.engine.progress import announce
from ordinalq.engine.schema import Table, Whole
from ordinalq.engine.stages.stage import Context, Stage


class Sizes(Table):
    seed: Seed = 0
    designs: Annotated[Whole, Field(ge=20, le=100_000)] = 2000
    curves: Annotated[Whole, Field(ge=1, le=1000)] = 20
    realizations: Annotated[Whole, Field(ge=100, le=100_000)] = 1000


def analyze(
    context: Context, stages: Mapping[str, Stage], method: str, sizes: Sizes, run: Run = run_directly
) -> dict[str, Any]:
    """`stages` are those of the optimization."""

    def step(name: str, stage: Callable[..., Stage], *earlier: Stage, **settings: Any) -> Stage:
        announce(name)
        return run(name, stage, context, *earlier, **settings)

    # A local search makes new designs, which the paper's model has no place for.
    selections = {
        name: each.table
        for name, each in stages.items()
        if name.startswith(("substage", "finals")) and "customers" in each.table
    }
    lengths = {name: int(table["customers"].max()) for name, table in selections.items()}
    kept = {name: int(table["kept"].sum()) for name, table in selections.items()}
    surrogate = stages["surrogate"].facts if "surrogate" in stages else None
    if surrogate:
        kept["surrogate"] = len(stages["screening"].kept())
    winner = list(map(str, stages["verdict"].table["design"][0]))  # as text, because JSON has no infinity

    measured = step("uniform sample", sample.measure_sample, winner=winner, count=sizes.designs)
    errors = step(
        "errors", noise.measure_errors, measured, surrogate=surrogate, lengths=lengths, method=method
    )
    fitted = step("curves", curves.measure_curves, measured, count=sizes.curves)
    model = step(
        "rank model",
        rank_model.estimate_rank,
        measured,
        errors,
        fitted,
        kept=kept,
        realizations=sizes.realizations,
    )
    return {
        "probability": sample.PROBABILITY,
        "distribution_free": measured.facts,
        "model_based": model.facts,
        "errors": errors.facts["steps"],
        "curves": fitted.facts["fits"],
    }
