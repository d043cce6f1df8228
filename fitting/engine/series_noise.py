"""A noise model of its own for some series."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from fitting.engine.noise import Noise
from ocp.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class SeriesNoise(Noise):
    """Series s has the noise `parts[part_of[s]]`. `series` gives the series of each value; `along` sets it."""

    parts: tuple[Noise, ...] = ()
    part_of: tuple[int, ...] = ()
    series: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    name: ClassVar[str] = "by series"
    spread_name: ClassVar[str | None] = None

    def along(self, series: Array) -> Noise:
        return replace(self, series=series)

    def of(self, series: int) -> Noise:
        return self.parts[self.part_of[series]]

    @property
    def spreads(self) -> tuple[float, ...]:
        return tuple(spread for part in self.parts for spread in part.spreads)

    @property
    def counts(self) -> bool:
        return any(part.counts for part in self.parts)

    def _shares(self) -> Iterator[tuple[Noise, Array]]:
        owners = np.array(self.part_of)[self.series]
        return ((part, owners == place) for place, part in enumerate(self.parts))

    def residuals(self, mean: Array, y: Array) -> tuple[Array, Array]:
        both = np.empty((2, len(y)))
        for part, rows in self._shares():
            both[:, rows] = part.residuals(mean[rows], y[rows])
        return both[0], both[1]

    def deviation(self, mean: Array) -> Array:
        result = np.empty(len(mean))
        for part, rows in self._shares():
            result[rows] = part.deviation(mean[rows])
        return result

    def tuned(self, mean: Array, y: Array) -> Noise:
        return replace(self, parts=tuple(part.tuned(mean[rows], y[rows]) for part, rows in self._shares()))

    def settled(self, mean: Array, y: Array, leverage: Array) -> Noise:
        parts = [part.settled(mean[rows], y[rows], leverage[rows]) for part, rows in self._shares()]
        return replace(self, parts=tuple(parts))

    def log_likelihood(self, mean: Array, y: Array) -> float:
        return sum(part.log_likelihood(mean[rows], y[rows]) for part, rows in self._shares())

    def sample(self, mean: Array, random: np.random.Generator, inflation: Array) -> Array:
        result = np.empty(len(mean))
        for part, rows in self._shares():
            result[rows] = part.sample(mean[rows], random, inflation[rows])
        return result

    def described(self, series_names: tuple[str, ...]) -> dict[str, Any]:
        return {"name": self.name, "series": {name: self.of(s).described(()) for s, name in enumerate(series_names)}}
