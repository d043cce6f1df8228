"""A whole program for italy-vaccination in yapss, scaled by hand, on its default mesh."""

import json

from yapss import Problem
from yapss.math import exp

N, OMEGA, BETA, GAMMA, DELTA = 60_480_000, 0.0547, 0.5425, 0.0873, 0.3425
INITIAL = [N - 1_163_089.8, 378_129, 75_625.8, 378_129, 292_380, 38_826, 0, 0]


def continuous(arg):
    phase = arg.phase[0]
    (s, e, i, q, *_), (u,), t = phase.state, phase.control, phase.time
    recovery = 0.0999 / (1 + exp(-0.0501 * (t - 38.8542)))
    death = 0.0021 / (exp(0.0125 * (t - 66.6652)) + exp(-0.0125 * (t - 66.6652)))
    force = BETA * s * i / N
    infection = [-force - (OMEGA + u) * s, force - GAMMA * e, GAMMA * e - DELTA * i, DELTA * i - (recovery + death) * q]
    phase.dynamics[:] = [*infection, recovery * q, death * q, OMEGA * s, u * s]
    phase.integrand[0] = i**2 + u**2


def objective(arg):
    arg.objective = arg.phase[0].integral[0]


problem = Problem(name="italy", nx=[8], nu=[1], nq=[1])
problem.functions.continuous, problem.functions.objective = continuous, objective
bounds, guess, scale = problem.bounds.phase[0], problem.guess.phase[0], problem.scale.phase[0]
bounds.initial_time.lower = bounds.initial_time.upper = 0
bounds.final_time.lower = bounds.final_time.upper = 90
bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = INITIAL
bounds.control.lower[:], bounds.control.upper[:] = [0], [1]
guess.time, guess.state, guess.control = [0, 90], [[value, value] for value in INITIAL], [[0.5, 0.5]]
scale.state = scale.dynamics = [6e7, 2e5, 7e4, 4e5, 1e6, 5e4, 3e6, 6e7]
scale.control, scale.time, scale.integral, problem.scale.objective = [1], 90.0, [1e10], 1e10
problem.ipopt_options.print_level = 0
solution = problem.solve()
times, control = solution.phase[0].time_c.tolist(), solution.phase[0].control[0].tolist()
print("\n" + json.dumps({"objective": float(solution.objective), "t": times, "controls": {"u": control}}))
