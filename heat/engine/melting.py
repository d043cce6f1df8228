"""A journey on one grid when materials melt or freeze. Nothing can be superposed, so it is marched through.

The steps are those of `heat.engine.stepping`, taken in the enthalpy. Each books the heat that flowed, not the iterate
that Newton's method ended on, so that what one step leaves unaccounted for is made good in the next.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from heat.engine.enthalpy import Enthalpy, ImplicitStage
from heat.engine.pacing import Pace
from heat.engine.refinement import TooFine, require_balance, require_room
from heat.engine.stepping import GAMMA
from heat.engine.volumes import Volumes
from heat.inputs.ambient import Signal

# Given a time, the measures of the contents then and the whole field a step later: whether the rest is of no interest.
Until = Callable[[float, np.ndarray, np.ndarray], bool]

_AT_REST = 1e-5  # K


class MeltingCourse:
    """See `heat.engine.course.ThermalCourse`."""

    noise, touch = 1e-4, 0.0

    def __init__(
        self, volumes: Volumes, ambient: Signal, starts: list[float], pace: Pace, end: float, until: Until | None
    ) -> None:
        self.volumes, self._ambient = volumes, ambient
        self._held = np.setdiff1d(np.arange(volumes.volume.size), volumes.free)
        self._everywhere, self._surface = Enthalpy(volumes, slice(None)), Enthalpy(volumes, self._held)
        self._bounds = min(*starts, ambient.values.min()), max(*starts, ambient.values.max())
        self._packed = self._everywhere.at(starts)
        self._times, self._heats, self._inflow = [0.0], [self._packed[volumes.free]], 0.0
        self._watched = [np.full(5, starts[0])]
        self._march(ImplicitStage(volumes), pace, end, until)
        self.steps, self.scan = len(self._times) - 1, np.array(self._times[1:])

    def _march(self, stage: ImplicitStage, pace: Pace, end: float, until: Until | None) -> None:
        volumes, times, heats, watched = self.volumes, self._times, self._heats, self._watched
        regions = np.maximum(volumes.parts.sum(axis=1), 1e-300)
        shares, bulk = [stage.enthalpy.molten_volumes(heats[0]) / regions], volumes.capacity / volumes.capacity.sum()
        booked, step = heats[0], pace.first
        while (time := times[-1]) < end:
            require_room(volumes.volume.size + 300, len(times))
            stop = pace.stop(time, step, end)
            # Nothing follows the last step to make good what it leaves.
            tol = 1e-7 if stop == end else 1e-3 / volumes.grid.fineness**2
            if (taken := self._step(stage, booked, stop, pace.mean_offset(time, stop), tol)) is None:
                step = (stop - time) / 4
                if step < 1e-10 * max(time, pace.first):
                    raise TooFine("failed", [f"the melting front could not be followed beyond {time:g} s"])
                continue
            field = np.full(bulk.size, self._ambient(stop))
            field[volumes.free] = np.clip(free := stage.enthalpy.temperature(taken[0]), *self._bounds)
            figures = np.append(volumes.measures(field[volumes.contents]), bulk @ field)
            share = stage.enthalpy.molten_volumes(taken[0]) / regions
            strain = pace.strain([*times[-3:], stop], [*watched[-2:], figures], [*shares[-2:], share])
            wanted = step if stop < time + step and strain < 1 else 0.0
            step = max(pace.following(stop, stop - time, strain), wanted, 1e-7 * time)
            if strain > 2 and stop - time > 2e-7 * time:
                continue
            times.append(stop)
            heats.append(taken[0])
            watched.append(figures)
            shares.append(share)
            booked, self._inflow = taken[1], self._inflow + taken[2]
            if until and len(times) > 3 and until(time, watched[-2], field):
                break
            # Once all is at rest, ever longer steps would only gather rounding.
            outside = self._ambient.values[:1] if volumes.loss.any() else free
            if self._ambient.constant and len(times) > 3 and np.ptp(np.append(free, outside)) < _AT_REST:
                break
        require_balance(self._inflow - (booked - heats[0]).sum(), abs(booked - heats[0]).sum() + abs(booked).sum())

    def _step(
        self, stage: ImplicitStage, booked: np.ndarray, stop: float, offset: float, tol: float
    ) -> tuple[np.ndarray, np.ndarray, float] | None:
        """The enthalpy at `stop` as iterated and as booked, and the heat that came in."""
        time, heat = self._times[-1], self._heats[-1]
        step, ambient = stop - time, self._ambient([time, stop]) + offset
        trend = (heat - self._heats[-2]) / (time - self._times[-2]) if len(self._times) > 2 else 0.0
        guess = stage.enthalpy.towards(heat, heat + GAMMA * step * trend)
        first = stage.solve(booked, GAMMA * step, ambient @ [1 - GAMMA, GAMMA], guess, tol)
        if first is None:
            return None
        known = booked + (1 - GAMMA) * step * first[1]
        guess = stage.enthalpy.towards(first[0], heat + (first[0] - heat) / GAMMA)
        if (second := stage.solve(known, GAMMA * step, ambient[1], guess, tol)) is None:
            return None
        return second[0], known + GAMMA * step * second[1], step * ((1 - GAMMA) * first[2] + GAMMA * second[2])

    def _heat(self, row: int) -> np.ndarray:
        heat = self._packed.copy()
        heat[self.volumes.free] = self._heats[row]
        if row:
            heat[self._held] = self._surface.at(self._ambient(self._times[row]))
        return heat

    def _between(self, t: np.ndarray, quantity: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A `quantity` of the enthalpies, which are taken to change steadily within a step."""
        places = np.interp(t, self._times, np.arange(self.steps + 1))
        rows = np.minimum(places.astype(int), self.steps - 1)
        return np.array(
            [
                quantity((1 - part) * self._heat(row) + part * self._heat(row + 1))
                for row, part in zip(rows, places - rows, strict=True)
            ]
        )

    @cached_property
    def _curves(self) -> Callable[[np.ndarray], np.ndarray]:
        from scipy.interpolate import PchipInterpolator

        melted = [self._everywhere.molten_volumes(self._heat(row)) for row in range(self.steps + 1)]
        shares = np.array(melted) / np.maximum(self.volumes.parts.sum(axis=1), 1e-300)
        # Monotone pieces never overshoot the level stretch at a melting point.
        with np.errstate(over="ignore", divide="ignore"):
            curves = PchipInterpolator(self._times, np.hstack([np.array(self._watched)[:, :4], shares]))
        return lambda t: curves(np.minimum(t, self._times[-1]))

    def measures(self, t: np.ndarray) -> np.ndarray:
        return self._curves(np.maximum(t, self.touch))[:, :4]

    def melted(self, t: np.ndarray) -> np.ndarray:
        return self._curves(t)[:, 4:]

    def fields(self, t: np.ndarray) -> np.ndarray:
        return np.clip(self._between(t, self._everywhere.temperature), *self._bounds)

    def frozen_fields(self, t: np.ndarray) -> np.ndarray:
        melts = self.volumes.parts * np.array([[bool(each.latent_heat)] for each in self.volumes.materials])
        molten = self._between(t, lambda heat: (self._everywhere.molten_shares(heat) * melts).sum(axis=0))
        return (melts.sum(axis=0) - molten) / self.volumes.volume

    def heats(self) -> tuple[float, float]:
        gained = self._heat(self.steps) - self._packed
        return float(self._inflow + gained[self._held].sum()), float(gained.sum())
