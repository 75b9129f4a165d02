"""General optimizers, each with our simulator, common random numbers and the same budget."""

import numpy as np
import optuna
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from ordinalq.engine.kinds.polling import theory
from ordinalq.engine.sampling.streams import Streams
from ordinalq.engine.stages.ledger import Ledger

optuna.logging.set_verbosity(optuna.logging.ERROR)
_LONGEST_RUN = 100_000


class Objective:
    """The log cost of points in the unit cube.

    Each axis is a limit on a log scale, from the least stable one to eight times the arrivals in a cycle; the
    last tenth is no limit. A design that was tried before costs no budget.
    """

    def __init__(self, scenario, budget, evaluations, seed):
        self.system, self.budget, self.evaluations = scenario.system, budget, evaluations
        model = self.system.model
        self.size, self._least = model.queues, theory.least_stable_limits(model)
        self._most = np.maximum(8 * model.rates * theory.usual_cycle(model) + 8, 4 * self._least)
        self._runs = -(-budget // evaluations // _LONGEST_RUN)
        self._ledger = Ledger(self.system, Streams(seed, "rival"), budget // evaluations // self._runs, 1)
        self.calls, self.lowest, self.best = 0, np.inf, None

    @property
    def progress(self):
        return max(self._ledger.spent / self.budget, self.calls / (3 * self.evaluations))

    def __call__(self, points):
        limits = np.round(self._least * (self._most / self._least) ** (points / 0.9))
        designs = self.system.model.layout.rows(np.where(points > 0.9, np.inf, limits))
        costs = np.log(np.minimum(self._ledger.objective(designs, self._runs), 1e300))
        self.calls += len(points)
        if costs.min() < self.lowest:
            self.lowest, self.best = costs.min(), designs[costs.argmin()]
        return costs

    def first_points(self, rng, count):
        """Exhaustive service, equal slack for all, and random points."""
        levels = np.linspace(1, 0.3, count // 4)[:, None] * np.ones(self.size)
        return np.vstack([levels, rng.random((count - len(levels), self.size))])


def _with_pymoo(algorithm, objective, seed):
    class Cube(Problem):
        def _evaluate(self, points, out, *_, **__):
            out["F"] = objective(points)

    def stop(run):
        if objective.progress >= 1:
            run.termination.terminate()

    start = objective.first_points(np.random.default_rng(seed), 24)
    problem = Cube(n_var=objective.size, xl=0, xu=1)
    minimize(problem, algorithm(pop_size=24, sampling=start), ("n_gen", 10**6), seed=seed, callback=stop)


def genetic(objective, seed):
    _with_pymoo(GA, objective, seed)


def swarm(objective, seed):
    _with_pymoo(PSO, objective, seed)


def annealing(objective, seed):
    rng = np.random.default_rng(seed)
    points = objective.first_points(rng, 24)
    costs = objective(points)
    point, cost = points[costs.argmin()], costs.min()
    while (progress := objective.progress) < 1:
        moved = (rng.random(objective.size) < 1 / objective.size) | (
            np.arange(objective.size) == rng.integers(objective.size)
        )
        trial = np.clip(point + moved * rng.normal(0, 0.3 * 0.3**progress, objective.size), 0, 1)
        (its_cost,) = objective(trial[None])
        if its_cost - cost < 0.02 * 0.01**progress * rng.exponential():
            point, cost = trial, its_cost


def tpe(objective, seed):
    """One axis at a time, which did better than the multivariate sampler."""
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, multivariate=False))
    names = [str(axis) for axis in range(objective.size)]
    for point in objective.first_points(np.random.default_rng(seed), 24):
        study.enqueue_trial(dict(zip(names, point.tolist(), strict=True)))
    while objective.progress < 1:
        trial = study.ask()
        study.tell(trial, objective(np.array([[trial.suggest_float(name, 0, 1) for name in names]]))[0])


RIVALS = {
    "GA on the exact model (pymoo)": genetic,
    "Simulated annealing": annealing,
    "Particle swarm (pymoo)": swarm,
    "TPE (Optuna)": tpe,
}
