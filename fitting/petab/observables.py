"""The formulas of PEtab's observables and their noise. They are read by the parser of model files."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca
import pandas as pd

from fitting.petab.tables import Tables, number_or_id
from ocp.errors import InputError
from ocp.model.language.expressions import names_in, parse
from ocp.model.language.tokens import ExpressionError, shown
from ocp.numerics.arrays import column

_PLACEHOLDER = re.compile(r"(observable|noise)Parameter([1-9][0-9]{0,2})_(\w+)")


@dataclass(frozen=True, eq=False)
class Observable:
    ids: tuple[str, ...]  # of the model or the parameter table, that its formulas use
    placeholders: Mapping[str, int]  # "observable" and "noise" -> how many each measurement fills
    function: ca.Function  # (time, ids, observable placeholders, noise placeholders) -> (value, spread)

    def filled(self, kind: str, cell: str, place: str, parameters: Mapping[str, ca.SX]) -> ca.SX:
        """A measurement's `observableParameters` or `noiseParameters`."""
        parts = [] if cell.lower() in ("", "nan") else [number_or_id(part.strip()) for part in cell.split(";")]
        if len(parts) != self.placeholders[kind]:
            raise InputError(f"{place}: {kind}Parameters has {len(parts)} values for {self.placeholders[kind]} places")
        for part in parts:
            if part not in parameters if isinstance(part, str) else not math.isfinite(part):
                raise InputError(f"{place}: {shown(part)} is neither a number nor in the parameter table")
        return column(parameters[part] if isinstance(part, str) else part for part in parts)


def read_observables(tables: Tables, own_ids: set[str]) -> dict[str, Observable]:
    """Those that are measured. `own_ids` are declared ones, which hide `time` and `pi`."""
    measured = tables.observables.loc[tables.measurements["observableId"].unique()]
    return {key: _observable(f"{tables.path}: {key}", key, row, own_ids) for key, row in measured.iterrows()}


def _observable(where: str, key: str, row: pd.Series, own_ids: set[str]) -> Observable:
    in_value, in_noise = names_in(row["observableFormula"]), names_in(row["noiseFormula"])
    built_in = {"time": ca.SX.sym("time"), "pi": ca.SX(math.pi)}
    counts, ids = {"observable": 0, "noise": 0}, []
    # In its noise formula, an observable's id stands for its value, unless the model has the same id.
    for used in sorted(in_value | (in_noise if key in own_ids else in_noise - {key})):
        if (found := _PLACEHOLDER.fullmatch(used)) and found[3] == key:
            counts[found[1]] = max(counts[found[1]], int(found[2]))
        elif used in own_ids or used not in built_in:
            ids.append(used)
    groups = [ids, *([f"{kind}Parameter{k + 1}_{key}" for k in range(count)] for kind, count in counts.items())]
    names = built_in | {used: ca.SX.sym(used) for group in groups for used in group}
    value = _parsed(f"{where}: observableFormula", row["observableFormula"], names)
    spread = _parsed(f"{where}: noiseFormula", row["noiseFormula"], {key: value} | names)
    inputs = [built_in["time"], *(column(names[used] for used in group) for group in groups)]
    if ca.depends_on(value, inputs[3]):
        raise InputError(f"{where}: observableFormula uses a noiseParameter")
    return Observable(tuple(ids), counts, ca.Function("observable", inputs, [value, spread]))


def _parsed(where: str, text: str, names: Mapping[str, ca.SX]) -> ca.SX:
    try:
        return parse(text, names)
    except ExpressionError as error:
        raise InputError(f"{where}: {'; '.join(error.faults)}") from None
