"""Each unknown's interval, and plain words for what the data do not determine."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fitting.engine.objective import Objective, Point
from fitting.engine.profile import Side
from fitting.engine.uncertainty import Curvature, determined_combination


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


def rivals_of(best: Point, others: Sequence[Point], shape: Curvature) -> list[Point]:
    """The other fits that the data cannot tell from the best, apart from those that only swap its terms' names."""
    return [
        point
        for point in others
        if point.misfit <= best.misfit + shape.threshold
        and not np.allclose(np.sort(point.values), np.sort(best.values), rtol=1e-2, atol=0)
    ]


def estimates(
    objective: Objective, best: Point, shape: Curvature, rivals: Sequence[Point], profiles: Mapping[int, Sequence[Side]]
) -> tuple[dict[str, Estimate], list[str]]:
    """Return the estimates, and warnings about them."""
    found: dict[str, Estimate] = {}
    vague, divided = [], []
    for index, name in enumerate(objective.names):
        value, error = float(best.values[index]), float(shape.standard_errors[index])
        lower, upper = float(objective.lower[index]), float(objective.upper[index])
        if math.isinf(error):
            found[name] = Estimate(value, lower, upper, error, False, "bounds")
            continue
        reach = shape.quantile * error
        low, high = max(value - reach, lower), min(value + reach, upper)
        if index in profiles:
            low, high = (side.limit for side in profiles[index])
            reach = max(value - low, high - value)
        elsewhere = [float(point.values[index]) for point in rivals]
        low, high = min([low, *elsewhere]), max([high, *elsewhere])
        # An estimate near zero is still well determined if its interval is small beside the values that were expected.
        loose = max(abs(value), 0.1 * objective.typical[index])
        distance = max(value - low, high - value)
        if distance > max(2 * reach, 0.1 * abs(value)):
            divided.append(name)
        elif max(reach, distance) > loose or high - low >= 0.9 * (upper - lower):
            vague.append(name)
        identifiable = name not in (*vague, *divided)
        found[name] = Estimate(value, low, high, error, identifiable, "profile" if index in profiles else "curvature")
    warnings = _structure_warnings(objective, best, shape)
    if undetermined := [name for name in objective.names if name in (*vague, *divided)]:
        ranges = ", ".join(f"{name} from {found[name].low:.3g} to {found[name].high:.3g}" for name in undetermined)
        warnings.append(
            f"{in_words(undetermined)} {'are' if undetermined[1:] else 'is'} not determined by these data: "
            f"very different values fit about as well ({ranges})"
        )
    for name, value, lower, upper in zip(objective.names, best.values, objective.lower, objective.upper, strict=True):
        if value in (lower, upper) and found[name].interval != "bounds":
            side = "lower" if value == lower else "upper"
            warnings.append(f"{name} is at its {side} bound of {value:g}: the bound sets it, not the data")
    return found, warnings


def _structure_warnings(objective: Objective, best: Point, shape: Curvature) -> list[str]:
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
            with np.errstate(invalid="ignore"):
                reach = shape.quantile * math.sqrt(abs(gradient @ shape.covariance @ gradient))
            warnings.append(f"{names} cannot be separated: the data determine only {text} = {value:.4g} ± {reach:.2g}")
        else:
            warnings.append(f"{names} cannot be separated: the data determine only a combination; fix one of them")
    return warnings
