"""The declarations of a problem as the sections of a model file. This is `Problem.save`.

Records are written field by field under their own names, so a new key needs nothing here. A new field of Declarations
must be listed below, or saving fails: nothing is left out unnoticed.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import casadi as ca

from ocp.errors import InputError
from ocp.files import write_atomically
from ocp.model.declarations import Decision, Declarations, DeclaredJump, DeclaredPhase, Input
from ocp.model.language.groups import Over, split, subscripts
from ocp.model.writing.flows import flow_tables
from ocp.model.writing.layout import as_toml
from ocp.model.writing.values import ValueWriter

# Each section of named things, and the key that a bare value stands for.
_NAMED = {"parameters": "value", "decisions": "", "states": "initial", "controls": "", "algebraic": "", "inputs": ""}
_NAMED["definitions"] = "expression"
_WRITTEN = {*_NAMED, "name", "description", "start", "end", "discrete", "start_date", "time_unit", "groups", "families"}
_WRITTEN |= {"labels", "units", "dynamics", "flows", "running", "terminal", "maximize", "infected", "infections"}
_WRITTEN |= {"path_constraints", "terminal_constraints", "integral_constraints", "noise", "observed", "estimated"}
_WRITTEN |= {"outcomes", "phases", "jumps", "calls", "spent"}
_UNBOUNDED = {"min": -math.inf, "max": math.inf}
# Reading the file makes these anew.
_DERIVED = {"t", "tf", "symbols", "source", "text", "folded", "broken"}


def save(declared: Declarations, path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() in (".xml", ".sbml"):
        raise InputError(f"{path}: a model file ends in .toml; save one, and `ocp export` turns it into SBML")
    write_atomically(path, model_file_text(declared))


def model_file_text(declared: Declarations) -> str:
    if unknown := {field.name for field in fields(declared)} - _WRITTEN - _DERIVED:
        raise NotImplementedError(f"the writer of model files does not know {', '.join(sorted(unknown))}")
    if any(declared.spent):
        raise InputError("this problem resumes another with part of its budgets spent, which a model file cannot say")
    declared = _with_whole_families(declared)
    write = ValueWriter(declared)
    time = {"start": declared.start or None, "end": None, "start_date": declared.start_date}
    time |= {"discrete": declared.discrete or None, "unit": declared.time_unit or None}
    limits = {kind: getattr(declared, f"{kind}_constraints") for kind in ("path", "terminal", "integral")}
    document = {
        **write.table({"name": declared.name, "description": declared.description or None}),
        "time": {"end": write.value(declared.end)} | write.table(time),
        "groups": {key: list(group.members) for key, group in declared.groups.items()},
        **{section: dict(_declarations(write, section)) for section in _NAMED},
        "dynamics": write.by_name(declared.dynamics, "dynamics"),
        "flows": [table for flow in declared.flows for table in flow_tables(write, flow)],
        "phases": [_record(write, phase) for phase in declared.phases],
        "jumps": [_record(write, jump) for jump in declared.jumps],
        "objective": write.table(
            {"running": declared.running, "terminal": declared.terminal, "maximize": declared.maximize or None}
        ),
        "constraints": write.table({kind: _comparisons(write, given) for kind, given in limits.items()}),
        "outcomes": write.table(declared.outcomes),
        "epidemic": write.table(
            {"infected": declared.infected, "infections": write.by_name(declared.infections, "epidemic.infections")}
        ),
        "fit": write.table(
            {
                "noise": declared.noise if declared.observed or declared.noise != "gaussian" else None,
                "observe": declared.observed,
            }
        ),
    }
    if declared.estimated:
        document["fit"]["estimate"] = {key: _estimate(write, key) for key in declared.estimated}
    document["definitions"] |= write.added_definitions
    return as_toml(document)


def _with_whole_families(declared: Declarations) -> Declarations:
    """Fixing one member of a decision or an input made it a parameter. In a file, a name has one section."""
    declared = declared.copy()
    for family in declared.families:
        members = declared.scalars(family)
        for section in (declared.decisions, declared.inputs):
            others: list[Any] = [section[member] for member in members if member in section]
            for member in [member for member in members if others and member in declared.parameters]:
                value = declared.parameters.pop(member)
                if isinstance(others[0], Input):
                    declared.inputs[member] = replace(others[0], values=(value,) * len(others[0].values))
                else:
                    declared.decisions[member] = Decision(value, value, value)
    return declared


def _declarations(write: ValueWriter, section: str) -> Iterator[tuple[str, Any]]:
    declared, bare = write.declared, _NAMED[section]
    held = getattr(declared, section)
    for key in dict.fromkeys(scalar.partition("[")[0] for scalar in held):
        over, scalars = declared.families.get(key, ()), declared.scalars(key)
        records = [held[scalar] for scalar in scalars]
        entry: dict[str, Any] = {"over": [g.name for g in over] if over[1:] else over[0].name} if over else {}
        if section in ("parameters", "definitions"):
            entry[bare] = write.for_members(records, over)
        else:
            for field in fields(records[0]):
                column = [getattr(record, field.name) for record in records]
                entry |= _key(write, field.name, column, over)
        label = declared.labels.get(scalars[0], "").removesuffix(f" ({subscripts(over)[0]})")
        entry |= write.table({"label": label or None, "unit": declared.units.get(scalars[0])})
        yield key, entry[bare] if list(entry) == [bare] else entry


def _key(write: ValueWriter, key: str, column: Sequence[Any], over: Over) -> dict[str, Any]:
    """One key of a declaration, from the value that each member has for it."""
    if key == "file" or all(value is None for value in column):  # A file's table is written out in full.
        return {}
    if key in ("times", "interpolation"):
        return {key: write.value(column[0])}
    if key == "levels":
        places = list(column[0]) if isinstance(column[0], dict) else range(len(column[0]))
        values = [_members(write, [levels[place] for levels in column], over) for place in places]
        return {key: dict(zip(places, values, strict=True)) if isinstance(column[0], dict) else values}
    if key == "values" or (key == "guess" and any(isinstance(value, list | tuple) for value in column)):
        rows = zip(*(v if isinstance(v, list | tuple) else (v, v) for v in column), strict=True)
        return {key: [_members(write, row, over) for row in rows]}
    if key in _UNBOUNDED:
        column = [_UNBOUNDED[key] if value is None else value for value in column]
    if key == "equation":
        column = [write.comparison(value) for value in column]
    return {key: _members(write, column, over, named=key == "guess")}


def _members(write: ValueWriter, column: Sequence[Any], over: Over, named: bool = False) -> Any:
    """A member that lacks a key has an empty text for it. A list as a guess would mean [first, last]."""
    values = write.for_members(["" if value is None else value for value in column], over)
    return dict(zip(over[0].members, values, strict=True)) if named and over and isinstance(values, list) else values


def _comparisons(write: ValueWriter, given: Sequence[Any]) -> list[Any]:
    # CasADi reduces what always holds to 1.
    return [write.comparison(each) for each in given if not (isinstance(each, ca.SX) and each.is_one())]


def _record(write: ValueWriter, record: DeclaredPhase | DeclaredJump) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for field in fields(record):
        given = getattr(record, field.name)
        if isinstance(given, dict):
            given = write.by_name(given, field.name)
        elif isinstance(given, tuple):
            given = given[0] if field.name == "at" and len(given) == 1 else _comparisons(write, given)
        table |= {field.name: write.value(given)} if isinstance(given, Decision) else write.table({field.name: given})
    return table


def _estimate(write: ValueWriter, key: str) -> dict[str, Any]:
    record, over = write.declared.estimated[key], write.declared.families.get(key, ())
    table = write.value(replace(record, min=None, max=None))
    low, high = (
        _key(write, side, split(getattr(record, side), over, f"fit.estimate.{key}"), over) for side in _UNBOUNDED
    )
    return low | high | table
