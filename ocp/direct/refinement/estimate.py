"""How far a solution on a mesh is from that of the continuous problem, interval by interval.

All figures are relative, and comparable with the tolerance. Errors of controls and costates enter with the power 1.5,
so the default 1e-6 asks 1e-4 of them: their effect on the objective is of second order.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ocp.direct.nlp.program import sum_by
from ocp.direct.transcription.base import Solved
from ocp.direct.transcription.scaling import Sizes
from ocp.numerics.arrays import Array, among, evaluate, finite
from ocp.numerics.piecewise import Piecewise, gauss, spread, summits

_POWER = 1.5
# Against closed forms, the true error of the states was up to 1.5 times the integral of the residual.
_SAFETY = 2


@dataclass(frozen=True, eq=False)
class Errors:
    states: Array  # and the integrals
    limits: Array  # violations between the nodes
    controls: Array  # and the costates
    # The time in each interval at which a limit on the states is violated most, or NaN.
    peaks: Array
    singular: Array  # of a singular control's series, in each of its intervals

    @property
    def of_states(self) -> float:
        """How well the trajectory keeps the dynamics and the limits, optimal or not."""
        return float(max(self.states.max(), self.limits.max()))

    @property
    def of_mesh(self) -> Array:
        return np.maximum(np.maximum(self.states, self.limits), self.controls)

    @property
    def each(self) -> Array:
        return np.maximum(self.of_mesh, self.singular)

    @property
    def largest(self) -> float:
        return float(self.each.max())


@cache
def _probes(count: int) -> tuple[Array, Array]:
    """Gauss nodes, and the matrix that integrates from 0 to each of them."""
    nodes = gauss(count)[0]
    return nodes, Piecewise.through([0, 1], nodes, np.eye(count)[None]).integral()(nodes)


def estimate_errors(solved: Solved, scales: Sizes) -> Errors:
    """Relative to `scales`, which are to be those of this solution."""
    mesh, setting, trajectory = solved.mesh, solved.setting, solved.trajectory
    places, integrate = _probes(2 * int(mesh.degrees.max()) + 4)
    x, u, times = trajectory.states.on(places), trajectory.controls.on(places), spread(mesh.edges, places)
    flat = (times.ravel(), x.reshape(times.size, -1), u.reshape(times.size, -1))
    outputs = evaluate(setting.equations.damping, *flat, trajectory.parameters[None])
    rates, integrands, path, damping = (output.reshape(*times.shape, -1) for output in outputs)
    lengths, weights = mesh.lengths[:, None], gauss(len(places))[1]

    # The integral of the residual is the local error, less what a fast decay forgets of it.
    residuals = finite(rates - trajectory.states.derivative().on(places))
    kept = lengths / (1 + lengths * np.maximum(-damping, 0).min(axis=1) / mesh.degrees[:, None] ** 2)
    local = np.fmax(np.abs(integrate @ residuals).max(axis=1) * kept, 0)
    passed_on = np.nan_to_num(np.abs(weights @ residuals) * kept / scales.x).max(axis=1)
    states = np.maximum(_SAFETY * local / scales.x, _error_while_small(solved, scales, x, local)).max(axis=1)
    states = np.maximum(states, added_up(passed_on))
    states = np.maximum(
        states,
        _quadrature_error(solved, scales, weights @ integrands * lengths, weights @ np.abs(integrands) * lengths),
    )

    whole = replace(setting, scales=scales, x_bounds=setting.model.x_bounds)
    excess = -whole.slack(flat[1], flat[2], path.reshape(times.size, -1)).reshape(*times.shape, -1)
    excess = np.nan_to_num(excess, nan=0, neginf=-1)
    equalities = excess.shape[2] - len(setting.model.path) + np.flatnonzero(setting.model.path.equality)
    excess[:, :, equalities] = np.abs(excess[:, :, equalities])
    on_states = excess[:, :, solved.transcription.on_states].max(axis=2)
    excess[:, :, excess.shape[2] - len(setting.model.path) :] *= _weights_of_rows(solved, scales)[:, None]
    # The probes may miss the top of a violation by a little.
    limits = 1.2 * np.maximum(excess.max(axis=(1, 2)), 0)
    peaks = np.where(on_states.max(axis=1) > states, summits(times, on_states), np.nan)
    singular = np.zeros(len(mesh))
    for series in solved.transcription.series:
        tail = np.abs(solved.point.w[series.coefficients[-2:]]) / scales.u[series.control]
        np.maximum.at(singular, mesh.interval[series.nodes], max(tail[-1], tail[0] / 5) ** _POWER)
    return Errors(states, limits, _control_error(solved, scales), peaks, singular)


def _weights_of_rows(solved: Solved, scales: Sizes) -> Array:
    """A row that only bounds a cost from below, as those of max(0, I - beds) do, matters by what its excess costs."""
    equations, mesh = solved.setting.equations, solved.mesh
    uses = equations.path_uses["u"]
    soft = np.asarray(uses[:, equations.auxiliary].any(axis=1) & ~uses[:, ~equations.auxiliary].any(axis=1))
    if not soft.any():
        return np.ones((1, len(soft)))
    assert solved.trajectory.multipliers is not None
    prices = solved.trajectory.multipliers.path.magnitude() * scales.path
    size = max(abs(solved.trajectory.objective), 1e-2 * scales.cost)
    return np.where(soft, np.minimum(np.outer(mesh.lengths, prices) / size, 1), 1)


def _error_while_small(solved: Solved, scales: Sizes, x: Array, local: Array) -> Array:
    """A state that keeps its sign may matter when it is far below its largest size: an outbreak multiplies the errors
    made while it was small, and a control may hang on the last few susceptibles. Such errors count against the size
    at their time. Only the error at the end of an interval is passed on, and that is of a higher order."""
    sizes, signed = np.abs(x).max(axis=1), x * np.sign(solved.x[0])
    later = np.maximum.accumulate(sizes[::-1])[::-1]
    kept = (solved.x[0] != 0) & (signed.min(axis=(0, 1)) > -1e-2 * later[0])
    kept &= ~solved.active[:, : x.shape[2]].any(axis=0)
    if not (kept & (sizes < 0.1 * later[0])).any():
        return np.zeros_like(local)
    floors = np.where(later > 10 * sizes, 0, _sizes_that_move_controls(solved, scales))
    return kept * np.minimum(local / (np.maximum(sizes, floors) + 1e-12 * later[0] + 1e-300), 1) ** _POWER


def _sizes_that_move_controls(solved: Solved, scales: Sizes) -> Array:
    """For each interval, the least change of each state then or later that moves a control by its own size."""
    made, point = solved.transcription, solved.point
    rows, columns = made.program.hessian_places
    hessian = np.abs(made.program.hessian(point.w, point.y))
    stiffness, responses = np.zeros((2, len(point.w)))
    stiffness[made.u] = sum_by(rows, hessian * (rows == columns), len(point.w))[made.u] * scales.u + 1e-300
    # A control that enters linearly has no curvature to be measured against.
    stiffness[made.u[:, ~made.equations.curved]] = 0
    coupled = stiffness[rows] > 0
    np.maximum.at(responses, columns[coupled], hessian[coupled] / stiffness[rows[coupled]])
    return 1 / np.maximum.accumulate(responses[made.x[:0:-1]])[::-1][solved.mesh.first]


def _quadrature_error(solved: Solved, scales: Sizes, areas: Array, sizes: Array) -> Array:
    """Compares finer integrals of the running cost and the integral constraints with the mesh's own rule."""
    mesh, setting, p = solved.mesh, solved.setting, solved.trajectory.parameters
    times = mesh.times - 1e-11 * mesh.lengths[mesh.interval]
    at_nodes = evaluate(setting.equations.damping, times, solved.x[1:], solved.u, p[None])[1]
    own = np.add.reduceat(at_nodes * mesh.weights[:, None], mesh.first) * mesh.lengths[:, None]
    floors = np.append(max(abs(solved.trajectory.objective), 1e-6 * scales.cost), scales.integral)
    errors = np.nan_to_num(np.abs(areas - own) / np.maximum(np.nansum(sizes, axis=0), floors)).max(axis=1)
    # Shooting integrates the cost by its own steps, whose error grows with the fourth power of their length.
    stepped = solved.trajectory.objective - float(setting.model.terminal_cost(solved.x[-1], p)) - own[:, 0].sum()
    drift = (
        np.nan_to_num(abs(stepped) / max(np.nansum(sizes[:, 0]), floors[0])) * (mesh.lengths / mesh.lengths.max()) ** 4
    )
    return np.maximum(added_up(errors), _SAFETY * drift)


