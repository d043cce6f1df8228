"""An equilibrium and its linear stability."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.analysis.delays import characteristic_roots
from ocp.analysis.system import EpidemicSystem
from ocp.errors import OcpError
from ocp.numerics.arrays import Array

# Rates this far below the fastest one count as zero.
NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`kind` is "disease-free" or "endemic"; `stability` is "stable", "unstable" or "marginal".

    `eigenvalues` are those of the Jacobian, or with delays the leading characteristic roots, the most dangerous first.
    An equilibrium that is not `isolated` lies in a family, such as one for each size of a closed population. Along
    the family the eigenvalues are 0 (1 in discrete time), and stability is judged across it. Counters, which feed back
    into nothing, do not count for either; those that keep `growing` are left out of `state`.
    """

    kind: str
    state: dict[str, float]
    eigenvalues: Array
    stability: str
    isolated: bool
    growing: tuple[str, ...]

    @property
    def stable(self) -> bool:
        return self.stability == "stable"

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "state": self.state,
            "stable": self.stable,
            "stability": self.stability,
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues.tolist()],
            "isolated": self.isolated,
            "growing": list(self.growing),
        }


def classify(system: EpidemicSystem, x: Array, passive: Array, sizes: Array, neutral: int) -> Equilibrium:
    """`neutral` counts the zero eigenvalues that the family of equilibria accounts for, passive states aside."""
    model = system.model
    change, jacobian = system.linearise(x)
    block = np.ix_(~passive, ~passive)
    values = np.linalg.eigvals(jacobian[block]).astype(complex)
    if delayed := {lag: part[block] for lag, part in system.delayed_jacobians(x).items() if part[block].any()}:
        if (roots := characteristic_roots(jacobian[block], delayed, model.discrete)) is None:
            raise OcpError("this model has too many delayed states for their stability to be worked out")
        # Those who wait out a delay in a state of their own add a root at 0.
        neutral, values = (
            max(neutral, int((np.abs(values) < 1e-12 * np.abs(values).max()).sum())),
            roots[: len(values) + 3],
        )
    across = values[np.argsort(np.abs(values))[neutral:]]
    values = np.concatenate([across, np.zeros(model.nx - (~passive).sum() + neutral)])
    growth = np.abs(1 + values) - 1 if model.discrete else values.real
    worst, margin = growth[: len(across)].max(initial=-np.inf), NEGLIGIBLE * np.abs(values).max()
    growing = passive & (np.abs(change) > 1e-13 * (np.abs(jacobian) @ sizes + model.discrete * sizes))
    return Equilibrium(
        kind="endemic" if x[system.infected].any() else "disease-free",
        state={name: float(x[k]) + 0.0 for k, name in enumerate(model.state_names) if not growing[k]},
        eigenvalues=(values + model.discrete)[np.lexsort((-values.imag, -growth))],
        stability="unstable" if worst > margin else "stable" if worst < -margin else "marginal",
        isolated=neutral == 0,
        growing=tuple(name for k, name in enumerate(model.state_names) if growing[k]),
    )
