"""casadi.Opti: Radau collocation of degree 4 with a control at every node, written with whole matrices."""

import casadi as ca
import numpy as np
from cases import IPOPT

MESHES = (2, 5, 10, 20, 40, 80, 160, 320)
DEGREE = 4


def solve(case, intervals):
    x, u = ca.SX.sym("x", len(case.initial)), ca.SX.sym("u", len(case.control_scale))
    parts = ca.vertsplit(x), ca.vertsplit(u)
    outputs = [
        ca.vertcat(*case.rates(ca.exp, None, *parts)),
        case.running(*parts),
        case.path(*parts) if case.path else 0,
    ]
    nodes, count = ca.collocation_points(DEGREE, "radau"), intervals * DEGREE
    slopes, _, weights = ca.collocation_coeff(nodes)
    differences = ca.DM(count + 1, count)
    for first in range(0, count, DEGREE):
        differences[first : first + DEGREE + 1, first : first + DEGREE] = slopes

    opti = ca.Opti()
    scaled, scaled_controls = opti.variable(x.numel(), count + 1), opti.variable(u.numel(), count)
    states, controls = ca.diag(case.state_scale) @ scaled, ca.diag(case.control_scale) @ scaled_controls
    end = case.end
    if case.end_range:
        stretch = opti.variable()
        opti.set_initial(stretch, 1)
        opti.subject_to(opti.bounded(case.end_range[0] / end, stretch, case.end_range[1] / end))
        end = end * stretch
    step = end / intervals
    rates, running, path = ca.Function("f", [x, u], outputs).map(count)(states[:, 1:], controls)
    opti.subject_to(ca.vec(scaled @ differences - step * ca.diag(1 / ca.DM(case.state_scale)) @ rates) == 0)
    for i, scale in enumerate(case.state_scale):
        opti.subject_to(scaled[i, 0] == case.initial[i] / scale)
        opti.set_initial(scaled[i, :], (case.state_guess or case.initial)[i] / scale)
        if i in case.final:
            opti.subject_to(scaled[i, -1] == case.final[i] / scale)
        if i in case.state_range:
            low, high = np.divide(case.bounds(i), scale)
            opti.subject_to(opti.bounded(low, scaled[i, 1 : count + 1 - (i in case.final)], high))
    for j, scale in enumerate(case.control_scale):
        low, high = np.divide(case.control_range[j], scale)
        opti.set_initial(scaled_controls[j, :], case.control_guess[j] / scale)
        if np.isfinite(low):
            opti.subject_to(opti.bounded(low, scaled_controls[j, :], high))
    if case.path:
        opti.subject_to(path <= 1)
    objective = step * running @ ca.repmat(weights, intervals) + case.terminal(states[:, -1])
    opti.minimize(case.sign * objective / case.cost_scale)
    opti.solver("ipopt", {"print_time": False, "expand": True, "detect_simple_bounds": True}, IPOPT)
    solution = opti.solve()
    fractions = np.add.outer(np.arange(intervals), nodes).ravel() / intervals
    return solution.value(objective), fractions, np.reshape(solution.value(controls), (-1, count)).T
