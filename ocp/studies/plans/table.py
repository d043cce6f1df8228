"""A plan from a table of times or dates and the controls' values, each of which holds until the next row."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ocp.errors import InputError, suggestion
from ocp.model.calendar import model_time
from ocp.model.model import Model
from ocp.model.sheets.reading import Sheet
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.studies.given_table import column_of, filled
from ocp.studies.plans.given import GivenPlan, left_at_default, out_of_bounds, refuse_gap
from ocp.tables.layout import TIME_NAMES, Table, as_text, listing
from ocp.tables.numerals import is_missing, is_number


def from_table(sheet: Sheet, table: Table, model: Model) -> GivenPlan:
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
        refuse_gap(f"{source}: {model.control_names[j]}", model, times[rows[0]] if rows else model.end)
        latest = np.searchsorted(times[rows], (edges[:-1] + edges[1:]) / 2, "right") - 1
        values[:, j] = np.array([cells[k] for k in rows])[np.maximum(latest, 0)]
    warnings = left_at_default(model, [model.control_names[j] for j in places])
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
            raise out_of_bounds(where, model, control, value)
        if levels and not np.isclose(value, levels.values, rtol=1e-9, atol=1e-12).any():
            allowed = ", ".join(f"{level:g}" for level in levels.values)
            raise InputError(f"{where}: {model.control_names[control]} = {value:g} is not one of its levels, {allowed}")
    return values
