"""What all parts share: timing, reference solutions, errors and tables."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

import ocp
from ocp.direct import solve_direct
from ocp.indirect.methods import solve_by_sweep, solve_unaided
from ocp.model.compiling.compiler import compile_problem
from ocp.numerics.arrays import Array
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.standard import standard_form

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    only: tuple[str, ...] = ()
    repeats: int = 3
    regions: tuple[int, ...] = (10, 20, 50, 100)

    def chosen(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if not self.only or name in self.only]


@dataclass
class Findings:
    """Markdown, and figures by file name."""

    text: list[str] = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
        self.text.append("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))


@dataclass(frozen=True)
class Trial:
    """One solve. Errors are infinite if it failed."""

    seconds: float
    objective_error: float = np.inf
    control_error: float = np.inf
    iterations: int = 0

    @property
    def solved(self) -> bool:
        return bool(np.isfinite(self.objective_error))


def timed(work: Callable[[], T]) -> tuple[float, T]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.3g} s"


def error_text(error: float) -> str:
    return f"{max(error, 1e-16):.0e}".replace("e-0", "e-").replace("e+0", "e")


@cache
def reference(name: str) -> ocp.Solution:
    """The best verdict's solution, at the tightest tolerance that earns it."""
    found = []
    for tol in (1e-9, 1e-6):
        try:
            found.append(ocp.solve(ocp.load(name), tol=tol, time_limit=20))
        except ocp.SolveError:
            if tol == 1e-6 and not found:
                raise
        if found and found[-1].verdict != "unverified":
            return found[-1]
    return found[0]


def errors(name: str, objective: float, fractions: Array, controls: Array) -> tuple[float, float]:
    """Relative errors of an objective, and of controls given at fractions of the horizon.

    The second is the mean over time of the absolute error, as a share of the control's largest value.
    """
    best = reference(name)._trajectory
    exact = best.controls(best.start + fractions * (best.end - best.start))
    shares = np.diff([0, *(fractions[1:] + fractions[:-1]) / 2, 1])
    sizes = np.maximum(np.abs(best.controls(reference(name).t)).max(axis=0), 1e-12)
    control_error = np.max(shares @ np.abs(controls - exact) / sizes, initial=0)
    return abs(objective - best.objective) / (abs(best.objective) or 1), float(control_error)


def solve_alone(problem: ocp.Problem, method: str, tol: float, time_limit: float) -> Trajectory:
    """One method, without the verdict."""
    form, monitor = standard_form(compile_problem(problem)), Monitor(time_limit=time_limit)
    if method in ("indirect", "sweep"):
        solved = (solve_unaided if method == "indirect" else solve_by_sweep)(form.model, None, tol, monitor)
    else:
        solved = solve_direct(form.model, method=method, tol=tol, monitor=monitor)
    return form.restore(solved, passive=False)


def trial(name: str, method: str, tol: float, time_limit: float) -> Trial:
    """Read, build and solve a bundled problem from nothing."""
    began = time.perf_counter()
    try:
        plan = solve_alone(ocp.load(name), method, tol, time_limit)
    except MethodFailure:
        return Trial(time.perf_counter() - began)
    seconds, fractions = time.perf_counter() - began, (np.arange(2000) + 0.5) / 2000
    controls = plan.controls(plan.start + fractions * (plan.end - plan.start))
    return Trial(seconds, *errors(name, plan.objective, fractions, controls), plan.iterations)
