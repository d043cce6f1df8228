"""The wording of answers that tell what to do: how cold to start, and how much insulation, coolant or cooling."""

from __future__ import annotations

import math

from heat.inputs.checks import ABSOLUTE_ZERO, HOTTEST
from heat.inputs.journey import range_in_words
from heat.inputs.units import readable
from heat.questions.conditioning import ConditioningRecord
from heat.questions.coolant import CoolantRecord
from heat.questions.cooling import CoolingRecord
from heat.questions.insulation import InsulationRecord
from heat.questions.precooling import PrecoolingRecord
from heat.questions.record import MEASURES
from heat.report.journeys import PROTECTS
from heat.report.wording import LABELS, Wording, celsius, estimate


def coolant(result: CoolantRecord) -> Wording:
    name = f"{result.material.name}, layer {result.layer}"
    errors = f"{estimate(1e3 * result.error, 'mm')}, {estimate(result.mass_error, 'kg')}"
    rows = [[name, f"{1e3 * result.thickness:.4g} mm", f"{result.mass:.4g} kg", errors]]
    note = (
        "With this much the contents just reach the limit, so add a reserve." if result.thickness else "None is needed."
    )
    title = (
        f"Least coolant that keeps the contents {range_in_words(result.limit, result.lower_limit)} "
        f"for {readable(result.duration)}, from {result.initial:g} °C"
    )
    return Wording(title, ["Coolant", "Thickness", "Mass", "Estimated error"], rows, [note])


def conditioning(result: ConditioningRecord) -> Wording:
    start = "any" if result.start is None else f"{result.start:z.2f} °C"
    rows = [[f"{result.material.name}, layer {result.layer}", start, estimate(result.error, "K")]]
    note = "The whole pack must have warmed to this, not only its surface."
    title = (
        f"Coldest start of the coolant that keeps the contents at or above {result.lower_limit:g} °C, "
        f"from {result.initial:g} °C"
    )
    return Wording(title, ["Coolant", "Start", "Estimated error"], rows, [] if result.start is None else [note])


def precooling(result: PrecoolingRecord) -> Wording:
    starts = {LABELS[name]: (result.initial_temperature[name], result.error[name]) for name in MEASURES}
    if not result.ambient.constant or result.whole_journey != result.initial_temperature["warmest"]:
        starts["Warmest point, all the way"] = result.whole_journey, result.error["whole_journey"]
    rows, notes = [], []
    for label, (start, error) in starts.items():
        if start is None or start == HOTTEST:
            rows.append([label, "impossible" if start is None else f"any, up to {HOTTEST:g} °C", ""])
        else:
            rows.append([label, celsius(start), estimate(error, "K")])
    if any(start is None for start, _ in starts.values()):
        notes.append(f"Impossible: not even a start at absolute zero ({ABSOLUTE_ZERO} °C) would be cold enough.")
    if math.inf in result.shipment.faces and not result.shipment.layers and result.whole_journey is None:
        notes.append("The wall is held at the ambient temperature, so it passes the limit whatever the start.")
    title = f"Starting temperature needed to arrive at {result.limit:g} °C after {readable(result.duration)}"
    return Wording(title, ["At the limit", "Start", "Estimated error"], rows, [*notes, PROTECTS])


def insulation(result: InsulationRecord) -> Wording:
    material = result.material
    name = f"{material.name}, {material.conductivity:g} W/(m K)"
    rows = [[name, f"{1e3 * result.thickness:.5g} mm", estimate(1e3 * result.error, "mm")]]
    note = "No further layer is needed."
    if result.thickness:
        start = result.shipment.layers[-1].start
        note = f"The layer is taken to start {'as cold as the contents' if start is None else f'at {start:g} °C'}."
    kept = "the warmest point" if result.lower_limit is None else "the contents"
    title = (
        f"Least insulation that keeps {kept} {range_in_words(result.limit, result.lower_limit)} "
        f"for {readable(result.duration)}, from {result.initial:g} °C"
    )
    return Wording(title, ["Material", "Thickness", "Estimated error"], rows, [note])


def cooling(result: CoolingRecord) -> Wording:
    solution = result.solution
    allowed = range_in_words(result.limit, result.lower_limit)
    title = f"Least cooling that keeps the contents {allowed} for {readable(result.duration)}"
    if solution.status == "simulated":
        return Wording(title, ["Quantity", "Value"], [["Warmest", celsius(result.peak)]], ["No cooling is needed."])
    rows = [
        ["Heat removed", f"{result.energy:z.5g} J"],
        ["Largest power", f"{result.power.max():z.4g} W"],
        ["Effort", f"{solution.objective:z.6g} {'W² s' if result.effort == 'squared' else 'J'}"],
        ["Verdict on the reduced problem", solution.verdict],
        ["Warmest on the full grid", celsius(result.peak)],
        ["Coldest on the full grid", celsius(result.lowest)],
    ]
    inside = "under the limit" if result.lower_limit is None else "inside the limits"
    notes = [
        *solution.reasons,
        f"The plan aims {result.margin:.2g} K {inside}. Near the limit, the reduced model "
        f"(states: {len(solution.states)}) is within {estimate(result.model_error, 'K')} of the full grid.",
        f"Estimated error of the temperatures: {estimate(result.error, 'K')}.",
    ]
    return Wording(title, ["Quantity", "Value"], rows, notes)
