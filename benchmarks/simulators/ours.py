"""Our search on a model, whole or without its first two stages."""

from unittest.mock import patch

import numpy as np

import ordinalq
from ordinalq.engine.core.stage import Stage
from ordinalq.engine.core.steps import step
from ordinalq.engine.kinds.custom.method import CustomMethod
from ordinalq.engine.kinds.custom.scenario import CustomScenario
from ordinalq.engine.stages.surrogate.training import Surrogate
from ordinalq.engine.support.arrays import distinct, stacked


def optimize(model, seed, budget=None):
    """The result, once the model's own count has shown that it kept to the budget."""
    model, budget = model.anew(seed), budget or model.budget
    scenario = {"kind": "custom", "model": model.call, **model.keys}
    result = ordinalq.optimize(scenario, budget=budget, seed=seed, workers=1)
    if not model.calls == result.search["calls"] <= budget:
        raise AssertionError(f"{model.name} counted {model.calls} calls with seed {seed}: {result.search}")
    return result


class WithoutSurrogate(CustomMethod):
    """Random designs and the current one go to the race and the local search, which get every call."""

    calls_for_each = 4  # for each random design: the best of 4, 8, 20, 60 and 200 on the tuning models

    def train_surrogate(self):
        return (yield from step("surrogate", _nothing))

    def screen_with_ga(self, surrogate):
        return (yield from step("screening", _random, count=max(self.search_calls // self.calls_for_each, 3)))


def _nothing(context):
    return Surrogate({}, source="none")


def _random(context, count):
    system = context.system
    sample = system.space.sample(context.streams("screening").generator(), count)
    designs = distinct(stacked([*system.baselines.values(), sample]))
    return Stage({"design": designs, "kept": np.ones(len(designs), bool)})


def optimize_without_surrogate(model, seed):
    with patch.object(CustomScenario, "method_named", lambda *_: WithoutSurrogate):
        return optimize(model, seed)
