"""Change a transcription's limits to survey the arcs, or to prescribe them."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from ocp.direct.nlp.program import Program
from ocp.direct.transcription.equations import Equations
from ocp.direct.transcription.mesh import Arcs, Mesh, radau
from ocp.direct.transcription.scaling import Sizes
from ocp.direct.transcription.setting import Setting
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import basis


class Transcribed(Protocol):
    """What is needed here of a transcription."""

    setting: Setting
    mesh: Mesh
    model: Model
    equations: Equations
    scales: Sizes
    program: Program
    x: Array
    u: Array
    path: Array
    knot_times: Array


class SingularSeries(NamedTuple):
    """A singular control as a Legendre series: at its `nodes` it is `terms @ w[coefficients]`."""

    arc: int
    control: int
    nodes: Array
    coefficients: Array
    terms: Array


def thin_limits(made: Transcribed) -> None:
    """A step can follow a moving limit at one node of its interval only, so the first mesh, which is to show the arcs,
    asks no more. A limit that concerns only steps is the same at all the nodes."""
    equations, uses = made.equations, made.equations.path_uses
    rows = slice(len(equations.orders) - len(made.model.path), None)
    limits = equations.switched & (equations.orders == 1)
    limits[rows] |= (equations.switched & (equations.orders == 0))[rows]
    ignored = (made.mesh.places < 1)[:, None] & limits
    if made.mesh.following is not None:
        limits[: rows.start] = False
        limits[rows] &= ~(uses["x"].any(axis=1) | uses["t"][:, 0])
        ignored &= limits & (made.mesh.following.astype(int) @ equations.steered_by.T == 0)[made.mesh.interval]
    _set_limits(made, np.zeros_like(ignored), ignored)


def prescribe_arcs(made: Transcribed, arcs: Arcs) -> list[SingularSeries]:
    mesh, program = made.mesh, made.program
    arc = np.searchsorted(arcs.switches, mesh.middles)[mesh.interval]
    imposed, ignored = arcs.imposed[arc], arcs.ignored[arc]
    at_switches = mesh.last[np.searchsorted(mesh.edges, arcs.switches) - 1]
    imposed[at_switches] |= arcs.met
    ignored[at_switches] |= arcs.ignored[1:] & ~imposed[at_switches]
    _set_limits(made, imposed, ignored)
    # An initial state that is free starts on the bound that its first arc follows.
    for first, bounds in zip((0, made.model.nx + made.model.nu), made.setting.x_bounds, strict=True):
        held = imposed[0, first : first + made.model.nx]
        program.lower[made.x[0, held]] = program.upper[made.x[0, held]] = bounds[held]
    _bound_openings(made, at_switches[~arcs.met[:, made.equations.orders == 0].any(axis=1)] + 1)
    return _add_series(made, arcs)


def _set_limits(made: Transcribed, imposed: Array, ignored: Array) -> None:
    program, both = made.program, np.hstack([made.x[1:], made.u])
    borders = [both.shape[1], 2 * both.shape[1]]
    at_lower, at_upper, on_path = np.split(imposed, borders, axis=1)
    no_lower, no_upper, no_path = np.split(ignored, borders, axis=1)
    program.lower[both[no_lower]], program.upper[both[no_upper]] = -np.inf, np.inf
    program.upper[both[at_lower]] = program.lower[both[at_lower]]
    program.lower[both[at_upper]] = program.upper[both[at_upper]]
    program.row_lower[made.path[on_path]] = 0
    program.row_lower[made.path[no_path]], program.row_upper[made.path[no_path]] = -np.inf, np.inf


def _bound_openings(made: Transcribed, nodes: Array) -> None:
    """Keep controls within their bounds right after a switch, or it would drift until the first node meets them."""
    program, (lower, upper) = made.program, made.model.u_bounds
    for node in nodes:
        rule, first = radau(int(made.mesh.degrees[made.mesh.interval[node]])), made.u[node]
        free = made.equations.switching & (program.lower[first] < program.upper[first])
        rows = program.add_rows((free.sum(),), lower[free], upper[free], made.scales.u[free])
        at_left = basis([0.0], len(rule.nodes) - 1) @ rule.fit
        program.add_linear(rows, made.u[node : node + len(rule.nodes), free], at_left.T)


def _add_series(made: Transcribed, arcs: Arcs) -> list[SingularSeries]:
    """Make each singular control one polynomial from knot to knot. Free at every node it would ring, and it could
    mimic its neighbours so well that the switching times would be lost."""
    mesh, program, series = made.mesh, made.program, []
    stretch = np.searchsorted(made.knot_times, mesh.middles) - 1
    for k, (left, right) in enumerate(pairwise(made.knot_times)):
        arc = int(np.searchsorted(arcs.switches, (left + right) / 2))
        nodes = np.flatnonzero(stretch[mesh.interval] == k)
        for j in np.flatnonzero(arcs.singular[arc]):
            terms = basis((mesh.times[nodes] - left) / (right - left), min(arcs.degrees[arc], len(nodes) // 2))
            coefficients = program.add_variables(terms.shape[1:], -np.inf, np.inf, made.scales.u[j])
            rows = program.add_rows(nodes.shape, 0, 0, made.scales.u[j])
            program.add_linear(rows, made.u[nodes, j], 1.0)
            program.add_linear(rows[:, None], coefficients, -terms)
            series.append(SingularSeries(arc, int(j), nodes, coefficients, terms))
    return series
