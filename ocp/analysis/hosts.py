"""Which infected states can be added up: people with people, never with mosquitoes or bacteria."""

from __future__ import annotations

import re

import casadi as ca
import numpy as np

from ocp.analysis.compartments import Compartments
from ocp.analysis.system import EpidemicSystem
from ocp.numerics.arrays import pattern


def infected_hosts(system: EpidemicSystem, compartments: Compartments) -> tuple[str, ...]:
    """Those in the population of the first state that infections enter, or named alike but for a group or a number."""
    model, first = system.model, int(np.argmax(system.entered))
    members = next((members for members in compartments.populations if first in members), np.array([first]))
    own = [
        k
        for k in members[system.infected[members]].tolist()
        if np.isclose(compartments.worth[k], compartments.worth[first]) and not _is_shed(system, compartments, k)
    ]
    stems = [re.sub(r"_?[0-9]*(\[.*)?$", "", name) for name in model.state_names]
    alike = system.infected & np.isin(stems, [stems[k] for k in own])
    names, unit = np.array(model.state_names)[alike].tolist(), model.units.get(model.state_names[first])
    return tuple(name for name in names if not unit or model.units.get(name, unit) == unit)


def _is_shed(system: EpidemicSystem, compartments: Compartments, k: int) -> bool:
    """Whether the state is fed only at rates that have no parameter in common with the losses of those who feed it."""
    equations = system.equations
    for j in np.flatnonzero(compartments.transfers[k]).tolist():
        gain, loss = pattern(ca.densify(ca.jacobian(equations.change[[k, j]], equations.x[j])), equations.q)
        if not gain.any() or (gain & loss).any():
            return False
    return not system.entered[k]
