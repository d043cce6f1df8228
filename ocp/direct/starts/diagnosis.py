"""Say why a solve fails, in the user's names."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.direct.transcription.equations import Equations
from ocp.direct.transcription.setting import Setting
from ocp.model.model import Model
from ocp.numerics.arrays import Array, column, evaluate, vector
from ocp.numerics.piecewise import spread
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.draft import Draft, LimitRow, Variable

_STATUSES = {
    "Diverging_Iterates": "the iterates grow without limit: the objective may be unbounded; add bounds on controls",
    "Maximum_Iterations_Exceeded": "the solver did not converge; guesses or bounds for states and controls may help",
    "Infeasible_Problem_Detected": "the solver found no way to meet the constraints from any of its starting points",
    "Not_Enough_Degrees_Of_Freedom": "there are more equations than the controls and decisions can satisfy",
    "Invalid_Number_Detected": "an equation or its derivative has no finite value along the way",
}


def explain_status(status: str) -> str:
    hint = "abs, min or max in the dynamics can cause this; guesses or bounds may help"
    return _STATUSES.get(status, f"the solver stalled ({status.replace('_', ' ').lower()}); {hint}")


def conflicts_at_ends(model: Model, equations: Equations) -> list[str]:
    """Bounds and path constraints that the given initial or final values already break."""
    uses, (lower, upper), reasons = equations.path_uses, model.x_bounds, []
    ends = (("initial", model.start, model.has_initial), ("final", model.end, model.has_final))
    for (word, t, given), x, chosen in zip(ends, model.end_values, equations.chosen_ends, strict=True):
        known = given & ~chosen
        for i in np.flatnonzero(known & (np.abs(x - np.clip(x, lower, upper)) > 1e-12 * np.abs(x))):
            bound = f"min of {lower[i]:g}" if x[i] < lower[i] else f"max of {upper[i]:g}"
            reasons.append(f"the {word} value of {model.state_names[i]}, {x[i]:g}, is beyond its {bound}")
        moving = uses["t"] & (word == "final" and model.free_end)
        decided = ~np.hstack([uses["u"], uses["z"], uses["x"][:, ~known], moving]).any(axis=1)
        if not decided.any():
            continue
        g, nudged = (vector(model.path.function(t, v, model.u_default, model.p)) for v in (x, x * (1 + 1e-9)))
        excess = np.where(model.path.equality, np.abs(g), g)
        for row in np.flatnonzero(decided & (excess > np.abs(nudged - g) + 1e-300)):
            where = f"the {word} state, at {model.moment(t)}"
            reasons.append(f"{model.path.labels[row]} is broken by {excess[row]:.3g} already by {where}")
    return reasons


def _probe_times(model: Model, trajectory: Trajectory) -> Array:
    edges = trajectory.states.edges
    return edges if model.discrete else spread(edges, np.linspace(1e-9, 1 - 1e-9, 9)).ravel()


def undefined_equation(model: Model, equations: Equations, trajectory: Trajectory) -> str | None:
    """The first equation that has no finite value or derivative along a trajectory, and when."""
    e, times = equations, _probe_times(model, trajectory)
    names = [*model.state_names, *model.control_names, *((*model.parameter_names, "tf")[i] for i in model.free)]
    labels = [f"the equation of {name}" for name in model.state_names]
    labels += ["the running cost", *(f"the constraint {text}" for text in (*model.integral.labels, *model.path.labels))]
    at_end = ["the terminal cost", *(f"the constraint {text}" for text in model.terminal.labels)]
    groups = (
        (column([e.rates, e.integrands, e.path]), labels, times),
        (column([model.terminal_cost(e.x, e.p), model.terminal.function(e.x, e.p)]), at_end, times[-1:]),
    )
    hint = (
        "look for a division by zero, or a log, root or power at or below zero, and set a `min` that keeps clear of it"
    )
    for outputs, texts, t in groups:
        jacobian = ca.jacobian(outputs, column([e.x, e.u, e.z]))
        function = ca.Function("probe", [e.t, e.x, e.u, e.p], [outputs, jacobian])
        x, u = np.clip(trajectory.states(t), *model.x_bounds), np.clip(trajectory.controls(t), *model.u_bounds)
        values, slopes = evaluate(function, t, x, u, trajectory.parameters[None])
        for point, row in np.argwhere(~np.isfinite(values))[:1]:
            return f"{texts[row]} gives {values[point, row]} at {model.moment(t[point])}; {hint}"
        for point, entry in np.argwhere(~np.isfinite(slopes))[:1]:
            row, variable = (places[entry] for places in jacobian.sparsity().get_triplet())
            return (
                f"{texts[row]} has no derivative with respect to {names[variable]} at {model.moment(t[point])}; {hint}"
            )
    return None


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A model that lets every constraint be broken, and minimises the sum of the largest relative violations."""

    original: Model
    model: Model
    # For each added decision: what it relaxes, the size of that, and the path row that tells when, if any.
    slacks: list[tuple[str, float, int | None]]

    def violations(self, solved: Trajectory) -> list[str]:
        """The broken constraints, worst first."""
        amounts, times = solved.parameters[len(self.original.p) - 1 : -1], _probe_times(self.model, solved)
        assert solved.multipliers is not None
        # A relaxed constraint may be followed for long; its multiplier tells where it really binds.
        pressures = solved.multipliers.path(times)
        reasons = []
        for k in np.argsort(-amounts)[:5]:
            label, size, row = self.slacks[k]
            if amounts[k] > max(1e-6, 1e-3 * amounts.max()):
                when = (
                    ""
                    if row is None
                    else f" at {self.model.moment(_centre(times, pressures[:, row], self.model.discrete))}"
                )
                reasons.append(
                    f"{label} cannot be met: the nearest plan found misses it by {amounts[k] * size:.3g}{when}"
                )
        return reasons

    def restrict(self, solved: Trajectory) -> Trajectory:
        p = np.append(solved.parameters[: len(self.original.p) - 1], solved.end)
        return replace(solved, parameters=p, costates=None, multipliers=None)


