"""Runs in SimOpt's own environment: its solvers, and single replications of its problems."""

import os
import warnings
from functools import cache

import numpy as np

from benchmarks.simulators.environments import serve

os.environ["MRG32K3A_BACKEND"] = "rust"  # the same numbers, sooner

from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver
from simopt.problem import Solution

_JUDGING, _OURS = 0, 1000  # streams. Its solvers use those from 2 on, one for each macroreplication.


@cache
def _problem(name):
    return problem_directory[name]()


def _objectives(name, point, stream, first, count):
    problem = _problem(name)
    solution = Solution(tuple(point), problem)
    rngs = [MRG32k3a(s_ss_sss_index=[stream, number, first]) for number in range(problem.model.n_rngs)]
    solution.attach_rngs(rngs, copy=False)
    problem.simulate(solution, count)
    return solution.objectives[:count, 0]


def facts(name):
    problem = _problem(name)
    return problem.factors["budget"], problem.factors["initial_solution"], problem.minmax[0] > 0


def replicate(name, point, seed):
    return float(_objectives(name, point, _OURS, seed, 1)[0])


def judge(name, point, count):
    """The mean of replications that are the same for every point, and that no search has seen."""
    return float(_objectives(name, point, _JUDGING, 0, count).mean())


def solve(name, solver, macroreplications, upper_bounds):
    """The last solution that it recommends in each."""
    problem = problem_directory[name]
    if upper_bounds:
        problem = type(problem.__name__, (problem,), {"upper_bounds": tuple(upper_bounds)})
    table, _ = run_solver(solver_directory[solver](), problem(), macroreplications, n_jobs=1)
    return [np.array(point).tolist() for point in table.groupby("mrep")["solution"].last()]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    serve(facts, replicate, judge, solve)
