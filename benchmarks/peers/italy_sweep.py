"""A whole program for italy-vaccination by the textbook forward-backward sweep, with adjoints derived by hand.

Runge-Kutta on 1,000 steps, relaxation 0.5, until nothing changes by more than 1e-6.
"""

import json
from math import exp

import numpy as np

N, OMEGA, BETA, GAMMA, DELTA = 60_480_000, 0.0547, 0.5425, 0.0873, 0.3425
STEPS, STEP = 1000, 90 / 1000


def leaving(t):
    recovery = 0.0999 / (1 + exp(-0.0501 * (t - 38.8542)))
    return recovery, 0.0021 / (exp(0.0125 * (t - 66.6652)) + exp(-0.0125 * (t - 66.6652)))


def rates(t, x, u):
    (s, e, i, q, *_), (recovery, death) = x, leaving(t)
    force = BETA * s * i / N
    infection = [-force - (OMEGA + u) * s, force - GAMMA * e, GAMMA * e - DELTA * i, DELTA * i - (recovery + death) * q]
    return np.array([*infection, recovery * q, death * q, OMEGA * s, u * s])


def adjoint(t, x, p, u):
    s, i, (recovery, death) = x[0], x[2], leaving(t)
    of_s = (p[0] - p[1]) * BETA * i / N + OMEGA * (p[0] - p[6]) + u * (p[0] - p[7])
    of_i = -2 * i + (p[0] - p[1]) * BETA * s / N + DELTA * (p[2] - p[3])
    return np.array([of_s, GAMMA * (p[1] - p[2]), of_i, recovery * (p[3] - p[4]) + death * (p[3] - p[5]), 0, 0, 0, 0])


t = np.linspace(0, 90, STEPS + 1)
x, p, u = np.zeros((STEPS + 1, 8)), np.zeros((STEPS + 1, 8)), np.zeros(STEPS + 1)
x[0] = [N - 1_163_089.8, 378_129, 75_625.8, 378_129, 292_380, 38_826, 0, 0]
for _ in range(500):
    old = x.copy(), p.copy(), u.copy()
    for k in range(STEPS):
        middle, um = t[k] + STEP / 2, (u[k] + u[k + 1]) / 2
        k1 = rates(t[k], x[k], u[k])
        k2 = rates(middle, x[k] + STEP / 2 * k1, um)
        k3 = rates(middle, x[k] + STEP / 2 * k2, um)
        k4 = rates(t[k + 1], x[k] + STEP * k3, u[k + 1])
        x[k + 1] = x[k] + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    for k in range(STEPS, 0, -1):
        middle, xm, um = t[k] - STEP / 2, (x[k] + x[k - 1]) / 2, (u[k] + u[k - 1]) / 2
        k1 = adjoint(t[k], x[k], p[k], u[k])
        k2 = adjoint(middle, xm, p[k] - STEP / 2 * k1, um)
        k3 = adjoint(middle, xm, p[k] - STEP / 2 * k2, um)
        k4 = adjoint(t[k - 1], x[k - 1], p[k] - STEP * k3, u[k - 1])
        p[k - 1] = p[k] - STEP / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    u = 0.5 * u + 0.5 * np.clip((p[:, 0] - p[:, 7]) * x[:, 0] / 2, 0, 1)
    if all((abs(a - b).sum(0) <= 1e-6 * abs(a).sum(0)).all() for a, b in zip((x, p, u), old, strict=True)):
        break
print(json.dumps({"objective": np.trapezoid(x[:, 2] ** 2 + u**2, t), "t": t.tolist(), "controls": {"u": u.tolist()}}))
