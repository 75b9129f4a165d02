"""Five of SimOpt's problems: our search beside its own solvers, with the same start and budget."""

from functools import partial

import numpy as np

import ordinalq
from benchmarks.simulators.cache import cached
from benchmarks.simulators.environments import REQUIREMENTS, ask
from benchmarks.simulators.model import numbered, span
from benchmarks.tables import print_table

RUNS, JUDGING = 10, 1000
CONTINUOUS = "RNDSRCH", "ASTRODF", "NELDMD", "STRONG", "SPSA", "ADAM", "ALOE"
# Its ranges have no upper end. Ours go from its lower bound to the top of what its random search draws.
# Where that search draws from a lognormal over two decades, ours are the middle 95% of it, on a log scale.
PROBLEMS = {
    "SSCONT-1": ([span(0.0, 1300.0)] * 2, CONTINUOUS),
    "IRONORECONT-1": ([span(10.0, 1000.0, log=True)] * 3, CONTINUOUS),
    "DYNAMNEWS-1": ([span(0.0, 10.0)] * 10, CONTINUOUS),
    "SAN-1": ([span(0.1, 10.0, log=True)] * 13, CONTINUOUS),
    "DUALSOURCING-1": ([span(0, 60), span(0, 90)], ("RNDSRCH", "DASSO")),
}
_ask = partial(ask, "simoptlib", "simopt_side")


def _kept(*request):
    return cached((REQUIREMENTS["simoptlib"], request), partial(_ask, *request))


def our_answer(name, seed):
    budget, start, is_maximized = _kept("facts", name)
    scenario = {
        "kind": "custom",
        "model": lambda design, seed: {"objective": _ask("replicate", name, list(design.values()), seed)},
        "maximize" if is_maximized else "minimize": "objective",
        "variables": numbered("x", PROBLEMS[name][0]),
        "current": numbered("x", start),
    }
    return list(ordinalq.optimize(scenario, budget=budget, seed=seed, workers=1).design.values.values())


def their_answers(name, solver):
    """DASSO needs finite ranges, so it gets ours."""
    highs = [each["high"] for each in PROBLEMS[name][0]] if solver == "DASSO" else None
    return _kept("solve", name, solver, RUNS, highs)


def judged(name, points):
    """The mean over the runs, and its standard error."""
    means = np.array([_kept("judge", name, point, JUDGING) for point in points])
    places = max(4 - int(np.log10(max(abs(means.mean()), 1))), 0)
    error = f" ± {means.std(ddof=1) / np.sqrt(len(means)):,.{places}f}" if len(means) > 1 else ""
    return f"{means.mean():,.{places}f}{error}"


def main():
    columns = {}
    for name, (ranges, solvers) in PROBLEMS.items():
        budget, start, is_maximized = _kept("facts", name)
        columns[name] = {
            "Variables": len(ranges),
            "Budget": f"{budget:,}",
            "Better is": "higher" if is_maximized else "lower",
            "The start": judged(name, [start]),
            "Ours": judged(name, [our_answer(name, seed) for seed in range(1, RUNS + 1)]),
            **{solver: judged(name, their_answers(name, solver)) for solver in solvers},
        }
    titles = dict.fromkeys(title for column in columns.values() for title in column)
    rows = [[title, *(column.get(title, "") for column in columns.values())] for title in titles]
    print_table(f"SimOpt: the mean objective of {RUNS} answers, and its standard error", ["", *columns], rows)
