"""Follow the equilibria while one parameter varies, by pseudo-arclength continuation."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import find_disease_free
from ocp.analysis.endemic import EndemicEquations, find_endemic
from ocp.analysis.equilibrium import Equilibrium
from ocp.analysis.hosts import infected_hosts
from ocp.analysis.system import EpidemicSystem
from ocp.analysis.threshold import crossing, number_against
from ocp.errors import OcpError
from ocp.numerics.arrays import Array

_LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 0.025, 1e-5, 600


@dataclass(frozen=True, eq=False)
class Branch:
    """Equilibria along a curve, with the parameter's value at each."""

    values: Array
    equilibria: list[Equilibrium]


@dataclass(frozen=True)
class BifurcationPoint:
    """`kind` is "transcritical", "fold" or "hopf", and in discrete time also "flip" or "neimark-sacker"."""

    kind: str
    value: float
    state: dict[str, float]


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """`cases` are the infected states that a diagram adds up: those of one kind of host."""

    parameter: str
    branches: list[Branch]
    points: list[BifurcationPoint]
    cases: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        branches = [
            {
                "kind": branch.equilibria[0].kind,
                "values": branch.values.tolist(),
                "states": [equilibrium.state for equilibrium in branch.equilibria],
                "stable": [equilibrium.stable for equilibrium in branch.equilibria],
            }
            for branch in self.branches
        ]
        return {"parameter": self.parameter, "points": [vars(point) for point in self.points], "branches": branches}


def follow_equilibria(
    system: EpidemicSystem, compartments: Compartments, name: str, low: float, high: float
) -> Bifurcation:
    small = system.model.nx <= 60
    grid = np.linspace(low, high, 61 if small else 13)
    number = number_against(system, compartments, name)
    numbers = np.array([number(value) for value in grid])
    sides = zip(pairwise(grid), pairwise(numbers - 1), strict=True)
    critical = [crossing(number, *ends) for ends, (a, b) in sides if a * b < 0 or (b == 0 and a != 0)]
    critical_values = [value for value in critical if value is not None]

    free = {}
    for value in sorted([*grid[~np.isnan(numbers)], *critical_values]):
        varied = system.with_value(name, value)
        if equilibrium := find_disease_free(varied, compartments).equilibrium(varied):
            free[value] = equilibrium
    branches = [Branch(np.array(list(free)), list(free.values()))] if free else []
    points = [BifurcationPoint("transcritical", value, free[value].state) for value in critical_values if value in free]

    # A backward branch may be short, but it always lies next to the threshold.
    nearby = [value + side * 1e-3 * (high - low) for value in critical_values for side in (-1, 1)]
    roots: list[tuple[float, EndemicEquations, Array]] = []
    for value in [*grid[1 :: 7 if small else 5], *(v for v in nearby if low < v < high)]:
        varied = system.with_value(name, value)
        with suppress(OcpError):
            roots += [(value, *root) for root in find_endemic(varied, find_disease_free(varied, compartments))]
    reach = np.abs([x for _, _, x in roots]).max(axis=0, initial=0)
    traced: list[tuple[_Tracer, list[Array]]] = []
    for value, equations, x in roots:
        if not any(tracer.passes(curve, value, x) for tracer, curve in traced):
            tracer = _Tracer(system, name, (low, high), equations, x, np.where(reach > 0, reach, equations.sizes))
            traced.append((tracer, tracer.trace(value)))
    for tracer, curve in traced:
        equilibria = [tracer.equilibrium(point) for point in curve]
        branches.append(Branch(np.array([tracer.unpack(point)[0] for point in curve]), equilibria))
        for (a, at_a), (b, at_b) in pairwise(zip(curve, equilibria, strict=True)):
            if tracer.unstable(at_a) != tracer.unstable(at_b):
                points.append(tracer.locate(a, b))
    cases = infected_hosts(system, compartments)
    distinct = {(point.kind, f"{(point.value - low) / (high - low):.4f}"): point for point in reversed(points)}
    return Bifurcation(name, branches, sorted(distinct.values(), key=lambda point: point.value), cases)


