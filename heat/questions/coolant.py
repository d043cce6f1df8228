"""How much coolant does a journey need?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from heat.engine.course import follow
from heat.engine.refinement import Accuracy
from heat.engine.scanning import resolved_times
from heat.inputs.ambient import Ambient
from heat.inputs.checks import length
from heat.inputs.defaults import MAX_THICKNESS
from heat.inputs.journey import AmbientLike, Journey, journey_of
from heat.inputs.materials import Material
from heat.inputs.shipment import Shipment, as_shipment
from heat.questions.cautions import cautions
from heat.questions.exposure import Progress, Watch
from heat.questions.record import Answer
from heat.questions.thickness import holds, least_thickness
from ocp.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class CoolantRecord(Answer):
    """The least `thickness` in metres and `mass` in kg of the coolant, with their estimated `error` and `mass_error`.

    `layer` is its number, from 1 for the innermost. `shipment` has that thickness, or lacks the layer if it is 0.
    """

    thickness: float
    mass: float
    error: float
    mass_error: float
    layer: int
    material: Material
    accuracy: Accuracy | None
    shipment: Shipment
    ambient: Ambient
    duration: float
    initial: float
    limit: float
    lower_limit: float | None


def coolant_index(shipment: Shipment, number: int | None) -> int:
    """The index of the layer with this number, or of the only one that melts."""
    if number is not None:
        if number not in range(1, len(shipment.layers) + 1):
            raise InputError(f"there is no layer {number!r}: the shipment has {len(shipment.layers)}, counted from 1")
        return int(number) - 1
    melting = [index for index, layer in enumerate(shipment.layers) if layer.material.latent_heat]
    if not melting:
        raise InputError("no layer melts: add one, as in --layer ice-pack:0.02:0, or name the coolant with --coolant N")
    if len(melting) > 1:
        numbers = " and ".join(str(index + 1) for index in melting)
        raise InputError(f"layers {numbers} melt; say which is meant with --coolant N")
    return melting[0]


def _broken_by_packing(shipment: Shipment, journey: Journey, watches: list[Watch]) -> list[str]:
    """Limits that the ambient cannot break may still be broken by the coolant itself."""
    found = []
    for watch in watches:
        if watch.beyond(np.array(shipment.starts(journey.initial))).max() > 0:
            course = follow(shipment, journey.ambient, journey.initial, resolved_times(shipment, journey), 1)
            if (excess := watch.worst(course)[1]) > 1e-3:
                found.append(
                    f"the packing itself takes the {watch.measure} point about {excess:.2g} K past {watch.limit:g} °C; "
                    "choose another start or coolant, or put a layer between it and the contents"
                )
    return found


def least_coolant(
    shipment: Shipment | None = None,
    *,
    coolant: int | None = None,
    initial: float | None = None,
    duration: float | None = None,
    ambient: AmbientLike | None = None,
    limit: float | None = None,
    lower_limit: float | None = None,
    max_thickness: float = MAX_THICKNESS,
    tol: float | None = None,
    progress: Progress | None = None,
) -> CoolantRecord:
    """Find the thinnest coolant that keeps the ambient from taking any point out of range for `duration`.

    `coolant` is the number of the layer, by default the only one that melts; its given thickness plays no part. Layers
    outside it keep their thickness, so the parcel grows with it. `tol` is as in `least_insulation`.
    """
    vial, most = as_shipment(shipment), length("the largest thickness", max_thickness)
    journey = journey_of(
        vial, initial=initial, duration=duration, ambient=ambient, limit=limit, lower_limit=lower_limit
    )
    journey.require_start_in_range()
    index = coolant_index(vial, coolant)
    stuff = vial.layers[index].material
    watches = [Watch("warmest", journey.limit), Watch("coldest", journey.floor)]
    threatened = [watch for watch in watches if watch.beyond(journey.ambient.values).max() > 0]

    def packed(thickness: float) -> Shipment:
        return vial.with_layer(index, thickness=thickness)

    best = replace(vial, layers=[layer for other, layer in enumerate(vial.layers) if other != index])
    thickness, mass, error, mass_error, accuracy = 0.0, 0.0, 0.0, 0.0, None
    if not holds(best, journey, threatened, tol):
        found = least_thickness(packed, journey, threatened, stuff.name, most, tol, progress)
        thickness, error, accuracy = float(found.values[0]), float(found.errors[0]), found.accuracy
        best = packed(thickness)
        mass = best.layer_mass(index)
        mass_error = packed(thickness + error).layer_mass(index) - mass
    warnings = _broken_by_packing(best, journey, [watch for watch in watches if watch not in threatened])
    warnings += cautions(best, journey)
    return CoolantRecord(
        thickness, mass, error, mass_error, index + 1, stuff, accuracy, best, **vars(journey), warnings=warnings
    )