def _centre(times: Array, pressure: Array, discrete: bool) -> float:
    """The middle of the times at which a multiplier is largest; a point mass is spread over its interval."""
    top = np.flatnonzero(pressure >= (1 - 1e-9) * pressure.max())
    return float(times[top[-1] if discrete or top[-1] == len(times) - 1 else top[len(top) // 2]])


def relaxation(setting: Setting) -> Relaxation:
    model, scales = setting.model, setting.scales
    draft, span = Draft(model), model.end - model.start
    slacks: list[tuple[str, float, int | None]] = []

    def slack(label: str, size: float, row: int | None = None, both_ways: bool = False) -> ca.SX:
        draft.new_decisions.append(Variable(ca.SX.sym(f"violation {len(slacks)}"), None, 0))
        slacks.append((label, size, row))
        return size * draft.new_decisions[-1].symbol - (slack(label, size) if both_ways else 0)

    path = list(zip(draft.path, scales.path, strict=True))
    path += [(replace(row, expression=-row.expression), size) for row, size in path if row.equality]
    terminal = list(zip(draft.terminal, scales.terminal, strict=True))
    finals = model.end_values[1]
    for i, state in enumerate(draft.states):
        name, (lower, upper) = model.state_names[i], (bounds[i] for bounds in setting.x_bounds)
        if np.isfinite(lower):
            path.append((LimitRow(lower - state.symbol, False, f"{name} >= {lower:g}", None), scales.x[i]))
            state.lower = -np.inf
        if np.isfinite(upper):
            path.append((LimitRow(state.symbol - upper, False, f"{name} <= {upper:g}", None), scales.x[i]))
            state.upper = np.inf
        if state.final is not None:
            terminal.append((LimitRow(state.symbol - state.final, True, f"{name} = {finals[i]:g}", None), scales.x[i]))
            state.final = None
    draft.path = [
        replace(row, expression=row.expression - slack(row.label, size, k), equality=False)
        for k, (row, size) in enumerate(path)
    ]
    draft.terminal = [
        replace(row, expression=row.expression - slack(f"{row.label} at the end", size, None, row.equality))
        for row, size in terminal
    ]
    for row, size in zip(draft.integral, scales.integral, strict=True):
        row.expression -= slack(f"the integral constraint {row.label}", size, None, row.equality) / (
            draft.p[-1] - model.start
        )
    draft.terminal_cost = sum((v.symbol for v in draft.new_decisions), ca.SX(0))
    # A slight cost makes the controls unique where they do not matter.
    draft.running = 1e-5 * ca.sumsqr(draft.u / ca.DM(scales.u)) / span if model.nu else ca.SX(0)
    relaxed = draft.close()
    relaxed.p[len(model.p) - 1 : -1] = 1
    return Relaxation(model, relaxed, slacks)
