"""`solve` and `Solver`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ocp.api.solution import Solution, exporting_last_iterate
from ocp.direct.nlp.ipopt import check_ipopt_options
from ocp.model.compiling.compiler import compile_problem
from ocp.model.problem import Problem
from ocp.numerics.monitor import Monitor
from ocp.solving.resolving import Resolver
from ocp.solving.run import check_options, solve_model


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    guess: Solution | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    ipopt: Mapping[str, Any] | None = None,
    verbose: bool = False,
    scenarios: Any = None,
    parameters: Any = None,
    draws: int | None = None,
    worst_case: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Solution:
    """Search for the best plan, and return it with a verdict on it.

    `method` "auto" solves by collocation, then solves Pontryagin's conditions, and compares; "collocation", "shooting",
    "indirect" and "sweep" use that method alone. `tol` is the relative error to which meshes are refined. `guess` is an
    earlier solution or simulation to start from. By default the direct method also starts from the most
    promising of many simulated plans, drawn from `seed`, as often as they give reason to; `starts` sets the number
    instead, from 1 to 200. `time_limit` is in seconds. `progress` is called with short messages.
    `ipopt` holds options for IPOPT, and `verbose` shows its log on standard error.

    `scenarios` is a table, or its path, with a row of parameter values for each future. One plan then keeps the limits
    in all, and optimises the weighted mean of their objectives, or with `worst_case` the worst. `parameters` is a fit,
    or its path, whose estimates are used; with `draws` the scenarios are drawn from it. A plan made from a fit is tried
    in fresh draws, on `workers` processes or the Dask cluster at `scheduler`.

    Raises SolveError, which carries the last iterate, if the problem is infeasible, or the solve fails or is stopped.
    """
    options: dict[str, Any] = {"method": method, "tol": tol, "guess": guess, "starts": starts, "seed": seed}
    options |= {"time_limit": time_limit, "progress": progress, "ipopt": ipopt, "verbose": verbose}
    if worst_case or any(given is not None for given in (scenarios, parameters, draws)):
        from ocp.api.futures import solve_under_uncertainty

        return solve_under_uncertainty(
            problem, scenarios, parameters, draws, worst_case, workers=workers, scheduler=scheduler, **options
        )
    with exporting_last_iterate():
        return Solution._of(solve_model(compile_problem(problem), **options))


class Solver:
    """Solves a problem again and again with other values, keeping what it built and starting from its last solution.

    Every solution is judged afresh. Where a warm start fails, or earns a lower verdict than the last solution had, the
    problem is also solved from scratch. Other optima are sought in the first solve, and later only where a simulated
    plan is better than the warm start's. `method`, `tol`, `ipopt` and `verbose` are as in `ocp.solve`. Without
    `verify` only the direct method runs, which is several times faster, and every solution is "unverified".
    """

    def __init__(
        self,
        problem: Problem,
        *,
        method: str = "auto",
        tol: float = 1e-6,
        verify: bool = True,
        ipopt: Mapping[str, Any] | None = None,
        verbose: bool = False,
    ) -> None:
        check_ipopt_options({} if ipopt is None else ipopt)
        self._problem, self._resolver = problem.with_values(), Resolver(problem, method=method, tol=tol, verify=verify)
        self._ipopt, self._verbose = ipopt, verbose

    def solve(
        self,
        values: Mapping[str, Any] | None = None,
        /,
        *,
        time_limit: float | None = None,
        progress: Callable[[str], None] | None = None,
        **more: Any,
    ) -> Solution:
        """Solve with these values in place of the problem's own, as in `Problem.with_values`. They do not persist."""
        check_options(compile_problem(self._problem), "auto", 1e-6, time_limit=time_limit)
        problem = self._problem.with_values(values, **more)
        with exporting_last_iterate():
            return Solution._of(
                self._resolver.solve(problem, Monitor(progress, time_limit, self._ipopt, self._verbose))
            )
