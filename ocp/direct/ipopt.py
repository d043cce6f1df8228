"""Hand a programme to IPOPT, scaled, without its fixed variables and unlimited rows."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ocp.direct.program import Point, Program, compress, numbering
from ocp.numerics.arrays import Array, vector
from ocp.numerics.monitor import Monitor

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "tol": 1e-9,
    "acceptable_tol": 1e-6,
    "acceptable_iter": 8,
    "acceptable_constr_viol_tol": 1e-7,
    "max_iter": 500,
    "mu_min": 1e-13,
    "nlp_scaling_method": "none",
    "diverging_iterates_tol": 1e14,
    # A relaxed bound lets a log or a fractional power leave its domain.
    "bound_relax_factor": 0.0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")


class Outcome(NamedTuple):
    point: Point
    status: str

    @property
    def converged(self) -> bool:
        return self.status in _CONVERGED


def warm_options(barrier: float) -> dict[str, Any]:
    """Start from the given multipliers, about as far from the bounds as this barrier parameter holds the iterates."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    options = {f"warm_start_{name}": min(1e-2, 10 * barrier) for name in pushes}
    return {**options, "warm_start_init_point": "yes", "mu_init": barrier}


def run_ipopt(program: Program, start: Point, monitor: Monitor, options: dict[str, Any]) -> Outcome:
    free, limited = program.free, program.limited
    w = np.where(free, start.w, program.lower)
    problem, derivatives = _functions(program, w, free, limited)
    stop = _Stop(monitor)
    solver = ca.nlpsol(
        "direct",
        "ipopt",
        problem,
        {
            **derivatives,
            "ipopt": _OPTIONS | options,
            "iteration_callback": stop,
            "print_time": False,
            "show_eval_warnings": False,
            "no_nlp_grad": True,
            "calc_lam_p": False,
        },
    )
    scale, row_scale, cost = program.scale[free], program.row_scale[limited], program.row_scale[0]
    result = solver(
        x0=w[free] / scale,
        lbx=program.lower[free] / scale,
        ubx=program.upper[free] / scale,
        lbg=program.row_lower[limited] / row_scale,
        ubg=program.row_upper[limited] / row_scale,
        lam_x0=start.z[free] * scale / cost,
        lam_g0=start.y[limited] * row_scale / cost,
    )
    stats = solver.stats()
    if stats["return_status"] == "NonIpopt_Exception_Thrown":
        # CasADi turns a KeyboardInterrupt into this status.
        monitor.interrupt()
    y = np.zeros(len(limited))
    y[0], y[limited] = 1, vector(result["lam_g"]) * cost / row_scale
    w[free] = vector(result["x"]) * scale
    z = -program.gradient(w, y)
    z[free] = vector(result["lam_x"]) * cost / scale
    return Outcome(Point(w, y, z, stats.get("iter_count", 0)), stats["return_status"])


def _functions(program: Program, w: Array, free: Array, limited: Array) -> tuple[ca.Function, dict[str, ca.Function]]:
    n, m = int(free.sum()), int(limited.sum())
    x, unused, sigma, lam = ca.MX.sym("x", n), ca.MX.sym("p", 0), ca.MX.sym("sigma"), ca.MX.sym("lam", m)
    scale, row_scale = program.scale, program.row_scale
    column_of = numbering(free)
    # The objective stays first.
    row_of = numbering(limited | (np.arange(len(limited)) == 0))

    def gather(vector: ca.MX, indices: Array, factors: Array) -> ca.MX:
        picked = vector.nz[np.maximum(indices, 0).ravel().tolist()] if indices.size else ca.MX(0, 1)
        return ca.reshape(ca.vec(picked) * _dense(factors * (indices >= 0)), *indices.shape[::-1])

    values, firsts, seconds = [], [], []
    for kernel, columns, data, rows, weights, _ in program.terms:
        count = len(rows)
        fixed = ca.reshape(_dense(np.where(free, 0, w)[columns]), *columns.shape[::-1])
        inputs = [gather(x, column_of[columns], scale[columns]) + fixed, ca.DM(data.T), program.p]
        multipliers = gather(ca.vertcat(sigma, lam), row_of[rows], weights / row_scale[rows])
        value, first, second = (function.map(count) for function in kernel.apart)
        values.append(ca.vec(value(*inputs)))
        firsts.append(ca.vec(first(*inputs)))
        seconds.append(ca.vec(second(*inputs, multipliers)))

    linear = program.linear
    values.append(ca.vec(gather(x, column_of[linear.columns][None], scale[linear.columns][None])))
    values[-1] += _dense(np.where(free, 0, w)[linear.columns])
    rows = np.concatenate([*(term.rows.ravel() for term in program.terms), linear.rows])
    weights = np.concatenate([*(term.weights.ravel() for term in program.terms), linear.values]) / row_scale[rows]
    first_column = np.zeros_like(rows)
    f = ca.densify(_assemble(values, np.where(rows == 0, 0, -1), first_column, weights, (1, 1)))
    g = ca.densify(_assemble(values, row_of[rows] - 1, first_column, weights, (m, 1)))

    rows, columns, weights = program.jacobian_entries
    firsts.append(ca.MX.ones(len(linear.rows)))
    weights = weights * scale[columns] / row_scale[rows]
    gradient = ca.densify(_assemble(firsts, column_of[columns], np.where(rows == 0, 0, -1), weights, (n, 1)))
    jacobian = _assemble(firsts, row_of[rows] - 1, column_of[columns], weights, (m, n))

    rows, columns = program.hessian_places
    upper = np.where(rows <= columns, column_of[rows], -1)
    hessian = _assemble(seconds, upper, column_of[columns], scale[rows] * scale[columns], (n, n))
    return ca.Function("nlp", [x, unused], [f, g], ["x", "p"], ["f", "g"]), {
        "grad_f": ca.Function("grad_f", [x, unused], [f, gradient]),
        "jac_g": ca.Function("jac_g", [x, unused], [g, jacobian]),
        "hess_lag": ca.Function("hess_lag", [x, unused, sigma, lam], [hessian]),
    }


def _assemble(parts: list[ca.MX], rows: Array, columns: Array, weights: Array, shape: tuple[int, int]) -> ca.MX:
    """The sparse matrix that sums weighted values by row and column, leaving out those with a negative index."""
    kept = (rows >= 0) & (columns >= 0)
    if not kept.any():
        return ca.MX(*shape)
    sparsity, places = compress(rows[kept], columns[kept], shape)
    adder = ca.Sparsity(sparsity.nnz(), len(kept), np.append(0, np.cumsum(kept)).tolist(), places.tolist())
    sums = ca.mtimes(ca.MX(ca.DM(adder, _dense(weights[kept]))), ca.densify(ca.vertcat(*parts)))
    return ca.sparsity_cast(sums, sparsity)


def _dense(values: Array) -> ca.DM:
    return ca.DM(np.ravel(values).astype(float).tolist()) if values.size else ca.DM(0, 1)


class _Stop(ca.Callback):
    """Asks the monitor after every iteration."""

    def __init__(self, monitor: Monitor) -> None:
        super().__init__()
        self.monitor = monitor
        self.construct("stop", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: list[ca.DM]) -> list[int]:
        return [int(self.monitor.reason_to_stop() is not None)]
