"""Newton's method with the times of the corners among its unknowns.

At a corner a limit on the controls is just met, and its multiplier is zero. An edge's last node is therefore left free,
and the edge moves until that node lies on the limit. Every other node stays on its side, so that even a long move takes
only a few steps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocp.direct.nlp.newton import Newton
from ocp.direct.nlp.program import numbering
from ocp.direct.nlp.scaled import Linearisation, ScaledProgram
from ocp.direct.transcription.base import Solved
from ocp.direct.transcription.collocation import Collocation
from ocp.numerics.arrays import Array

# Each corner costs an evaluation of the programme in every step.
_MOST_CORNERS = 12
# The most by which the time between two corners may grow or shrink.
_STRETCH = 8.0


class Corner(NamedTuple):
    edge: int
    limit: int  # as `Equations` numbers them
    entered: bool


def trackable_corners(solved: Solved) -> list[Corner]:
    """The corners of the mesh beside which exactly one limit on the controls is entered or left."""
    mesh, made, model = solved.mesh, solved.transcription, solved.setting.model
    if not (isinstance(made, Collocation) and solved.point.exact and 0 < len(mesh.corners) <= _MOST_CORNERS):
        return []
    if mesh.tamed or mesh.stepped or mesh.survey or made.series:
        return []
    equations, edges = solved.setting.equations, np.searchsorted(mesh.edges, mesh.corners).tolist()
    smooth = (equations.orders == 0) & equations.steered_by[:, model.hold == 0].any(axis=1) & ~equations.switched
    found = []
    for edge in edges:
        node, nodes = mesh.last[edge - 1], np.arange(mesh.first[edge - 1], mesh.last[edge] + 1)
        # A node on an edge may count either way, and so may the last.
        nodes = nodes[(nodes != node) & (nodes != nodes[-1])]
        places, limits = np.nonzero(np.diff(solved.active[nodes], axis=0) & smooth)
        if len(limits) > 1:
            limits = limits[nodes[places] == node - 1]
        if len(limits) == 1 and mesh.edges[edge] not in solved.knots:
            found.append(Corner(edge, int(limits[0]), bool(solved.active[nodes[-1], limits[0]])))
    return found


class Tracker(Newton):
    """Moves the edges of `made`, and leaves them where it ends."""

    def __init__(self, scaled: ScaledProgram, made: Collocation, corners: list[Corner]) -> None:
        super().__init__(scaled)
        self._made, self._corners, mesh = made, corners, made.mesh
        self._anchors = np.searchsorted(mesh.edges, np.union1d(made.knot_times, mesh.corners))
        self._lengths = np.diff(mesh.edges[self._anchors])
        # For each corner, how far every edge moves when it moves by the shorter of the stretches beside it.
        places = np.searchsorted(self._anchors, [corner.edge for corner in corners])
        peaks = (
            np.eye(len(self._anchors))[places] * np.minimum(self._lengths[places - 1], self._lengths[places])[:, None]
        )
        self._hats = np.array([np.interp(mesh.edges, mesh.edges[self._anchors], peak) for peak in peaks])
        nx, width = made.model.nx, made.model.nx + made.model.nu
        columns, rows = numbering(scaled.free), np.where(scaled.limited, self.n + numbering(scaled.limited), -1)
        of_controls = np.hstack([np.full((len(made.u), nx), -1), columns[made.u]])
        # For each node and limit: its place among the unknowns, or -1.
        self._unknowns = np.hstack([of_controls, of_controls, rows[made.path]])
        self.pinned = np.array([self._unknowns[mesh.last[edge - 1], limit] for edge, limit, _ in corners])
        self._signs = np.array([-1 if corner.limit < width else 1 for corner in corners])
        self._targets = np.where(self._signs < 0, scaled.lower[self.pinned], scaled.upper[self.pinned])
        self._shifts = np.zeros(len(corners))

    def _first_sides(self, at: Linearisation, multipliers: Array) -> Array:
        """Those of the solution that is tracked, whatever the new parameters do to the slacks."""
        mesh, side = self._made.mesh, np.where(self.scaled.lower == self.scaled.upper, -1, np.sign(multipliers))
        for (edge, limit, entered), sign in zip(self._corners, self._signs, strict=True):
            nodes = np.arange(mesh.first[edge - 1], mesh.last[edge])
            unknowns, active = self._unknowns[nodes, limit], (nodes >= mesh.first[edge]) == entered
            side[unknowns] = np.where(active, sign, side[unknowns] * (side[unknowns] != sign))
        side[self.pinned] = 0
        return side.astype(int)

    def _linearise(self, w: Array, y: Array) -> Linearisation:
        """Also finds how the conditions change with each corner."""
        scaled, n, edges, nudge = self.scaled, self.n, self._made.mesh.edges, 1e-6
        weights = np.concatenate([np.zeros(n), y[scaled.limited] * scaled.scale[n:] / scaled.cost])
        conditions = []
        for placed in (*(edges + nudge * self._hats), edges):
            self._made.place_edges(placed)
            at = scaled.linearise(w, y)
            conditions.append(np.concatenate([at.gradient + self.system.times(at.matrix, weights)[:n], at.values[n:]]))
        self._drifts = (np.array(conditions[:-1]) - conditions[-1]) / nudge
        return at

    def _rough_step(self, at: Linearisation, known: Array, solved: Array, right: Array) -> tuple[Array, Array]:
        steps = self.system.solve_roughly(np.vstack([right, -self._drifts * solved]))
        # What a step does to the pinned values.
        effects = np.array([self._effect(at.matrix, index) for index in self.pinned.tolist()])
        missing = self._targets - at.values[self.pinned] - effects @ (known + solved * steps[0])
        slopes = effects @ (solved * steps[1:]).T + (self._drifts[:, self.pinned] * (self.pinned >= self.n)).T
        self._shifts = np.linalg.solve(slopes, missing) if np.linalg.det(slopes) else np.full(len(missing), np.nan)
        return steps[0] + self._shifts @ steps[1:], self._shifts @ self._drifts

    def _effect(self, matrix: Array, index: int) -> Array:
        return self.system.row(matrix, index) if index >= self.n else np.arange(self.size) == index

    def _advance(self) -> bool:
        edges = self._made.mesh.edges + self._shifts @ self._hats
        stretches = np.diff(edges[self._anchors]) / self._lengths
        if sound := bool(((stretches > 1 / _STRETCH) & (stretches < _STRETCH)).all()):
            self._made.mesh = self._made.mesh.moved(edges)
            self._made.place_edges(edges)
        return sound
