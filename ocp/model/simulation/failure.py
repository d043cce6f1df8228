"""Why a simulation cannot go on."""

from __future__ import annotations

import numpy as np

from ocp.errors import OcpError
from ocp.model.model import Model
from ocp.model.stages import switches_on_states
from ocp.numerics.arrays import Array, vector


class IntegrationError(OcpError):
    """The model cannot be followed beyond `time`."""

    def __init__(self, message: str, time: float = np.nan) -> None:
        super().__init__(message)
        self.time = time


def failure(model: Model, t: float, x: Array, u: Array, p: Array) -> IntegrationError:
    """Name the equation that is to blame, judging by the last point reached."""
    rates, cost = vector(model.dynamics(t, x, u, p)), float(model.running(t, x, u, p))
    worst = int(np.argmax(np.where(np.isfinite(rates), np.abs(rates) / (np.abs(x) + 1e-300), np.inf)))
    name = model.state_names[worst]
    if not np.isfinite(rates[worst]):
        cause = f"the equation of {name} gives {rates[worst]}"
    elif not np.isfinite(cost):
        cause = f"the running cost is {cost}"
    elif switches_on_states(model):
        cause = "a condition on the states may be switching back and forth without end"
        return stopped(model, t, f"{cause}; write it as a smooth step, such as (1 + tanh((I - limit) / width)) / 2")
    else:
        cause = f"{name} = {x[worst]:.3g} grows without bound or leaves the domain of an expression"
    if model.algebraic:
        cause += f", or the algebraic equations cease to determine {_algebraic(model)}"
    hint = "look for a division by zero, or a log, root or power of a negative number"
    return stopped(model, t, f"{cause}; {hint}")


def no_root(model: Model, t: float) -> IntegrationError:
    return stopped(model, t, f"the algebraic equations have no solution that determines {_algebraic(model)}")


def stopped(model: Model, t: float, cause: str) -> IntegrationError:
    return IntegrationError(f"the simulation fails at {model.moment(t)}: {cause}", t)


def _algebraic(model: Model) -> str:
    return ", ".join(dict.fromkeys(name.partition("[")[0] for name in model.algebraic_names))
