"""The public functions. None of them stores anything: for tracked runs, use `ordinalq.flows`."""

from typing import Any

from ordinalq.engine import evaluation, pipeline
from ordinalq.engine.arrays import Floats
from ordinalq.engine.errors import InputError, StoreError, UnstableError
from ordinalq.engine.estimates import Estimate
from ordinalq.engine.learning import rehearsal
from ordinalq.engine.learning.learner import Learner
from ordinalq.engine.options import checked_options, checked_workers
from ordinalq.engine.results import Record, Result, as_record
from ordinalq.engine.scenario import Source, load
from ordinalq.engine.stages.stage import Context
from ordinalq.engine.system import Scenario

__all__ = ["Estimate", "InputError", "Learner", "Result", "Scenario", "StoreError", "UnstableError", "load"]


def optimize(
    scenario: Source,
    *,
    method: str = "default",
    seed: int = 0,
    budget: int | None = None,
    customers: int | None = None,
    selection: str = "halving",
    factor: int = 2,
    tolerance: float = 0.005,
    workers: int | None = None,
) -> Result:
    """Find the best design, and measure its gain over each baseline on fresh random numbers.

    Args:
        scenario: A loaded scenario, the path of one, or a dict.
        method: "default", or "paper" for the published settings.
        seed: The same seed gives the same result, whatever the number of workers.
        budget: Customers that the search may simulate, summed over designs.
        customers: The length of the last run, which gives the reported numbers.
        selection: "halving" or "ocba".
        factor: Each substage keeps one design in this many.
        tolerance: The last selection goes on until its winner is within this share of the best finalist.
        workers: Threads. Default: every core.
    """
    options = checked_options(
        method=method,
        seed=seed,
        budget=budget,
        customers=customers,
        selection=selection,
        factor=factor,
        tolerance=tolerance,
    )
    return pipeline.optimize(load(scenario), options, checked_workers(workers))


def simulate(
    scenario: Source,
    design: Any = None,
    *,
    customers: int | None = None,
    replay: bool = False,
    seed: int = 0,
    workers: int | None = None,
) -> Result:
    """Judge one design in steady state, with 95% intervals.

    `design` is a baseline's name, a list of limits (None: no limit) or shares, or a result's design; a
    network needs none. `customers` is the total over all replications, warm-ups aside. An unstable design
    raises `UnstableError`. With `replay`, the design and the baselines meet the arrivals of the
    scenario's log instead.
    """
    options = checked_options(seed=seed, customers=customers)
    context = Context(load(scenario), options.seed, checked_workers(workers))
    return evaluation.judge(context, design, options.customers, replay)


def evaluate(
    scenario: Source, designs: Any, *, customers: int = 100_000, seed: int = 0, workers: int | None = None
) -> Floats:
    """One cost for each row of `designs`, all on the same customers; infinity for an unstable design.

    A network gives throughputs. This is for ranking: it is one run, with no interval.
    Use `simulate` for a number to act on.
    """
    options = checked_options(seed=seed, customers=customers)
    context = Context(load(scenario), options.seed, checked_workers(workers))
    return evaluation.evaluate(context, designs, options.customers or 100_000)


def learn(
    scenario: Source, *, method: str = "default", seed: int = 0, observations: Any = None, save: Any = None
) -> Record:
    """Run a `Learner` against the scenario's simulated system. The keys of the JSON are attributes too.

    `observations` is a file of past ones to start from. The learner's last state goes to the file `save`.
    """
    return as_record(rehearsal.learn(*rehearsal.prepare(scenario, method, seed, observations, save), save)[0])
