"""Compare a direct and an indirect solution. Equal objectives prove little, so states and controls are compared too."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import gauss, merge_edges, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import conditions_of
from ocp.pontryagin.scales import Scales, objective_size
from ocp.verify.check import CONTROL_LIMIT, OBJECTIVE_LIMIT, STATE_AGREEMENT_LIMIT, Finding, finding
from ocp.verify.flatness import describe_flat, is_flat

# The share of the horizon beside a jump in which controls are not compared.
_WINDOW = 2e-3


class Agreement(NamedTuple):
    findings: list[Finding]
    # Where the plans differ although the optimum is flat, in words; or nothing.
    flat: str = ""


def compare(model: Model, direct: Trajectory, indirect: Trajectory, scales: Scales) -> Agreement:
    edges = merge_edges(direct.controls.edges, indirect.controls.edges)
    t = edges if model.discrete else spread(edges, gauss(4)[0]).ravel()
    # Both are read on the indirect horizon, so that a slightly different final time does not cut one short.
    t = t[t <= indirect.end]
    controls = np.abs(direct.controls(t) - indirect.controls(t))[:, : model.nu] / _control_sizes(model, scales)
    if not direct.arcs_known and not model.discrete:
        for steps, other in ((direct, indirect), (indirect, direct)):
            controls = np.minimum(
                controls, _gaps_of_steps(steps, other, t)[:, : model.nu] / _control_sizes(model, scales)
            )
    flat = controls > CONTROL_LIMIT
    if flat.any():
        flat &= is_flat(conditions_of(model), indirect, t, direct.controls(t))
    controls[_near_a_jump(indirect, t)] = 0
    if not indirect.arcs_known:
        controls[_beside_a_step(model, (direct, indirect), t, scales)] = 0
    apart = flat & (controls > CONTROL_LIMIT)
    controls[flat] = 0
    states = np.abs(direct.states(t) - indirect.states(t)) / scales.x
    if model.jumps:
        states[_near_a_jump(indirect, t)] = 0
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
    if not flat.any() or (findings[1].check.passed and not apart.any()):
        return Agreement(findings)
    # The states follow from the controls, so where those may differ they may too.
    return Agreement([findings[0], *findings[2:]], describe_flat(model, t, flat, gap))


def _control_sizes(model: Model, scales: Scales) -> Array:
    width = model.u_bounds[1] - model.u_bounds[0]
    return np.where(width > 0, np.minimum(scales.u, width), scales.u)


def _near_a_jump(trajectory: Trajectory, t: Array) -> Array:
    """Two solutions that switch a moment apart differ fully in between; the states bound how long that can be."""
    times = np.concatenate([[trajectory.start], trajectory.junctions, [trajectory.end]])
    arcs = np.diff(times)
    windows = np.minimum(_WINDOW * arcs.sum(), 0.05 * np.minimum(arcs[:-1], arcs[1:]))
    return (np.abs(t[:, None] - times[1:-1]) < windows).any(axis=1)


def _gaps_of_steps(steps: Trajectory, other: Trajectory, t: Array) -> Array:
    """A step stands for the mean across its interval. Infinite where the control is no step."""
    edges, coefficients = steps.controls.edges, steps.controls.coefficients
    means = np.diff(other.controls.integral()(edges), axis=0) / np.diff(edges)[:, None]
    constant = np.abs(coefficients[:, 1:]).sum(axis=1) <= 1e-12 * np.abs(coefficients[:, 0])
    gaps = np.where(constant, np.abs(means - coefficients[:, 0]), np.inf)
    return gaps[np.searchsorted(edges[1:-1], t, "right")]


def _beside_a_step(model: Model, plans: Sequence[Trajectory], t: Array, scales: Scales) -> Array:
    """Likewise for plans in steps, each control on its own."""
    beside = np.zeros((len(t), model.nu), dtype=bool)
    for controls in (plan.controls for plan in plans if not model.discrete):
        ends = controls.on([0.0, 1.0])[:, :, : model.nu]
        jumps = (np.abs(ends[1:, 0] - ends[:-1, 1]) > 0.1 * _control_sizes(model, scales)) & (model.hold == 0)
        # Meeting or leaving a bound is a junction too.
        constant = np.ptp(controls.on([0.0, 0.5, 1.0])[:, :, : model.nu], axis=1) < 1e-9 * scales.u[: model.nu]
        on_bound = np.abs(ends[:, :1] - np.array(model.u_bounds)).min(axis=1) < 1e-5 * scales.u[: model.nu]
        jumps |= np.diff(constant & on_bound, axis=0) & (model.hold == 0)
        beside |= (np.abs(t[:, None] - controls.edges[1:-1]) < _WINDOW * scales.span) @ jumps
    return beside


def _worst(kind: str, model: Model, names: Sequence[str], t: Array, gaps: Array, limit: float) -> Finding:
    when, which = np.unravel_index(gaps.argmax(), gaps.shape)
    complaint = f"the direct and indirect {kind} differ, most in {names[int(which)]} at {model.moment(t[when])}"
    return finding(f"direct and indirect {kind} agree", gaps.max(), limit, complaint)
