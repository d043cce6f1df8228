"""Direct methods: transcribe a model in standard form into a nonlinear programme, solve it, and refine the mesh."""

from ocp.direct.multistart import multistart
from ocp.direct.solver import DirectSolver, solve_direct

__all__ = ["DirectSolver", "multistart", "solve_direct"]
