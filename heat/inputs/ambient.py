"""The temperature outside, as a function of time."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from heat.inputs.checks import temperature
from ocp.errors import InputError


class Signal:
    """Values joined by straight lines from time 0, and constant after the last."""

    def __init__(self, times: np.ndarray, values: np.ndarray) -> None:
        self.times = times
        self.values = values

    def __call__(self, t: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(t, float), self.times, self.values)

    @property
    def constant(self) -> bool:
        return bool(np.ptp(self.values) == 0)

    @cached_property
    def _pieces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        change, widths = self.values - self.values[0], np.diff(self.times)
        areas = np.append(0.0, np.cumsum(widths * (change[1:] + change[:-1]) / 2))
        return areas, change, np.append(np.diff(change) / widths, 0.0)

    def accumulated_change(self, t: np.ndarray) -> np.ndarray:
        """The exact integral, from 0 to `t`, of the value less the first value. Zero for `t` below 0."""
        areas, change, slopes = self._pieces
        t = np.maximum(t, 0.0)
        piece = np.searchsorted(self.times, t, side="right") - 1
        since = t - self.times[piece]
        return areas[piece] + since * (change[piece] + slopes[piece] * since / 2)


class Ambient(Signal):
    """Temperatures in °C at increasing times in seconds, joined by straight lines. The journey starts at the first."""

    def __init__(self, times: ArrayLike, temperatures: ArrayLike, description: str = "") -> None:
        try:
            seconds, values = np.array(times, float, ndmin=1), np.array(temperatures, float, ndmin=1)
        except (TypeError, ValueError):
            raise InputError("the ambient times and temperatures must be numbers") from None
        if seconds.ndim != 1 or seconds.shape != values.shape or not seconds.size:
            raise InputError("the ambient needs one temperature for each time")
        if not np.isfinite(seconds).all() or (np.diff(seconds) <= 0).any():
            raise InputError("the ambient times must be finite and increase")
        for extreme in (values.min(), values.max()):
            temperature("the ambient temperature", extreme)
        super().__init__(seconds - seconds[0], values)
        self.description = description or (f"{values[0]:g} °C" if values.size == 1 else f"{values.size} readings")

    def __repr__(self) -> str:
        return f"<Ambient: {self.description}>"

    @property
    def end(self) -> float:
        """The last time at which the temperature is known."""
        return float(self.times[-1]) if self.times.size > 1 else np.inf
