"""The heat that each node holds, and one implicit stage of its balance when materials melt.

Against temperature, a node's enthalpy is a rising line with a jump at the melting point of each material in it. So
against enthalpy, the temperature is continuous, and level while the node is partly molten. With enthalpy as the unknown
no front is tracked, and no latent heat can be stepped over: see Voller and Cross, "Accurate solutions of moving
boundary problems using the enthalpy method".
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from heat.engine.systems import changing_system
from heat.engine.volumes import Volumes

_MOST_ITERATIONS = 25


class Enthalpy:
    """The relation between enthalpy, in joules, and temperature at some `nodes`.

    At `points[m]` a node is frozen with the enthalpy `frozen[m]` and molten with `molten[m]`. Below that point, and
    above the one before, its heat capacity is `capacities[m]`.
    """

    def __init__(self, volumes: Volumes, nodes: np.ndarray | slice) -> None:
        self._parts = volumes.parts[:, nodes]
        self._melts, self._solid, self._liquid, self._latent = np.array(
            [
                (each.melting_point, each.capacity, each.molten_capacity, each.density * (each.latent_heat or 0))
                for each in volumes.materials
            ]
        ).T
        self._points = np.unique(self._melts[np.isfinite(self._melts)])
        self._capacities = np.array(
            [
                np.where(self._melts < point, self._liquid, self._solid) @ self._parts
                for point in (*self._points, np.inf)
            ]
        )
        self._frozen = np.array([self.at(point) for point in self._points])
        self._jumps = np.array([(self._latent * (self._melts == point)) @ self._parts for point in self._points])
        self.latent = self._jumps.sum(axis=0)
        self._molten = self._frozen + self._jumps

    def at(self, temperatures: ArrayLike) -> np.ndarray:
        """The enthalpy, given one temperature or one for each region. At its melting point a material is frozen."""
        above = np.maximum(np.subtract(temperatures, self._melts), 0)
        melting = self._latent * (above > 0) + (self._liquid - self._solid) * above
        return (self._solid * temperatures + melting) @ self._parts

    def temperature(self, heat: np.ndarray) -> np.ndarray:
        field = self._points[0] + np.minimum(heat - self._frozen[0], 0) / self._capacities[0]
        for point, molten, capacity, ceiling in zip(
            self._points, self._molten, self._capacities[1:], [*self._points[1:], np.inf], strict=True
        ):
            field = np.where(heat >= molten, np.minimum(point + (heat - molten) / capacity, ceiling), field)
        return field

    def capacity(self, heat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each node's heat capacity, and whether its temperature can move: it cannot while the node melts."""
        passed = heat > self._molten
        melting = ((heat >= self._frozen) & ~passed & (self._jumps > 0)).any(axis=0)
        return self._capacities[passed.sum(axis=0), np.arange(heat.size)], ~melting

    def molten_shares(self, heat: np.ndarray) -> np.ndarray:
        """The molten part (region, node) of each region at each node."""
        shares = np.clip((heat - self._frozen) / np.maximum(self._jumps, 1e-300), 0, 1)
        return (self._melts[:, None] == self._points) @ shares

    def molten_volumes(self, heat: np.ndarray) -> np.ndarray:
        return (self.molten_shares(heat) * self._parts).sum(axis=1)

    def towards(self, heat: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Go from `heat` to `target`, but stop each node just beyond the first kink, where its slope is outdated."""
        for frozen, molten, jump in zip(self._frozen, self._molten, self._jumps, strict=True):
            nudge, melts = 4e-16 * (abs(frozen) + jump), jump > 0
            ceiling = np.where(heat < frozen, frozen + nudge, np.where(heat <= molten, molten + nudge, np.inf))
            floor = np.where(heat > molten, molten - nudge, np.where(heat >= frozen, frozen - nudge, -np.inf))
            target = np.where(melts, np.clip(target, floor, ceiling), target)
        return target


class ImplicitStage:
    """Solves `heat = known + span * gain(temperature(heat), ambient)` at the free nodes, by Newton's method."""

    def __init__(self, volumes: Volumes) -> None:
        self.enthalpy = Enthalpy(volumes, volumes.free)
        self._conductance, self._loss = sparse.csr_array(volumes.conductance), volumes.loss
        self._stiffness = self._conductance.diagonal()
        self._system = changing_system(volumes)

    def solve(
        self, known: np.ndarray, span: float, ambient: float, guess: np.ndarray, tol: float
    ) -> tuple[np.ndarray, np.ndarray, float] | None:
        """The enthalpy, and the gain at each node and the inflow that go with it; None if the iteration is too slow.

        The heat that is unaccounted for is at most `tol` times the heat that moved.
        """
        heat = guess
        for _ in range(_MOST_ITERATIONS):
            above = self.enthalpy.temperature(heat) - ambient
            gain = -(self._conductance @ above)
            lack = known + span * gain - heat
            capacity, moving = self.enthalpy.capacity(heat)
            blur = abs(above) + abs(ambient) + (abs(heat) + self.enthalpy.latent) / capacity
            rounding = 1e-15 * (span * self._stiffness + 10 * capacity) @ blur
            left, allowed = abs(lack).sum(), tol * abs(heat - known).sum() + rounding
            if left <= allowed:
                return heat, gain, float(-self._loss @ above)
            reduction = float(np.clip(0.2 * allowed / left, 0.003, 0.1))
            warming = self._system.solve(capacity / span, lack / span, moving, reduction)
            change = np.where(moving, capacity * warming, lack - span * (self._conductance @ warming))
            heat = self.enthalpy.towards(heat, heat + change)
        return None
