"""The comparison of `quality`, on the models that may guide a change to the search."""

from benchmarks.simulators import more_tuning, tuning
from benchmarks.simulators.quality import compare


def main():
    compare("Models that the search was tuned on", tuning.MODELS + more_tuning.MODELS)
