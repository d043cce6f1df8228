"""A fit as HTML: the report, and the table that a notebook shows."""

from __future__ import annotations

from fitting.questions.intervals import in_words
from fitting.questions.record import FitRecord
from fitting.report import summary
from ocp.model.problem import declarations_of
from ocp.report.page import Page

_MOST_SERIES_DRAWN = 12


def fit_page(fit: FitRecord) -> Page:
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

    from fitting.report import plots

    def figure(drawing: plots.Drawing, caption: str) -> None:
        page.figure(plots.figure_of(fit, [drawing]), caption)

    drawn = list(fit.series)[:_MOST_SERIES_DRAWN]
    page.section("Data and model")
    for name in drawn:
        figure((plots.draw_series, name), f"{name}, observed and fitted.")
    for name in list(fit.inputs)[:_MOST_SERIES_DRAWN]:
        figure((plots.draw_input, name), f"{name}, estimated over time.")
    page.table(*summary.series_table(fit))
    _further_tables(page, fit)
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


def notebook_view(fit: FitRecord) -> str:
    page = Page(f"Fit of {fit.name}")
    page.text(summary.headline(fit))
    page.table(*(summary.estimate_table(fit) if fit._unknowns else summary.series_table(fit)))
    page.text("; ".join(f"{name} {value}" for name, value in summary.measures(fit).items()))
    _further_tables(page, fit)
    page.bullets(fit.warnings)
    return page.fragment()


def _further_tables(page: Page, fit: FitRecord) -> None:
    for title, (header, rows) in summary.further_tables(fit).items():
        page.subsection(title)
        page.table(header, rows)
