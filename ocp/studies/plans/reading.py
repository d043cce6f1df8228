"""A plan to be followed, from a saved solution or from a table of times or dates and the controls' values."""

from __future__ import annotations

import os
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ocp.errors import InputError, suggestion
from ocp.model.calendar import model_time
from ocp.model.model import Model
from ocp.model.sheets.reading import Sheet
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, gauss, merge_edges
from ocp.solving.record import SolutionRecord
from ocp.solving.saving import read_solution
from ocp.studies.given_table import column_of, filled, read_table
from ocp.tables.layout import TIME_NAMES, Table, as_text, listing
from ocp.tables.numerals import is_missing, is_number

# A solver's polynomial may pass a bound by this share of its size between its nodes.
_OVERSHOOT = 1e-3


@dataclass(frozen=True, eq=False)
class GivenPlan:
    controls: Piecewise
    # The model's p, with the plan's decisions and final time
    p: Array
    warnings: list[str]


def read_plan(given: Any, model: Model) -> GivenPlan:
    if not model.nu and not model.free:
        raise InputError(f"{model.name} has no controls, so there is no plan to follow")
    if isinstance(given, SolutionRecord):
        return _from_solution(given, model, "the plan")
    if isinstance(given, str | os.PathLike) and (os.path.isdir(given) or str(given).lower().endswith(".json")):
        return _from_solution(read_solution(given), model, str(given))
    return _from_table(*read_table(given, "the plan"), model)


def _from_solution(solution: SolutionRecord, model: Model, source: str) -> GivenPlan:
    known, run = solution._model, solution._trajectory
    if solution.status not in ("optimal", "simulated"):
        raise InputError(f"{source} is the last iterate of a solve that ended as {solution.status}, not a plan")
    for name in known.control_names:
        if name not in model.control_names:
            raise InputError(f"{source}: {model.name} has no control {name!r}{suggestion(name, model.control_names)}")
    # Where both have a calendar, the dates count.
    shift = (
        model_time(known.start_date, model.start, model.start_date) - known.start
        if known.start_date and model.start_date
        else 0
    )
    _refuse_gap(source, model, run.start + shift)
    p, chosen = model.p.copy(), solution.parameters | {"tf": run.end + shift}
    for k in model.free:
        p[k] = chosen.get((*model.parameter_names, "tf")[k], p[k])
    edges = merge_edges([model.start, p[-1]], np.clip(run.controls.edges + shift, model.start, p[-1]))
    places = [model.control_names.index(name) for name in known.control_names]

    def values(t: Array) -> Array:
        u, planned = np.tile(model.u_default, (len(t), 1)), t - shift < run.end
        u[np.ix_(planned, places)] = run.controls(t[planned] - shift)[:, : known.nu]
        return u

    controls = Piecewise.sampled(edges, run.controls.degree, values)
    inside = controls.on(gauss(controls.degree + 1)[0])
    slack = _OVERSHOOT * controls.magnitude()
    for k, _, j in np.argwhere((inside < model.u_bounds[0] - slack) | (inside > model.u_bounds[1] + slack)):
        raise _out_of_bounds(f"{source}, at {model.moment(edges[k])}", model, j, inside[k, _, j])
    warnings = _left_at_default(model, known.control_names)
    if run.end + shift < p[-1] - 1e-9 * (p[-1] - model.start):
        warnings.append(
            f"the plan ends at {model.moment(run.end + shift)}; from then the controls are at their defaults"
        )
    return GivenPlan(controls, p, warnings)


