"""What a fit leaves uncertain, and random draws from it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.numerics.arrays import Array

_MOST_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Student's t, or without `degrees` a normal law, cut off at the bounds; of the logarithm where `logarithmic`.

    `stored` holds a row for each draw that the fit made from its own likelihood. Those are the better ones.
    """

    names: tuple[str, ...]
    values: Array
    covariance: Array
    lower: Array
    upper: Array
    logarithmic: Array
    degrees: float | None
    stored: Array

    def only(self, keep: Callable[[str], bool]) -> Uncertainty:
        k = [place for place, name in enumerate(self.names) if keep(name)]
        vectors = {key: getattr(self, key)[k] for key in ("values", "lower", "upper", "logarithmic")}
        names, covariance = tuple(self.names[place] for place in k), self.covariance[np.ix_(k, k)]
        return replace(self, names=names, covariance=covariance, stored=self.stored[:, k], **vectors)

    def within(self, bounds: Mapping[str, tuple[float, float]]) -> Uncertainty:
        """With these bounds where the fit names none, if they hold the estimate."""
        lower, upper = np.array([bounds.get(name, (-np.inf, np.inf)) for name in self.names]).T
        usable = np.isinf(self.lower) & np.isinf(self.upper) & (lower <= self.values) & (self.values <= upper)
        return replace(self, lower=np.where(usable, lower, self.lower), upper=np.where(usable, upper, self.upper))

    def sample(self, count: int, fresh: int, seed: int) -> Array:
        """`count` rows and then up to `fresh` more. The first rows do not depend on how many are asked for."""
        if len(self.stored) >= count + fresh // 5:
            order = np.random.default_rng(seed).permutation(len(self.stored)) if seed else slice(None)
            return self.stored[order][: count + fresh]
        from scipy.stats import qmc

        # Points that fill the space evenly give a chance several times more exactly than independent ones.
        points, found = qmc.Sobol(len(self.names) + 1, seed=seed), np.zeros((0, len(self.names)))
        for _ in range(_MOST_ROUNDS + count // 1000):
            draws = self._unbounded(points.random(2048))
            found = np.vstack([found, draws[((draws >= self.lower) & (draws <= self.upper)).all(axis=1)]])
            if len(found) >= count + fresh:
                return found[: count + fresh]
        raise InputError("hardly any draw from the fit lies within its bounds; fix what the data do not determine")

    def _unbounded(self, uniform: Array) -> Array:
        from scipy.special import chdtri, ndtri

        errors = np.sqrt(np.diag(self.covariance))
        safe = np.where(errors > 0, errors, 1)
        spreads, axes = np.linalg.eigh(self.covariance / np.outer(safe, safe))
        steps = ndtri(uniform[:, -2::-1]) * np.sqrt(np.maximum(spreads, 0)) @ axes.T * errors
        if self.degrees:
            steps /= np.sqrt(chdtri(self.degrees, uniform[:, -1:]) / self.degrees)
        with np.errstate(all="ignore"):
            draws = np.where(self.logarithmic, self.values * np.exp(steps / self.values), self.values + steps)
        return draws[np.isfinite(draws).all(axis=1)]


def read_uncertainty(fit: Mapping[str, Any], unknowns: Mapping[str, Any]) -> Uncertainty | None:
    """From the content of fit.json. Raises ValueError or the like if that is damaged."""
    given = fit.get("uncertainty") or _from_standard_errors(fit, unknowns)
    if not (names := tuple(map(str, given["names"]))):
        return None
    values, covariance = np.array(given["values"], dtype=float), np.array(given["covariance"], dtype=float)
    lower, upper = (
        np.array([default if bound is None else bound for bound in given.get(key, [None] * len(names))], dtype=float)
        for key, default in (("lower", -np.inf), ("upper", np.inf))
    )
    logarithmic = np.array(given.get("logarithmic", [False] * len(names)), dtype=bool)
    draws = fit.get("draws") or {}
    stored = np.array([draws[name] for name in names] if draws else np.zeros((len(names), 0)), dtype=float).T
    degrees = None if given.get("degrees") is None else float(given["degrees"])
    shaped = {array.shape for array in (values, lower, upper, logarithmic)} == {(len(names),)}
    shaped = shaped and covariance.shape == (len(names),) * 2 and stored.ndim == 2 and min(np.diag(covariance)) >= 0
    if not (shaped and all(np.isfinite(array).all() for array in (values, covariance, stored)) and (degrees or 1) > 0):
        raise ValueError("uncertainty")
    return Uncertainty(names, values, covariance, lower, upper, logarithmic, degrees, stored)


def _from_standard_errors(fit: Mapping[str, Any], unknowns: Mapping[str, Any]) -> dict[str, Any]:
    """For a file that has only these and the correlations. What has no standard error is taken as certain."""
    errors = {name: float(each["standard_error"]) for name, each in unknowns.items() if each.get("standard_error")}
    errors = {name: error for name, error in errors.items() if np.isfinite(error)}
    correlation = fit.get("correlation") or {}
    return {
        "names": list(errors),
        "values": [unknowns[name]["value"] for name in errors],
        "covariance": [
            [errors[a] * errors[b] * (1 if a == b else correlation.get(a, {}).get(b) or 0) for b in errors]
            for a in errors
        ],
        "degrees": fit.get("statistics", {}).get("error_degrees") or None,
    }
