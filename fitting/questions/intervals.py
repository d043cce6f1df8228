"""Each unknown's interval, and plain words for what the data do not determine."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fitting.engine.objective import FitPoint, Objective
from fitting.engine.profile import Side
from fitting.engine.uncertainty import Curvature, determined_combination

_TRADE_OFF = 0.9


@dataclass(frozen=True)
class Estimate:
    """`interval` says where `low` and `high` come from: "curvature", "profile", or "bounds" if nothing limits it."""

    value: float
    low: float
    high: float
    standard_error: float
    identifiable: bool
    interval: str = "curvature"


def in_words(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def rivals_of(best: FitPoint, others: Sequence[FitPoint], shape: Curvature) -> list[FitPoint]:
    """The other fits that the data cannot tell from the best, apart from those that only swap its terms' names."""
    return [
        point
        for point in others
        if point.misfit <= best.misfit + shape.threshold
        and not np.allclose(np.sort(point.values), np.sort(best.values), rtol=1e-2, atol=0)
    ]


def estimates(
    objective: Objective,
    best: FitPoint,
    shape: Curvature,
    rivals: Sequence[FitPoint],
    profiles: Mapping[int, Sequence[Side]],
) -> tuple[dict[str, Estimate], list[str]]:
    """Return the estimates, and warnings about them."""
    names, values, errors = objective.names, best.values, shape.standard_errors
    low = np.maximum(values - shape.quantile * errors, objective.lower)
    high = np.minimum(values + shape.quantile * errors, objective.upper)
    for index in np.flatnonzero(objective.penalty.on_logarithm(len(values))).tolist():
        factor = math.exp(min(shape.quantile * errors[index] / values[index], 200))
        low[index], high[index] = np.clip(
            values[index] * np.array([1 / factor, factor]), objective.lower[index], objective.upper[index]
        )
    for index, sides in profiles.items():
        low[index], high[index] = (side.limit for side in sides)
    near = np.maximum(values - low, high - values)
    low, high = np.min([low, *(p.values for p in rivals)], axis=0), np.max([high, *(p.values for p in rivals)], axis=0)
    reach, structural = np.maximum(values - low, high - values), np.isinf(errors)
    pinned = objective.on_bounds(best)
    # Where zero is an ordinary value, an interval around it is narrow if it is small beside the first guess.
    loose = np.maximum(np.abs(values), 0.1 * objective.typical * (pinned | (objective.lower < 0)))
    vague = (reach >= loose) | (high - low >= 0.9 * (objective.upper - objective.lower))
    vague |= reach > np.maximum(2 * near, 0.1 * loose)
    # An unknown that is open to a factor of two by trading off against an undetermined one is undetermined too.
    trading = (np.abs(shape.correlation[:, vague]) > _TRADE_OFF).any(axis=1)
    vague = ~structural & (vague | (trading & (high - low > np.minimum(np.abs(low), np.abs(high)))))
    found = {}
    for i, name in enumerate(names):
        kind = "profile" if i in profiles else "bounds" if structural[i] else "curvature"
        error = math.nan if i in profiles and pinned.any() and not structural[i] else float(errors[i])
        found[name] = Estimate(
            float(values[i]), float(low[i]), float(high[i]), error, not (vague | structural)[i], kind
        )
    warnings = _structure_warnings(objective, best, shape)
    if open_ones := np.flatnonzero(vague & objective.principal).tolist():
        ranges = ", ".join(f"{names[i]} from {low[i]:.3g} to {high[i]:.3g}" for i in open_ones)
        warnings.append(
            f"{in_words([names[i] for i in open_ones])} {'are' if open_ones[1:] else 'is'} not determined by these "
            f"data: very different values fit about as well ({ranges})"
        )
    if held := [
        f"{names[i]} = {values[i]:g}" for i in np.flatnonzero(pinned & ~structural) if i not in objective.incidental
    ]:
        warnings.append(f"{in_words(held)}: the best fit lies on {'these bounds' if held[1:] else 'this bound'}")
    return found, warnings


def _structure_warnings(objective: Objective, best: FitPoint, shape: Curvature) -> list[str]:
    warnings = []
    if math.isinf(shape.quantile):
        warnings.append("there are no more observations than unknowns, so the unknowns are not determined")
    if inert := [name for name, idle in zip(objective.names, shape.inert, strict=True) if idle]:
        verbs = ("are", "they have") if inert[1:] else ("is", "it has")
        warnings.append(f"{in_words(inert)} {verbs[0]} not determined: {verbs[1]} no effect on what is observed")
    for group in shape.tied:
        names = in_words([objective.names[index] for index in group])
        if len(group) == 1:
            warnings.append(f"{names} is not determined: the other unknowns can make up for any change in it")
        elif combination := determined_combination(objective, best, group):
            text, value, gradient = combination
            reach = shape.quantile * math.sqrt(abs(gradient @ np.nan_to_num(shape.covariance) @ gradient))
            margin = "" if objective.on_bounds(best).any() else f" ± {reach:.2g}"
            warnings.append(f"{names} cannot be separated: the data determine only {text} = {value:.4g}{margin}")
        else:
            warnings.append(f"{names} cannot be separated: the data determine only a combination; fix one of them")
    return warnings
