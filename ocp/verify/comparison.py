"""Compare a direct and an indirect solution. Equal objectives prove little, so states and controls are compared too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import gauss, merge_edges, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.scales import Scales
from ocp.verify.check import CONTROL_LIMIT, OBJECTIVE_LIMIT, STATE_AGREEMENT_LIMIT, Finding, finding


def objective_size(trajectory: Trajectory, scales: Scales) -> float:
    """The objective itself, unless it is small only because its parts cancel."""
    return max(abs(trajectory.objective), 1e-2 * scales.cost)


def compare(model: Model, direct: Trajectory, indirect: Trajectory, scales: Scales) -> list[Finding]:
    edges = merge_edges(direct.controls.edges, indirect.controls.edges)
    t = edges if model.discrete else spread(edges, gauss(4)[0]).ravel()
    # Both are read on the indirect horizon, so that a slightly different final time does not cut one short.
    t = t[t <= indirect.end]
    controls = np.abs(direct.controls(t) - indirect.controls(t)) / _control_sizes(model, scales)
    controls[_near_a_jump(indirect, t)] = 0
    states = np.abs(direct.states(t) - indirect.states(t)) / scales.x
    gap = abs(direct.objective - indirect.objective) / objective_size(indirect, scales)
    findings = [
        finding(
            "direct and indirect objectives agree", gap, OBJECTIVE_LIMIT, "the direct and indirect objectives differ"
        ),
        _worst("states", model, model.state_names, t, states, STATE_AGREEMENT_LIMIT),
    ]
    if model.nu:
        findings.append(_worst("controls", model, model.control_names, t, controls, CONTROL_LIMIT))
    if free := list(model.free):
        gaps = np.abs(direct.parameters[free] - indirect.parameters[free]) / scales.z
        name = (*model.parameter_names, "the final time")[free[int(gaps.argmax())]]
        complaint = f"the direct and indirect values of {name} differ"
        findings.append(finding("direct and indirect decisions agree", gaps.max(), STATE_AGREEMENT_LIMIT, complaint))
    return findings


def _control_sizes(model: Model, scales: Scales) -> Array:
    width = model.u_bounds[1] - model.u_bounds[0]
    return np.where(width > 0, np.minimum(scales.u, width), scales.u)


def _near_a_jump(trajectory: Trajectory, t: Array) -> Array:
    """Two solutions that switch a moment apart differ fully in between; the states bound how long that can be."""
    times = np.concatenate([[trajectory.start], trajectory.junctions, [trajectory.end]])
    arcs = np.diff(times)
    windows = np.minimum(2e-3 * arcs.sum(), 0.05 * np.minimum(arcs[:-1], arcs[1:]))
    return (np.abs(t[:, None] - times[1:-1]) < windows).any(axis=1)


def _worst(kind: str, model: Model, names: Sequence[str], t: Array, gaps: Array, limit: float) -> Finding:
    when, which = np.unravel_index(gaps.argmax(), gaps.shape)
    complaint = f"the direct and indirect {kind} differ, most in {names[int(which)]} at {model.moment(t[when])}"
    return finding(f"direct and indirect {kind} agree", gaps.max(), limit, complaint)
