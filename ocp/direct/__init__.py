"""Direct methods: transcribe a model in standard form into a nonlinear programme, solve it, and refine the mesh."""

from ocp.direct.solver import solve_direct

__all__ = ["solve_direct"]
