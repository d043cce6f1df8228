"""The four tables of a PEtab problem, checked. What we do not support is refused by name."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fitting.petab.files import listed_files, read_table
from ocp.errors import InputError
from ocp.model.files.sbml.document import optional_library
from ocp.model.language.tokens import shown

MAX_CONDITIONS = 500
_PARAMETER_COLUMNS = ("parameterId", "parameterScale", "lowerBound", "upperBound", "estimate")
_MEASUREMENT_COLUMNS = ("observableId", "simulationConditionId", "measurement", "time")
_OBSERVABLE_DEFAULTS = {"observableName": "", "observableTransformation": "lin", "noiseDistribution": "normal"}


@dataclass(frozen=True, eq=False)
class Tables:
    """All but the measurements are indexed by id. Only the conditions that have measurements are kept."""

    path: Path
    model: Path
    parameters: pd.DataFrame
    conditions: pd.DataFrame
    measurements: pd.DataFrame
    observables: pd.DataFrame
    warnings: list[str]


def read_tables(path: Path) -> Tables:
    files = listed_files(path)
    parameters = _with_defaults(read_table(files.parameters, _PARAMETER_COLUMNS), {"nominalValue": ""})
    conditions = read_table(files.conditions, ("conditionId",))
    observables = read_table(files.observables, ("observableId", "observableFormula", "noiseFormula"))
    observables = _with_defaults(observables, _OBSERVABLE_DEFAULTS)
    measurements = read_table(files.measurements, _MEASUREMENT_COLUMNS)
    measurements = _with_defaults(measurements, {"observableParameters": "", "noiseParameters": ""})
    parameters = _with_numbers(parameters, "lowerBound", "upperBound", "nominalValue", "estimate")
    measurements = _with_numbers(measurements, "measurement", "time")
    warnings = _refuse_unsupported(parameters, measurements)
    parameters, conditions, observables = (
        _indexed(table, key)
        for table, key in ((parameters, "parameterId"), (conditions, "conditionId"), (observables, "observableId"))
    )
    _lint(path, parameters, conditions, measurements, observables)
    used = conditions.loc[measurements["simulationConditionId"].unique()].drop(columns="conditionName", errors="ignore")
    if not 0 < len(used) <= MAX_CONDITIONS:
        raise InputError(f"{path}: there must be measurements, in at most {MAX_CONDITIONS} conditions")
    return Tables(path, files.model, parameters, used, measurements, observables, warnings)


def number_or_id(cell: str) -> float | str:
    """NaN for an empty cell."""
    try:
        return float(cell.replace("−", "-") or "nan")
    except ValueError:
        return cell


def _with_defaults(table: pd.DataFrame, defaults: dict[str, str]) -> pd.DataFrame:
    columns = {key: [cell or usual for cell in table.get(key, [""] * len(table))] for key, usual in defaults.items()}
    return table.assign(**{key: pd.Series(cells, table.index, dtype=object) for key, cells in columns.items()})


def _with_numbers(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    numbers = {column: [number_or_id(cell) for cell in table[column]] for column in columns}
    for column, values in numbers.items():
        for place, value in zip(table.index, values, strict=True):
            if isinstance(value, str):
                raise InputError(f"{place}: {column} must be a number, with a decimal point, not {shown(value)}")
    return table.assign(**{key: pd.Series(values, table.index, dtype=float) for key, values in numbers.items()})


def _indexed(table: pd.DataFrame, key: str) -> pd.DataFrame:
    if (again := table[key].duplicated()).any():
        raise InputError(f"{again.idxmax()}: the {key} {shown(table[key][again].iloc[0])} is given twice")
    return table.set_index(key)


def _refuse_unsupported(parameters: pd.DataFrame, measurements: pd.DataFrame) -> list[str]:
    """Returns warnings about what is passed over, and cannot change the likelihood."""

    def filled(table: pd.DataFrame, column: str) -> pd.Series:
        return ~table.get(column, pd.Series("", table.index)).str.lower().isin(["", "nan"])

    time, estimated = measurements["time"], parameters["estimate"] == 1
    priors = filled(parameters, "objectivePriorType") | filled(parameters, "objectivePriorParameters")
    for rows, fault in (
        (filled(measurements, "preequilibrationConditionId"), "preequilibration is not supported"),
        (time == math.inf, "a measurement at steady state (time = inf) is not supported"),
        (~(time >= 0), "time must be a number from 0 on"),
        (~(measurements["measurement"].abs() < math.inf), "the measurement must be a finite number"),
        (priors & estimated, "a prior in the objective (objectivePriorType) is not supported"),
    ):
        if rows.any():
            raise InputError(f"{rows.idxmax()}: {fault}")
    if (filled(parameters, "initializationPriorType") & estimated).any():
        return ["initializationPriorType is not used: the starts are spread between the bounds"]
    return []


def _lint(
    path: Path,
    parameters: pd.DataFrame,
    conditions: pd.DataFrame,
    measurements: pd.DataFrame,
    observables: pd.DataFrame,
) -> None:
    """The library's own checks, apart from those that hand formulas to SymPy, which would work out 9^9^9^9."""
    lint = optional_library("petab.v1.lint")
    with _reported(path):
        lint.check_parameter_df(parameters[[*_PARAMETER_COLUMNS[1:], "nominalValue"]])
        lint.check_condition_df(conditions)
        lint.check_ids(observables.index, "observable")
        lint.assert_noise_distributions_valid(observables)
        lint.assert_measured_observables_defined(measurements, observables)
        lint.assert_measurement_conditions_present_in_condition_table(measurements[[*_MEASUREMENT_COLUMNS]], conditions)


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (AssertionError, ValueError) as error:
        message = "".join(letter if letter.isprintable() else " " for letter in str(error)[:400])
        raise InputError(f"{path}: not valid PEtab: {message}") from None
