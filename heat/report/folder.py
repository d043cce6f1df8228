"""What `--out` writes: result.json, CSV tables, figures and report.html."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from heat.inputs.shipment import DURATION, HOTTEST
from heat.questions.holding import HoldTimeRecord
from heat.questions.precooling import PrecoolingRecord
from heat.questions.record import HISTORIES, MEASURES, Maps
from heat.questions.simulation import SimulationRecord, simulate
from heat.report import plots
from heat.report.summaries import LABELS, as_dict, describe, summarise
from ocp.errors import InputError
from ocp.files import make_folder, write_atomically
from ocp.report.page import Page
from ocp.report.style import save_figure
from ocp.report.tables import write_csv

# A journey that only illustrates an answer needs no more accuracy than a plot can show.
_PLOT_TOLERANCE = 5e-3


@dataclass
class _Illustration:
    """`journey` has the maps or the histories that go with a result, or both."""

    journey: Any
    caption: str

    def figures(self) -> Iterator[tuple[str, Figure, str]]:
        run = self.journey
        if hasattr(run, "temperature"):
            figure = plots.histories(run.t, run.temperature, run.limit, run.ambient, getattr(run, "power", None))
            yield "histories", figure, self.caption
        if isinstance(run, SimulationRecord):
            caption = "Cuts through the axis. A dashed line, where there is one, marks the limit."
            yield "maps", plots.sections(run.maps, run.shipment, run.limit), caption
        elif hasattr(run, "maps"):
            yield "maps", plots.sections(run.maps, run.shipment, None, shared_scale=False), self.caption


def _illustrate(result: Any) -> _Illustration:
    if hasattr(result, "temperature"):
        return _Illustration(result, "The journey.")
    if hasattr(result, "maps"):
        return _Illustration(result, "The starting field that was found, and the field in which it ends.")
    if isinstance(result, PrecoolingRecord):
        starts = result.initial_temperature
        measure = next((name for name in MEASURES[::-1] if starts[name] not in (None, HOTTEST)), None)
        initial, duration = starts[measure] if measure else result.limit, result.duration
        purpose = f"which brings the {LABELS[measure].lower()} to the limit" if measure else "the limit itself"
        caption = f"The journey from {initial:.5g} °C, {purpose}."
    elif isinstance(result, HoldTimeRecord):
        longest = max((time for time in result.hold_time.values() if time), default=DURATION / 1.2)
        initial, duration = result.initial, max(1.2 * longest, 1.0) if math.isinf(result.horizon) else result.horizon
        caption = f"The journey from {initial:g} °C."
    else:
        initial, duration, caption = result.initial, result.duration, "The journey with this insulation."
    case = {"initial": initial, "duration": duration, "ambient": result.ambient, "limit": result.limit}
    return _Illustration(simulate(result.shipment, tol=_PLOT_TOLERANCE, **case), caption)


def plot(result: Any, kind: str | None) -> Figure:
    figures = {name: figure for name, figure, _ in _illustrate(result).figures()}
    if kind is not None and kind not in figures:
        raise InputError(f"there is no figure {kind!r} of this result, only {' and '.join(map(repr, figures))}")
    return figures[kind or next(iter(figures))]


def _write_maps(path: Path, maps: Maps) -> None:
    coordinates = np.meshgrid(maps.t, maps.r, maps.z, indexing="ij")
    rows = np.stack([*coordinates, maps.temperature], axis=-1).reshape(-1, 4)
    write_csv(path, ["time_s", "r_m", "z_m", "temperature_c"], rows.tolist())


def _write_histories(path: Path, run: Any) -> None:
    columns = {"time_s": run.t, "ambient_c": run.ambient(run.t)}
    columns |= {f"{name}_c": run.temperature[name] for name in HISTORIES}
    if hasattr(run, "power"):
        columns["power_w"] = run.power
    write_csv(path, list(columns), np.column_stack(list(columns.values())).tolist())


def write(result: Any, path: str | os.PathLike[str]) -> Path:
    folder, summary = make_folder(path), summarise(result)
    write_atomically(folder / "result.json", json.dumps(as_dict(result), indent=1) + "\n")
    illustration = _illustrate(result)
    if hasattr(illustration.journey, "temperature"):
        _write_histories(folder / "histories.csv", illustration.journey)
    if hasattr(illustration.journey, "maps"):
        _write_maps(folder / "maps.csv", illustration.journey.maps)

    page = Page("Cold chain", summary.title)
    page.table(summary.header, summary.rows)
    page.bullets(summary.notes)
    page.section("Temperatures")
    for name, figure, caption in illustration.figures():
        save_figure(figure, folder / f"{name}.png")
        page.figure(figure, caption)
    page.provenance(describe(result.shipment))
    page.write(folder / "report.html")
    return folder
