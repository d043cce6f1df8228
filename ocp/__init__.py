"""Optimal control of epidemics, solved twice and verified."""

from typing import TYPE_CHECKING

from ocp.lazy import lazy_exports

if TYPE_CHECKING:
    from ocp.api.analysis import analyze
    from ocp.api.comparing import compare
    from ocp.api.derivation import derive
    from ocp.api.simulation import simulate
    from ocp.api.solution import Solution, load_solution
    from ocp.api.solving import Solver, solve
    from ocp.api.sweeping import sweep
    from ocp.errors import InputError, ModelError, OcpError, SolveError
    from ocp.model.files.catalogue import load
    from ocp.model.problem import Problem

__all__ = [
    "InputError",
    "ModelError",
    "OcpError",
    "Problem",
    "Solution",
    "SolveError",
    "Solver",
    "analyze",
    "compare",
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
    "analyze": "api.analysis",
    "load": "model.files.catalogue",
    "Solution": "api.solution",
    "simulate": "api.simulation",
    "solve": "api.solving",
    "Solver": "api.solving",
    "sweep": "api.sweeping",
    "compare": "api.comparing",
    "derive": "api.derivation",
    "load_solution": "api.solution",
}
__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
