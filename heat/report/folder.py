"""What `--out` writes: result.json, tables, figures and report.html. Also the view in a notebook."""

from __future__ import annotations

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from heat.inputs.materials import Material
from heat.inputs.shipment import Shipment
from heat.questions.record import HISTORIES, Maps
from heat.report.summaries import as_dict, summarise
from heat.report.wording import Wording
from ocp.files import make_folder, write_atomically
from ocp.report.manuscript import remove_written, write_figure, write_table
from ocp.report.page import Page
from ocp.report.tables import write_csv


def _properties(material: Material) -> str:
    text = f"{material.conductivity:g} W/(m K), {material.density:g} kg/m³, {material.specific_heat:g} J/(kg K)"
    if material.latent_heat:
        text += (
            f"; {'sublimes' if material.sublimes else 'melts'} at {material.melts:g} °C, {material.latent_heat:g} J/kg"
        )
    return text + (f", then {material.molten_specific_heat:g} J/(kg K)" if material.molten_specific_heat else "")


def _describe(shipment: Shipment) -> dict[str, str]:
    size = f"radius {1e3 * shipment.radius:g} mm, height {1e3 * shipment.height:g} mm"
    if shipment.box:
        size = " × ".join(f"{1e3 * side:g}" for side in shipment.box) + " mm"
    parts = {"Contents": f"{size}; {_properties(shipment.contents)}"}
    for index, layer in enumerate(shipment.layers):
        amount = f"{1e3 * layer.thickness:.5g} mm, {shipment.layer_mass(index):.3g} kg"
        packed = "" if layer.start is None else f", packed at {layer.start:g} °C"
        parts[f"Layer {index + 1}"] = f"{layer.material.name}, {amount}{packed}; {_properties(layer.material)}"
    special = {0.0: "insulated", math.inf: "held at the ambient temperature"}
    for face, transfer in zip(("Side", "Bottom", "Top"), shipment.faces, strict=True):
        parts[face] = special.get(transfer, f"heat transfer coefficient {transfer:g} W/(m² K)")
    return parts


def _write_maps(path: Path, maps: Maps) -> None:
    """Only as CSV: a field's thousands of points are no table for a manuscript."""
    coordinates = np.meshgrid(maps.t, maps.r, maps.z, indexing="ij")
    columns = dict(zip(("time_s", "r_m" if maps.y is None else "x_m", "z_m"), coordinates, strict=True))
    columns |= {"temperature_c": maps.temperature} | ({} if maps.frozen is None else {"frozen": maps.frozen})
    write_csv(path, list(columns), np.column_stack([values.ravel() for values in columns.values()]).tolist())


def _write_histories(path: Path, run: Any) -> None:
    columns = {"time_s": run.t, "ambient_c": run.ambient(run.t)}
    columns |= {f"{name}_c": run.temperature[name] for name in HISTORIES}
    for heading, name in (("power_w", "power"), ("melted", "melted")):
        if getattr(run, name, None) is not None:
            columns[heading] = getattr(run, name)
    write_table(path, list(columns), np.column_stack(list(columns.values())).tolist())


def _answer(page: Page, summary: Wording) -> Page:
    for warning in summary.warnings:
        page.banner("Warning", f"{warning[0].upper()}{warning[1:]}.", "warning")
    page.table(summary.header, summary.rows)
    page.bullets(summary.notes)
    return page


def notebook_view(result: Any) -> str:
    summary, page = summarise(result), Page("Cold chain")
    page.subsection(summary.title)
    return _answer(page, summary).fragment()


def write(result: Any, path: str | os.PathLike[str]) -> Path:
    from heat.report.illustration import draw, illustrating_journey, kinds_of_figure
    from heat.report.sections import sections_caption

    folder, summary = make_folder(path), summarise(result)
    write_atomically(folder / "result.json", json.dumps(as_dict(result), indent=1) + "\n")
    write_table(folder / "answer.csv", summary.header, summary.rows)
    run, caption = illustrating_journey(result)
    kinds = kinds_of_figure(run)
    for stale in {"histories", "maps"} - set(kinds):
        remove_written(folder / f"{stale}.csv")
        remove_written(folder / f"{stale}.png")
    if "histories" in kinds:
        _write_histories(folder / "histories.csv", run)
    if "maps" in kinds:
        _write_maps(folder / "maps.csv", run.maps)

    page = _answer(Page("Cold chain", summary.title), summary)
    page.section("Temperatures")
    for kind in kinds:
        figure = draw(run, kind)
        write_figure(figure, folder / f"{kind}.png")
        page.figure(figure, caption if kind == kinds[0] else sections_caption(run.shipment))
    page.provenance(_describe(result.shipment))
    page.write(folder / "report.html")
    return folder
