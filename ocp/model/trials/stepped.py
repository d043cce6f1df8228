"""Simulate plans by fixed Runge-Kutta steps, hundreds of times faster than the adaptive integrator."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.model.trials.accurate import AccurateSimulator
from ocp.model.trials.limits import LimitRows
from ocp.model.trials.plans import Plans, Results
from ocp.numerics.arrays import Array, Batch, column, evaluate
from ocp.numerics.piecewise import basis

# A model that needs more steps than this is stiff, and the adaptive integrator is the faster.
_MOST_STEPS = 8000
# Staying just inside a step picks the right side of an input that jumps at its ends.
_INSIDE = 1e-7
# Steps in one call to CasADi
_STRIDE = 50


class SteppedSimulator:
    is_cheap = True

    def __init__(self, rows: LimitRows, steps: int) -> None:
        """With `steps` even steps in each interval, at whose ends the limits are sampled."""
        rows.stride = rows.stride or _stride(rows)
        self.rows, self.steps, self._batch = rows, steps, Batch(rows.stride)

    def __call__(self, plans: Plans) -> Results:
        rows, model, steps, count = self.rows, self.rows.model, self.steps, len(plans)
        edges, z, intervals = plans.edges(model), rows.free_entries(plans), len(plans.grid) - 1
        lengths = np.diff(edges)[:, :, None] / steps
        times = edges[:, :-1, None] + lengths * np.arange(steps)
        at_stages = basis((np.arange(steps)[:, None] + [0, 0.5, 1]) / steps, plans.coefficients.shape[2] - 1)
        states, totals = np.empty((count, intervals + 1, model.nx)), np.empty((count, 1 + len(model.integral)))
        along = np.empty((count, intervals, steps + 1, limits := rows.along.nnz_out(0)))
        states[:, 0], strides = rows.first_states(plans), -(-intervals * steps // _STRIDE)
        # What each step is given and gives, in whole strides and then without the steps that only fill the last one.
        whole = [np.zeros((strides, array.size)) for array in (self._batch.inputs[1], *self._batch.outputs)]
        given, x, found = (
            a.reshape(strides * _STRIDE, -1)[: intervals * steps].reshape(intervals, steps, -1) for a in whole
        )
        (first, stride_given), (stride_x, stride_found) = self._batch.inputs, self._batch.outputs
        for k in range(count):
            first[:], given[..., 0], given[..., 1], given[..., 2 : 2 + z.shape[1]] = (
                states[k, 0],
                times[k],
                lengths[k],
                z[k],
            )
            given[..., 2 + z.shape[1] :] = (at_stages @ plans.coefficients[k]).reshape(intervals, steps, 3 * model.nu)
            for stride in range(strides):
                stride_given[:] = whole[0][stride]
                self._batch.run()
                whole[1][stride], whole[2][stride], first[:] = stride_x, stride_found, stride_x[:, -model.nx :]
            states[k, 1:], totals[k] = x[:, -1], found[..., 2 * limits :].sum(axis=(0, 1))
            along[k, :, :-1], along[k, :, -1] = found[..., :limits], found[:, -1, limits : 2 * limits]
        once, terminal = evaluate(rows.at_end, states[:, -1], totals[:, 1:], z)
        cost = (totals[:, 0] + terminal[:, 0]) * (-1 if model.maximize else 1)
        sound = np.isfinite(cost + states[:, -1].sum(axis=1) + along.sum(axis=(1, 2, 3)) + once.sum(axis=1))
        return Results(np.where(sound, cost, np.inf), states, *rows.with_control_limits(plans, along, once))


Simulator = SteppedSimulator | AccurateSimulator


def simulator_for(rows: LimitRows, probes: Plans, accuracy: float, vanishing: Array | bool = False) -> Simulator:
    """The cheapest that follows the first of these plans to this relative accuracy, and if it can, the others."""
    model, intervals = rows.model, len(probes.grid) - 1
    adaptive = AccurateSimulator(rows, 1, 0.01 * accuracy**2, vanishing)
    if model.features - {"levels", "control ends"}:
        return adaptive
    coarse = SteppedSimulator(rows, 1)
    if model.discrete:
        return coarse
    rough = coarse(probes)
    enough: list[SteppedSimulator] = []
    while 2 * coarse.steps * intervals <= _MOST_STEPS and len(enough) < 3:
        fine = SteppedSimulator(rows, 2 * coarse.steps)
        better = fine(probes)
        agree = _differences(rough, better) <= accuracy
        if agree.all():
            return coarse
        if agree[0]:
            enough.append(coarse)
        coarse, rough = fine, better
    return enough[-1] if enough else adaptive


def _differences(rough: Results, better: Results) -> Array:
    sizes = np.abs(better.states).max(axis=1, keepdims=True)
    sizes += 1e-9 * sizes.max(axis=2, keepdims=True) + 1e-300
    return (np.abs(rough.states - better.states) / sizes).max(axis=(1, 2)) + 0 * (rough.cost + better.cost)


def _stride(rows: LimitRows) -> ca.Function:
    """Repeats (x, [t, h, z, u at three stages]) -> the next x, [the limits at both ends, the integrals]."""
    model, (t, x, u, z), p = rows.model, rows.symbols, rows.p
    outputs = [model.dynamics(t, x, u, p), column([model.running(t, x, u, p), model.integral.function(t, x, u, p)])]
    rates = ca.Function("rates", [t, x, u, z], outputs, {"cse": True})
    h, stages = ca.SX.sym("h"), ca.SX.sym("u", model.nu, 3)
    first, middle, last = (stages[:, k] for k in range(3))
    if model.discrete:
        later, areas = rates(t, x, first, z)
        before, after = rows.along(t, x, first, z), rows.along(t + 1, later, first, z)
        after = column(before[k] if steered else after[k] for k, steered in enumerate(rows.steered))
    else:
        begin, end = t + _INSIDE * h, t + (1 - _INSIDE) * h
        k1, q1 = rates(begin, x, first, z)
        k2, q2 = rates(t + h / 2, x + h / 2 * k1, middle, z)
        k3, q3 = rates(t + h / 2, x + h / 2 * k2, middle, z)
        k4, q4 = rates(end, x + h * k3, last, z)
        later, areas = x + h / 6 * (k1 + 2 * (k2 + k3) + k4), h / 6 * (q1 + 2 * (q2 + q3) + q4)
        before, after = rows.along(begin, x, first, z), rows.along(end, later, last, z)
    given, found = column([t, h, z, ca.vec(stages)]), column([before, after, areas])
    return ca.Function("step", [x, given], [ca.densify(later), found]).mapaccum(_STRIDE)
