"""General optimizers on a model, each with the whole budget, common seeds and the current design to start."""

import inspect
import os
import warnings
from functools import partial
from importlib import import_module
from importlib.metadata import version
from itertools import chain, product

import numpy as np

from .cache import cached
from .environments import REQUIREMENTS, ask, serve

REPLICATIONS, FEWEST_TRIALS = (1, 3, 10, 30), 10


class Trials:
    """Scores designs on common seeds. A design that was already scored on those seeds costs no calls."""

    def __init__(self, model, replications, seed):
        self.model, self.replications, self.seed = model.anew(seed), replications, seed
        self.variables, self.current = model.keys["variables"], model.keys.get("current")
        self.count, self.best, self._lowest, self._asked = model.budget // replications, None, np.inf, 0
        self._rng = np.random.default_rng([seed, 1])
        self.draw_seeds()

    def draw_seeds(self):
        self._seeds, self._known = self._rng.integers(1, 2**31 - 1, self.replications).tolist(), {}

    @property
    def go_on(self):
        """An optimizer that mostly repeats itself has converged."""
        return self.model.calls + self.replications <= self.model.budget and self._asked < 2 * self.count

    def __call__(self, design):
        design = self.repaired(design)
        key, self._asked = tuple(design.values()), self._asked + 1
        if key not in self._known or self.model.ignores_seed:
            calls = [self.model.call(design, seed) for seed in self._seeds]
            means = {name: np.mean([call[name] for call in calls]) for name in calls[0]}
            self._known[key] = float(self.model.penalized(means))
        if self._known[key] < self._lowest:
            self._lowest, self.best = self._known[key], design
        return self._known[key]

    def repaired(self, design):
        """Shrunk towards the low ends until it fits. Every bound here caps a sum of positive terms."""
        design = {name: design[name] for name in self.variables}
        for bound in self.model.keys.get("bounds", ()):
            names, weights = list(bound["sum"]), np.array(list(bound["sum"].values()))
            lows = [self.variables[name]["low"] for name in names]
            above, room = np.array([design[name] for name in names]) - lows, bound["max"] - weights @ lows
            if weights @ above > room:
                above = above * room / (weights @ above)
                if isinstance(lows[0], int):
                    shares, above = above % 1, above.astype(int)
                    for index in np.argsort(-shares):
                        above[index] += shares[index] > 0 and weights @ above + weights[index] <= room
                design |= zip(names, (lows + above).tolist(), strict=True)
        return design


def tpe(trials, multivariate):
    import optuna

    def suggest(trial, name, variable):
        if isinstance(variable, list):
            return trial.suggest_categorical(name, variable)
        return (trial.suggest_int if isinstance(variable["low"], int) else trial.suggest_float)(
            name, **variable
        )

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=trials.seed, multivariate=multivariate)
    )
    if trials.current:
        study.enqueue_trial(trials.current)
    while trials.go_on:
        trial = study.ask()
        study.tell(
            trial, trials({name: suggest(trial, name, each) for name, each in trials.variables.items()})
        )
    return {"best trial": trials.best}


class _Axis:
    """A variable as CMA-ES and Nevergrad see it: a choice is its index, and a log scale is the logarithm."""

    def __init__(self, variable):
        self.choices = variable if isinstance(variable, list) else None
        ends = {"low": 0, "high": len(variable) - 1} if self.choices else variable
        self.is_whole, self.is_log = isinstance(ends["low"], int), ends.get("log", False)
        self.ends = ends["low"], ends["high"]
        margin = 0.499 * self.is_whole * np.array([-1, 1])
        self.low, self.high = np.log(self.ends) if self.is_log else self.ends + margin

    def place(self, value):
        return self.choices.index(value) if self.choices else np.log(value) if self.is_log else value

    def value(self, place):
        value = float(np.clip(np.exp(place) if self.is_log else place, *self.ends))
        return self.choices[round(value)] if self.choices else round(value) if self.is_whole else value


