"""Fit a PEtab problem, or set it against its measurements at its nominal values."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fitting.engine.mesh import Schedule
from fitting.engine.objective import ACCURACY
from fitting.petab.conditions import make_condition
from fitting.petab.likelihood import Likelihood
from fitting.petab.noise import LOG_UNITS, GivenNoise
from fitting.petab.observables import read_observables
from fitting.petab.readouts import Experiment, MeasurementPredictor
from fitting.petab.tables import Tables, read_tables
from fitting.questions.description import describe
from fitting.questions.evidence import Evidence
from fitting.questions.inference import infer_from
from fitting.questions.record import FitRecord
from fitting.questions.settings import Settings
from ocp.errors import InputError, OcpError, suggestion
from ocp.model.files.sbml.document import read_document

_SERIES = ["observableId", "simulationConditionId", "observableParameters"]


def is_petab(model: object) -> bool:
    return isinstance(model, str | os.PathLike) and Path(model).suffix.lower() in (".yaml", ".yml")


def fit_petab(
    path: str | os.PathLike[str],
    settings: Settings,
    evaluate: bool = False,
    values: Mapping[str, float] | None = None,
    fix: Iterable[str] = (),
) -> FitRecord:
    """`values` take the place of nominal ones, and the parameters in `fix` are not estimated."""
    for option, given in (("--holdout", settings.holdout), ("--shooting multiple", settings.shooting == "multiple")):
        if given:
            raise InputError(f"{option} is not supported for a PEtab problem")
    if settings.bootstrap:
        raise InputError("--bootstrap is not supported for a PEtab problem; --profile gives its intervals")
    experiment, evidence, likelihood = prepare(read_tables(Path(path)), evaluate, values or {}, list(fix))
    rows = np.ones(len(evidence.observed), dtype=bool)
    if evaluate:
        level = likelihood.predictor.level_for(likelihood.guess, ACCURACY / 100)
        if level is None or math.isinf((point := likelihood.point(likelihood.guess, level)).misfit):
            raise OcpError(
                "the likelihood is not defined at the nominal values: the model cannot be followed, a noise formula is "
                "not above zero, or an observable on a log scale is not"
            )
        record = describe(evidence, rows, evidence.display(0), point, 0)
    else:
        settings = replace(settings, shooting="single", starts=settings.starts or likelihood.usual_starts)
        record = infer_from(likelihood, evidence, rows, settings)
    fixed = {key: value for key, value in experiment.values.items() if key not in record.values}
    only, *others = experiment.conditions.values()
    fitted = {only.parameters.get(key, key): value for key, value in record.values.items() if key in only.parameters}
    return replace(record, fixed=fixed, problem=None if others else only.problem.with_values(fitted))


def prepare(
    tables: Tables, evaluate: bool, values: Mapping[str, float], fix: list[str]
) -> tuple[Experiment, Evidence, Likelihood]:
    parameters = _parameters(tables, evaluate, values, fix)
    unknown = parameters[parameters["estimate"] == 1]
    if unknown.empty and not evaluate:
        raise InputError(f"{tables.path}: no parameter has estimate = 1; --evaluate gives the likelihood as it is")
    experiment = _experiment(tables, parameters["nominalValue"].to_dict(), list(unknown.index))
    rows = tables.measurements.assign(series=tables.measurements.groupby(_SERIES, sort=False).ngroup())
    rows = rows.sort_values(["series", "time"], kind="stable")
    samples = rows.drop_duplicates("series")
    warnings = [*tables.warnings, *(warning for each in experiment.conditions.values() for warning in each.warnings)]
    evidence = Evidence(
        tables.path.parent.resolve().name if tables.path.stem == "problem" else tables.path.stem,
        str(tables.path),
        "time",
        _series_names(samples),
        Schedule(rows["series"].to_numpy(), rows["time"].to_numpy(), np.zeros(len(rows))),
        rows["measurement"].to_numpy(),
        partial(_predictor_for, experiment, samples),
        0.0,
        warnings=tuple(dict.fromkeys(warnings)),
    )
    kinds = tables.observables.loc[rows["observableId"]]
    log_unit = kinds["observableTransformation"].map(LOG_UNITS).to_numpy(dtype=float)
    if (impossible := (log_unit > 0) & (evidence.observed <= 0)).any():
        raise InputError(f"{rows.index[impossible][0]}: a measurement on a log scale must be above zero")
    noise = GivenNoise(
        sigma=np.ones(len(rows)), log_unit=log_unit, laplace=(kinds["noiseDistribution"] == "laplace").to_numpy()
    )
    guess, lower, upper = (unknown[key].to_numpy() for key in ("nominalValue", "lowerBound", "upperBound"))
    likelihood = Likelihood(
        MeasurementPredictor(experiment, rows),
        evidence.observed,
        noise,
        tuple(unknown.index),
        np.clip(guess, lower, upper),
        lower,
        upper,
        logarithmic=(unknown["parameterScale"] != "lin").to_numpy(),
    )
    return experiment, evidence, likelihood


def _parameters(tables: Tables, evaluate: bool, values: Mapping[str, float], fix: list[str]) -> pd.DataFrame:
    """With `estimate` only where a value is sought. One of those that lacks a nominal value starts in the middle."""
    table = tables.parameters.copy()
    if strangers := [key for key in (*values, *fix) if key not in table.index]:
        raise InputError(f"{strangers[0]} is not in the parameter table{suggestion(strangers[0], table.index)}")
    for key, row in table.iterrows():
        low, high, value = row["lowerBound"], row["upperBound"], values.get(key, row["nominalValue"])
        sought, linear = row["estimate"] == 1 and key not in fix and not evaluate, row["parameterScale"] == "lin"
        if sought and not (low <= high and (linear or low > 0)):
            raise InputError(f"{tables.path}: {key} needs bounds, and on a log scale they must be above zero")
        if sought and (low == high or math.isnan(value)):
            middle = (low + high) / 2 if linear else math.sqrt(low * high)
            value = middle if math.isfinite(middle) else min(max(1, low), high)
        if not math.isfinite(value):
            raise InputError(f"{tables.path}: {key} needs a finite nominalValue; give one there, or with --set")
        table.loc[key, ["nominalValue", "estimate"]] = [value, float(sought and low < high)]
    return table


def _experiment(tables: Tables, values: dict[str, float], unknowns: list[str]) -> Experiment:
    document = read_document(tables.model)
    sbml = document.getModel()
    quantities = (*sbml.getListOfSpecies(), *sbml.getListOfParameters(), *sbml.getListOfCompartments())
    observables = read_observables(tables, {*values, *(quantity.getId() for quantity in quantities)})
    conditions = {}
    for key, measured in tables.measurements.groupby("simulationConditionId", sort=False)["observableId"]:
        mentioned = dict.fromkeys(used for observable in measured.unique() for used in observables[observable].ids)
        conditions[key] = make_condition(tables, sbml, key, values, list(mentioned))
    return Experiment(conditions, observables, values, unknowns)


def _predictor_for(experiment: Experiment, samples: pd.DataFrame, schedule: Schedule) -> MeasurementPredictor:
    """Of the values alone: each series takes the noise parameters of its first measurement."""
    return MeasurementPredictor(experiment, samples.iloc[schedule.series].assign(time=schedule.times))


def _series_names(samples: pd.DataFrame) -> tuple[str, ...]:
    """An observable's id, and as much else as tells its series apart."""
    names = samples["observableId"].astype(str)
    for column, form in (("simulationConditionId", " in {}"), ("observableParameters", " with {}")):
        names = names.where(~names.duplicated(keep=False), names + samples[column].map(form.format))
    return tuple(names)
