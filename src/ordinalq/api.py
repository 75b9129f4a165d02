"""The public functions. None of them stores anything: for tracked runs, use `ordinalq.flows`."""

from collections.abc import Mapping
from typing import Any

from ordinalq.engine.core.result_parts import Record, as_record
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.scenario import Scenario
from ordinalq.engine.core.stage import Context
from ordinalq.engine.jobs import learn as learn_job
from ordinalq.engine.jobs import optimize as optimize_job
from ordinalq.engine.jobs import simulate as simulate_job
from ordinalq.engine.jobs.learner import Learner
from ordinalq.engine.jobs.loading import Source, load
from ordinalq.engine.sampling.estimates import Estimate
from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import InputError

__all__ = ["Estimate", "Learner", "Result", "Scenario", "load"]


def custom(model: Any = None, variables: Mapping[str, Any] | None = None, **keys: Any) -> Scenario:
    """A scenario for a simulator of your own.

    Args:
        model: A function of a dict of values and a seed, which returns a number or a dict of named numbers.
            Or "file.py:function", or a command as a list, such as ["./sim", "{stock}", "{seed}"].
        variables: By name: a range of integers, a pair of real bounds, a list of choices, or a dict with
            `low`, `high`, and perhaps `log` or `step`.
        keys: Any other key of a scenario, such as `minimize`, `maximize`, `targets`, `bounds` and `current`.
    """
    key = "command" if isinstance(model, list | tuple) else "model"
    if model is not None and keys.get(key) is not None:
        raise InputError(f"{key}: it is given twice. Remove the first argument or the keyword.")
    given = {**keys, "variables": variables} | ({} if model is None else {key: model})
    return load({key: value for key, value in given.items() if value is not None} | {"kind": "custom"})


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
    replay: bool = False,
    workers: int | None = None,
) -> Result:
    """Find the best design, and measure its gain over each baseline on fresh random numbers.

    Args:
        scenario: A loaded scenario, the path of one, or a dict.
        method: "default", or "paper" for the published settings.
        seed: The same seed gives the same result, whatever the number of workers.
        budget: Customers that the search may simulate, summed over designs. For a simulator of your own, all
            its calls, with those of the last run.
        customers: The length of the last run, which gives the reported numbers.
        selection: "halving" or "ocba".
        factor: Each substage keeps one design in this many.
        tolerance: The last selection goes on until its winner is within this share of the best finalist.
        replay: Search on the first part of the scenario's log, and judge the winner on the rest.
        workers: Threads. Default: every core. For a simulator of your own, processes. Default: one.
    """
    search = {"budget": budget, "selection": selection, "factor": factor, "tolerance": tolerance}
    loaded = load(scenario)
    options = loaded.checked_options(method=method, seed=seed, customers=customers, replay=replay, **search)
    return optimize_job.optimize(loaded, options, loaded.checked_workers(workers))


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

    `design` is a baseline's name, a list of limits (None: no limit) or shares, a wheel or a priority rule
    as a dict, or a result's design; a network needs none, and a simulator of your own takes a dict of values.
    `customers` is the total over all replications,
    warm-ups aside. An unstable design raises `UnstableError`. With `replay`, the design and the baselines
    meet the arrivals of the scenario's log instead.
    """
    loaded = load(scenario)
    options = loaded.checked_options(seed=seed, customers=customers)
    context = Context(loaded, options.seed, loaded.checked_workers(workers))
    return simulate_job.simulate(context, design, options.customers, replay)


def evaluate(
    scenario: Source, designs: Any, *, customers: int | None = None, seed: int = 0, workers: int | None = None
) -> Floats:
    """One cost for each row of `designs`, all on the same customers; infinity for an unstable design.

    `customers` defaults to 100,000. A network gives throughputs. A simulator of your own gives the mean of
    its objective, by default over 10 calls, or the worst infinity if a call fails. This is for ranking: it
    has no interval. Use `simulate` for a number to act on.
    """
    loaded = load(scenario)
    options = loaded.checked_options(seed=seed, customers=customers)
    context = Context(loaded, options.seed, loaded.checked_workers(workers))
    return simulate_job.evaluate(context, designs, options.customers)


def learn(
    scenario: Source, *, method: str = "default", seed: int = 0, observations: Any = None, save: Any = None
) -> Record:
    """Run a `Learner` against the scenario's simulated system. The keys of the JSON are attributes too.

    `observations` is a file of past ones to start from. The learner's last state goes to the file `save`.
    """
    return as_record(learn_job.learn(*learn_job.prepare(scenario, method, seed, observations, save), save))
