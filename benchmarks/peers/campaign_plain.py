"""What a capable modeller writes in an afternoon for a campaign: python campaign_plain.py KIND COUNT HOLD.

Runge-Kutta steps of one day, the gradient by one backward pass, and a linear programme inside a trust region for each
step. It stops when the linear programme over the whole feasible set promises less than 1e-5 of the objective, or after
1,000 steps. With a hold of 0 the plan changes daily, so the true optimum is slightly lower.
"""

import json
import sys

import casadi
import numpy as np
from campaign_numbers import LATENCY, RECOVERY, UPTAKE, campaign
from scipy import sparse
from scipy.optimize import linprog

n, hold = int(sys.argv[2]), int(sys.argv[3]) or 1
c = campaign(sys.argv[1], n)
periods, people = c["days"] // hold, c["people"]

x, v = casadi.SX.sym("x", 4 * n + 1), casadi.SX.sym("v", n)
S, E, ill, U, _ = casadi.vertsplit(x, [0, n, 2 * n, 3 * n, 4 * n, 4 * n + 1])
cases = S * (casadi.sparsify(casadi.DM(c["mixing"])) @ (ill / people))
rates = casadi.vertcat(
    -cases - v * S / U, cases - LATENCY * E, LATENCY * E - RECOVERY * ill, -v, casadi.dot(c["harm"], cases)
)
f = casadi.Function("f", [x, v], [rates])
k1 = f(x, v)
k2 = f(x + k1 / 2, v)
k3 = f(x + k2 / 2, v)
k4 = f(x + k3, v)
run = casadi.Function("day", [x, v], [x + (k1 + 2 * k2 + 2 * k3 + k4) / 6]).mapaccum(c["days"])

share = casadi.MX.sym("share", n * periods)  # of each group's capacity
doses = casadi.diag(casadi.DM(c["capacity"])) @ casadi.reshape(share, n, periods)
start = np.concatenate([people - 2 * c["ill"], c["ill"], c["ill"], people, [0]])
cost = run(start, casadi.kron(doses, casadi.DM.ones(1, hold)))[-1, -1]
evaluate = casadi.Function("evaluate", [share], [cost, casadi.gradient(cost, share)])
rows = sparse.vstack(
    [
        sparse.kron(sparse.eye(periods), c["capacity"][None] / c["supply"]),
        sparse.kron(np.ones((1, periods)), sparse.diags(hold * c["capacity"] / (UPTAKE * people))),
    ]
)


def best_within(radius):
    bounds = np.c_[np.maximum(plan - radius, 0), np.minimum(plan + radius, 1)]
    return linprog(slope / abs(slope).max(), A_ub=rows, b_ub=np.ones(rows.shape[0]), bounds=bounds).x


plan, radius = np.tile(c["supply"] * people / people.sum() / c["capacity"], periods), 0.25  # pro rata
value, slope = (a.full().ravel() for a in evaluate(plan))
for step in range(1000):
    if step % 10 == 0:
        gap = slope @ (plan - best_within(1)) / value[0]
    if gap < 1e-5 or radius < 1e-9:
        break
    trial = best_within(radius)
    new_value, new_slope = (a.full().ravel() for a in evaluate(trial))
    gain = (value - new_value)[0] / max(slope @ (plan - trial), 1e-300)
    radius = min(1, radius * (2 if gain > 0.75 else 1 if gain > 0.25 else 0.5))
    if gain > 0:
        plan, value, slope = trial, new_value, new_slope
print(json.dumps({"objective": value[0]}))
