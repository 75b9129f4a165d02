"""The excess over the optimum with equal calls: ours, ours without the surrogate and GA, and rivals'."""

import numpy as np

from benchmarks.simulators import ours, reported, rivals
from benchmarks.tables import print_table

SEEDS = range(1, 11)


def _spelled(excess):
    """By model and seed. The models are fixed, so the standard error comes from the seeds alone."""
    error = np.sqrt(excess.var(axis=1, ddof=1).sum() / excess.shape[1]) / len(excess)
    return f"{excess.mean():.2%} ± {100 * error:.2f}"


def compare(title, models):
    designs = {
        name: [[optimize(model, seed).design.values for seed in SEEDS] for model in models]
        for name, optimize in (
            ("Ours", ours.optimize),
            ("No surrogate or GA", ours.optimize_without_surrogate),
        )
    }
    settings = {}
    for rival in rivals.RIVALS:
        settings[rival], designs[rival] = zip(
            *(rivals.at_its_best(model, rival, SEEDS) for model in models), strict=True
        )

    def judged(measure):
        """By optimizer, model and seed."""
        return np.array(
            [
                [
                    [getattr(model, measure)(design) for design in found]
                    for model, found in zip(models, each, strict=True)
                ]
                for each in designs.values()
            ]
        )

    excess, missed = judged("excess"), judged("misses")[:, ["targets" in model.keys for model in models]]
    means = excess.mean(axis=(1, 2))
    rows = [
        [model.name, len(model.keys["variables"]), f"{model.budget:,}", *map(_spelled, excess[:, row, None])]
        for row, model in enumerate(models)
    ]
    rows += [
        ["Mean", "", "", *map(_spelled, excess)],
        ["Mean, as a multiple of ours", "", "", *(f"{mean / means[0]:.1f}" for mean in means)],
        ["Answers that miss a target", "", "", *(f"{each.sum()} of {each.size}" for each in missed)],
    ]
    header = ["Model", "Variables", "Calls", *designs]
    print_table(f"{title}: mean excess and its standard error, over {len(SEEDS)} seeds", header, rows)
    rows = [
        [model.name, *(", ".join(map(str, each[row])) for each in settings.values())]
        for row, model in enumerate(models)
    ]
    print_table("Each rival's best form, replications and way to recommend", ["Model", *settings], rows)


def main():
    compare("Models that the search was not tuned on", reported.MODELS)
