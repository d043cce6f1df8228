"""Optimal control of epidemics, solved twice and verified."""

from typing import TYPE_CHECKING

from ocp.lazy import lazy_exports

if TYPE_CHECKING:
    from ocp.analyzing import analyze
    from ocp.derivation.result import derive
    from ocp.errors import InputError, ModelError, OcpError, SolveError
    from ocp.model.catalogue import load
    from ocp.model.problem import Problem
    from ocp.resolving import Solver
    from ocp.saving import load_solution
    from ocp.simulation import simulate
    from ocp.solution import Solution
    from ocp.solving import solve
    from ocp.sweeping.driver import sweep

__all__ = [
    "InputError",
    "ModelError",
    "OcpError",
    "Problem",
    "Solution",
    "SolveError",
    "Solver",
    "analyze",
    "derive",
    "load",
    "load_solution",
    "simulate",
    "solve",
    "sweep",
]

_HOMES = {
    "InputError": "errors",
    "ModelError": "errors",
    "OcpError": "errors",
    "SolveError": "errors",
    "Problem": "model.problem",
    "analyze": "analyzing",
    "load": "model.catalogue",
    "Solution": "solution",
    "simulate": "simulation",
    "solve": "solving",
    "Solver": "resolving",
    "sweep": "sweeping.driver",
    "derive": "derivation.result",
    "load_solution": "saving",
}
__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
