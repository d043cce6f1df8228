"""`fit`, `evaluate` and `fit_curve`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from fitting.api.fit import Fit
from fitting.inputs.reader import Source
from fitting.inputs.table import Data
from fitting.questions.curves import fit_formula
from fitting.questions.estimation import Bounds, evaluate_problem, fit_problem
from fitting.questions.inference import Settings
from ocp.errors import InputError, suggestion
from ocp.model.problem import Problem


def fit(
    problem: Problem,
    data: Data | Source,
    *,
    observe: Mapping[str, Any] | None = None,
    estimate: Mapping[str, Bounds] | Iterable[str] | None = None,
    fix: Iterable[str] = (),
    noise: str | None = None,
    starts: int | None = None,
    seed: int = 0,
    shooting: str = "auto",
    confidence: float = 0.95,
    profile: bool | None = None,
    bootstrap: int = 0,
    holdout: int = 0,
    forecast: float = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Estimate a problem's parameters by maximum likelihood, with each control at its default.

    `observe` (column -> expression), `estimate` (parameter -> (low, high)) and `noise` replace the problem's own;
    `fix` names parameters that stay at their values. A state without an initial value has it estimated.
    `profile` gives intervals by profile likelihood; by default it does so where the curvature would mislead.
    `bootstrap` is the number of refits for prediction bands.
    The last `holdout` times are forecast and not fitted; `forecast` carries the curves that far beyond the data.
    """
    settings = Settings(
        starts, seed, shooting, confidence, profile, bootstrap, holdout, forecast, workers, scheduler, progress
    )
    return Fit._of(fit_problem(problem, data, settings, observe, estimate, fix, noise))


def evaluate(
    problem: Problem, data: Data | Source, *, observe: Mapping[str, Any] | None = None, noise: str | None = None
) -> Fit:
    """Set a problem, with the values it has, against data. Nothing is estimated."""
    return Fit._of(evaluate_problem(problem, data, observe=observe, noise=noise))


def fit_curve(
    formula: str,
    x: ArrayLike,
    y: ArrayLike,
    guess: Mapping[str, float] | None = None,
    bounds: Mapping[str, Bounds] | None = None,
    *,
    noise: str = "gaussian",
    **options: Any,
) -> Fit:
    """Fit y = `formula`, written in `x` (or `t`) and coefficients, such as "a*exp(b*x) + c*exp(d*x)".

    `guess` names the coefficients and gives their first values; without it, every other name is one and starts at 1.
    `options` are those of `fit` from `starts` on.
    """
    if unknown := [name for name in options if name not in Settings.__dataclass_fields__]:
        raise InputError(f"unknown option {unknown[0]!r}{suggestion(unknown[0], Settings.__dataclass_fields__)}")
    return Fit._of(fit_formula(formula, x, y, guess, bounds, noise, Settings(**options)))
