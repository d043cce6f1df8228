"""A fit in words and small tables, the same on the terminal and in the report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fitting.inputs.table import time_text
from fitting.questions.intervals import in_words
from fitting.questions.record import FitRecord
from ocp.report.tables import number

if TYPE_CHECKING:
    from fitting.questions.planning import PlanRecord

TextTable = tuple[list[str], list[list[str]]]


def headline(fit: FitRecord) -> str:
    times = fit._table["time"][~fit._table["held_out"]]
    text = (
        f"{fit.name} against {fit.statistics.observations} observations from {time_text(times.min())} to "
        f"{time_text(times.max())}, with {_noise_in_words(fit.noise)}."
    )
    if fit.search:
        text += f" Starts that reached this fit: {fit.search['reached_best']} of {fit.search['starts']}."
    return text


def estimate_table(fit: FitRecord) -> TextTable:
    level = f"{100 * fit.confidence:g}%"
    header = ["unknown", "estimate", f"{level} low", f"{level} high", "standard error", "interval from", "determined"]
    return header, [
        [
            name,
            number(each.value, 6),
            *map(number, (each.low, each.high)),
            number(each.standard_error, 3),
            each.interval,
            "yes" if each.identifiable else "NO",
        ]
        for name, each in fit._unknowns.items()
    ]


def measures(fit: FitRecord) -> dict[str, str]:
    statistics = fit.statistics
    chance = "< 1e-300" if statistics.p_value < 1e-300 else f"= {number(statistics.p_value, 2)}"
    test = f"F({statistics.model_degrees}, {statistics.error_degrees})"
    return {
        "Sum of squares": number(statistics.sum_of_squares, 6),
        "RMSE": number(statistics.rmse),
        "R²": number(statistics.r_squared),
        "Log likelihood": number(statistics.log_likelihood, 8),
        # With an estimated spread it would only repeat the number of observations.
        **({"χ²": number(statistics.chi2, 6)} if list(fit.noise) == ["name"] else {}),
        "AIC": number(statistics.aic, 5),
        **({} if math.isnan(statistics.f_statistic) else {test: f"{number(statistics.f_statistic)} (p {chance})"}),
    } | {
        f"Noise {key}{f' of {series}' if series else ''}": number(value)
        for series, noise in fit.noise.get("series", {"": fit.noise}).items()
        for key, value in noise.items()
        if key != "name"
    }


def _noise_in_words(noise: Mapping[str, Any]) -> str:
    each = [f"{part['name']} noise on {name}" for name, part in noise.get("series", {}).items()]
    return in_words(each) if each else f"{noise['name']} noise"


def further_tables(fit: FitRecord) -> dict[str, TextTable]:
    """By title, those that this fit has."""
    level, tables = f"{100 * fit.confidence:g}%", {}
    for name, each in fit.inputs.items():
        pairs = zip(each.moments, each.estimates.values(), strict=True)
        rows = [[time_text(moment), *map(number, (one.value, one.low, one.high))] for moment, one in pairs]
        tables[f"{name} over time"] = [fit._time_name, "estimate", f"{level} low", f"{level} high"], rows
    for name, factors in fit.weekday.items():
        tables[f"Reporting of {name} by weekday"] = (
            ["day", "factor"],
            [[day, number(f, 3)] for day, f in factors.items()],
        )
    tables |= {"Held out": holdout_table(fit), "Forecast": forecast_table(fit)}
    return {title: table for title, table in tables.items() if table[1]}


def series_table(fit: FitRecord) -> TextTable:
    header = ["series", "observations", "RMSE", "mean absolute error", "largest residual", "R²"]
    return header, [[name, *map(number, scores.values())] for name, scores in fit.series.items()]


def holdout_table(fit: FitRecord) -> TextTable:
    titles = {"observations": "observations", "rmse": "RMSE", "naive_rmse": "RMSE of repeating the last value"}
    if len(fit.replicates):
        titles["within_band"] = "share within the band"
    rows = [[name, *(number(scores[key]) for key in titles)] for name, scores in fit.holdout.items()]
    return ["series", *titles.values()], rows


def forecast_table(fit: FitRecord) -> TextTable:
    """Each series at the end of the forecast."""
    columns = [name for name in ("fitted", "low", "high") if name in fit._curves]
    last = fit._forecast.groupby("series", sort=False).tail(1)
    rows = [[row["series"], time_text(row["time"]), *map(number, row[columns])] for _, row in last.iterrows()]
    return ["series", "time", "forecast", *columns[1:]], rows


def plan_headline(record: PlanRecord) -> str:
    past, state = record.past, list(record.initial_state.items())
    when = f"t = {past.last:g}" + (f" ({date})" if (date := past.date(past.last)) else "")
    values = ", ".join(f"{name} = {number(value)}" for name, value in state[:8]) + (", ..." if state[8:] else "")
    return f"The plan starts at the last observation, {when}, where the fit has {values}."


def change_rows(changes: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    pairs = dict(changes["parameters"]) | {f"{name} today": pair for name, pair in changes["states"].items()}
    pairs |= {f"{each['control']} from {each['from']}": each for each in changes["controls"]}
    pairs["objective"] = changes["objective"]
    return ["", "earlier plan", "this plan"], [[name, pair["before"], pair["now"]] for name, pair in pairs.items()]


def change_table(changes: Mapping[str, Any]) -> TextTable:
    header, rows = change_rows(changes)
    return header, [[name, number(before), number(now)] for name, before, now in rows]
