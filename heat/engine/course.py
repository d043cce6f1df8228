"""The temperatures of one journey on one grid, whichever way they are computed."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from heat.engine.grid import make_grid
from heat.engine.melting import MeltingCourse, Until
from heat.engine.pacing import Pace
from heat.engine.response import Response, ambient_response, discretise
from heat.engine.scanning import contact_time, scan_times
from heat.engine.stepping import StepBlocks, steady
from heat.engine.volumes import Volumes
from heat.inputs.ambient import Signal
from heat.inputs.checks import LONGEST
from heat.inputs.shipment import Shipment


class ThermalCourse(Protocol):
    """`scan` has enough times to show each rise and fall. Differences under `noise`, in K, mean nothing.

    The measures at the time `touch` stand for all before it: see `contact_time`.
    """

    volumes: Volumes
    steps: int
    scan: np.ndarray
    noise: float
    touch: float

    def measures(self, t: np.ndarray) -> np.ndarray:
        """Centre, mean, warmest and coldest (t, 4) of the contents."""

    def melted(self, t: np.ndarray) -> np.ndarray:
        """The molten share (t, region)."""

    def fields(self, t: np.ndarray) -> np.ndarray:
        """Temperatures (t, node)."""

    def frozen_fields(self, t: np.ndarray) -> np.ndarray:
        """The part (t, node) of each node's volume that has yet to melt."""

    def heats(self) -> tuple[float, float]:
        """The joules that have come in through the surface at the end, and those that the shipment has gained."""


def packing_response(volumes: Volumes, blocks: StepBlocks, starts: list[float]) -> Response | None:
    """How the layers' departure from the contents' start dies away; None if there is none."""
    departure = volumes.weighted(np.subtract(starts, starts[0])) / volumes.capacity
    return Response(volumes, blocks, departure) if departure.any() else None


class LinearCourse:
    """The response to the ambient from a uniform start, plus that to the layers' own starts."""

    noise, touch = 1e-10, 0.0

    def __init__(self, volumes: Volumes, blocks: StepBlocks, ambient: Signal, starts: list[float], scan: np.ndarray):
        self.volumes, self.scan, self._ambient, self._initial = volumes, scan, ambient, starts[0]
        self.uniform = Response(volumes, blocks, np.ones(volumes.capacity.size))
        self.packing, self.steps = packing_response(volumes, blocks, starts), self.uniform.steps
        self._bounds = min(*starts, ambient.values.min()), max(*starts, ambient.values.max())

    def contents(self, t: np.ndarray) -> np.ndarray:
        """Temperatures (t, node of the contents)."""
        field = self.uniform.contents(t, self._ambient, self._initial)
        return field + self.packing.remaining(t) if self.packing else field

    def measures(self, t: np.ndarray) -> np.ndarray:
        found = self.uniform.in_chunks(
            lambda part: self.volumes.measures(self.contents(part)), np.maximum(t, self.touch)
        )
        return np.clip(found, *self._bounds) if self.packing else found

    def melted(self, t: np.ndarray) -> np.ndarray:
        return np.zeros((t.size, len(self.volumes.materials)))

    def fields(self, t: np.ndarray) -> np.ndarray:
        field = self.uniform.everywhere(t, self._ambient, self._initial)
        return field + self.packing.interpolation(t) @ self.packing.decay if self.packing else field

    def frozen_fields(self, t: np.ndarray) -> np.ndarray:
        return np.zeros((t.size, self.volumes.volume.size))

    def heats(self) -> tuple[float, float]:
        end, packing = self.scan[-1:], self.packing
        came = -self.uniform.weights(end, self._ambient, self._initial)[0] @ self.uniform.lost
        gained = self.volumes.capacity @ (self.fields(end)[0] - self._initial - (packing.field if packing else 0.0))
        return float(came - (packing.lost[-1] if packing else 0.0)), float(gained)


def _reaction(shipment: Shipment, shortest: float, end: float) -> float:
    """The fastest that any point of the contents warms after a step of 1 K outside, were nothing to melt."""
    response = ambient_response(shipment, shortest, end, 0)
    if response.volumes.touches_ambient:
        return 1 / response.times[1]
    return float((abs(np.diff(response.contents_decay, axis=0)).max(axis=1) / np.diff(response.times)).max())


def follow(
    shipment: Shipment,
    ambient: Signal,
    initial: float,
    times: tuple[float, float],
    level: int,
    like: Shipment | None = None,
    until: Until | None = None,
) -> ThermalCourse:
    """Follow a journey accurately between the two `times`. `like` is as in `make_grid`.

    `until` may end a march early, and the course then keeps its last values.
    """
    shortest, end = times
    starts = shipment.starts(initial)
    course: ThermalCourse
    if shipment.changes_phase:
        grid = make_grid(shipment, shortest, level, like)
        spread = max(float(np.ptp(np.append(ambient.values, starts))), 1e-3)
        reaction = 0.0 if ambient.constant else _reaction(shipment, shortest, end)
        pace = Pace(ambient, shortest, grid.fineness, spread, reaction)
        course = MeltingCourse(Volumes(shipment, grid), ambient, starts, pace, end, until)
    else:
        volumes, blocks = discretise(shipment, shortest, end, level, like)
        course = LinearCourse(volumes, blocks, ambient, starts, scan_times(ambient, shortest, end))
    course.touch = shortest if contact_time(shipment, initial) else 0.0
    return course


def settling_time(shipment: Shipment, fraction: float) -> float:
    """A time by which every point keeps less than `fraction` of the largest gap to a constant ambient.

    No point keeps its heat for longer than `mean` on average, so by Markov's inequality each span of e * mean leaves at
    most 1/e of the gap. Latent heat has no such bound, but a march reaches any time in a few long steps.
    """
    if shipment.changes_phase or not any(shipment.faces):
        return LONGEST
    volumes = Volumes(shipment, make_grid(shipment, math.inf, 0))
    mean = steady(volumes, volumes.capacity[volumes.free]).max()
    return float(math.e * mean * (1 - math.log(fraction)))
