"""How thick must one more layer be, for a shipment to hold through its journey?"""

from __future__ import annotations

from dataclasses import dataclass, replace

from heat.engine.refinement import Accuracy
from heat.inputs.ambient import Ambient
from heat.inputs.checks import length
from heat.inputs.defaults import MAX_THICKNESS
from heat.inputs.journey import AmbientLike, journey_of
from heat.inputs.materials import Material, as_material
from heat.inputs.shipment import Layer, Shipment, as_shipment
from heat.questions.cautions import cautions
from heat.questions.exposure import Progress, Watch
from heat.questions.record import Answer
from heat.questions.thickness import holds, least_thickness
from ocp.errors import SolveError


@dataclass(frozen=True, eq=False, repr=False)
class InsulationRecord(Answer):
    """The least `thickness` of `material` and its estimated `error`, in metres. `shipment` includes the new layer."""

    thickness: float
    error: float
    material: Material
    accuracy: Accuracy | None
    shipment: Shipment
    ambient: Ambient
    duration: float
    initial: float
    limit: float
    lower_limit: float | None


def least_insulation(
    shipment: Shipment | None = None,
    *,
    material: Material | str = "eps",
    start: float | None = None,
    initial: float | None = None,
    duration: float | None = None,
    ambient: AmbientLike | None = None,
    limit: float | None = None,
    lower_limit: float | None = None,
    max_thickness: float = MAX_THICKNESS,
    tol: float | None = None,
    progress: Progress | None = None,
) -> InsulationRecord:
    """Find the thinnest outer layer that keeps every point within the limits for `duration`.

    The layer starts at `start`, by default as cold as the contents. `tol` is relative to the thickness, or to 1 mm if
    that is more. Raises `ocp.SolveError` if no thickness up to `max_thickness` is enough.
    """
    vial, stuff, most = as_shipment(shipment), as_material(material), length("the largest thickness", max_thickness)
    journey = journey_of(
        vial, initial=initial, duration=duration, ambient=ambient, limit=limit, lower_limit=lower_limit
    )
    watches = [Watch("warmest", journey.limit)]
    if journey.lower_limit is not None:
        journey.require_start_in_range()
        watches.append(Watch("coldest", journey.lower_limit))

    def wrapped(thickness: float) -> Shipment:
        return replace(vial, layers=(*vial.layers, Layer(stuff, thickness, start)))

    if holds(vial, journey, watches, tol):
        return InsulationRecord(0.0, 0.0, stuff, None, vial, **vars(journey), warnings=cautions(vial, journey))
    if journey.initial >= journey.limit and not wrapped(most).packed_apart:
        raise SolveError("infeasible", [f"the contents start at {journey.initial:g} °C, which is not under the limit"])
    found = least_thickness(wrapped, journey, watches, stuff.name, most, tol, progress)
    thickness, error = float(found.values[0]), float(found.errors[0])
    packed = wrapped(thickness)
    return InsulationRecord(
        thickness, error, stuff, found.accuracy, packed, **vars(journey), warnings=cautions(packed, journey)
    )
