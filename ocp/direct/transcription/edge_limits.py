"""Path constraints at the left ends of intervals.

No node lies there, and a step, a held control or an input may just have jumped. A limit that binds only at that moment
has a point mass for its multiplier.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ocp.direct.nlp.program import Point
from ocp.direct.transcription.prescription import Transcribed
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.pontryagin.extremal import point_masses


class _WithEdges(Transcribed, Protocol):
    constant: Array
    edge_nodes: Array
    edge_rows: Array


def limits_at_edges(made: _WithEdges) -> tuple[Array, Array]:
    """The intervals that need any, and for each of those which path constraints."""
    model, mesh, equations = made.model, made.mesh, made.equations
    if not len(model.path):
        return np.zeros(0, dtype=int), np.zeros((0, 0), dtype=bool)
    uses, jumps = equations.path_uses, made.constant.copy()
    jumps[:, model.hold > 0] = np.diff(made.u[mesh.first][:, model.hold > 0], axis=0, prepend=-1) != 0
    jumps[:, model.hold == 0] &= mesh.following is not None
    moving = uses["x"].any(axis=1) | uses["t"][:, 0]
    wanted = (jumps.astype(int) @ uses["u"].T > 0) & moving
    wanted |= np.isin(mesh.edges[:-1], model.breakpoints)[:, None] & uses["t"][:, 0]
    wanted[0] |= uses["z"].any(axis=1) | uses["x"][:, ~model.has_initial | equations.chosen_ends[0]].any(axis=1)
    wanted &= ((~made.constant & (model.hold == 0)).astype(int) @ uses["u"].T == 0) & ~model.path.equality
    starts = np.flatnonzero(wanted.any(axis=1))
    return starts, wanted[starts]


def masses_at_edges(made: _WithEdges, point: Point, rows: Array) -> Array:
    """The multipliers of those that bind, given the values of all rows."""
    masses, scales = point.y[made.edge_rows], made.scales.path
    binding = masses * scales / made.program.row_scale[0] > np.maximum(-rows[made.edge_rows] / scales, 1e-9)
    return masses * binding * _has_point_masses(made)


def guessed_masses(made: _WithEdges, densities: Piecewise) -> Array:
    if not (made.edge_rows.size and _has_point_masses(made)):
        return np.zeros(made.edge_rows.shape)
    return point_masses(densities, made.mesh.edges[made.mesh.interval[made.edge_nodes]])


def _has_point_masses(made: _WithEdges) -> bool:
    """Steps stand for a control that varies, so their multipliers are spread over the step instead."""
    return not (made.mesh.survey or made.model.discrete)