def _from_table(sheet: Sheet, table: Table, model: Model) -> GivenPlan:
    source, headings = table.grid.source, [as_text(cell) for cell in table.header]
    clocks = [
        k for k, name in enumerate(headings) if name.casefold() in ("from", "start") and name not in model.control_names
    ]
    clock = clocks[0] if clocks else next((k for k, name in enumerate(headings) if name == "t"), None)
    try:
        clock = sheet.time_column(table) if clock is None else clock
    except InputError:
        raise InputError(f"{source} has no column of times or dates; name one t or date") from None
    places, ignored = _control_columns(table, model, clock)
    unit = next((word for word in ("week", "month", "year") if headings[clock].casefold().startswith(word)), "")
    if unit and unit not in model.time_unit.casefold() and is_number(table.rows[0].cells[clock]):
        raise InputError(f"{source}: in place of {unit}s by number, give dates, or the model's times in a column t")
    table.rows = [row for row in table.rows if not all(is_missing(row.cells[k]) for k in (clock, *places.values()))]
    if not table.rows:
        raise InputError(f"{source} has no rows")
    try:
        times = np.array([model_time(t, model.start, model.start_date) for t in sheet.times(table, table.rows, clock)])
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    order = np.argsort(times, kind="stable")
    for a, b in pairwise(order):
        if times[a] == times[b]:
            raise InputError(f"{source}: lines {table.rows[a].line} and {table.rows[b].line} have the same time")
    if model.discrete and (between := np.flatnonzero((times - model.start) % 1)).size:
        raise InputError(f"{source}, line {table.rows[between[0]].line}: the time is between the model's steps")
    edges = merge_edges([model.start, model.end], np.clip(times, model.start, model.end))
    values = np.tile(model.u_default, (len(edges) - 1, 1))
    for j, place in places.items():
        cells = _values(sheet, table, model, j, place)
        rows = [k for k in order if k in cells]
        _refuse_gap(f"{source}: {model.control_names[j]}", model, times[rows[0]] if rows else model.end)
        latest = np.searchsorted(times[rows], (edges[:-1] + edges[1:]) / 2, "right") - 1
        values[:, j] = np.array([cells[k] for k in rows])[np.maximum(latest, 0)]
    warnings = _left_at_default(model, [model.control_names[j] for j in places])
    warnings += [f"the column {name!r} of {source} holds text, and is ignored" for name in ignored]
    return GivenPlan(Piecewise.steps(edges, values), model.p, warnings)


def _control_columns(table: Table, model: Model, clock: int) -> tuple[dict[int, int], list[str]]:
    """Control -> column, and the headings of columns of text. What else `--out` writes is passed over."""
    costates = [f"{prefix}_{name}" for name in model.state_names for prefix in ("lambda", "costate")]
    beside = {*model.state_names, *model.definition_names, *model.algebraic_names, *costates}
    labels = {model.labels[name]: name for name in model.control_names if name in model.labels}
    places: dict[int, int] = {}
    ignored = []
    for place, heading in enumerate(map(as_text, table.header)):
        if place == clock or (heading in beside and heading not in labels):
            continue
        if name := column_of(heading, [*model.control_names, *labels]):
            if (
                places.setdefault(
                    model.control_names.index(name if name in model.control_names else labels[name]), place
                )
                != place
            ):
                raise InputError(f"{table.grid.source} has two columns for {name}")
        elif heading.casefold() in (*TIME_NAMES, "to", "end", "until") or all(map(is_missing, table.column(place))):
            continue
        elif any(map(is_number, table.column(place))):
            hint = suggestion(heading, model.control_names) or f"; it has {listing(model.control_names)}"
            raise InputError(f"{table.grid.source}: {model.name} has no control {heading!r}{hint}")
        else:
            ignored.append(heading)
    if not places:
        raise InputError(f"{table.grid.source} has no column for a control: {listing(model.control_names)}")
    return places, ignored


def _values(sheet: Sheet, table: Table, model: Model, control: int, place: int) -> dict[int, float]:
    """Row -> value. A level may be given by its name."""
    levels = next((one for one in model.levels if one.control == control), None)
    named = (
        {name.casefold(): value for name, value in zip(levels.names, levels.values, strict=True) if name}
        if levels
        else {}
    )
    by_name = {
        k: named[text] for k, cell in enumerate(table.column(place)) if (text := as_text(cell).casefold()) in named
    }
    for k in by_name:
        table.rows[k].cells[place] = ""
    values = filled(sheet, table, place) | by_name
    lower, upper = (bound[control] for bound in model.u_bounds)
    for k, value in values.items():
        where = f"{table.grid.source}, line {table.rows[k].line}"
        if not lower - 1e-9 * abs(lower) <= value <= upper + 1e-9 * abs(upper):
            raise _out_of_bounds(where, model, control, value)
        if levels and not np.isclose(value, levels.values, rtol=1e-9, atol=1e-12).any():
            allowed = ", ".join(f"{level:g}" for level in levels.values)
            raise InputError(f"{where}: {model.control_names[control]} = {value:g} is not one of its levels, {allowed}")
    return values


def _out_of_bounds(where: str, model: Model, control: int, value: float) -> InputError:
    lower, upper = (bound[control] for bound in model.u_bounds)
    fault = f"above its max, {upper:g}" if value > upper else f"below its min, {lower:g}"
    return InputError(f"{where}: {model.control_names[control]} = {value:g} is out of bounds: {fault}")


def _refuse_gap(what: str, model: Model, first: float) -> None:
    if first > model.start + 1e-9 * (model.end - model.start):
        raise InputError(
            f"{what} has no value before {model.moment(first)}, which leaves a gap at the start: "
            f"the model begins at {model.moment(model.start)}"
        )


def _left_at_default(model: Model, given: Any) -> list[str]:
    missing = [name for name in model.control_names if name not in given]
    return [f"the plan leaves {listing(missing)} at the default"] if missing else []
