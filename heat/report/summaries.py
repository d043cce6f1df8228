"""Any answer as its wording, and as JSON."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from heat.inputs.ambient import Ambient
from heat.inputs.shipment import Shipment
from heat.questions.conditioning import ConditioningRecord
from heat.questions.coolant import CoolantRecord
from heat.questions.cooling import CoolingRecord
from heat.questions.holding import HoldTimeRecord
from heat.questions.insulation import InsulationRecord
from heat.questions.inverse import StartingFieldRecord
from heat.questions.precooling import PrecoolingRecord
from heat.questions.record import Answer
from heat.questions.simulation import SimulationRecord
from heat.report import journeys, remedies
from heat.report.wording import Wording

_WRITERS: dict[type, Callable[[Any], Wording]] = {
    HoldTimeRecord: journeys.hold_time,
    SimulationRecord: journeys.simulation,
    StartingFieldRecord: journeys.starting_field,
    PrecoolingRecord: remedies.precooling,
    InsulationRecord: remedies.insulation,
    CoolantRecord: remedies.coolant,
    ConditioningRecord: remedies.conditioning,
    CoolingRecord: remedies.cooling,
}


def summarise(result: Any) -> Wording:
    summary = next(write for kind, write in _WRITERS.items() if isinstance(result, kind))(result)
    summary.notes.append(f"Ambient: {result.ambient.description}.")
    summary.warnings = list(result.warnings)
    if accuracy := result.accuracy:
        summary.notes.append(
            f"Refined to {' × '.join(map(str, accuracy.nodes))} nodes and {accuracy.steps} steps: "
            f"estimated relative error {accuracy.relative_error:.1e}, tolerance {accuracy.tolerance:.2g}."
        )
        if accuracy.relative_error > accuracy.tolerance:
            summary.warnings.append(
                f"the estimated error is still {accuracy.relative_error:.1%}, and finer grids are slow; "
                f"--tol {accuracy.tolerance:g} would try them"
            )
    return summary


def _exported(value: Any) -> Any:
    if isinstance(value, Ambient):
        return value.description
    if is_dataclass(value):
        unused = {"radius": None} if isinstance(value, Shipment) and value.box else {}
        value = {field.name: getattr(value, field.name) for field in fields(value) if field.repr} | unused
    if isinstance(value, dict):
        return {key: _exported(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_exported(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.tolist()
    return "inf" if value == math.inf else value


def as_dict(result: Answer) -> dict[str, Any]:
    """Every field but the maps, which go to CSV. JSON has no infinity, and null has other meanings: it is "inf"."""
    names = [field.name for field in fields(result) if field.name not in ("maps", "problem", "solution", "warnings")]
    data = {name: _exported(getattr(result, name)) for name in names}
    if solution := getattr(result, "solution", None):
        data |= {key: getattr(solution, key) for key in ("status", "verdict", "reasons", "objective")}
        data["methods"] = {name: dict(figures) for name, figures in solution.methods.items()}
        if solution.status == "simulated":
            data |= {"status": "not needed", "verdict": None}
    summary = summarise(result)
    return data | {"warnings": summary.warnings, "notes": summary.remarks}
