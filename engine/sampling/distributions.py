"""Random times: how a scenario states them, their moments, and drawing them."""

import math
from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator
from scipy.special import gammaln

from ordinalq.engine.support.arrays import Floats
from ordinalq.engine.support.errors import suggest
from ordinalq.engine.support.schema import NonNegative, Number, Positive, Table

MAX_SCV = 1e4
_SPREAD_KEYS = {
    "exponential": (),
    "deterministic": (),
    "uniform": ("sd", "scv"),
    "gamma": ("sd", "scv", "shape"),
    "lognormal": ("sd", "scv"),
    "weibull": ("sd", "scv", "shape"),
    "hyperexponential": ("sd", "scv"),
    "normal": ("sd", "scv"),
    "empirical": (),
}
_FIXED_SCV = {"exponential": 1.0, "deterministic": 0.0}


class Time(Table):
    """A random time. `file` and `column` become `values` when the scenario is loaded."""

    dist: str = "exponential"
    mean: NonNegative | None = None
    rate: NonNegative | None = None
    sd: NonNegative | None = None
    scv: NonNegative | None = None
    shape: Positive | None = None
    log_mean: Number | None = None
    log_sd: NonNegative | None = None
    file: str | None = None
    column: str | None = None
    values: tuple[NonNegative, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _needs_a_table(cls, data: Any) -> Any:
        if isinstance(data, Mapping | Time):
            return data
        if data == 0 and not isinstance(data, bool):
            return {"dist": "deterministic", "mean": 0}
        raise ValueError(
            f"{data!r} is not a time. Write a table, such as {{ mean = 2 }} or {{ rate = 0.5 }}."
        )

    @field_validator("dist")
    @classmethod
    def _known_family(cls, dist: str) -> str:
        if dist.lower() not in _SPREAD_KEYS:
            raise ValueError(f"unknown distribution {dist!r}. {suggest(dist, _SPREAD_KEYS)}")
        return dist.lower()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mean is not None and self.rate is not None:
            raise ValueError("give mean or rate, not both.")
        if self.dist != "empirical" and self._given("file", "column", "values"):
            raise ValueError('file, column and values need dist = "empirical".')
        if self._given("log_mean", "log_sd"):
            self._check_log_form()
        elif self.dist == "empirical":
            self._check_sample()
        elif not self._given("mean", "rate"):
            raise ValueError("give mean or rate.")
        else:
            self._check_spread()
        if self._stated_scv > MAX_SCV:
            raise ValueError(f"the spread is past the limit: scv can be {MAX_SCV:g} at most.")
        if 0 < self._stated_mean < 1e-30 or 1e30 < self._stated_mean < math.inf:
            raise ValueError("the mean is past the limits of 1e-30 and 1e30. Use another time unit, or 0.")
        return self

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def _check_log_form(self) -> None:
        if self.dist != "lognormal":
            raise ValueError('log_mean and log_sd need dist = "lognormal".')
        if self.log_mean is None or self.log_sd is None or self._given("mean", "rate", "sd", "scv", "shape"):
            raise ValueError("give log_mean with log_sd, and no other mean or spread.")
        if abs(self.log_mean) > 60 or self.log_sd > 10:
            raise ValueError("log_mean and log_sd describe the logarithm of the time; these are too large.")

    def _check_sample(self) -> None:
        if self._given("sd", "scv", "shape"):
            raise ValueError("an empirical time takes its spread from the data. Remove sd, scv or shape.")
        if not self.values:
            raise ValueError("an empirical time needs file and column, or a list of values.")
        if self._given("mean", "rate") and not any(self.values):
            raise ValueError("the values are all zero, so they cannot be scaled to a mean or rate.")

    def _check_spread(self) -> None:
        given, allowed = self._given("sd", "scv", "shape"), _SPREAD_KEYS[self.dist]
        if len(given) > 1:
            raise ValueError(f"give one spread, not {' and '.join(given)}.")
        if self._stated_mean == 0 and self.sd:
            raise ValueError("a time with mean 0 cannot vary. Remove sd, or raise the mean.")
        if not 0 < self._stated_mean < math.inf:
            return
        if self.dist in _FIXED_SCV:
            if given and (self.shape or not math.isclose(self._stated_scv, _FIXED_SCV[self.dist])):
                raise ValueError(
                    f'{self.dist} times have a fixed spread. Remove {given[0]}, or use dist = "gamma".'
                )
        elif not given or given[0] not in allowed:
            raise ValueError(f"a {self.dist} time needs its spread as {' or '.join(allowed)}.")
        elif self.dist == "uniform" and self._stated_scv > 1 / 3 + 1e-3:
            raise ValueError(
                "a uniform time this wide would go below zero. Keep scv within 1/3, or use gamma."
            )
        elif self.dist == "hyperexponential" and self._stated_scv < 1:
            raise ValueError("a hyperexponential time needs an scv of 1 or more. Use gamma for less.")

    @cached_property
    def _stated_mean(self) -> float:
        if self.log_mean is not None and self.log_sd is not None:
            return math.exp(self.log_mean + self.log_sd**2 / 2)
        if self.rate is not None:
            return 1 / self.rate if self.rate else math.inf
        return self.mean if self.mean is not None else float(np.mean(self.values or [0]))

    @cached_property
    def _stated_scv(self) -> float:
        if not 0 < self._stated_mean < math.inf:
            return 0.0
        if self.log_sd is not None:
            return math.expm1(self.log_sd**2)
        if self.values:
            return float(np.var(self.values) / np.mean(self.values) ** 2)
        if self.shape is not None:
            return _weibull_scv(self.shape) if self.dist == "weibull" else 1 / self.shape
        if self.sd is not None:
            return (self.sd / self._stated_mean) ** 2
        return self.scv if self.scv is not None else _FIXED_SCV[self.dist]

    def at_rate(self, rate: float) -> "Time":
        """The same shape on another scale."""
        spread = {"scv": self._stated_scv} if _SPREAD_KEYS[self.dist] else {}
        if self._stated_mean == math.inf:  # with no arrivals, no shape was asked for
            return Time(rate=rate)
        keys: dict[str, Any] = {"dist": self.dist, "values": self.values, **spread}
        return Time(rate=rate * self.distribution().mean / self._stated_mean, **keys)

    def distribution(self) -> "Distribution":
        return Distribution(self.dist, self._stated_mean, self._stated_scv, self.values)


class Distribution:
    """A sampler. `mean` and `scv` are those of the draws, so for a normal they follow the cut at zero."""

    def __init__(self, family: str, mean: float, scv: float, values: tuple[float, ...] | None = None) -> None:
        self.family = family if scv > 1e-18 else "deterministic"
        scv = min(scv, 1 / 3) if family == "uniform" else scv
        self._scale, self._spread = mean, scv
        self.mean, self.scv = mean, scv
        if self.family == "normal":
            self.mean, self.scv = _moments_after_cut(mean, scv)
        elif self.family == "weibull":
            self._shape = weibull_shape(scv)
        elif self.family == "empirical":
            self._values = np.array(values) / np.mean(np.array(values))

    def __str__(self) -> str:
        if math.isinf(self.mean):
            return "never"
        spread = f", scv {self.scv:.3g}" if self.family not in _FIXED_SCV else ""
        return f"{self.mean:.4g} ({self.family}{spread})"

    @property
    def varies(self) -> bool:
        return self.family != "deterministic"

    @cached_property
    def shape(self) -> tuple[Any, ...]:
        """Equal for distributions that differ only in their scale."""
        values = self._values.tobytes() if self.family == "empirical" else None
        return self.family, round(self._spread, 12) if self.varies else 0, values

    def times(self, factor: float) -> Self:
        """On another scale. It shares the values of an empirical time, which may be a million."""
        scaled = copy(self)
        scaled.mean, scaled._scale, scaled.shape = factor * self.mean, factor * self._scale, self.shape
        return scaled

    @property
    def second_moment(self) -> float:
        return self.mean**2 * (1 + self.scv)

    @property
    def tail_weight(self) -> float:
        """E[X^4] / E[X^2]^2; for families with light tails, that of a gamma with the same spread."""
        if self.family == "lognormal":
            return (1 + self.scv) ** 4
        if self.family == "weibull":
            return math.exp(gammaln(1 + 4 / self._shape) - 2 * gammaln(1 + 2 / self._shape))
        if self.family == "empirical":
            return float(np.mean(self._values**4) / np.mean(self._values**2) ** 2)
        return (1 + 2 * self.scv) * (1 + 3 * self.scv) / (1 + self.scv)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        from ordinalq.engine.sampling import variates  # Numba is slow to import

        scale, scv = self._scale, self._spread
        match self.family:
            case "exponential":
                times: Floats = variates.exponential(rng, count, scale)
            case "uniform":
                times = scale + scale * math.sqrt(12 * scv) * (variates.uniform(rng, count) - 0.5)
            case "gamma":
                times = rng.gamma(1 / scv, scale * scv, count)
            case "lognormal":
                variance = math.log1p(scv)
                times = np.exp(
                    variates.normal(rng, math.log(scale) - variance / 2, math.sqrt(variance), count)
                )
            case "weibull":
                times = variates.exponential(rng, count) ** (1 / self._shape)
                times *= scale / math.gamma(1 + 1 / self._shape)
            case "hyperexponential":
                # Two phases with balanced means: each carries half of the mean.
                common = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
                phase = np.where(variates.uniform(rng, count) < common, 0.5 / common, 0.5 / (1 - common))
                times = variates.exponential(rng, count, scale) * phase
            case "normal":
                times = variates.normal(rng, scale, scale * math.sqrt(scv), count)
                negative = np.flatnonzero(times < 0)
                while len(negative):
                    times[negative] = variates.normal(rng, scale, scale * math.sqrt(scv), len(negative))
                    negative = negative[times[negative] < 0]
            case "empirical":
                times = scale * self._values[rng.integers(len(self._values), size=count)]
            case _:
                times = np.full(count, scale, float)
        return times


def constant(time: float) -> Distribution:
    return Distribution("deterministic", time, 0)


def _moments_after_cut(mean: float, scv: float) -> tuple[float, float]:
    sd = mean * math.sqrt(scv)
    z = mean / sd
    hazard = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / (math.erfc(-z / math.sqrt(2)) / 2)
    cut_mean = mean + sd * hazard
    return cut_mean, sd**2 * (1 - z * hazard - hazard**2) / cut_mean**2


def _weibull_scv(shape: float) -> float:
    return math.expm1(min(gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape), 700))


def weibull_shape(scv: float) -> float:
    # Bisection by hand: importing scipy.optimize would add a third of a second to every command.
    low, high = 1e-2, 1e7
    for _ in range(60):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _weibull_scv(middle) > scv else (low, middle)
    return low


def check_lasts(time: Time, key: str) -> None:
    """For a validator: a time that is neither always zero nor endless."""
    if not 0 < time.distribution().mean < math.inf:
        raise ValueError(f"{key}: the mean and the rate must be above zero.")