def cma_es(trials, renews_seeds):
    """It ranks within a generation, so each generation may have common seeds of its own."""
    import cma

    def design(point):
        return {name: axis.value(place) for (name, axis), place in zip(axes.items(), point, strict=True)}

    axes = {name: _Axis(variable) for name, variable in trials.variables.items()}
    low, high = np.array([(axis.low, axis.high) for axis in axes.values()]).T
    start = [axes[name].place(trials.current[name]) for name in axes] if trials.current else (low + high) / 2
    options = {
        "bounds": [low, high],
        "CMA_stds": high - low,
        "integer_variables": [index for index, axis in enumerate(axes.values()) if axis.is_whole],
        "seed": trials.seed,
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(start, 0.25, options)
    if trials.current:
        trials(trials.current)
    while trials.go_on:
        points = strategy.ask()
        scores = [trials(design(point)) for point in points if trials.go_on]
        if len(scores) == len(points):
            strategy.tell(points, scores)
        if renews_seeds:
            trials.draw_seeds()
    return {"best trial": trials.best, "mean": trials.repaired(design(strategy.result.xfavorite))}


def nevergrad(trials):
    import nevergrad as ng

    def numbers(names):
        """One array is much quicker than a parameter for each variable."""
        low, high = np.array([(axes[name].low, axes[name].high) for name in names]).T
        start = (
            np.array([axes[name].place(trials.current[name]) for name in names])
            if trials.current
            else (low + high) / 2
        )
        array = (
            ng.p.Array(init=start.astype(float)).set_mutation(sigma=(high - low) / 6).set_bounds(low, high)
        )
        return array.set_integer_casting() if axes[names[0]].is_whole else array

    def choices(name):
        choice = ng.p.TransitionChoice(range(len(axes[name].choices)), ordered=False)
        choice.value = axes[name].place(trials.current[name]) if trials.current else 0
        return choice

    def design(candidate):
        places = np.hstack(candidate.value)
        return {name: axes[name].value(place) for name, place in zip(chain(*groups), places, strict=True)}

    axes = {name: _Axis(variable) for name, variable in trials.variables.items()}
    kinds = [
        [name for name, axis in axes.items() if not axis.choices and axis.is_whole == whole]
        for whole in (False, True)
    ]
    groups = [*filter(None, kinds), *([name] for name, axis in axes.items() if axis.choices)]
    space = ng.p.Tuple(*(choices(*names) if axes[names[0]].choices else numbers(names) for names in groups))
    space.random_state = np.random.RandomState(trials.seed)
    np.random.seed(trials.seed)  # noqa: NPY002  (some of its optimizers draw from the global generator)
    optimizer = ng.optimizers.NGOpt(space, budget=trials.count)
    if trials.current:
        trials(trials.current)
    while trials.go_on:
        candidate = optimizer.ask()
        optimizer.tell(candidate, trials(design(candidate)))
    return {"best trial": trials.best, "recommendation": trials.repaired(design(optimizer.recommend()))}


RIVALS = {  # each with its package and its forms
    "TPE": (
        "optuna",
        {"multivariate": partial(tpe, multivariate=True), "plain": partial(tpe, multivariate=False)},
    ),
    "CMA-ES": (
        "cma",
        {
            "fixed seeds": partial(cma_es, renews_seeds=False),
            "seeds by generation": partial(cma_es, renews_seeds=True),
        },
    ),
    "Nevergrad": ("nevergrad", {"NGOpt": nevergrad}),
}


def _run(module, name, rival, form, replications, seed):
    trials = Trials(getattr(import_module(module), name)(), replications, seed)
    with warnings.catch_warnings(action="ignore"):
        return RIVALS[rival][1][form](trials)


def answers(model, rival, *setting):
    """The rival's design by each of its ways of recommending one, for a form, replications and a seed."""
    package = RIVALS[rival][0]
    is_apart = package in REQUIREMENTS
    run = partial(ask, package, "rivals", "_run") if is_apart else _run
    key = (
        inspect.getsource(type(model)),
        rival,
        REQUIREMENTS[package] if is_apart else version(package),
        *setting,
    )
    return cached(key, partial(run, model.__module__, model.name, rival, *setting))


def at_its_best(model, rival, seeds):
    """The setting with the least mean excess on this model, in hindsight, and its design for each seed."""
    designs = {}

    def best_after(form, grid):
        for replications, seed in product(grid, seeds):
            for way, design in answers(model, rival, form, replications, seed).items():
                designs.setdefault((form, replications, way), []).append(design)
        return min(designs, key=lambda setting: sum(map(model.excess, designs[setting])))

    grid = (
        [count for count in REPLICATIONS if model.budget // count >= FEWEST_TRIALS] if model.is_noisy else [1]
    )
    if rival == "TPE":  # too slow for its plain form on the whole grid, or with many variables
        best = best_after("multivariate", grid)
        if len(model.keys["variables"]) <= 10:
            best = best_after("plain", [best[1]])
    else:
        for form in RIVALS[rival][1]:
            best = best_after(form, grid)
    return best, designs[best]


if __name__ == "__main__":
    serve(_run)
    os._exit(0)  # Nevergrad leaves threads that wait for further trials
