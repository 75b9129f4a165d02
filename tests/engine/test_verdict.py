"""The reported numbers owe nothing to the luck that chose the design."""

from collections import defaultdict

import numpy as np
import pytest
from systems import line, polling, routing, small

import ordinalq
from ordinalq.engine.core.options import Options
from ordinalq.engine.core.stage import Context
from ordinalq.engine.core.steps import Runner
from ordinalq.engine.jobs.optimize import optimize_on

TINY = {"budget": 200_000, "customers": 20_000}
# Work is conserved and the queues are alike, so all designs but time-limited service cost the same.
ALL_EQUAL = polling([0.3, 0.3])


def seeds_by_stage(monkeypatch, scenario, **options):
    """What each stage of an optimization seeded its generators with."""
    seeds, names, make = defaultdict(set), [None], np.random.SeedSequence

    def spy(*arguments, **keys):
        sequence = make(*arguments, **keys)
        seeds[names[-1]].add((sequence.entropy, *sequence.spawn_key))
        return sequence

    class Noting(Runner):
        def output_of(self, step):
            names.append(step.name)
            return super().output_of(step)

    monkeypatch.setattr(np.random, "SeedSequence", spy)
    optimize_on(Noting(Context(ordinalq.load(scenario), 0, 1)), Options(**options))
    return seeds


@pytest.mark.parametrize(
    "scenario",
    [
        small(wait_cost=[10, 1]),
        routing(2, [1, 3]) | {"arrival": {"dist": "uniform", "rate": 2, "scv": 0.2}, "max_period": 6},
        line(target_throughput=4),
    ],
    ids=lambda scenario: scenario["kind"],
)
def test_the_finals_and_the_verdict_meet_customers_that_no_earlier_stage_saw(monkeypatch, scenario):
    seeds = seeds_by_stage(monkeypatch, scenario, **TINY)
    for name in "finals", "verdict":
        assert len(seeds[name]) >= 16
        assert next(stage for stage in seeds if seeds[stage] & seeds[name]) == name  # the first to use any


def test_each_look_of_a_race_meets_new_jobs(monkeypatch):
    seeds = seeds_by_stage(monkeypatch, line(target_throughput=4), budget=2_000_000, customers=20_000)
    assert len(seeds["finals"]) > 16  # the replications of one look


def test_a_plain_rule_that_takes_the_winners_place_is_judged_again():
    """On the run that chose it, it could never lose. Among equals, about four seeds in ten see it lose."""

    def replaced_and_then_lost(result):
        gains = [line.gain.mean for line in result.baselines.values() if line.gain]
        return result.search["guarantee"] is None and min(gains) < 0

    assert any(replaced_and_then_lost(ordinalq.optimize(ALL_EQUAL, seed=seed, **TINY)) for seed in range(20))


def test_a_gain_within_its_noise_is_not_called_a_saving():
    scenario = polling([0.3, 0.3], min_limit=2, max_limit=2) | {"current": [1, 1]}
    results = (ordinalq.optimize(scenario, seed=seed, **TINY) for seed in range(20))
    lucky = next(each for each in results if (gain := each.baselines["current"].gain).low < 0 < gain.mean)
    assert "Against today's settings, the gain is" in lucky.advice
    hint = "Only limits were tried: the keys rules and skip_empty allow other orders, and may save more."
    assert lucky.advice.endswith(f"not distinguishable from zero. {hint}")
