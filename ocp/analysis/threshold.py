"""The value of one parameter at which the reproduction number is 1."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import find_disease_free
from ocp.analysis.reproduction import next_generation
from ocp.analysis.system import EpidemicSystem
from ocp.errors import OcpError


@dataclass(frozen=True)
class Threshold:
    """The disease cannot invade on one `side` of `value`: "above" or "below". Without a value, `remark` says why."""

    parameter: str
    value: float | None
    side: str | None = None
    formula: str | None = None
    remark: str = ""


def number_against(system: EpidemicSystem, compartments: Compartments, *names: str) -> Callable[..., float]:
    """The reproduction number as a function of these quantities; NaN where the model makes no sense.

    Also NaN where the disease-free equilibrium comes or goes, as when births stop: that number is of another kind.
    """
    settles = not find_disease_free(system, compartments).reason

    def number(*values: float) -> float:
        varied = system.with_values(dict(zip(names, values, strict=True)))
        try:
            free = find_disease_free(varied, compartments)
            if bool(free.reason) == settles or (free.state[compartments.susceptible] < 0).any():
                return np.nan
            generation = next_generation(varied, free.state)
        except (OcpError, np.linalg.LinAlgError):
            return np.nan
        return np.nan if (generation.F < 0).any() or (np.diag(generation.V) < 0).any() else generation.number

    return number


def crossing(number: Callable[[float], float], a: float, b: float) -> float | None:
    """Where `number` is 1 between two values on either side of that; None if it jumps instead."""
    from scipy.optimize import brentq

    def excess(value: float) -> float:
        return float(np.nan_to_num(min(number(value), 1e6) - 1, nan=1e6))

    root = brentq(excess, a, b, xtol=1e-15 * max(abs(a), abs(b)), rtol=1e-14, maxiter=200, disp=False)
    return float(root) if abs(excess(root)) < 1e-7 else None


def find_threshold(system: EpidemicSystem, compartments: Compartments, name: str) -> Threshold:
    """The crossing nearest to the present value, over 16 orders of magnitude and without changing its sign."""
    number = number_against(system, compartments, name)
    present = system.value(name)
    # Fractions such as an efficacy have their range at hand whatever their present value.
    grid = np.concatenate([(present or 1.0) * 10.0 ** np.linspace(-8, 8, 33), np.linspace(0, 1, 11)])
    grid = np.unique(np.append(grid, -grid) if present < 0 else grid)
    seen = [(present, number(present))]
    roots: list[tuple[float, str]] = []
    for values in (grid[grid > present], grid[grid < present][::-1]):
        last, at_last = seen[0]
        for value in values:
            if roots and abs(last - present) > abs(roots[0][0] - present):
                break
            at_value = number(value)
            ended = bool(np.isnan(at_value) and not np.isnan(at_last))
            if ended:
                value, at_value = _last_sensible(number, last, at_last, value)
            seen.append((value, at_value))
            if (at_last - 1) * (at_value - 1) <= 0 and at_last != at_value:
                root = crossing(number, last, value)
                if root is not None:
                    roots.append((root, "above" if (at_value - at_last) * (value - last) < 0 else "below"))
                    break
            if ended:
                break
            last, at_last = value, at_value
    if roots:
        value, side = min(roots, key=lambda root: abs(root[0] - present))
        return Threshold(name, value, side, remark=_beyond_bounds(system, name, value))
    return Threshold(name, None, remark=_no_crossing(system, compartments, name, np.array(seen)))


def _last_sensible(number: Callable[[float], float], good: float, at_good: float, bad: float) -> tuple[float, float]:
    for _ in range(30):
        middle = (good + bad) / 2
        if np.isnan(at_middle := number(middle)):
            bad = middle
        elif (at_good - 1) * (at_middle - 1) <= 0:
            return middle, at_middle
        else:
            good, at_good = middle, at_middle
    return good, at_good


def _beyond_bounds(system: EpidemicSystem, name: str, value: float) -> str:
    if name in system.model.control_names:
        low, high = (bounds[system.model.control_names.index(name)] for bounds in system.model.u_bounds)
        if low < high and not low <= value <= high:
            return f"the threshold of {name} lies outside its bounds, {low:g} to {high:g}"
    return ""


def _no_crossing(system: EpidemicSystem, compartments: Compartments, name: str, seen: np.ndarray) -> str:
    values, numbers = seen[~np.isnan(seen[:, 1])].T
    if len(values) < 2 or np.ptp(values) < 1e-7 * (np.abs(values).max() or 1):
        return f"{name} has no threshold: at other values no disease-free equilibrium is left to be invaded"
    if np.allclose(numbers[values != 0], numbers[0], rtol=1e-9):
        hint, entry = "", system.names.index(name)
        if system.initial_slopes()[:, entry].any() and not compartments.before_disease_slopes(system)[:, entry].any():
            hint = "; it sets the initial state, whose infected and recovered count as susceptible in that number"
        return f"{name} has no threshold: the reproduction number does not depend on it{hint}"
    return (
        f"{name} has no threshold: from {values.min():.3g} to {values.max():.3g} the reproduction number takes values "
        f"from {numbers.min():.4g} to {numbers.max():.4g}, and is never 1"
    )