class _Tracer:
    """A point is (unknown states / the largest values that they reach, the parameter as a share of its range)."""

    def __init__(
        self,
        system: EpidemicSystem,
        name: str,
        ends: tuple[float, float],
        equations: EndemicEquations,
        seed: Array,
        reach: Array,
    ) -> None:
        self.system, self.name, self.low, self.span = system, name, ends[0], ends[1] - ends[0]
        self.equations, self.seed = equations, seed
        self.sizes = reach[equations.unknown]

    def unpack(self, point: Array) -> tuple[float, Array]:
        x = self.seed.copy()
        x[self.equations.unknown] = point[:-1] * self.sizes
        return float(self.low + point[-1] * self.span), np.where(np.abs(x) < 1e-13 * self.equations.sizes, 0, x)

    def equilibrium(self, point: Array) -> Equilibrium:
        value, x = self.unpack(point)
        return self.equations.classify(self.system.with_value(self.name, value), x)

    def unstable(self, equilibrium: Equilibrium) -> int:
        return int((self._growth(equilibrium) > 0).sum())

    def trace(self, value: float) -> list[Array]:
        start = np.append(self.seed[self.equations.unknown] / self.sizes, (value - self.low) / self.span)
        tangent = np.linalg.svd(self._linearise(start)[1])[2][-1]
        return [*self._march(start, -tangent)[::-1], start, *self._march(start, tangent)]

    def passes(self, curve: list[Array], value: float, x: Array) -> bool:
        """Whether the curve goes through this equilibrium."""
        share, system = (value - self.low) / self.span, self.system.with_value(self.name, value)
        for a, b in pairwise(curve):
            if (a[-1] - share) * (b[-1] - share) <= 0:
                between = a + (b - a) * (share - a[-1]) / (b[-1] - a[-1] or 1)
                root = self.equations.solve(system, self.unpack(between)[1])
                if root is not None and np.allclose(root, x, rtol=1e-5, atol=0):
                    return True
        return False

    def locate(self, a: Array, b: Array) -> BifurcationPoint:
        """Bisect between two points that differ in how many eigenvalues are unstable."""
        before, chord = self.unstable(self.equilibrium(a)), b - a
        turns = np.prod([np.linalg.solve(self._bordered(end, chord), self._last(end))[-1] for end in (a, b)]) < 0
        for _ in range(32):
            middle = self._correct((a + b) / 2, chord)
            if middle is None:
                break
            a, b = (middle, b) if self.unstable(self.equilibrium(middle)) == before else (a, middle)
        at = max(self.equilibrium(a), self.equilibrium(b), key=self.unstable)
        growth = self._growth(at)
        crossed = at.eigenvalues[np.argmin(np.where(growth > 0, growth, np.inf))]
        if crossed.imag:
            kind = "neimark-sacker" if self.system.model.discrete else "hopf"
        elif self.system.model.discrete and crossed.real < 0:
            kind = "flip"
        else:
            kind = "fold" if turns else "transcritical"
        return BifurcationPoint(kind, self.unpack(a)[0], at.state)

    def _growth(self, equilibrium: Equilibrium) -> Array:
        values = equilibrium.eigenvalues
        return np.abs(values) - 1 if self.system.model.discrete else values.real

    def _linearise(self, point: Array) -> tuple[Array, Array]:
        value, x = self.unpack(point)
        residual, jacobian = self.equations(self.system.with_value(self.name, value), x)
        nudged = self.equations(self.system.with_value(self.name, value + 1e-7 * self.span), x)[0]
        jacobian = jacobian * self.sizes / self.equations.sizes[self.equations.unknown]
        return residual, np.column_stack([jacobian, (nudged - residual) / 1e-7])

    def _bordered(self, point: Array, tangent: Array) -> Array:
        return np.vstack([self._linearise(point)[1], tangent])

    @staticmethod
    def _last(point: Array) -> Array:
        return np.append(np.zeros(len(point) - 1), 1)

    def _correct(self, point: Array, tangent: Array) -> Array | None:
        """Back to the curve, at right angles to the tangent."""
        for _ in range(8):
            residual, jacobian = self._linearise(point)
            try:
                step = np.linalg.solve(np.vstack([jacobian, tangent]), -np.append(residual, 0))
            except np.linalg.LinAlgError:
                return None
            point = point + step
            if (np.abs(step) <= 1e-8 * np.abs(point) + 1e-13).all():
                x = self.unpack(point)[1]
                return (
                    point if (x[self.equations.sustained] > 0).all() and (x >= np.minimum(self.seed, 0)).all() else None
                )
        return None

    def _march(self, start: Array, tangent: Array) -> list[Array]:
        """Go one way until the range ends, a strain dies out or the curve closes."""
        curve, step = [start], _LONGEST_STEP / 4
        while step > _SHORTEST_STEP and len(curve) < _MOST_STEPS:
            guess = curve[-1] + step * tangent
            point = self._correct(guess, tangent)
            if point is None or not 0 <= point[-1] <= 1 or np.linalg.norm(point - guess) > 0.1 * step:
                step /= 2
                continue
            tangent = (point - curve[-1]) / np.linalg.norm(point - curve[-1])
            curve.append(point)
            if len(curve) > 20 and np.linalg.norm(point - start) < step / 2:
                break
            step = min(1.5 * step, _LONGEST_STEP * max(1, np.abs(point).max()))
        return curve[1:]
