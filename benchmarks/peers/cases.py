"""The bundled problems as a careful user of another toolkit would write them: scaled, guessed and reduced by hand.

Each function takes the toolkit's `exp`, the time, the states and the controls.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf


@dataclass
class Case:
    end: float  # a guess, if there is an `end_range`
    initial: list
    state_scale: list
    control_range: list
    control_scale: list
    control_guess: list
    cost_scale: float
    rates: Callable
    running: Callable = lambda x, u: 0 * u[0]
    terminal: Callable = lambda x: 0
    path: Callable | None = None  # scaled, and at most 1
    sign: int = 1  # -1 to maximise
    end_range: tuple | None = None
    final: dict = field(default_factory=dict)
    state_range: dict = field(default_factory=dict)
    state_guess: list | None = None

    def bounds(self, index):
        return self.state_range.get(index, (-inf, inf))


def italy(exp, t, x, u):
    # The other five states affect neither these nor the cost.
    s, e, i = x
    force = 0.5425 * s * i / 60_480_000
    return [-force - (0.0547 + u[0]) * s, force - 0.0873 * e, 0.0873 * e - 0.3425 * i]


def flatten(exp, t, x, u):
    force = 0.5 * (1 - u[0]) * x[0] * x[1]
    return [-force, force - 0.25 * x[1]]


def tuberculosis(exp, t, x, u):
    s, treated, l1, i1, l2, i2 = x
    mu, force, resistant, lapsed = 0.0143, 13 * i1 / 30_000, 0.029 * i2 / 30_000, (1 - u[1]) * i1
    return [
        mu * 30_000 - (force + resistant + mu) * s,
        2 * u[0] * l1 + i1 - 0.5 * lapsed - (force + resistant + mu) * treated,
        force * (s + treated) + 0.4 * lapsed - (mu + 0.5 + 2 * u[0] + resistant) * l1,
        0.5 * l1 - (mu + 1) * i1,
        0.1 * lapsed + resistant * (s + l1 + treated) - (mu + 1) * l2,
        l2 - mu * i2,
    ]


def seir(exp, t, x, u):
    s, e, i, n = x
    return [0.525 * n - (0.5 + 0.001 * i + u[0]) * s, 0.001 * s * i - e, 0.5 * e - 0.8 * i, 0.025 * n - 0.2 * i]


def rocket(exp, t, x, u):
    r, v, m = x
    return [v, (3.5 * u[0] - 310 * v**2 * exp(-500 * (r - 1))) / m - 1 / r**2, -7 * u[0]]


CASES = {
    "italy-vaccination": Case(
        end=90,
        initial=[59_316_910.2, 378_129, 75_625.8],
        state_scale=[6e7, 2e5, 7e4],
        control_range=[(0, 1)],
        control_scale=[1],
        control_guess=[0.5],
        cost_scale=1e10,
        rates=italy,
        running=lambda x, u: x[2] ** 2 + u[0] ** 2,
    ),
    "sir-flatten": Case(
        end=100,
        initial=[0.99, 0.01],
        state_scale=[1, 0.1],
        control_range=[(0, 0.5)],
        control_scale=[0.5],
        control_guess=[0.25],
        cost_scale=1,
        rates=flatten,
        running=lambda x, u: u[0],
        state_range={0: (0, 1), 1: (0, 0.1)},
    ),
    "tb-two-strain": Case(
        end=5,
        initial=[19_000, 250, 9000, 1000, 500, 250],
        state_scale=[2e4, 2e4, 1e4, 1e3, 500, 1e3],
        control_range=[(0.05, 0.95)] * 2,
        control_scale=[1, 1],
        control_guess=[0.5, 0.5],
        cost_scale=1e3,
        rates=tuberculosis,
        state_range=dict.fromkeys(range(6), (0, inf)),
        running=lambda x, u: x[4] + x[5] + 25 * u[0] ** 2 + 250 * u[1] ** 2,
    ),
    "seir-mixed": Case(
        end=20,
        initial=[1000, 100, 50, 1165],
        state_scale=[1e3, 100, 50, 1e3],
        control_range=[(0, 0.9)],
        control_scale=[1],
        control_guess=[0.1],
        cost_scale=10,
        rates=seir,
        running=lambda x, u: 0.1 * x[2] + u[0] ** 2,
        path=lambda x, u: u[0] * x[0] / 125,
    ),
    "goddard": Case(
        end=0.2,
        end_range=(0.01, 10),
        initial=[1, 0, 1],
        final={2: 0.6},
        state_scale=[0.01, 0.1, 1],
        state_range={0: (1, 1.1), 1: (0, 0.1), 2: (0.6, 1)},
        state_guess=[1.01, 0.05, 0.8],
        control_range=[(0, 1)],
        control_scale=[1],
        control_guess=[0.5],
        cost_scale=0.01,
        rates=rocket,
        terminal=lambda x: x[0],
        sign=-1,
    ),
    "bryson-denham": Case(
        end=1,
        initial=[0, 1],
        final={0: 0, 1: -1},
        state_scale=[0.1, 1],
        state_range={0: (-inf, 1 / 9)},
        control_range=[(-inf, inf)],
        control_scale=[5],
        control_guess=[0],
        cost_scale=1,
        rates=lambda exp, t, x, u: [x[1], u[0]],
        running=lambda x, u: u[0] ** 2 / 2,
    ),
    "lqr-hager": Case(
        end=1,
        initial=[1],
        state_scale=[1],
        control_range=[(-inf, inf)],
        control_scale=[1],
        control_guess=[0],
        cost_scale=1,
        rates=lambda exp, t, x, u: [0.5 * x[0] + u[0]],
        running=lambda x, u: 0.625 * x[0] ** 2 + 0.5 * x[0] * u[0] + 0.5 * u[0] ** 2,
    ),
}

# IPOPT's defaults would stop short of the accuracy asked for.
IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0.0, "max_iter": 300}
# The default of yapss. Without it, Opti fails on tb-two-strain.
IPOPT["mu_strategy"] = "adaptive"
