"""The structure of a solution: its arcs and their junctions.

A control in which H is strictly convex is continuous, and its bounds and mixed constraints can be decided point by
point while solving. We call those implicit. Everything else is explicit: fixed on each arc, with the junction times
as unknowns.
"""

from __future__ import annotations

from dataclasses import dataclass

from ocp.numerics.arrays import Array


@dataclass(frozen=True)
class Regime:
    """What holds along an arc, for the explicit controls and limits."""

    sides: tuple[int, ...]  # for each control -1 at its min, 1 at its max, else 0
    active: frozenset[int] = frozenset()  # limits that hold with equality
    singular: tuple[int, ...] = ()  # controls found from the second derivative of their switching function


@dataclass(frozen=True)
class Junction:
    """Where arcs meet. The start and the end of the horizon are junctions too."""

    time: float
    pinned: bool = False  # at a jump of an input or of a held control, so that its time is known
    touches: frozenset[int] = frozenset()  # limits that are reached at this time only


@dataclass(frozen=True, eq=False)
class Roles:
    """Masks over the controls, and over the limits."""

    convex: Array
    implicit: Array
    implicit_rows: Array


@dataclass(frozen=True, eq=False)
class Structure:
    roles: Roles
    regimes: tuple[Regime, ...]
    junctions: tuple[Junction, ...]

    @property
    def rows(self) -> tuple[int, ...]:
        """The limits that need a multiplier function."""
        explicit = (regime.active for regime in self.regimes)
        return tuple(sorted(set(self.roles.implicit_rows.nonzero()[0].tolist()).union(*explicit)))

    @property
    def signature(self) -> tuple[object, ...]:
        """Equal for structures that differ only in their times."""
        return self.roles.implicit.tobytes(), self.regimes, tuple((j.pinned, j.touches) for j in self.junctions)
