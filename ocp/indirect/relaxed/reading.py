"""From the unknowns of the relaxed conditions to a trajectory."""

from __future__ import annotations

import numpy as np

from ocp.indirect.relaxed.equations import NONE, GaussEquations, bernstein
from ocp.numerics.arrays import Array, evaluate
from ocp.numerics.piecewise import Piecewise, gauss, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.extremal import as_multipliers, with_point_masses


def read_trajectory(e: GaussEquations, values: Array) -> Trajectory:
    c, model, natural, (places, weights) = e.c, e.c.model, values * e.scale, gauss(e.grid.nodes)
    p, edges = e.guess.p.copy(), e.grid.edges
    p[c.free] = natural[e.z]
    if model.free_end:
        since = np.append(edges[0], model.fixed_edges(edges[-1]))[-1]
        edges = np.interp(edges, [edges[0], since, edges[-1]], [edges[0], since, p[-1]])
    lengths = np.outer(np.diff(edges), weights)[:, :, None]
    states = Piecewise.through(
        edges, np.append(0, places), natural[e.x[np.column_stack([e.at_edges[:-1], e.at_nodes])]]
    )
    costates = Piecewise.through(
        edges, np.append(places, 1), natural[e.costates[np.column_stack([e.at_nodes, e.at_edges[1:]])]]
    )
    # Fitting the differences keeps a constant exactly constant.
    first = natural[e.u[:, :1]]
    controls = Piecewise.through(edges, places, bernstein(places, len(places)) @ (natural[e.u] - first))
    controls.coefficients[:, :1] += first

    inner, outer = (np.where(limits == NONE, 0, natural[limits]) for limits in (e.at_node_limits, e.at_edge_limits))
    inner = np.where(e.once[:, None], inner[:, :1] * weights[:, None], inner)
    times = np.column_stack([edges[:-1], edges[1:]]).ravel()
    inside = np.tile([False, True], len(edges) - 1)
    densities = with_point_masses(
        Piecewise.through(edges, places, inner / lengths), times, outer.reshape(len(times), len(c.limits)), inside
    )

    t = spread(edges, places).ravel()
    running = evaluate(model.running, t, states(t), controls(t), p[None])[0][:, 0] @ lengths.ravel()
    objective = float(running + model.terminal_cost(natural[e.x[-1]], p))
    multipliers = as_multipliers(c, densities, natural[e.terminal], natural[e.prices])
    return Trajectory(states, controls, p, objective, costates, multipliers)
