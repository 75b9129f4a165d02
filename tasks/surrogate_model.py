"""A registered surrogate, as `mlflow.pyfunc.load_model` gives it. Stored models import this by name."""

import json
from pathlib import Path
from typing import Any

from mlflow.pyfunc.model import PythonModel

from ordinalq.engine.core.abilities import parse_many
from ordinalq.engine.core.scenario import with_arrivals
from ordinalq.engine.jobs.loading import load
from ordinalq.engine.stages.surrogate import offline


class SurrogateModel(PythonModel):
    def load_context(self, context: Any) -> None:
        self._trained = json.loads(Path(context.artifacts["surrogate"]).read_bytes())
        self._scenario = with_arrivals(load(context.artifacts["scenario"]), "a surrogate")

    # MLflow would take a type on the input for a schema.
    def predict(self, context: Any, model_input, params: Any = None) -> Any:  # type: ignore[no-untyped-def]
        """The objective of each of `model_input["designs"]`, at `model_input["rates"]` if it is given."""
        rates = model_input.get("rates")
        scenario = self._scenario if rates is None else self._scenario.at_rates(rates)
        return offline.predict(self._trained, scenario, parse_many(scenario.system, model_input["designs"]))
