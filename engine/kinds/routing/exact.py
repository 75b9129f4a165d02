"""Exact mean waits: random splits of Poisson arrivals, and periodic sequences with exponential servers."""

from functools import lru_cache

import numpy as np

from ordinalq.engine.kinds.routing.kernel import RANDOM, SEQUENCE
from ordinalq.engine.kinds.routing.layout import Layout
from ordinalq.engine.kinds.routing.model import Model
from ordinalq.engine.support.arrays import Floats, Integers

MOST_TURNS = 1000
_GAMMA_LIKE = ("exponential", "gamma", "deterministic")


def _is_exponential(family: str, scv: float) -> bool:
    return family in ("exponential", "gamma", "weibull", "hyperexponential") and abs(scv - 1) < 1e-12


def solves_sequences(model: Model) -> bool:
    memoryless = all(_is_exponential(each.family, each.scv) for each in model.services)
    return model.arrival.family in _GAMMA_LIKE and memoryless


def random_split_waits(model: Model, shares: Floats) -> Floats:
    """Pollaczek and Khinchine's formula. For other than Poisson arrivals it is Kingman's, and approximate."""
    loads, gaps = shares / model.capacities, 1 + shares * (model.arrival.scv - 1)
    return loads * model.means * (gaps + model.spreads) / (2 * np.maximum(1 - loads, 1e-300))


def exact_cost(model: Model, design: Floats) -> float | None:
    """Of a stable design, or None where theory has no answer."""
    shares = Layout.shares(design, model.servers)
    if Layout.rule(design) == RANDOM and _is_exponential(model.arrival.family, model.arrival.scv):
        return float(model.cost(shares, random_split_waits(model, shares)))
    if Layout.rule(design) == SEQUENCE and solves_sequences(model):
        cost = sequence_cost(model, Layout.sequence(design))
        return cost if np.isfinite(cost) else None
    return None


def sequence_waits(model: Model, sequence: Integers) -> Floats:
    """Infinity for a server that is overloaded, or that cannot be solved for to full precision."""
    waits = np.zeros(model.servers)
    for server, capacity in enumerate(model.capacities.tolist()):
        if len(turns := np.flatnonzero(sequence == server)):
            pattern = (turns - turns[0]).tobytes()
            ahead = _found_ahead(pattern, len(sequence), capacity, model.arrival.scv)
            waits[server] = model.means[server] * ahead
    return waits


def sequence_cost(model: Model, sequence: Integers) -> float:
    shares = np.bincount(sequence, minlength=model.servers) / len(sequence)
    return float(model.cost(shares, sequence_waits(model, sequence)))


@lru_cache(2**14)
def _found_ahead(pattern: bytes, period: int, capacity: float, scv: float) -> float:
    """The mean number of jobs that an arrival finds at a server whose turns in a period are `pattern`.

    The queue is a quasi-birth-death process whose phase is the place in the period. Seen at the server's own
    n turns, its length is a mixture of n geometric laws (the spectral expansion), whose weights make each of
    the n laws sum to one.
    """
    turns = np.frombuffer(pattern, np.int64)
    count = len(turns)
    if count > MOST_TURNS or count >= capacity * period * (1 - 1e-12):
        return np.inf
    roots, logs, waves = _modes(count, period, capacity, scv)
    drift = turns - np.arange(count) * period / count
    with np.errstate(all="ignore"):
        modes = waves * np.exp(np.outer(drift - drift.mean(), logs))
        try:
            weights = np.linalg.solve(modes, np.ones(count))
        except np.linalg.LinAlgError:
            return np.inf
        terms = modes * (weights * roots / (1 - roots))
        mean = terms.sum() / count
        # Bunched turns make the terms cancel, and the digits go.
        trusted = max(1e-15 * np.abs(terms).sum(), abs(mean.imag)) <= 1e-9 * mean.real + 1e-200
    return float(mean.real) if trusted else np.inf


@lru_cache(64)
def _modes(count: int, period: int, capacity: float, scv: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The roots of z^count = A(z)^period in the unit disc, by Newton's method; log A there; their waves.

    A is the generating function of the services that could end between two arrivals at the dispatcher.
    """
    unity, gap = np.exp(2j * np.pi * np.arange(count) / count), period / count
    roots, near = np.zeros(count, complex), False
    for _ in range(200):
        stretch = 1 + capacity * scv * (1 - roots)
        logs = -np.log(stretch) / scv if scv > 1e-7 else -capacity * (1 - roots)
        images = unity * np.exp(gap * logs)
        step = (roots - images) / (1 - images * gap * capacity / stretch)
        if near:  # one more step has doubled the digits
            break
        roots, near = roots - step, bool((np.abs(step) <= 1e-10 * np.abs(roots)).all())
    converged = (np.abs(roots - images) <= 1e-11 * np.abs(roots) + 1e-300).all() and (np.abs(roots) < 1).all()
    powers = np.outer(np.arange(count), np.arange(count)) % count
    return np.where(converged, roots, np.nan), logs, unity.conj()[powers]
