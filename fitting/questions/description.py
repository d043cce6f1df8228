"""How well a model follows the data at one point: predictions, residuals and statistics."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from fitting.engine.bootstrap import Replicates
from fitting.engine.mesh import Schedule
from fitting.engine.objective import ACCURACY, FitPoint
from fitting.questions.evidence import Evidence
from fitting.questions.record import FitRecord
from fitting.questions.statistics import measure_fit, residual_warnings
from ocp.errors import OcpError
from ocp.numerics.arrays import Array


def describe(
    evidence: Evidence, rows: Array, display: Schedule, point: FitPoint, rank: int, replicates: Replicates | None = None
) -> FitRecord:
    """A record that holds the predictions and statistics at a point, and no estimates yet."""
    schedule, names = evidence.schedule, np.array(evidence.series_names)
    mean = np.empty(len(schedule))
    mean[rows] = evidence.predictor_for(schedule[rows]).values(point.values, point.level)
    drawn = evidence.predictor_for(display).accurate_values(point.values, 10 * ACCURACY)
    if drawn is None:
        raise OcpError("the fitted model overflows or leaves its domain between or beyond the fitted observations")
    curves = pd.DataFrame({"time": evidence.clock(display.times), "series": names[display.series], "fitted": drawn})
    places = pd.MultiIndex.from_arrays([display.series, display.times]).get_indexer(
        pd.MultiIndex.from_arrays([schedule.series, schedule.times])
    )
    mean[~rows] = drawn[places[~rows]]
    table = pd.DataFrame(
        {
            "time": evidence.clock(schedule.times),
            "series": names[schedule.series],
            "observed": evidence.observed,
            "fitted": mean,
            "residual": evidence.observed - mean,
            "scaled_residual": -point.noise.along(schedule.series).residuals(mean, evidence.observed)[0],
            "held_out": ~rows,
        }
    )
    if replicates:
        curves[["low", "high", "curve_low", "curve_high"]] = np.vstack(
            [replicates.prediction_band, replicates.curve_band]
        ).T
        table[["low", "high"]] = replicates.prediction_band.T[places]
    statistics = measure_fit(mean[rows], evidence.observed[rows], schedule.series[rows], point.noise, rank)
    warnings = [
        *residual_warnings(evidence, rows, mean[rows], point.noise, statistics.error_degrees),
        *evidence.warnings,
    ]
    noise = point.noise.described(evidence.series_names)
    return FitRecord(
        evidence.name,
        evidence.source,
        noise,
        math.nan,
        {},
        statistics,
        warnings,
        table,
        curves,
        evidence.time_name,
        evidence.where,
    )
