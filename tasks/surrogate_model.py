"""A registered surrogate, as `mlflow.pyfunc.load_model` gives it. Stored models import this by name."""

import json
from pathlib import Path
from typing import Any

from mlflow.pyfunc.model import PythonModel

from ordinalq.engine import offline
from ordinalq.engine.scenario import load


class SurrogateModel(PythonModel):
    def load_context(self, context: Any) -> None:
        self._trained = json.loads(Path(context.artifacts["surrogate"]).read_bytes())
        self._scenario = load(context.artifacts["scenario"])

    # MLflow would take a type on the input for a schema.
    def predict(self, context: Any, model_input, params: Any = None) -> Any:  # type: ignore[no-untyped-def]
        """The objective of each of `model_input["designs"]`, at `model_input["rates"]` if it is given."""
        rates = model_input.get("rates")
        scenario = self._scenario if rates is None else self._scenario.at_rates(rates)
        return offline.predict(self._trained, scenario, scenario.system.parse_many(model_input["designs"]))
