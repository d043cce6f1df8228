"""GEKKO, solved on this machine: collocation on four nodes, with one control value per interval."""

import numpy as np
from gekko import GEKKO

MESHES = (10, 25, 50, 100, 200, 400)


def finite(low, high, scale):
    return {key: value / scale for key, value in (("lb", low), ("ub", high)) if np.isfinite(value)}


def solve(case, intervals):
    model = GEKKO(remote=False)
    try:
        # Time runs from 0 to 1, so that the end can be free.
        model.time = np.linspace(0, 1, intervals + 1)
        end = case.end
        if case.end_range:
            stretch = model.FV(1, **finite(*case.end_range, end))
            stretch.STATUS, end = 1, end * stretch
        scales = case.state_scale
        scaled = [model.Var(case.initial[i] / s, **finite(*case.bounds(i), s)) for i, s in enumerate(scales)]
        moves = [
            model.MV(guess / scale, fixed_initial=False, **finite(*limits, scale))
            for guess, limits, scale in zip(case.control_guess, case.control_range, case.control_scale, strict=True)
        ]
        for move in moves:
            move.STATUS, move.DCOST = 1, 0
        x = [value * scale for value, scale in zip(scaled, scales, strict=True)]
        u = [value * scale for value, scale in zip(moves, case.control_scale, strict=True)]
        cost, last = model.Var(0), model.Param(np.append(np.zeros(intervals), 1))
        for state, rate, scale in zip(scaled, case.rates(model.exp, None, x, u), scales, strict=True):
            model.Equation(state.dt() == end * rate / scale)
        model.Equation(cost.dt() == end * case.running(x, u) / case.cost_scale)
        if case.path:
            model.Equation(case.path(x, u) <= 1)
        # A penalty: with the end fixed outright, bryson-denham finds no solution.
        for i, value in case.final.items():
            model.Minimize(1e8 * last * (scaled[i] - value / scales[i]) ** 2)
        model.Minimize(case.sign * last * (cost + case.terminal(x) / case.cost_scale))
        options = model.options
        options.IMODE, options.NODES, options.MAX_TIME, options.MAX_ITER = 6, 4, 5, 300
        options.OTOL = options.RTOL = 1e-9
        model.solve(disp=False)
        final = [state.value[-1] * scale for state, scale in zip(scaled, scales, strict=True)]
        controls = np.column_stack([move.value[1:] for move in moves]) * case.control_scale
        objective = cost.value[-1] * case.cost_scale + case.terminal(final)
        return objective, (np.arange(intervals) + 0.5) / intervals, controls
    finally:
        model.cleanup()
