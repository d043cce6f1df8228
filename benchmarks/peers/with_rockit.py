"""rockit: multiple shooting with one Runge-Kutta step and one control value per interval."""

import casadi as ca
import numpy as np
from cases import IPOPT
from rockit import FreeTime, MultipleShooting, Ocp

MESHES = (10, 25, 50, 100, 200, 400, 800)


def solve(case, intervals):
    ocp = Ocp(T=FreeTime(case.end) if case.end_range else case.end)
    scales = ca.DM(case.state_scale)
    states = ocp.state(len(case.initial), scale=scales)
    x, u = ca.vertsplit(states), [ocp.control(scale=scale) for scale in case.control_scale]
    ocp.set_der(states, ca.vertcat(*case.rates(ca.exp, ocp.t, x, u)), scale=scales)
    ocp.subject_to(ocp.at_t0(states) == ca.DM(case.initial), scale=scales)
    ocp.set_initial(states, ca.DM(case.state_guess or case.initial))
    for i, scale in enumerate(case.state_scale):
        if i in case.final:
            ocp.subject_to(ocp.at_tf(x[i]) == case.final[i], scale=scale)
        if i in case.state_range:
            low, high = case.bounds(i)
            within = low <= (x[i] <= high) if np.isfinite(low) else x[i] <= high
            ocp.subject_to(within, scale=scale, include_first=False, include_last=i not in case.final)
    for control, (low, high), guess in zip(u, case.control_range, case.control_guess, strict=True):
        ocp.set_initial(control, guess)
        if np.isfinite(low):
            ocp.subject_to(low <= (control <= high), include_last=False)
    if case.path:
        ocp.subject_to(case.path(x, u) <= 1, include_last=False)
    if case.end_range:
        ocp.subject_to(case.end_range[0] <= (case.end_range[1] >= ocp.T))
    objective = ocp.integral(case.running(x, u)) + case.terminal(ca.vertsplit(ocp.at_tf(states)))
    ocp.add_objective(case.sign * objective / case.cost_scale)
    ocp.method(MultipleShooting(N=intervals, intg="rk"))
    ocp.solver("ipopt", {"print_time": False, "expand": True, "ipopt": IPOPT})
    solution = ocp.solve()
    controls = np.column_stack([solution.sample(control, grid="control")[1][:-1] for control in u])
    return (
        case.sign * case.cost_scale * solution.value(ocp.objective),
        (np.arange(intervals) + 0.5) / intervals,
        controls,
    )
