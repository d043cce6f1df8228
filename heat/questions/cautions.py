"""Warnings that go with any answer: frozen vaccine, latent heat left out, and coolant that was packed molten."""

from __future__ import annotations

import math

import numpy as np

from heat.engine.course import ThermalCourse, follow, settling_time
from heat.engine.scanning import contact_time, shortest_time
from heat.inputs.journey import Journey
from heat.inputs.materials import MATERIALS, Material
from heat.inputs.shipment import Shipment
from heat.inputs.units import readable
from heat.questions.exposure import Watch

# In K. Less than this beyond 0 °C is within the error of a coarse grid.
_SLIGHT = 1e-3


def _resembles(material: Material, name: str) -> bool:
    known = MATERIALS[name]
    ratios = material.conductivity / known.conductivity, material.capacity / known.capacity
    return all(0.65 < ratio < 1.35 for ratio in ratios)


def _lacks_latent_heat(material: Material) -> bool:
    return not material.latent_heat and (_resembles(material, "water") or _resembles(material, "ice"))


def _freezing(course: ThermalCourse, initial: float) -> list[str]:
    scanned = course.measures(course.scan)
    time = Watch("coldest", -_SLIGHT).first_passed(course, scanned)
    contents = course.volumes.materials[0]
    if contents.melting_point <= 0:
        # The temperature stays at the freezing point for as long as the first ice forms.
        time = min(time, course.scan[course.melted(course.scan)[:, 0] < 1 - 1e-6].min(initial=math.inf))
    if math.isinf(time):
        return []
    when = f"after about {readable(time, digits=2)}" if time > course.touch else "at once"
    return [f"the contents cross 0 °C: from {initial:g} °C their coldest point falls below it {when}, and may freeze"]


def _latent_heat_left_out(course: ThermalCourse, shipment: Shipment, initial: float) -> list[str]:
    times = course.scan[:: course.scan.size // 2000 + 1]
    fields = np.vstack([course.fields(part) for part in np.array_split(times, times.size // 200 + 1)])
    found = []
    for region, (material, start) in enumerate(zip(shipment.materials, shipment.starts(initial), strict=True)):
        own = fields[:, course.volumes.parts[region] > 0]
        frozen = start < 0 or (start == 0 and _resembles(material, "ice"))
        if _lacks_latent_heat(material) and (own.max() > _SLIGHT if frozen else own.min() < -_SLIGHT):
            part, remedy = f"layer {region} ({material.name}) crosses", "use ice-pack"
            if not region:
                part, remedy = "the contents are like water and cross", "give --melts 0 --latent-heat 334000"
            change = "melting" if frozen else "freezing"
            found.append(f"{part} 0 °C without {change}, so later temperatures are wrong; {remedy}")
    return found


def _packing(shipment: Shipment, journey: Journey) -> list[str]:
    found, coldest = [], journey.ambient.values.min()
    for number, layer in enumerate(shipment.layers, 1):
        name, melts = f"layer {number} ({layer.material.name})", layer.material.melting_point
        if layer.material.sublimes and coldest < melts:
            found.append(f"the ambient is colder than {name}: any that has gone is wrongly taken to form again")
        elif layer.start is None and not layer.material.sublimes and melts < min(journey.initial, coldest):
            found.append(
                f"{name} starts molten, at the contents' {journey.initial:g} °C, and never freezes; "
                f"to pack it frozen, give it a start of {melts:g} °C or less, as in MATERIAL:METRES:START"
            )
    return found


def cautions(shipment: Shipment, journey: Journey, course: ThermalCourse | None = None) -> list[str]:
    """The warnings for a journey, which may be endless. Without a `course`, a coarse one is followed if need be."""
    found, initial, ambient = _packing(shipment, journey), journey.initial, journey.ambient
    everything = np.append(ambient.values, shipment.starts(initial))
    may_freeze = everything.min() < 0 < initial
    watery = everything.min() <= 0 <= everything.max() and any(map(_lacks_latent_heat, shipment.materials))
    if not may_freeze and not watery:
        return found
    if course is None:
        end = journey.duration if math.isfinite(journey.duration) else settling_time(shipment, 1e-4)
        shortest = min(shortest_time(ambient, end), end / 100, contact_time(shipment, initial) or 60.0)
        course = follow(shipment, ambient, initial, (max(shortest, end * 1e-9), end), 1)
    if may_freeze:
        found += _freezing(course, initial)
    return found + (_latent_heat_left_out(course, shipment, initial) if watery else [])


def cautions_when_cooled(shipment: Shipment, initial: float, lowest: float, peak: float) -> list[str]:
    """The warnings for contents that a cooler keeps between `lowest` and `peak`."""
    found = []
    if lowest < -_SLIGHT and initial > 0:
        found.append(
            f"the contents cross 0 °C: from {initial:g} °C their coldest point falls to {lowest:.3g} °C, "
            "and may freeze; --lower-limit prevents it"
        )
    if lowest < 0 < peak and _lacks_latent_heat(shipment.contents):
        found.append("the contents are like water and cross 0 °C without latent heat, so later temperatures are wrong")
    return found
