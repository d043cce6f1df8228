"""The noise models. Each gives residuals whose squares sum to -2 log likelihood, up to a constant."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln

from ocp.numerics.arrays import Array

# No noise is taken to be smaller than this share of the data: the search could not tell such fits apart.
LEAST_NOISE = 1e-5
_SIZES = (1e-2, 1e8)


@dataclass(frozen=True)
class Gaussian:
    """Errors of one standard deviation, `spread`, on every value. `mean` is the model's and `y` the data."""

    spread: float = 1.0
    name: ClassVar[str] = "gaussian"
    spread_name: ClassVar[str | None] = "sigma"
    requirement: ClassVar[str] = "finite"

    def along(self, series: Array) -> Gaussian:
        """The noise of values that belong to these series."""
        return self

    def of(self, series: int) -> Gaussian:
        return self

    @property
    def spreads(self) -> tuple[float, ...]:
        """Those that are estimated."""
        return (self.spread,) if self.spread_name else ()

    @property
    def counts(self) -> bool:
        return False

    def described(self, series_names: tuple[str, ...]) -> dict[str, Any]:
        return {"name": self.name} | ({self.spread_name: self.spread} if self.spread_name else {})

    def usable(self, y: Array) -> Array:
        return np.isfinite(y)

    def residuals(self, mean: Array, y: Array) -> tuple[Array, Array]:
        """The residuals, and their derivatives with respect to `mean`."""
        return (mean - y) / self.spread, np.full(len(y), 1 / self.spread)

    def deviation(self, mean: Array) -> Array:
        return np.full(len(mean), self.spread)

    def tuned(self, mean: Array, y: Array) -> Gaussian:
        """The same noise with the most likely spread."""
        return replace(self, spread=max(root_mean_square(mean - y), LEAST_NOISE * root_mean_square(y), 1e-150))

    def settled(self, mean: Array, y: Array, leverage: Array) -> Gaussian:
        """As `tuned`, but allowing for the share of each value's error that the fit has followed, its `leverage`."""
        tuned, left = self.tuned(mean, y), max(1 - float(leverage.mean()), 1e-3)
        return replace(tuned, spread=tuned.spread * (left if self.counts else left**-0.5))

    def log_likelihood(self, mean: Array, y: Array) -> float:
        residuals = self.residuals(mean, y)[0]
        return float(-residuals @ residuals / 2 - len(y) * np.log(self.spread * math.sqrt(2 * math.pi)))

    def sample(self, mean: Array, random: np.random.Generator, inflation: Array) -> Array:
        """New data, with the spread of each value multiplied by `inflation`."""
        return mean + self.spread * inflation * random.standard_normal(mean.shape)


@dataclass(frozen=True)
class Relative(Gaussian):
    """Errors in proportion to the value: Gaussian errors on its logarithm."""

    name: ClassVar[str] = "relative"
    requirement: ClassVar[str] = "above zero"

    def usable(self, y: Array) -> Array:
        return y > 0

    def residuals(self, mean: Array, y: Array) -> tuple[Array, Array]:
        positive = np.maximum(mean, 1e-100 * y)
        return np.log(positive / y) / self.spread, (mean == positive) / (self.spread * positive)

    def deviation(self, mean: Array) -> Array:
        return np.where(mean > 0, self.spread * mean, np.inf)

    def tuned(self, mean: Array, y: Array) -> Gaussian:
        return replace(self, spread=max(self.spread * root_mean_square(self.residuals(mean, y)[0]), LEAST_NOISE))

    def log_likelihood(self, mean: Array, y: Array) -> float:
        return super().log_likelihood(mean, y) - float(np.log(y).sum())

    def sample(self, mean: Array, random: np.random.Generator, inflation: Array) -> Array:
        return mean * np.exp(super().sample(np.zeros(mean.shape), random, inflation))


@dataclass(frozen=True)
class Poisson(Gaussian):
    """Counts whose variance is their mean. `spread` is the size k of the variance mean + mean² / k."""

    spread: float = math.inf
    name: ClassVar[str] = "poisson"
    spread_name: ClassVar[str | None] = None
    requirement: ClassVar[str] = "zero or more"

    @property
    def counts(self) -> bool:
        return True

    def usable(self, y: Array) -> Array:
        return y >= 0

    def deviance(self, mean: Any, y: Array, library: Any = np) -> Any:
        """Twice the log likelihood lost against a perfect fit. `library` is numpy, or casadi for symbols."""
        gap = library.fmax(mean, 0) + _floor(y) - y
        gain = gap if math.isinf(self.spread) else library.log1p(gap / (y + self.spread)) * (y + self.spread)
        return 2 * (gain - library.log1p(gap / np.where(y > 0, y, 1)) * y)

    def residuals(self, mean: Array, y: Array) -> tuple[Array, Array]:
        positive = np.maximum(mean, 0) + _floor(y)
        gap, deviation = positive - y, self.deviation(positive)
        # The deviance loses its digits as the gap closes; there the Pearson residual equals it.
        close = np.abs(gap) < 1e-6 * y
        residuals = np.where(close, gap / deviation, np.sign(gap) * np.sqrt(np.abs(self.deviance(mean, y))))
        slopes = np.where(close, 1 / deviation, gap / (deviation**2 * np.where(close, 1, residuals)))
        return residuals, slopes * (mean >= 0)

    def deviation(self, mean: Array) -> Array:
        positive = np.maximum(mean, 1e-12)
        return np.sqrt(positive + positive**2 / self.spread)

    def tuned(self, mean: Array, y: Array) -> Gaussian:
        return self

    def log_likelihood(self, mean: Array, y: Array) -> float:
        positive = np.maximum(mean, 0) + _floor(y)
        return float(np.sum(y * np.log(positive) - positive - gammaln(y + 1)))

    def sample(self, mean: Array, random: np.random.Generator, inflation: Array) -> Array:
        return random.poisson(np.clip(mean, 0, 1e18)).astype(float)


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """Counts that vary more than Poisson's. The size is estimated."""

    spread: float = 10.0
    name: ClassVar[str] = "negative-binomial"
    spread_name: ClassVar[str | None] = "size"

    def tuned(self, mean: Array, y: Array) -> Gaussian:
        def loss(log_size: float) -> float:
            return -NegativeBinomial(math.exp(log_size)).log_likelihood(mean, y)

        best = minimize_scalar(loss, bounds=np.log(_SIZES), method="bounded", options={"xatol": 1e-5})
        return NegativeBinomial(math.exp(best.x))

    def log_likelihood(self, mean: Array, y: Array) -> float:
        positive, size = np.maximum(mean, 0) + _floor(y), self.spread
        ways = -betaln(size, y + 1) - np.log(y + size)
        return float(np.sum(ways - size * np.log1p(positive / size) - y * np.log1p(size / positive)))

    def sample(self, mean: Array, random: np.random.Generator, inflation: Array) -> Array:
        size = self.spread / inflation**2
        return super().sample(random.gamma(size, np.maximum(mean, 0) / size), random, inflation)


Noise = Gaussian
NOISES = {noise.name: noise for noise in (Gaussian(), Relative(), Poisson(), NegativeBinomial())}


def root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _floor(y: Array) -> Array:
    """Added to a mean, so that a mean of zero has a likelihood."""
    return 1e-12 * (y + 1)
