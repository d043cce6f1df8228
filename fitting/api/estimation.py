"""`fit`, `evaluate` and `fit_curve`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from fitting.api.fit import Fit
from fitting.inputs.reader import Source, as_data
from fitting.inputs.table import Data
from fitting.questions.curves import fit_formula
from fitting.questions.estimation import evaluate_problem, fit_problem
from fitting.questions.overrides import Bounds, overridden
from fitting.questions.settings import Settings, settings_from
from ocp.errors import InputError
from ocp.model.problem import Problem


def fit(
    problem: Problem | str | os.PathLike[str],
    data: Data | Source | None = None,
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
    draws: int = 0,
) -> Fit:
    """Estimate a problem's parameters by maximum likelihood.

    A control is at its default, unless the data have a column of its name, which says what was done.
    `observe` (column -> expression), `estimate` (parameter -> (low, high)) and `noise` replace the problem's own;
    `fix` names parameters that stay at their values. A state without an initial value has it estimated.
    `profile` gives intervals by profile likelihood; by default it does so where the curvature would mislead.
    `bootstrap` is the number of refits for prediction bands, and `draws` that of values drawn from the likelihood.
    The last `holdout` times are forecast and not fitted; `forecast` carries the curves that far beyond the data.
    In place of a problem and data, give the YAML file of a PEtab problem.
    """
    settings = Settings(
        starts, seed, shooting, confidence, profile, bootstrap, holdout, forecast, workers, scheduler, progress, draws
    )
    if not isinstance(problem, Problem):
        return _petab(problem, settings, False, fix, data, observe, estimate, noise)
    return Fit._of(fit_problem(overridden(problem, observe, estimate, fix, noise), as_data(data), settings))


def evaluate(
    problem: Problem | str | os.PathLike[str],
    data: Data | Source | None = None,
    *,
    observe: Mapping[str, Any] | None = None,
    noise: str | None = None,
) -> Fit:
    """Set a problem, with the values it has, against data. Nothing is estimated."""
    if not isinstance(problem, Problem):
        return _petab(problem, Settings(), True, (), data, observe, noise)
    return Fit._of(evaluate_problem(overridden(problem, observe, noise=noise), as_data(data)))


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
    return Fit._of(fit_formula(formula, x, y, guess, bounds, noise, settings_from(options)))


def _petab(path: Any, settings: Settings, evaluate: bool, fix: Iterable[str], *others: object) -> Fit:
    from fitting.petab.estimation import fit_petab, is_petab

    if not is_petab(path):
        raise InputError(f"expected a Problem, not {type(path).__name__}; ocp.load reads a model file")
    if any(other is not None for other in others):
        raise InputError("a PEtab problem holds its own data, observables, unknowns and noise")
    return Fit._of(fit_petab(path, settings, evaluate, fix=[fix] if isinstance(fix, str) else fix))
