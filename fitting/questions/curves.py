"""Plain curve fits: a formula in x, with no dynamics."""

from __future__ import annotations

import math
from collections.abc import Mapping

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from fitting.engine.mesh import Schedule
from fitting.engine.predictor import FormulaPredictor
from fitting.questions.evidence import Evidence
from fitting.questions.inference import infer
from fitting.questions.measures import noise_named
from fitting.questions.overrides import Bounds, read_bounds
from fitting.questions.record import FitRecord
from fitting.questions.settings import Settings
from ocp.errors import InputError, suggestion
from ocp.model.language.expressions import ExpressionError, names_in, parse
from ocp.numerics.arrays import Array, column


def fit_formula(
    formula: str,
    x: ArrayLike,
    y: ArrayLike,
    guess: Mapping[str, float] | None,
    bounds: Mapping[str, Bounds] | None,
    noise: str,
    settings: Settings,
) -> FitRecord:
    model = noise_named(noise)
    used = names_in(formula)
    variable = "x" if "x" in used and "x" not in (guess or ()) else "t"
    unknowns = _unknowns(guess or dict.fromkeys(sorted(used - {variable, "pi"}), 1.0), bounds or {})
    symbols = {name: ca.SX.sym(name) for name in (variable, *unknowns)}
    try:
        expression = parse(formula, {"pi": ca.SX(math.pi), **symbols})
    except ExpressionError as error:
        raise InputError(f"the formula: {'; '.join(error.faults)}") from None
    function = ca.Function("curve", [symbols[variable], column(symbols[name] for name in unknowns)], [expression])
    places, values = _points(x, y)
    usable, warnings = model.usable(values), []
    if not usable.any():
        raise InputError(f"y has no values that are {model.requirement}")
    if not usable.all():
        warnings.append(
            f"{(~usable).sum()} values were left out: {noise} noise needs values that are {model.requirement}"
        )
    places, values = places[usable], values[usable]
    evidence = Evidence(
        formula,
        "x and y",
        variable,
        ("y",),
        Schedule(np.zeros(len(places), dtype=int), places, np.zeros(len(places))),
        values,
        lambda schedule: FormulaPredictor(function, schedule.times),
        float(places[0]),
        warnings=tuple(warnings),
    )
    return infer(evidence, unknowns, model, settings)


def _unknowns(guess: Mapping[str, float], bounds: Mapping[str, Bounds]) -> dict[str, tuple[float, float, float]]:
    if not guess:
        raise InputError("the formula has no coefficient to estimate")
    if strangers := [name for name in bounds if name not in guess]:
        raise InputError(f"bounds: {strangers[0]!r} is not a coefficient{suggestion(strangers[0], guess)}")
    unknowns = {}
    for name, value in guess.items():
        low, high = read_bounds(name, bounds.get(name))
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if not (math.isfinite(value) and low < high):
            raise InputError(f"{name} needs a finite guess, and a lower bound below its upper one")
        unknowns[name] = (value, low, high)
    return unknowns


def _points(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """The pairs without a missing value, in order of x."""
    try:
        if np.asarray(x).dtype.kind == "M":
            raise InputError("x holds dates; give the days since the first")
        places, values = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"x and y must be numbers: {error}") from None
    if places.ndim != 1 or places.shape != values.shape:
        raise InputError(f"x and y must be lists of one length, not of shapes {places.shape} and {values.shape}")
    order = np.argsort(places, kind="stable")
    order = order[np.isfinite(places[order]) & np.isfinite(values[order])]
    return places[order], values[order]
