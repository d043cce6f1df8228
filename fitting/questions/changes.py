"""What has changed since the plan before."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fitting.inputs.table import time_text
from fitting.questions.parts import FittedPast
from fitting.questions.record import FitRecord
from ocp.api.solution import Solution, load_solution
from ocp.errors import InputError
from ocp.files import read_text
from ocp.tables.layout import listing

RESULT_FILE = "result.json"
_WEEKS_COMPARED = 4


@dataclass(frozen=True, eq=False)
class EarlierPlan:
    """`values` holds every unknown of its fit; `latest` the parameters, and the last value of each estimated input."""

    solution: Solution
    start: float
    date: str | None
    values: Mapping[str, float]
    latest: Mapping[str, float]
    # The time, date and state with which its fit began
    origin: Mapping[str, Any]

    @property
    def label(self) -> str:
        return self.date or f"t = {self.start:g}"

    @classmethod
    def of(cls, solution: Solution, result: Mapping[str, Any]) -> EarlierPlan:
        fit = result["fit"]
        latest = {name: float(each["value"]) for name, each in fit["parameters"].items()}
        values = latest | {f"{name}(0)": float(each["value"]) for name, each in fit["initial_states"].items()}
        for name, each in fit["inputs"].items():
            values |= dict(zip(each["names"], map(float, each["values"]), strict=True))
            latest[name] = float(each["values"][-1])
        return cls(
            solution,
            float(result["start"]),
            fit["today"]["date"],
            values,
            latest,
            {key: fit["start"][key] for key in ("t", "date", "state")},
        )

    def moved_start(self, past: FittedPast) -> str | None:
        """A warning if the model's clock is no longer that of this plan."""
        if (self.origin["t"], self.origin["date"]) == (past.start, past.date(past.start)):
            return None
        text = f"the model's start has moved since the plan of {self.label}, so the two plans were not compared"
        kept = [name for name, value in past.initial_state.items() if value and value == self.origin["state"].get(name)]
        return f"{text}; {listing(kept)} still start at the values given for the old start" if kept else text


def plan_result_in(folder: str | os.PathLike[str]) -> dict[str, Any] | None:
    """What `ocp plan` last wrote into a folder, if anything."""
    path = Path(folder, RESULT_FILE)
    if not path.is_file():
        return None
    try:
        result = json.loads(read_text(path, 500_000_000))
    except (ValueError, RecursionError):
        raise InputError(f"{path} is damaged; move it away, or choose another folder") from None
    return result if isinstance(result, dict) and {"fit", "start"} <= result.keys() else None


def earlier_plan_in(folder: str | os.PathLike[str]) -> EarlierPlan | None:
    if (result := plan_result_in(folder)) is None:
        return None
    solution = load_solution(folder)
    try:
        return EarlierPlan.of(solution, result)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        raise InputError(f"{Path(folder, RESULT_FILE)} is damaged; move it away, or choose another folder") from None


def changes_since(earlier: EarlierPlan, fit: FitRecord, past: FittedPast, solution: Solution) -> dict[str, Any]:
    """Each entry has the value `before` and `now`. A state's `before` is what the earlier plan expected for today."""
    latest = fit.values | {name: each.values[-1] for name, each in fit.inputs.items()}
    old, new = earlier.solution, solution
    begin, end = past.last, min(old.final_time, new.final_time)
    found: dict[str, Any] = {
        "since": earlier.label,
        "parameters": _pairs(earlier.latest, latest),
        "objective": {"before": old.objective, "now": new.objective},
        "states": {},
        "controls": [],
    }
    if earlier.start <= begin < end:
        found["states"] = _pairs(
            *({name: v[0] for name, v in each.to_dict([begin])["states"].items()} for each in (old, new))
        )
        week = (
            7.0
            if past.row_times.days_per_unit == 1 and end - begin >= 14
            else max(1.0, (end - begin) // _WEEKS_COMPARED)
        )
        for time in np.arange(begin, end - week + 1e-9, week)[:_WEEKS_COMPARED].tolist():
            means = [mean_controls(each, time, time + week) for each in (old, new)]
            moment = time_text(past.row_times.moment(time))
            found["controls"] += [{"control": name, "from": moment, **pair} for name, pair in _pairs(*means).items()]
    return found


def mean_controls(solution: Solution, begin: float, end: float) -> dict[str, float]:
    areas = solution._trajectory.controls.integral()([begin, end])
    means = np.diff(areas, axis=0)[0, : solution._model.nu] / (end - begin)
    rounded = np.where(np.abs(means) < 1e-7 * solution._trajectory.controls.magnitude()[: len(means)], 0, means)
    return dict(zip(solution._model.control_names, rounded.tolist(), strict=True))


def _pairs(before: Mapping[str, float], now: Mapping[str, float]) -> dict[str, dict[str, float]]:
    return {name: {"before": before[name], "now": value} for name, value in now.items() if name in before}