def added_up(errors: Array) -> Array:
    """Errors that accumulate, in proportion, such that the largest is their sum."""
    return errors * errors.sum() / max(errors.max(), 1e-300)


def _control_error(solved: Solved, scales: Sizes) -> Array:
    """From the next Legendre term, and from the jumps at edges where the true controls are continuous."""
    mesh, setting, trajectory = solved.mesh, solved.setting, solved.trajectory
    intervals = np.arange(len(mesh))
    controls = mesh.through(solved.u / scales.u)
    last, previous = (np.abs(controls.coefficients[intervals, mesh.degrees - mesh.tamed - k]) for k in (1, 2))
    errors = 2 * last * np.fmin(1, last / previous)
    ends = controls.on([0.0, 1.0])
    jumps = np.abs(ends[1:, 0] - ends[:-1, 1]) * ~among(mesh.edges[1:-1], solved.knots)[:, None]
    blame = (errors[1:] + 1e-12) / (errors[1:] + errors[:-1] + 2e-12)
    errors[1:], errors[:-1] = np.maximum(errors[1:], jumps * blame), np.maximum(errors[:-1], jumps * (1 - blame))

    # A jump that no edge follows never gets smaller, but the time for which the control is wrong does.
    shares = (mesh.lengths / (mesh.edges[-1] - mesh.edges[0]))[:, None]
    errors = np.minimum(errors**_POWER, shares) * ~(mesh.survey & ~setting.equations.curved)
    assert trajectory.costates is not None
    sizes = np.maximum(trajectory.costates.magnitude(), 1e-4 * scales.cost / scales.x)
    costates = np.abs(trajectory.costates.coefficients[intervals, mesh.degrees]) / sizes
    # They jump where a limit on the states is touched.
    costates[mesh.interval[solved.active[:, solved.transcription.on_states].any(axis=1)]] = 0
    # Steps and held controls answer to integrals of the costates, which are far more accurate.
    costates *= (setting.equations.curved & (setting.model.hold == 0)).any() or not (
        mesh.survey or solved.transcription.is_wide
    )
    return np.hstack([errors, np.minimum((costates / 3) ** _POWER, shares)]).max(axis=1)
