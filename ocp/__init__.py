"""Optimal control of epidemics, solved twice and verified."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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

# Loaded on use, so that a command pays only for what it needs. No module may share its name with an export.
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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ocp' has no attribute {name!r}")
    return getattr(import_module(f"ocp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
