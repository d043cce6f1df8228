"""A fit in words and small tables, the same on the terminal and in the report."""

from __future__ import annotations

from fitting.inputs.table import time_text
from fitting.questions.record import FitRecord
from ocp.report.tables import number

Table = tuple[list[str], list[list[str]]]


def headline(fit: FitRecord) -> str:
    times = fit._table["time"][~fit._table["held_out"]]
    text = (
        f"{fit.name} against {fit.statistics.observations} observations from {time_text(times.min())} to "
        f"{time_text(times.max())}, with {fit.noise['name']} noise."
    )
    if fit.search:
        text += f" Starts that reached this fit: {fit.search['reached_best']} of {fit.search['starts']}."
    return text


def estimate_table(fit: FitRecord) -> Table:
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
    return {
        "Sum of squares": number(statistics.sum_of_squares, 6),
        "RMSE": number(statistics.rmse),
        "R²": number(statistics.r_squared),
        "AIC": number(statistics.aic, 5),
        f"F({statistics.model_degrees}, {statistics.error_degrees})": f"{number(statistics.f_statistic)} (p {chance})",
    } | {f"Noise {name}": number(value) for name, value in fit.noise.items() if name != "name"}


def series_table(fit: FitRecord) -> Table:
    header = ["series", "observations", "RMSE", "mean absolute error", "largest residual", "R²"]
    return header, [[name, *map(number, scores.values())] for name, scores in fit.series.items()]


def holdout_table(fit: FitRecord) -> Table:
    titles = {"observations": "observations", "rmse": "RMSE", "naive_rmse": "RMSE of repeating the last value"}
    if len(fit.replicates):
        titles["within_band"] = "share within the band"
    rows = [[name, *(number(scores[key]) for key in titles)] for name, scores in fit.holdout.items()]
    return ["series", *titles.values()], rows


def forecast_table(fit: FitRecord) -> Table:
    """Each series at the end of the forecast."""
    columns = [name for name in ("fitted", "low", "high") if name in fit._curves]
    last = fit._forecast.groupby("series", sort=False).tail(1)
    rows = [[row["series"], time_text(row["time"]), *map(number, row[columns])] for _, row in last.iterrows()]
    return ["series", "time", "forecast", *columns[1:]], rows
