"""Faults that show only in a model's numbers."""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import vector

MAX_STEPS = 1_000_000
MAX_HOLDS = 10_000


def numeric_faults(model: Model) -> list[str]:
    return [*_time_faults(model), *_bound_faults(model), *_control_faults(model)]


def _time_faults(model: Model) -> list[str]:
    span = model.end - model.start
    if not 0 < span < np.inf:
        return [f"time.end: must be finite and after time.start ({model.start:g}), not {model.end:g}"]
    if model.discrete and model.free_end:
        return ["time.end: a discrete-time model needs a fixed end"]
    if model.discrete and (abs(span - round(span)) > 1e-9 or span > MAX_STEPS):
        return [f"time.end: a discrete-time model takes a whole number of steps, up to {MAX_STEPS:,}, not {span:g}"]
    if model.start_date and model.start_date.year + span / 365 > 9990:
        return [f"time.end: {span:g} days from time.start_date is beyond the calendar"]
    return []


def _bound_faults(model: Model) -> list[str]:
    free = [f"decisions.{name}" for name in model.parameter_names] + ["time.end"]
    groups = [
        ([f"states.{name}" for name in model.state_names], model.x_bounds),
        ([f"controls.{name}" for name in model.control_names], model.u_bounds),
        ([free[index] for index in model.free], model.z_bounds),
    ]
    faults = [
        f"{where}: min ({low:g}) is above max ({high:g})" if low > high else f"{where}: a bound is not a usable number"
        for places, bounds in groups
        for where, low, high in zip(places, *bounds, strict=True)
        if not (low <= high and low < np.inf and high > -np.inf)
    ]
    for key, function in (("initial", model.initial), ("final", model.final)):
        values = zip(model.state_names, vector(function(model.p)), strict=True)
        faults += [
            f"states.{name}.{key}: the value is {v}, not a finite number" for name, v in values if not np.isfinite(v)
        ]
    return faults


def _control_faults(model: Model) -> list[str]:
    faults = []
    for name, hold, rate, default in zip(model.control_names, model.hold, model.max_rate, model.u_default, strict=True):
        if not 0 <= hold < np.inf or (model.discrete and hold != round(hold)):
            faults.append(f"controls.{name}.hold: expected a positive {'whole ' * model.discrete}number, not {hold:g}")
        elif hold and (model.end - model.start) / hold > MAX_HOLDS:
            faults.append(f"controls.{name}.hold: {hold:g} makes more than {MAX_HOLDS:,} periods")
        if not rate > 0:
            faults.append(f"controls.{name}.max_rate: expected a positive number, not {rate:g}")
        if not np.isfinite(default):
            faults.append(f"controls.{name}.default: the value is not a finite number")
    return faults
