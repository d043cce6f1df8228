"""yapss: its default Lobatto collocation, on segments of its default ten points."""

import numpy as np
from cases import IPOPT
from yapss import Problem
from yapss.math import exp

MESHES = (1, 2, 5, 10, 20, 40, 80)


def solve(case, segments):
    problem = Problem(
        name="case", nx=[len(case.initial)], nu=[len(case.control_scale)], nq=[1], nh=[int(bool(case.path))]
    )

    def continuous(arg):
        phase = arg.phase[0]
        phase.dynamics[:] = case.rates(exp, phase.time, phase.state, phase.control)
        phase.integrand[0] = case.running(phase.state, phase.control)
        if case.path:
            phase.path[0] = case.path(phase.state, phase.control)

    def objective(arg):
        arg.objective = case.sign * (arg.phase[0].integral[0] + case.terminal(arg.phase[0].final_state))

    problem.functions.continuous, problem.functions.objective = continuous, objective
    bounds, guess, scale = problem.bounds.phase[0], problem.guess.phase[0], problem.scale.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0
    bounds.final_time.lower, bounds.final_time.upper = case.end_range or (case.end, case.end)
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = case.initial
    bounds.control.lower[:], bounds.control.upper[:] = zip(*case.control_range, strict=True)
    for i, (low, high) in case.state_range.items():
        bounds.state.lower[i], bounds.state.upper[i] = low, high
    for i, value in case.final.items():
        bounds.final_state.lower[i] = bounds.final_state.upper[i] = value
    if case.path:
        bounds.path.upper[0] = 1
    guess.time = [0, case.end]
    guess.state = [[value, value] for value in case.state_guess or case.initial]
    guess.control = [[value, value] for value in case.control_guess]
    scale.state = scale.dynamics = case.state_scale
    scale.control, scale.time, scale.integral = case.control_scale, float(case.end), [case.cost_scale]
    problem.scale.objective = float(case.cost_scale)
    problem.mesh.phase[0].collocation_points = [10] * segments
    problem.mesh.phase[0].fraction = [1 / segments] * segments
    for name, value in IPOPT.items():
        setattr(problem.ipopt_options, name, value)
    solution = problem.solve()
    if int(solution.nlp_info.ipopt_status) not in (0, 1):
        raise RuntimeError(f"IPOPT status {solution.nlp_info.ipopt_status}")
    phase = solution.phase[0]
    return case.sign * solution.objective, phase.time_c / phase.time[-1], np.transpose(phase.control)
