"""Direct methods: transcribe a model in standard form into a nonlinear programme, solve it, and refine the mesh."""

from ocp.direct.solver import DirectSolver, coarse_solution, solve_direct

__all__ = ["DirectSolver", "coarse_solution", "solve_direct"]
