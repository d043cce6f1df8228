"""The folder that `ocp fit --out` writes."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from fitting.inputs.table import plain_rows
from fitting.questions.intervals import in_words
from fitting.questions.record import FitRecord
from fitting.report import plots, summary
from ocp.errors import InputError
from ocp.files import make_folder, plain, write_atomically
from ocp.model.problem import declarations_of
from ocp.report.page import Page
from ocp.report.style import save_figure
from ocp.report.tables import write_csv

_MOST_SERIES_DRAWN = 12
_OPTIONAL = ("profiles.csv", "profiles.png", "bootstrap.csv")


def write_report(fit: FitRecord, path: str | os.PathLike[str]) -> Path:
    folder = make_folder(path)
    tables = _tables(fit)
    if any(os.path.realpath(folder / name) == os.path.realpath(fit.source) for name in (*tables, *_OPTIONAL)):
        raise InputError(f"writing into {folder} would replace the data, {fit.source}; choose another folder")
    if (folder / "fit.json").is_file():  # What an earlier fit left would pass for part of this one.
        for name in _OPTIONAL:
            with suppress(OSError):
                (folder / name).unlink()
    write_atomically(folder / "fit.json", json.dumps(plain(fit.to_dict()), indent=2) + "\n")
    for name, frame in tables.items():
        write_csv(folder / name, list(frame.columns), plain_rows(frame))
    save_figure(plots.fit_figure(fit), folder / "fit.png")
    save_figure(plots.residual_figure(fit), folder / "residuals.png")
    if fit.profiles:
        save_figure(plots.profile_figure(fit), folder / "profiles.png")
    _page(fit).write(folder / "report.html")
    return folder / "report.html"


def _tables(fit: FitRecord) -> dict[str, pd.DataFrame]:
    tables = {"fitted.csv": fit._table, "curves.csv": fit._curves}
    if fit._unknowns:
        tables["parameters.csv"] = pd.DataFrame({"name": name, **asdict(each)} for name, each in fit._unknowns.items())
    if fit.profiles:
        tables["profiles.csv"] = pd.concat(fit.profiles, names=["name"]).reset_index("name")
    if len(fit.replicates):
        tables["bootstrap.csv"] = fit.replicates
    return tables


def _page(fit: FitRecord) -> Page:
    page = Page(f"Fit of {fit.name}", summary.headline(fit))
    if undetermined := [name for name, each in fit._unknowns.items() if not each.identifiable]:
        advice = "A plan made with these values rests on one of many fits that are as good."
        page.banner(f"The data do not determine {in_words(undetermined)}.", advice, tone="warning")
    elif fit.warnings:
        page.banner("Read the warnings before using this fit.", tone="warning")
    elif fit._unknowns:
        page.banner("The data determine every unknown.", "The intervals hold if the model and its noise are right.")
    page.facts(summary.measures(fit))
    if fit.warnings:
        page.section("Warnings")
        page.bullets(fit.warnings)
    if fit._unknowns:
        page.section("Estimates")
        page.table(*summary.estimate_table(fit))

    def figure(drawing: plots.Drawing, caption: str) -> None:
        page.figure(plots.figure_of(fit, [drawing]), caption)

    drawn = list(fit.series)[:_MOST_SERIES_DRAWN]
    page.section("Data and model")
    for name in drawn:
        figure((plots.draw_series, name), f"{name}, observed and fitted.")
    page.table(*summary.series_table(fit))
    for title, (header, rows) in (("Held out", summary.holdout_table(fit)), ("Forecast", summary.forecast_table(fit))):
        if rows:
            page.subsection(title)
            page.table(header, rows)
    page.section("Residuals")
    page.text("If the model and its noise are right, the residuals show no pattern and mostly lie between −2 and 2.")
    for name in drawn:
        figure((plots.draw_residuals, name), f"Residuals of {name} over time.")
        figure((plots.draw_histogram, name), f"Histogram of the residuals of {name}.")
    if fit.profiles:
        page.section("Profile likelihoods")
        page.text("Each unknown is held in turn and the others are fitted again. Values under the limit fit the data.")
        for name in fit.profiles:
            figure((plots.draw_profile, name), f"Profile of {name}.")
    inputs = {
        "Data": fit.source,
        **{f"Rows with {name}": str(value) for name, value in fit._where.items()},
        **fit.fixed,
    }
    if fit.search:
        inputs |= {"Seed": fit.search["seed"], "Starts": fit.search["starts"], "Bootstrap refits": len(fit.replicates)}
    text = declarations_of(fit.problem).text if fit.problem else ""
    page.provenance(inputs, files={"Model file": text} if text else {})
    return page
