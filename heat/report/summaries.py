"""Each answer in words and figures: one source for the terminal, the JSON and the report."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from heat.inputs.ambient import Ambient
from heat.inputs.shipment import ABSOLUTE_ZERO, HOTTEST, Material, Shipment
from heat.inputs.units import readable
from heat.questions.record import HISTORIES, MEASURES, Answer

LABELS = {"centre": "Centre", "mean": "Volume mean", "warmest": "Warmest point", "coldest": "Coldest point"}
_PROTECTS = (
    "The warmest point is what protects a vaccine: with only the centre or the mean at the limit, part is above it."
)


@dataclass
class Wording:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]

    def text(self) -> str:
        rows = [self.header, *self.rows]
        widths = [max(len(row[column]) for row in rows) for column in range(len(self.header))]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self.title, "", *lines, "", *self.notes])


def _celsius(value: float) -> str:
    return f"{value:z.3f} °C"


def _error(value: float | None, unit: str) -> str:
    return "" if value is None else f"{value:.2g} {unit}"


def _precooling(result: Any) -> Wording:
    starts = {LABELS[name]: (result.initial_temperature[name], result.error[name]) for name in MEASURES}
    if not result.ambient.constant or result.whole_journey != result.initial_temperature["warmest"]:
        starts["Warmest point, all the way"] = result.whole_journey, result.error["whole_journey"]
    rows, notes = [], []
    for label, (start, error) in starts.items():
        if start is None or start == HOTTEST:
            rows.append([label, "impossible" if start is None else f"any, up to {HOTTEST:g} °C", ""])
        else:
            rows.append([label, _celsius(start), _error(error, "K")])
    if any(start is None for start, _ in starts.values()):
        notes.append(f"Impossible: not even a start at absolute zero ({ABSOLUTE_ZERO} °C) would be cold enough.")
    if math.inf in result.shipment.faces and not result.shipment.layers and result.whole_journey is None:
        notes.append("The wall is held at the ambient temperature, so it passes the limit whatever the start.")
    title = f"Starting temperature needed to arrive at {result.limit:g} °C after {readable(result.duration)}"
    return Wording(title, ["At the limit", "Start", "Estimated error"], rows, [*notes, _PROTECTS])


def _hold_time(result: Any) -> Wording:
    never = (
        "never passes the limit" if math.isinf(result.horizon) else f"holds for all {readable(result.horizon)} logged"
    )
    rows = []
    for name in MEASURES:
        time = result.hold_time[name]
        shown = [never, ""] if time is None else [readable(time), f"{time:.6g}"]
        rows.append([LABELS[name], *shown, _error(result.error[name], "s")])
    notes = ["The contents start above the limit."] if result.initial > result.limit else []
    title = f"Time at or under {result.limit:g} °C, from {result.initial:g} °C"
    return Wording(title, ["Measure", "Hold time", "Seconds", "Estimated error"], rows, [*notes, _PROTECTS])


def _simulation(result: Any) -> Wording:
    t = result.t
    shown = range(t.size) if t.size <= 24 else np.unique(np.searchsorted(t, np.linspace(t.min(), t.max(), 9)))
    rows = [[readable(t[row]), *(_celsius(result.temperature[name][row]) for name in HISTORIES)] for row in shown]
    side = "above" if result.peak > result.limit else "not above"
    notes = [
        f"The contents peak at {_celsius(result.peak)} after {readable(result.peak_time)}: "
        f"{side} the limit of {result.limit:g} °C.",
        f"Heat taken in: {result.heat_in:.4g} J; the heat stored differs from it by "
        f"{abs(result.heat_stored - result.heat_in):.1g} J.",
        f"Estimated error of the temperatures: {_error(result.error, 'K')}.",
    ]
    title = f"Temperatures of the contents over {readable(result.duration)}, from {result.initial:g} °C"
    return Wording(title, ["Time", *LABELS.values()], rows, notes)


def _starting_field(result: Any) -> Wording:
    rows = [[LABELS[name], _celsius(result.start[name]), _celsius(result.arrival[name])] for name in HISTORIES]
    notes = [
        f"Misfit that remains: {result.misfit_rms:.4g} K root mean square, {result.misfit_max:.4g} K at worst "
        f"(estimated error {_error(result.error, 'K')}).",
        f"{result.share_on_bounds:.0%} of the volume starts at a bound.",
        "Conduction erases detail, so other fields fit nearly as well. The regularisation picks one near the target.",
    ]
    if math.inf in result.shipment.faces and not result.shipment.layers and result.misfit_max > result.error:
        notes.append("The wall arrives at the ambient temperature whatever the start, so no exact answer exists.")
    title = f"Starting field that arrives nearest to a uniform {result.target:g} °C after {readable(result.duration)}"
    return Wording(title, ["Measure", "Start", "Arrival"], rows, notes)


def _insulation(result: Any) -> Wording:
    material = result.material
    name = f"{material.name}, {material.conductivity:g} W/(m K)"
    rows = [[name, f"{1e3 * result.thickness:.5g} mm", _error(1e3 * result.error, "mm")]]
    note = "The layer is taken to start as cold as the contents." if result.thickness else "No further layer is needed."
    title = (
        f"Least insulation that keeps the warmest point at or under {result.limit:g} °C "
        f"for {readable(result.duration)}, from {result.initial:g} °C"
    )
    return Wording(title, ["Material", "Thickness", "Estimated error"], rows, [note])


def _cooling(result: Any) -> Wording:
    solution = result.solution
    title = f"Least cooling that keeps the contents at or under {result.limit:g} °C for {readable(result.duration)}"
    if solution.status == "simulated":
        return Wording(title, ["Quantity", "Value"], [["Warmest", _celsius(result.peak)]], ["No cooling is needed."])
    rows = [
        ["Heat removed", f"{result.energy:z.5g} J"],
        ["Largest power", f"{result.power.max():z.4g} W"],
        ["Effort", f"{solution.objective:z.6g} {'W² s' if result.effort == 'squared' else 'J'}"],
        ["Verdict on the reduced problem", solution.verdict],
        ["Warmest on the full grid", _celsius(result.peak)],
        ["Coldest on the full grid", _celsius(result.temperature["coldest"].min())],
    ]
    notes = [
        *solution.reasons,
        f"The plan aims {result.margin:.2g} K under the limit. Near the limit, the reduced model "
        f"(states: {len(solution.states)}) is within {_error(result.model_error, 'K')} of the full grid.",
        f"Estimated error of the temperatures: {_error(result.error, 'K')}.",
    ]
    return Wording(title, ["Quantity", "Value"], rows, notes)


# By name, so that one question does not load the solvers of the others.
_WRITERS = {
    "PrecoolingRecord": _precooling,
    "HoldTimeRecord": _hold_time,
    "SimulationRecord": _simulation,
    "StartingFieldRecord": _starting_field,
    "InsulationRecord": _insulation,
    "CoolingRecord": _cooling,
}


def summarise(result: Any) -> Wording:
    summary = next(_WRITERS[kind.__name__] for kind in type(result).__mro__ if kind.__name__ in _WRITERS)(result)
    summary.notes.append(f"Ambient: {result.ambient.description}.")
    if accuracy := result.accuracy:
        summary.notes.append(
            f"Refined to {accuracy.nodes[0]} × {accuracy.nodes[1]} nodes and {accuracy.steps} steps: "
            f"estimated relative error {accuracy.relative_error:.1e}, tolerance {accuracy.tolerance:.2g}."
        )
    return summary


def describe(shipment: Shipment) -> dict[str, str]:
    def properties(material: Material) -> str:
        return f"{material.conductivity:g} W/(m K), {material.density:g} kg/m³, {material.specific_heat:g} J/(kg K)"

    size = f"radius {1e3 * shipment.radius:g} mm, height {1e3 * shipment.height:g} mm"
    parts = {"Contents": f"{size}; {properties(shipment.contents)}"}
    for index, layer in enumerate(shipment.layers, 1):
        parts[f"Layer {index}"] = f"{layer.material.name}, {1e3 * layer.thickness:.5g} mm; {properties(layer.material)}"
    special = {0.0: "insulated", math.inf: "held at the ambient temperature"}
    for face, transfer in zip(("Side", "Bottom", "Top"), shipment.faces, strict=True):
        parts[face] = special.get(transfer, f"heat transfer coefficient {transfer:g} W/(m² K)")
    return parts


def _exported(value: Any) -> Any:
    if isinstance(value, Ambient):
        return value.description
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: _exported(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_exported(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.tolist()
    return "inf" if value == math.inf else value


def as_dict(result: Answer) -> dict[str, Any]:
    """Every field but the maps, which go to CSV. JSON has no infinity, and null has other meanings: it is "inf"."""
    names = [field.name for field in fields(result) if field.name not in ("maps", "problem", "solution")]
    data = {name: _exported(getattr(result, name)) for name in names}
    if solution := getattr(result, "solution", None):
        data |= {key: getattr(solution, key) for key in ("status", "verdict", "reasons", "objective")}
        data["methods"] = {name: dict(figures) for name, figures in solution.methods.items()}
        if solution.status == "simulated":
            data |= {"status": "not needed", "verdict": None}
    return data | {"notes": summarise(result).notes}
