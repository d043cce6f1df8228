"""Faults in the numbers of phases, jumps, delays, levels and the end values of controls."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, pairwise

import casadi as ca
import numpy as np

from ocp.model.features import Levels
from ocp.model.model import Model
from ocp.numerics.arrays import vector


def schedule_faults(model: Model) -> Iterator[str]:
    yield from _time_faults(model)
    yield from _setting_faults(model)
    for levels in model.levels if model.phases else ():
        yield from _dwell_faults(model, levels)
    if model.control_ends:
        yield from _end_faults(model)
    if model.delays:
        history = vector(model.delays.history(model.start, model.x0, model.p))
        for name in np.array(model.delays.names)[~np.isfinite(history)] if model.has_initial.all() else ():
            yield f"history: {name} has no finite value at the start; give {name.partition('(')[0]} a `history`"


def _time_faults(model: Model) -> Iterator[str]:
    times = [(f"phases.{phase.name}", phase.end) for phase in model.phases[:-1]]
    for where, function in times + [("jumps", jump.time) for jump in model.jumps]:
        steps = float(function(model.p)) - model.start
        if np.isnan(steps):
            yield f"{where}: a time is not a number"
        elif model.discrete and _chosen_rows(model, function):
            yield f"{where}: in discrete time, the solver cannot choose a time; sweep over it instead"
        elif model.discrete and abs(steps - np.round(steps)) > 1e-9:
            yield f"{where}: in discrete time, {steps + model.start:g} must be a whole number of steps from the start"


def _setting_faults(model: Model) -> Iterator[str]:
    (low, high), levels = model.u_bounds, {entry.control: entry.values for entry in model.levels}
    for phase in model.phases:
        chosen = _chosen_rows(model, phase.values)
        for row, (j, value) in enumerate(zip(phase.fixed, vector(phase.values(model.p)), strict=True)):
            where = f"phases.{phase.name}.set.{model.control_names[j]}"
            if j in levels and (row in chosen or not np.isclose(value, levels[j]).any()):
                yield f"{where}: expected one of its levels, {', '.join(f'{level:g}' for level in levels[j])}"
            elif row not in chosen and low[j] < high[j] and not low[j] <= value <= high[j]:
                yield f"{where}: {value:g} is outside the control's bounds, {low[j]:g} to {high[j]:g}"


def _dwell_faults(model: Model, levels: Levels) -> Iterator[str]:
    """Phases that set a control may force changes that its limits forbid."""
    j, where = levels.control, f"controls.{model.control_names[levels.control]}"
    values = [vector(p.values(model.p))[p.fixed.index(j)] if j in p.fixed else None for p in model.phases]
    edges = model.phase_edges()
    if any(_chosen_rows(model, phase.end) for phase in model.phases[:-1]):
        return
    lasting = [(v, a, b) for v, (a, b) in zip(values, pairwise(edges), strict=True) if b > a]
    runs = [list(run) for _, run in groupby((entry for entry in lasting if entry[0] is not None), lambda e: e[0])]
    if levels.max_switches is not None and len(runs) - 1 > levels.max_switches:
        yield f"{where}.max_switches: no plan is possible, since the phases alone make {len(runs) - 1} changes"
    # Each change is made as early as the phases and the dwell allow.
    changed = model.start
    for run, following in pairwise(runs):
        changed = max(changed + levels.dwell, run[-1][2])
        if changed > following[0][1] + 1e-9 * (model.end - model.start):
            yield f"{where}.dwell: no plan is possible, since the phases end the level {run[0][0]:g} sooner than this"
            return


def _end_faults(model: Model) -> Iterator[str]:
    assert model.control_ends is not None
    ends, (low, high) = model.control_ends, model.u_bounds
    if set(ends.values.jac_sparsity(0, 0).get_col() + ends.values.jac_sparsity(1, 0).get_col()) & set(model.free):
        return
    initial, final = map(vector, ends.values(model.p))
    span = (model.z_bounds[1][-1] if model.free_end else model.end) - model.start
    for j, name in enumerate(model.control_names):
        for key, given, value in (("initial", ends.has_initial[j], initial[j]), ("final", ends.has_final[j], final[j])):
            if given and not (low[j] <= value <= high[j] and np.isfinite(value)):
                yield f"controls.{name}.{key}: {value:g} is outside the control's bounds, {low[j]:g} to {high[j]:g}"
        if (
            ends.has_initial[j]
            and ends.has_final[j]
            and abs(final[j] - initial[j]) > model.max_rate[j] * span * (1 + 1e-12)
        ):
            yield f"controls.{name}.final: at this max_rate it cannot be reached from the initial value in time"


def _chosen_rows(model: Model, function: ca.Function) -> set[int]:
    """The outputs of a function of p that depend on its free entries."""
    rows, entries = function.jac_sparsity(0, 0).get_triplet() if function.nnz_out(0) else ((), ())
    return {row for row, entry in zip(rows, entries, strict=True) if entry in model.free}
