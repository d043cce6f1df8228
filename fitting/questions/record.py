"""The numbers of a fit. `fitting.Fit` adds figures and files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fitting.engine.penalty import Penalty
from fitting.inputs.table import plain_rows, time_text
from fitting.questions.intervals import Estimate
from fitting.questions.parts import EstimatedInput, FittedPast, NormalApproximation
from fitting.questions.statistics import Statistics, series_scores
from ocp.model.problem import Problem

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class FitRecord:
    """Estimates with their uncertainty, and how well the model follows the data."""

    name: str
    source: str
    noise: Mapping[str, Any]
    confidence: float
    parameters: Mapping[str, Estimate]
    statistics: Statistics
    warnings: list[str]
    _table: pd.DataFrame
    _curves: pd.DataFrame
    _time_name: str
    _where: Mapping[str, Any]
    # Estimates for the states that the model gives no initial value.
    initial_states: Mapping[str, Estimate] = field(default_factory=dict)
    # The model with the fitted values, ready for `ocp.solve`; None for a plain curve.
    problem: Problem | None = None
    correlation: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Unknown -> its `value`s, and the `rise` of -2 log likelihood at each. The interval ends at `profile_threshold`.
    profiles: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    profile_threshold: float = np.nan
    # The separate fits that are about as good, as rows of values, indexed by their rise.
    _rivals: pd.DataFrame = field(default_factory=pd.DataFrame)
    # A row of estimates for each bootstrap refit.
    replicates: pd.DataFrame = field(default_factory=pd.DataFrame)
    search: Mapping[str, Any] = field(default_factory=dict)
    # The model's other parameters, as they were during the fit.
    fixed: Mapping[str, float] = field(default_factory=dict)
    # The inputs whose values were estimated, and the parameters that were estimated as functions of time.
    inputs: Mapping[str, EstimatedInput] = field(default_factory=dict)
    # Series -> day of the week -> the factor on what is reported that day.
    weekday: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # A row of values for each draw from the likelihood.
    draws: pd.DataFrame = field(default_factory=pd.DataFrame)
    _uncertainty: NormalApproximation | None = None
    _penalty: Penalty = field(default_factory=Penalty)
    _past: FittedPast | None = None

    def __repr__(self) -> str:
        values = "".join(f"{name} = {value:.6g}, " for name, value in self.values.items())
        return (
            f"<Fit of {self.name!r}: {values}sum of squares {self.sum_of_squares:.6g}, {len(self.warnings)} warnings>"
        )

    @property
    def sum_of_squares(self) -> float:
        """Unweighted, whatever the noise model."""
        return self.statistics.sum_of_squares

    @property
    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.parameters.items()}

    @property
    def series(self) -> dict[str, dict[str, float]]:
        """Measures of fit for each observed series."""
        return self._scores(held_out=False)

    @property
    def holdout(self) -> dict[str, dict[str, float]]:
        """Measures of the forecast for each series. `naive_rmse` is that of repeating the last fitted value."""
        scores = self._scores(held_out=True)
        for name, score in scores.items():
            rows = self._table[self._table["series"] == name]
            later, last = rows[rows["held_out"]], rows["observed"][~rows["held_out"]].iloc[-1]
            score["naive_rmse"] = float(np.sqrt(((later["observed"] - last) ** 2).mean()))
            if "low" in later:
                score["within_band"] = float(later["observed"].between(later["low"], later["high"]).mean())
        return scores

    @property
    def _unknowns(self) -> dict[str, Estimate]:
        return {**self.parameters, **{f"{name}(0)": each for name, each in self.initial_states.items()}}

    @property
    def _forecast(self) -> pd.DataFrame:
        return self._curves[self._curves["time"] > self._table["time"].max()]

    def table(self) -> pd.DataFrame:
        """A row for each observation: time, series, observed, fitted, residual, scaled_residual, held_out.

        After a bootstrap, `low` and `high` bound the prediction band.
        """
        return self._table.copy()

    def curves(self) -> pd.DataFrame:
        """The fitted series at many times, through any forecast: time, series, fitted.

        After a bootstrap, `low` and `high` bound new observations, and `curve_low` and `curve_high` the curve itself.
        """
        return self._curves.copy()

    def to_dict(self) -> dict[str, Any]:
        """The content of fit.json."""
        times = self._table["time"][~self._table["held_out"]]
        ends = [time_text(end) if isinstance(end, pd.Timestamp) else float(end) for end in (times.min(), times.max())]
        tails = [(1 - self.confidence) / 2, (1 + self.confidence) / 2]
        return {
            "format": "epiocp-fit",
            "format_version": FORMAT_VERSION,
            "model": self.name,
            "data": {"source": self.source, "where": dict(self._where), "from": ends[0], "to": ends[1]},
            "sum_of_squares": self.sum_of_squares,
            "parameters": {name: asdict(estimate) for name, estimate in self.parameters.items()},
            "initial_states": {name: asdict(estimate) for name, estimate in self.initial_states.items()},
            "fixed": dict(self.fixed),
            "warnings": list(self.warnings),
            "confidence": self.confidence,
            "noise": dict(self.noise),
            "statistics": asdict(self.statistics),
            "series": self.series,
            "holdout": self.holdout,
            "forecast": [dict(zip(self._curves, row, strict=True)) for row in plain_rows(self._forecast)],
            "correlation": self.correlation.to_dict(),
            "profiles": {name: profile.to_dict("list") for name, profile in self.profiles.items()},
            "bootstrap": {
                name: dict(zip(("low", "high"), values.quantile(tails), strict=True), replicates=len(values))
                for name, values in self.replicates.items()
            },
            "search": dict(self.search),
            "inputs": {name: each.to_dict() for name, each in self.inputs.items()},
            "weekday": dict(self.weekday),
        } | self._for_planning()

    def _for_planning(self) -> dict[str, Any]:
        parts: dict[str, Any] = {}
        if past := self._past:
            parts["start"] = {"t": past.start, "date": past.date(past.start), "state": dict(past.initial_state)}
            parts["today"] = {"t": past.last, "date": past.date(past.last)}
        if self._uncertainty:
            parts["uncertainty"] = self._uncertainty.to_dict()
        if len(self.draws):
            parts["draws"] = self.draws.to_dict("list")
        return parts

    def _scores(self, held_out: bool) -> dict[str, dict[str, float]]:
        groups = self._table[self._table["held_out"] == held_out].groupby("series", sort=False)
        return {name: series_scores(rows["fitted"].to_numpy(), rows["observed"].to_numpy()) for name, rows in groups}
