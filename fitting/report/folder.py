"""The folder that `ocp fit --out` writes."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from fitting.inputs.table import plain_rows
from fitting.questions.record import FitRecord
from fitting.report import plots
from fitting.report.page import fit_page
from ocp.errors import InputError
from ocp.files import make_folder, plain, write_atomically
from ocp.report.manuscript import remove_written, write_figure, write_table
from ocp.report.tables import write_csv

_OPTIONAL = (
    "profiles.csv",
    "profiles.png",
    "bootstrap.csv",
    "draws.csv",
    "inputs.csv",
    "weekday.csv",
    "parameters.csv",
)
# The others have hundreds of rows, and so no place in a manuscript.
_ALSO_LATEX = ("parameters.csv", "inputs.csv", "weekday.csv", "scores.csv")


def write_report(fit: FitRecord, path: str | os.PathLike[str]) -> Path:
    folder = make_folder(path)
    tables = _tables(fit)
    if any(os.path.realpath(folder / name) == os.path.realpath(fit.source) for name in (*tables, *_OPTIONAL)):
        raise InputError(f"writing into {folder} would replace the data, {fit.source}; choose another folder")
    if (folder / "fit.json").is_file():  # What an earlier fit left would pass for part of this one.
        for name in _OPTIONAL:
            with suppress(OSError):
                remove_written(folder / name)
    write_atomically(folder / "fit.json", json.dumps(plain(fit.to_dict()), indent=2) + "\n")
    for name, frame in tables.items():
        (write_table if name in _ALSO_LATEX else write_csv)(folder / name, list(frame.columns), plain_rows(frame))
    write_figure(plots.fit_figure(fit), folder / "fit.png")
    write_figure(plots.residual_figure(fit), folder / "residuals.png")
    if fit.profiles:
        write_figure(plots.profile_figure(fit), folder / "profiles.png")
    fit_page(fit).write(folder / "report.html")
    return folder / "report.html"


def _tables(fit: FitRecord) -> dict[str, pd.DataFrame]:
    tables = {"fitted.csv": fit._table, "curves.csv": fit._curves}
    if fit._unknowns:
        tables["parameters.csv"] = pd.DataFrame({"name": name, **asdict(each)} for name, each in fit._unknowns.items())
    tables["scores.csv"] = pd.DataFrame({"series": name, **scores} for name, scores in fit.series.items())
    if fit.inputs:
        tables["inputs.csv"] = pd.DataFrame(
            {"name": name, "time": moment, "value": one.value, "low": one.low, "high": one.high}
            for name, each in fit.inputs.items()
            for moment, one in zip(each.moments, each.estimates.values(), strict=True)
        )
    if fit.weekday:
        rows = [(name, *pair) for name, factors in fit.weekday.items() for pair in factors.items()]
        tables["weekday.csv"] = pd.DataFrame(rows, columns=["series", "day", "factor"])
    if len(fit.draws):
        tables["draws.csv"] = fit.draws
    if fit.profiles:
        tables["profiles.csv"] = pd.concat(fit.profiles, names=["name"]).reset_index("name")
    if len(fit.replicates):
        tables["bootstrap.csv"] = fit.replicates
    return tables
