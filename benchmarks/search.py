"""Random small epidemic problems, each solved on default options and searched by brute force.

The brute force shares no code with epiocp: it simulates every plan with four levels in each sixth of the horizon.
"""

from __future__ import annotations

import statistics
from collections import Counter
from dataclasses import dataclass
from itertools import product

import numpy as np

import ocp
from benchmarks.measure import Findings, Options, duration, timed
from ocp.numerics.arrays import Array

PROBLEMS = 300
_PARTS, _LEVELS, _STEPS = 6, 4, 240
# The brute force must win by more than its own errors, and keep a cap with this much to spare.
_MARGIN, _SPARE = 1e-4, 1e-3
_COSTS = {"linear": "u", "quadratic": "u^2", "concave": "u / (0.5 + u)"}


@dataclass(frozen=True)
class Epidemic:
    """SIR in shares of the population, with waning immunity and seasons, slowed by distancing."""

    end: float
    beta: float
    gamma: float
    waning: float
    season: float
    infected: float
    most: float
    cost: str
    price: float
    # Whether harm is the infections, or grows with the square of prevalence.
    crowding: bool
    hold: float | None
    cap: float | None
    budget: float | None

    def problem(self) -> ocp.Problem:
        problem = ocp.Problem("random-epidemic", end=self.end)
        problem.state("S", 1 - self.infected)
        problem.state("I", self.infected, max=self.cap)
        problem.control("u", min=0, max=self.most, hold=self.hold)
        force = f"{self.beta} * (1 + {self.season} * cos(2 * pi * t / 120)) * (1 - u) * S * I"
        problem.dynamics(S=f"-{force} + {self.waning} * (1 - S - I)", I=f"{force} - {self.gamma} * I")
        problem.minimize(running=f"{'I^2' if self.crowding else force} + {self.price} * {_COSTS[self.cost]}")
        if self.budget:
            problem.constrain(integral=[f"u <= {self.budget}"])
        return problem

    def brute_force(self) -> float:
        """The least objective among the plans that keep the limits; infinite if none does."""
        plans = np.array(list(product(np.linspace(0, self.most, _LEVELS), repeat=_PARTS)))
        if self.budget:
            plans = plans[plans.mean(axis=1) * self.end <= self.budget]
        effort = {"linear": plans, "quadratic": plans**2, "concave": plans / (0.5 + plans)}[self.cost]

        def rates(t: float, y: Array, u: Array) -> Array:
            s, i, _ = y
            force = self.beta * (1 + self.season * np.cos(2 * np.pi * t / 120)) * (1 - u) * s * i
            return np.array(
                [self.waning * (1 - s - i) - force, force - self.gamma * i, i * i if self.crowding else force]
            )

        y, h, peak = np.outer([1 - self.infected, self.infected, 0], np.ones(len(plans))), self.end / _STEPS, 0.0
        for step in range(_STEPS):
            t, u = step * h, plans[:, step * _PARTS // _STEPS]
            k1 = rates(t, y, u)
            k2 = rates(t + h / 2, y + h / 2 * k1, u)
            k3 = rates(t + h / 2, y + h / 2 * k2, u)
            y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(t + h, y + h * k3, u))
            peak = np.maximum(peak, y[1])
        objectives = y[2] + self.price * effort.mean(axis=1) * self.end
        return float(objectives[peak <= (1 - _SPARE) * (self.cap or np.inf)].min(initial=np.inf))


def draw(seed: int) -> Epidemic:
    """Prices are near the one at which suppressing the epidemic costs as much as letting it run."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float, chance: float = 1) -> float:
        value = float(f"{low * (high / low) ** random.uniform():.3g}")
        return value if random.uniform() < chance else 0.0

    end, gamma, most = float(random.choice([84, 126, 168])), between(0.1, 0.25), between(0.4, 0.85)
    r0, crowding = between(1.5, 3.5), bool(random.uniform() < 0.4)
    peak, limit = 1 - (1 + np.log(r0)) / r0, random.choice(["none", "none", "cap", "budget"])
    # A cap is one that full effort keeps.
    floor = 1 - (1 + np.log(slowed := max(1.3 * r0 * (1 - most), 1))) / slowed
    return Epidemic(
        end,
        round(r0 * gamma, 4),
        gamma,
        between(0.002, 0.02, 0.4),
        between(0.1, 0.3, 0.3),
        between(1e-4, 5e-3),
        most,
        cost := str(random.choice(list(_COSTS))),
        float(f"{between(0.15, 2) * (3 * peak**2 / gamma if crowding else 1) / end:.3g}"),
        crowding,
        # Without a hold a concave cost has no optimum: ever faster switching does ever better.
        float(random.choice([7, end / _PARTS])) if random.uniform() < 0.4 or cost == "concave" else None,
        round(floor + 0.01 + between(0.3, 0.8) * (peak - floor), 4) if limit == "cap" else None,
        round(between(0.15, 0.6) * most * end, 2) if limit == "budget" else None,
    )


def is_beaten(objective: float, epidemic: Epidemic) -> bool:
    return epidemic.brute_force() < objective * (1 - _MARGIN)


def run(options: Options) -> Findings:
    findings = Findings()
    if options.only:
        return findings
    counts, beaten, seconds, several = Counter[str](), Counter[str](), [], 0
    for seed in range(PROBLEMS):
        epidemic = draw(seed)
        try:
            took, solution = timed(lambda: ocp.solve(epidemic.problem(), time_limit=60))  # noqa: B023
        except ocp.SolveError as error:
            counts[error.status] += 1
            beaten[error.status] += is_beaten(np.inf, epidemic)
            continue
        seconds.append(took)
        counts[solution.verdict] += 1
        beaten[solution.verdict] += is_beaten(solution.objective, epidemic)
        several += len(solution.local_optima) > 1
    findings.table(
        ["Outcome", "Problems", "Beaten by brute force"], ([key, n, beaten[key]] for key, n in counts.most_common())
    )
    findings.text.append(
        f"{several} of the {PROBLEMS} have several local optima. The median solve takes "
        f"{duration(statistics.median(seconds))}, and the longest {duration(max(seconds))}."
    )
    return findings
