"""PEtab's noise: normal or Laplace, on the value or its logarithm, with a given spread for each measurement."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from fitting.engine.noise import Gaussian
from ocp.numerics.arrays import Array

LOG_UNITS = {"lin": 0.0, "log": 1.0, "log10": math.log(10)}


@dataclass(frozen=True, eq=False)
class GivenNoise(Gaussian):
    """A value with a `log_unit` is compared as its natural logarithm divided by that."""

    sigma: Array = field(kw_only=True)
    log_unit: Array = field(kw_only=True)
    laplace: Array = field(kw_only=True)
    spread_name: ClassVar[str | None] = None

    def described(self, series_names: tuple[str, ...]) -> dict[str, Any]:
        kinds = zip(self.log_unit > 0, self.laplace, strict=True)
        names = {"log-" * int(logarithmic) + ("Laplace" if laplace else "normal") for logarithmic, laplace in kinds}
        return {"name": " and ".join(sorted(names))}

    def residuals(self, mean: Array, y: Array) -> tuple[Array, Array]:
        gaps, logarithmic = mean - y, self.log_unit > 0
        with np.errstate(all="ignore"):
            gaps[logarithmic] = np.log(mean[logarithmic] / y[logarithmic]) / self.log_unit[logarithmic]
            return gaps / self.sigma, 1 / self.deviation(mean)

    def deviation(self, mean: Array) -> Array:
        return self.sigma * np.where(self.log_unit > 0, self.log_unit * mean, 1)

    def tuned(self, mean: Array, y: Array) -> Gaussian:
        return self

    def log_likelihood(self, mean: Array, y: Array) -> float:
        """Of the measurements as they are given, not of their logarithms."""
        scaled = self.residuals(mean, y)[0]
        shape = np.where(self.laplace, np.abs(scaled) + math.log(2), (scaled**2 + math.log(2 * math.pi)) / 2)
        return -float(np.sum(shape + np.log(self.deviation(y))))
