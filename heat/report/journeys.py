"""The wording of answers that tell what happens on a journey."""

from __future__ import annotations

import math

import numpy as np

from heat.inputs.journey import range_in_words
from heat.inputs.units import readable
from heat.questions.holding import HoldTimeRecord
from heat.questions.inverse import StartingFieldRecord
from heat.questions.record import HISTORIES
from heat.questions.simulation import SimulationRecord
from heat.report.wording import LABELS, Wording, celsius, estimate

PROTECTS = (
    "The warmest point is what protects a vaccine: with only the centre or the mean at the limit, part is above it."
)


def hold_time(result: HoldTimeRecord) -> Wording:
    endless, labels = math.isinf(result.horizon), dict(LABELS)
    never = "never passes the limit" if endless else f"holds for all {readable(result.horizon)} logged"
    notes = ["The contents start above the limit."] if result.initial > result.limit else []
    if result.lower_limit is None:
        notes.append(PROTECTS)
    else:
        labels = {name: f"{label} above {result.limit:g} °C" for name, label in LABELS.items()}
        labels |= {"coldest": f"Coldest point below {result.lower_limit:g} °C", "usable": "Usable: all in range"}
        notes.append("The vaccine is usable until any point leaves the range.")
    rows = []
    for name, time in result.hold_time.items():
        shown = [never, ""] if time is None else [readable(time), f"{time:.6g}"]
        rows.append([labels[name], *shown, estimate(result.error[name], "s")])
    title = f"Time {range_in_words(result.limit, result.lower_limit)}, from {result.initial:g} °C"
    return Wording(title, ["Measure", "Hold time", "Seconds", "Estimated error"], rows, notes)


def simulation(result: SimulationRecord) -> Wording:
    t, header = result.t, ["Time", *LABELS.values()]
    shown = range(t.size) if t.size <= 24 else np.unique(np.searchsorted(t, np.linspace(t.min(), t.max(), 9)))
    rows = [[readable(t[row]), *(celsius(result.temperature[name][row]) for name in HISTORIES)] for row in shown]
    errors = f"Estimated error of the temperatures: {estimate(result.error, 'K')}"
    for part, shares in (result.melted_parts or {}).items():
        header.append("Molten" if len(result.melted_parts or ()) == 1 else f"Molten, {part}")
        for cells, row in zip(rows, shown, strict=True):
            cells.append(f"{shares[row]:z.1%}")
    if result.melted_error is not None:
        errors += f"; of the molten share: {estimate(100 * result.melted_error, 'points')}"
    if result.time_above or result.time_below:
        errors += f"; of the time out of range: {estimate(result.time_error, 's')}"

    def against(limit: float, side: str, passed: bool, seconds: float) -> str:
        if not passed:
            return f": not {side} the limit of {limit:g} °C"
        return f": {side} the limit of {limit:g} °C" + (f" for {readable(seconds)} in all" if seconds else "")

    upper = against(result.limit, "above", result.peak > result.limit, result.time_above)
    lower = ""
    if result.lower_limit is not None:
        lower = against(result.lower_limit, "below", result.lowest < result.lower_limit, result.time_below)
    notes = [
        f"The contents peak at {celsius(result.peak)} after {readable(result.peak_time)}{upper}.",
        f"They are coldest at {celsius(result.lowest)} after {readable(result.lowest_time)}{lower}.",
        f"Mean kinetic temperature: {celsius(result.mean_kinetic_temperature)}.",
        f"Heat taken in: {result.heat_in:.4g} J; the heat stored differs from it by "
        f"{abs(result.heat_stored - result.heat_in):.1g} J.",
        f"{errors}.",
    ]
    title = f"Temperatures of the contents over {readable(result.duration)}, from {result.initial:g} °C"
    return Wording(title, header, rows, notes)


def starting_field(result: StartingFieldRecord) -> Wording:
    rows = [[LABELS[name], celsius(result.start[name]), celsius(result.arrival[name])] for name in HISTORIES]
    notes = [
        f"Misfit that remains: {result.misfit_rms:.4g} K root mean square, {result.misfit_max:.4g} K at worst "
        f"(estimated error {estimate(result.error, 'K')}).",
        f"{result.share_on_bounds:.0%} of the volume starts at a bound.",
        "Conduction erases detail, so other fields fit nearly as well. The regularisation picks one near the target.",
    ]
    if math.inf in result.shipment.faces and not result.shipment.layers and result.misfit_max > result.error:
        notes.append("The wall arrives at the ambient temperature whatever the start, so no exact answer exists.")
    title = f"Starting field that arrives nearest to a uniform {result.target:g} °C after {readable(result.duration)}"
    return Wording(title, ["Measure", "Start", "Arrival"], rows, notes)
