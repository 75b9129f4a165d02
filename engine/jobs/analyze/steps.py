"""The steps of an analysis, in order."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from ordinalq.engine.core.options import Seed
from ordinalq.engine.core.stage import StoredStage
from ordinalq.engine.core.steps import Steps, step
from ordinalq.engine.jobs.analyze import curves, noise, rank_model, sample
from ordinalq.engine.support.formats import Json
from ordinalq.engine.support.schema import Table, Whole


class Sizes(Table):
    seed: Seed = 0
    designs: Annotated[Whole, Field(ge=20, le=100_000)] = 2000
    curves: Annotated[Whole, Field(ge=1, le=1000)] = 20
    realizations: Annotated[Whole, Field(ge=100, le=100_000)] = 1000


def analyze(stages: Mapping[str, StoredStage], method: str, sizes: Sizes) -> Steps[Json]:
    """`stages` are those of the optimization."""
    # A local search makes new designs, which the paper's model has no place for.
    selecting = [name for name in stages if name.startswith(("substage", "finals"))]
    selections = {name: stages[name].table for name in selecting if "customers" in stages[name].table}
    lengths = {name: int(table["customers"].max()) for name, table in selections.items()}
    kept = {name: int(table["kept"].sum()) for name, table in selections.items()}
    surrogate = [noise.RunSurrogate.restored(stages["surrogate"])] if "surrogate" in stages else []
    if surrogate:
        kept["surrogate"] = len(stages["screening"].kept())

    measured = yield from step(
        "uniform sample", sample.measure_sample, stages["verdict"], count=sizes.designs
    )
    errors = yield from step(
        "errors", noise.measure_errors, measured, *surrogate, lengths=lengths, method=method
    )
    fitted = yield from step("curves", curves.measure_curves, measured, count=sizes.curves)
    evidence, plays = (measured, errors, fitted), sizes.realizations
    model = yield from step("rank model", rank_model.estimate_rank, *evidence, kept=kept, realizations=plays)
    found = {"distribution_free": measured.json, "model_based": model.json}
    return {"probability": sample.PROBABILITY, **found, "errors": errors.steps, "curves": fitted.fits}
