"""Apply the returned control to the model as the user wrote it, with an integrator that neither solver uses."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.model.features import Phase
from ocp.model.model import Model
from ocp.model.simulation.events import ending_in
from ocp.model.simulation.integration import IntegrationError, integrate_with_totals
from ocp.numerics.arrays import Array, vector
from ocp.numerics.piecewise import gauss, merge_edges, spread
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions, conditions_of
from ocp.pontryagin.extremal import from_trajectory
from ocp.pontryagin.scales import Scales
from ocp.transforms.standard import StandardForm
from ocp.verify.check import (
    CONSTRAINT_LIMIT,
    CONTROL_LIMIT,
    OBJECTIVE_LIMIT,
    REINTEGRATION_LIMIT,
    STATE_AGREEMENT_LIMIT,
    Check,
    Finding,
    complaints,
    finding,
)
from ocp.verify.comparison import objective_size
from ocp.verify.schedules import schedule_excesses

_STATES = "re-integration reproduces the states"
_APPROXIMATION = "the approximated delays follow the true ones"
# A polynomial control may overshoot a bound a little between its nodes; the reported values are clipped.
_OVERSHOOT_LIMIT = 1e-3


@dataclass(frozen=True)
class Reintegration:
    findings: list[Finding]
    # The plan with its passive states filled in, as far as they could be integrated.
    plan: Trajectory
    notes: tuple[str, ...] = ()


def reintegrate(form: StandardForm, solved: Trajectory, plan: Trajectory, scales: Scales) -> Reintegration:
    """`plan` is `solved` restored without its passive states; the re-integration supplies them."""
    c = conditions_of(form.measurable)
    notes = plan.notes[len(solved.notes) :]
    whole, run = _findings(c, plan, scales, form, restart=False)
    if run and not complaints(whole):
        plan = form.with_passive_states(plan, run.states)
        if form.is_approximate:
            plan = replace(plan, states=run.states, objective=run.objective)
        elif run.states.edges[-2] == run.end:
            plan = replace(plan, states=ending_in(plan.states, run.states(run.end)[0]))
        return Reintegration(whole, plan, notes)
    try:
        plan = form.restore(solved)
    except IntegrationError:
        return Reintegration(whole, plan, notes)
    if form.is_approximate or complaints(piecewise := _findings(c, plan, scales, form, restart=True)[0]):
        return Reintegration(whole, plan, notes)
    note = (
        "the model magnifies tiny errors along this plan, so it was re-integrated interval by interval; "
        "in practice the plan would need feedback"
    )
    return Reintegration(piecewise, plan, (*notes, note))


def _findings(
    c: Conditions, plan: Trajectory, scales: Scales, form: StandardForm, restart: bool
) -> tuple[list[Finding], Trajectory | None]:
    model, p, edges = form.original, plan.parameters, plan.states.edges
    x0 = np.where(model.has_initial, vector(model.initial(p)), plan.states(plan.start)[0])
    restarts, vanishing = plan.states if restart else None, form.vanishing_states
    try:
        run, totals = integrate_with_totals(model, plan.controls, p=p, x0=x0, restarts=restarts, vanishing=vanishing)
    except IntegrationError as error:
        return [Finding(Check(_STATES, np.inf, REINTEGRATION_LIMIT), f"under the returned control {error}")], None
    fine = merge_edges(edges, run.states.edges)
    t = edges if model.discrete else spread(fine, np.concatenate([[1e-7], gauss(15)[0], [1 - 1e-7]])).ravel()
    errors = np.abs(run.states(t) - plan.states(t)) / scales.x
    if restart:
        # Each error is judged against the state's size at the time, as a few cases can regrow into an epidemic.
        local = np.abs(plan.states.coefficients).sum(axis=1) + 1e-6 * scales.x
        misses = np.abs(run.states(edges[1:], left=True) - plan.states(edges[1:]))
        if model.jumps and not model.discrete:
            misses = np.abs(run.states(edges[1:], left=True) - plan.states(edges[1:], left=True))
        t_worst, errors = edges[1:], np.maximum(misses / local, np.cumsum(misses, axis=0) / scales.x * 10)
    else:
        t_worst = t
        errors[:, form.passive_states] = 0
    when, which = np.unravel_index(errors.argmax(), errors.shape)
    where = f"{model.state_names[which]} at {model.moment(float(t_worst[when]))}"
    gap = abs(run.objective - plan.objective) / objective_size(plan, scales)
    states = finding(_STATES, errors.max(), REINTEGRATION_LIMIT, f"re-integration does not reproduce {where}")
    if form.is_approximate:
        # The re-integrated states are reported in their place, so these need only agree as two methods must.
        states = finding(
            _APPROXIMATION, errors.max(), STATE_AGREEMENT_LIMIT, f"the approximated delays misjudge {where}"
        )
    findings = [
        states,
        finding(
            "re-integration reproduces the objective", gap, OBJECTIVE_LIMIT, "re-integration gives another objective"
        ),
    ]
    if model.algebraic or model.phases:
        findings.append(_reported_controls(model, plan, run, t, scales))
    if excesses := constraint_excesses(c, run, totals, t, scales, model):
        worst, what = max(excesses, key=lambda excess: np.nan_to_num(excess[0], nan=np.inf))
        findings.append(
            finding("re-integration keeps the constraints", max(worst, 0), CONSTRAINT_LIMIT, f"the plan breaks {what}")
        )
    return findings, run


def _reported_controls(model: Model, plan: Trajectory, run: Trajectory, t: Array, scales: Scales) -> Finding:
    """The simulation finds the algebraic variables, and the controls that phases set, for itself."""
    count = model.nu + len(model.algebraic_names)
    errors = (np.abs(run.controls(t) - plan.controls(t)) / scales.u)[:, :count]
    name = model.argument_names[int(errors.max(axis=0).argmax())] if count else ""
    title = "re-integration reproduces algebraic variables and set controls"
    return finding(title, errors.max(initial=0), CONTROL_LIMIT, f"re-integration does not reproduce {name}")


def constraint_excesses(
    c: Conditions, run: Trajectory, totals: Array, t: Array, scales: Scales, written: Model | None = None
) -> list[tuple[float, str]]:
    """For each constraint, by how much it is broken at worst, relative to its size.

    `written` is the model as written, if `c` belongs to its widened view.
    """
    model, path = c.model, from_trajectory(c, run)
    points, last = path.points(t), path.points(np.array([run.end]))
    excesses = []

    def over_time(values: Array, labels: list[str]) -> None:
        for column, label in zip(values.T, labels, strict=True):
            excesses.append((column.max(), f"{label} at {model.moment(t[column.argmax()])}"))

    def once(values: Array, equality: Array, labels: list[str]) -> None:
        excesses.extend(zip(np.where(equality, np.abs(values), values), labels, strict=True))

    rows = c.row_values(points) / scales.rows
    if model.discrete:
        rows[-1, c.row_controls.any(axis=1)] = 0
    over_time(np.where(c.equality, np.abs(rows), rows), [limit.label for limit in c.limits])
    lower, upper = model.u_bounds
    outside = np.maximum(lower - points.u, points.u - upper) / scales.u * CONSTRAINT_LIMIT / _OVERSHOOT_LIMIT
    bounded = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    over_time(outside[:, bounded], [f"the bounds of {model.control_names[j]}" for j in bounded])
    finals = [f"the final value of {model.state_names[i]}" for i in np.flatnonzero(model.has_final)]
    once(
        c.at("ends", lambda: [c.ends[0]], replace(last, p=run.parameters))[0][0] / scales.ends,
        c.ends[1],
        [*model.terminal.labels, *finals],
    )
    spent = (totals - vector(model.integral_limits(run.parameters))) / scales.integrals
    once(spent, model.integral.equality, [f"the integral constraint {label}" for label in model.integral.labels])
    for phase in model.phases:
        if len(phase.terminal):
            once(
                *_at_end_of(phase, run, scales),
                list(phase.terminal.labels),
            )
    z, (lower, upper) = run.parameters[c.free], model.z_bounds
    names = [f"the bounds of {(*model.parameter_names, 'the final time')[k]}" for k in c.free]
    excesses += [pair for pair in zip(np.maximum(lower - z, z - upper) / scales.z, names, strict=True) if pair[0] > 0]
    return [*excesses, *schedule_excesses(written or model, run, t, scales.u)]


def _at_end_of(phase: Phase, run: Trajectory, scales: Scales) -> tuple[Array, Array]:
    """Its rows, each relative to how far it moves as the states move by their sizes, and which are equalities."""
    x, p = phase.terminal.function.sx_in()
    rows = phase.terminal.function(x, p)
    function = ca.Function("rows", [x, p], [rows, ca.densify(ca.fabs(ca.jacobian(rows, x)) @ ca.DM(scales.x))])
    values, sizes = map(vector, function(run.states(float(phase.end(run.parameters)), left=True)[0], run.parameters))
    return values / np.where(sizes > 0, sizes, 1), phase.terminal.equality
