"""Run IPOPT on a programme, through a view of it that gives values and derivatives as arrays."""

from __future__ import annotations

import itertools
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ocp.direct.nlp.program import Point
from ocp.direct.nlp.views import View
from ocp.errors import InputError
from ocp.numerics.arrays import Array, vector
from ocp.numerics.monitor import Monitor

_OPTIONS = {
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
# Standard output belongs to the caller, so the log goes through a file.
_SILENT = {"print_level": 0, "sb": "yes"}
_CASADI = {
    "print_time": False,
    "show_eval_warnings": False,
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "inputs_check": False,
}
# A move of every variable by its whole size gains less than this share of the objective from such a curvature.
_FLAT = 1e-5
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")


class IpoptResult(NamedTuple):
    point: Point
    status: str
    # The barrier parameter at which it stopped
    barrier: float

    @property
    def converged(self) -> bool:
        return self.status in _CONVERGED


def warm_options(barrier: float) -> dict[str, Any]:
    """Start from the given multipliers, about as far from the bounds as this barrier parameter holds the iterates."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    options = {f"warm_start_{name}": min(1e-2, 10 * barrier) for name in pushes}
    return {**options, "warm_start_init_point": "yes", "mu_init": barrier}


def check_ipopt_options(options: Mapping[str, Any]) -> None:
    """Let IPOPT itself judge each, on a programme of one variable."""
    if not isinstance(options, Mapping):
        raise InputError(f"the IPOPT options must be a mapping of names to values, not {type(options).__name__}")
    x = ca.SX.sym("x")
    for name, value in options.items():
        try:
            solver = ca.nlpsol("trial", "ipopt", {"x": x, "f": x**2}, _CASADI | {"ipopt": {name: value} | _SILENT})
            solver(x0=0)
            fault = "" if solver.stats()["return_status"] != "Invalid_Option" else "IPOPT cannot use that setting here"
        except (RuntimeError, NotImplementedError) as error:
            fault = "IPOPT has no such option" if "No such" in str(error) else "IPOPT does not allow that value"
        if fault:
            raise InputError(f"the IPOPT option {name}={value}: {fault}")


def run_ipopt(view: View, start: Point, monitor: Monitor, options: Mapping[str, Any]) -> IpoptResult:
    """The user's options, which the monitor carries, override these."""
    n, m = view.n, len(view.lower) - view.n
    x0, multipliers = view.start(start)
    dense, errors, count = ca.Sparsity.dense, list[BaseException](), itertools.count()
    x, none, one, rows = dense(n, 1), dense(0, 1), dense(1, 1), dense(m, 1)

    def function(name: str, inputs: list[ca.Sparsity], outputs: list[ca.Sparsity], work: Callable[..., Any]) -> _Python:
        return _Python(name, inputs, outputs, work, errors)

    with _log(monitor) as (logging, show_log):

        def after_iteration(*_: Array) -> list[bool]:
            show_log()
            monitor.tick(f"IPOPT iteration {next(count)}")
            return [bool(errors) or monitor.reason_to_stop() is not None]

        callbacks = {
            "grad_f": function("grad_f", [x, none], [one, x], lambda w, _: view.gradient(w)),
            "jac_g": function("jac_g", [x, none], [rows, view.jacobian_sparsity], lambda w, _: view.jacobian(w)),
            "hess_lag": function(
                "hess_lag", [x, none, one, rows], [view.hessian_sparsity], lambda w, _, s, y: [view.hessian(w, s[0], y)]
            ),
            "iteration_callback": function("watch", [ca.Sparsity(0, 0)] * ca.nlpsol_n_out(), [one], after_iteration),
        }
        values, symbol = function("values", [x], [one, rows], view.values), ca.MX.sym("x", n)
        problem = dict(zip("xfg", (symbol, *values(symbol)), strict=True))
        chosen = {**_OPTIONS, **options, **monitor.ipopt, **logging, **_SILENT}
        solver = ca.nlpsol("direct", "ipopt", problem, {**_CASADI, **callbacks, "ipopt": chosen})
        limits = {"lbx": view.lower[:n], "ubx": view.upper[:n], "lbg": view.lower[n:], "ubg": view.upper[n:]}
        result = solver(x0=x0, lam_x0=multipliers[:n], lam_g0=multipliers[n:], **limits)
        stats = solver.stats()
        del solver
    if stats["return_status"] == "NonIpopt_Exception_Thrown" or any(isinstance(e, KeyboardInterrupt) for e in errors):
        # CasADi turns a KeyboardInterrupt into this status.
        monitor.interrupt()
    elif errors:
        raise errors[0]
    multipliers = np.append(vector(result["lam_x"]), vector(result["lam_g"]))
    point = view.point(vector(result["x"]), multipliers, max(next(count) - 1, 0))
    # IPOPT adds to the Hessian just enough to make it curve upwards.
    log = stats.get("iterations", {})
    added, barriers = log.get("regularization_size", [])[1:], log.get("mu") or [np.inf]
    return IpoptResult(replace(point, convex=bool(added) and added[-1] <= _FLAT), stats["return_status"], barriers[-1])


@contextmanager
def _log(monitor: Monitor) -> Iterator[tuple[dict[str, Any], Callable[[], Any]]]:
    """IPOPT's options for its log, and a function that copies what is new in it to standard error."""
    if not (monitor.verbose or monitor.ipopt.get("print_level")):
        yield {}, lambda: None
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "ipopt.log")
        path.touch()
        with path.open(errors="replace") as log:
            level = monitor.ipopt.get("print_level") or 5
            yield {"output_file": str(path), "file_print_level": level}, lambda: sys.stderr.write(log.read())
            sys.stderr.write(log.read())


class _Python(ca.Callback):
    """A function of arrays, which hold the nonzeros. An exception cannot pass through IPOPT, so it joins `errors`."""

    def __init__(
        self,
        name: str,
        inputs: Sequence[ca.Sparsity],
        outputs: Sequence[ca.Sparsity],
        work: Callable[..., Any],
        errors: list[BaseException],
    ) -> None:
        super().__init__()
        self._inputs, self._outputs, self._work, self._errors = inputs, outputs, work, errors
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return self._inputs[index]

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return self._outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: list[memoryview | None], results: list[memoryview | None]) -> int:
        try:
            found = self._work(*(np.frombuffer(given) if given else np.zeros(0) for given in arguments))
        except BaseException as error:
            self._errors.append(error)
            found = [np.nan] * len(results)
        for place, values in zip(results, found, strict=True):
            if place:
                np.frombuffer(place)[:] = values
        return 0
