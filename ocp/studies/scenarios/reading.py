"""Scenarios from a table: a row for each, a column for each parameter, and perhaps `name` and `weight`."""

from __future__ import annotations

from typing import Any

from ocp.errors import InputError, suggestion
from ocp.model.problem import Problem, declarations_of
from ocp.studies.given_table import column_of, filled, read_table
from ocp.tables.layout import as_text
from ocp.transforms.scenarios import Scenario

MOST_SCENARIOS = 10_000
_REMARKS = ("note", "remark", "comment", "description")


def read_scenarios(given: Any, problem: Problem) -> list[Scenario]:
    """A blank cell leaves the model's value. A family's name sets all its members, and `I(0)` an initial state."""
    declared = declarations_of(problem)
    sheet, table = read_table(given, "scenarios")
    # A spreadsheet may add up the weights below them.
    if len(table.rows) > 1 and as_text(table.rows[-1].cells[0]).casefold() in ("total", "totals", "sum"):
        table.rows.pop()
    source, rows = table.grid.source, range(len(table.rows))
    if len(rows) > MOST_SCENARIOS:
        raise InputError(f"{source} has {len(rows):,} scenarios, and the most is {MOST_SCENARIOS:,}")
    settable = list(declared.parameters)
    settable += [name for name in declared.families if declared.scalars(name)[0] in settable]
    starts = {f"{name}(0)": name for name in declared.states}
    places: dict[str, int] = {}
    for place, cell in enumerate(table.header):
        heading = as_text(cell)
        if not heading and not any(table.column(place)):
            continue
        name = column_of(heading, list(dict.fromkeys([*settable, *starts, "name", "scenario", "weight"])))
        if name is None and heading.casefold().removesuffix("s") in _REMARKS:
            continue
        if name is None:
            hint = f"; a column {heading}(0) gives its initial value" if heading in declared.states else ""
            hint = hint or suggestion(heading, [*settable, "name", "weight"])
            raise InputError(f"{source}: the column {heading!r} is not a parameter of {declared.name}{hint}")
        if places.setdefault(name, place) != place:
            raise InputError(f"{source} has two columns for {name}")
    labels = [places.pop(key) for key in ("name", "scenario") if key in places and key not in settable]
    names = [(as_text(table.rows[k].cells[labels[0]]) if labels else "") or str(k + 1) for k in rows]
    columns = {name: filled(sheet, table, place) for name, place in places.items()}
    weights = columns.pop("weight") if "weight" in columns and "weight" not in settable else dict.fromkeys(rows, 1.0)
    if not columns:
        raise InputError(f"{source} has no column for a parameter")
    seen: set[str] = set()
    for k, row in enumerate(table.rows):
        if weights.get(k, -1) < 0:
            fault = f"is {weights[k]:g}, and must not be negative" if k in weights else "is missing"
            raise InputError(f"{source}, line {row.line}: the weight {fault}")
        if names[k] in seen:
            raise InputError(f"{source}, line {row.line}: there is already a scenario named {names[k]!r}")
        seen.add(names[k])
    if not sum(weights.values()):
        raise InputError(f"{source}: the weights are all zero")
    # A member's own column comes after that of its family, and so prevails.
    ordered = sorted(columns.items(), key=lambda column: column[0] not in declared.families)
    return [
        Scenario(
            names[k],
            weights[k],
            {one: v[k] for name, v in ordered if k in v and name not in starts for one in declared.scalars(name)},
            {starts[name]: v[k] for name, v in ordered if k in v and name in starts},
        )
        for k in rows
    ]
