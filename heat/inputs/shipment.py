"""What is shipped: a cylinder of contents, the layers around it, and how its faces meet the air. SI units and °C."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ocp.errors import InputError, suggestion

ABSOLUTE_ZERO = -273.15
HOTTEST = 1000.0

# The journey of Zaitri, Bibi and Torres, which every question takes by default.
DURATION = 7200.0
AMBIENT = 0.0
LIMIT = -70.0
INITIAL = -94.5

TOLERANCE = 5e-4
LIQUID_NITROGEN = -196.0
REGULARISATION = 1e-3
MARGIN = 0.1
MAX_THICKNESS = 0.5


def number(name: str, value: Any) -> float:
    try:
        result = float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isnan(result):
        raise InputError(f"{name} must be a number, not {value!r}")
    return result


def positive(name: str, value: Any, unit: str, least: float, most: float) -> float:
    """Check a size or a property. The range keeps rounding out of the answer, and catches wrong units."""
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    if not least <= result <= most:
        raise InputError(f"{name} must lie between {least:g} and {most:g} {unit}".rstrip() + f", not {result:g}")
    return result


def length(name: str, value: Any) -> float:
    return positive(name, value, "m", 1e-6, 100)


def temperature(name: str, value: Any) -> float:
    result = number(name, value)
    if result < ABSOLUTE_ZERO:
        raise InputError(f"{name} is {result:g} °C, which is below absolute zero ({ABSOLUTE_ZERO} °C)")
    if result > HOTTEST:
        raise InputError(f"{name} is {result:g} °C; the model goes up to {HOTTEST:g} °C")
    return result


def _transfer(name: str, value: Any) -> float:
    result = number(name, value)
    if result < 0:
        raise InputError(f"{name} cannot be negative: 0 insulates a face, and inf holds it at the ambient temperature")
    return result if result in (0, math.inf) else positive(name, result, "W/(m² K), or be 0 or inf", 1e-6, 1e15)


@dataclass(frozen=True)
class Material:
    """Conductivity in W/(m K), density in kg/m³ and specific heat in J/(kg K)."""

    conductivity: float
    density: float
    specific_heat: float
    name: str = "layer"

    def __post_init__(self) -> None:
        vars(self).update(
            conductivity=positive("conductivity", self.conductivity, "W/(m K)", 1e-6, 1e6),
            density=positive("density", self.density, "kg/m³", 1e-3, 1e6),
            specific_heat=positive("specific heat", self.specific_heat, "J/(kg K)", 1e-2, 1e7),
        )

    @property
    def capacity(self) -> float:
        """J/(m³ K)."""
        return self.density * self.specific_heat

    @property
    def diffusivity(self) -> float:
        """m²/s."""
        return self.conductivity / self.capacity


# Round figures typical of each kind near room temperature (ice: near 0 °C). A product's data sheet is better.
MATERIALS = {
    material.name: material
    for material in (
        Material(1.1, 2230, 800, "glass"),
        Material(0.2, 900, 1900, "polypropylene"),
        Material(0.06, 150, 1400, "cardboard"),
        Material(0.035, 25, 1400, "eps"),
        Material(0.024, 35, 1400, "polyurethane"),
        Material(0.005, 190, 800, "vacuum-panel"),
        Material(0.6, 1000, 4180, "water"),
        Material(2.2, 917, 2050, "ice"),
    )
}


def as_material(material: Material | str) -> Material:
    if isinstance(material, Material):
        return material
    name = str(material).strip().casefold()
    if name not in MATERIALS:
        hint = suggestion(name, MATERIALS)
        raise InputError(f"unknown material {material!r}{hint}; the materials are {', '.join(MATERIALS)}")
    return MATERIALS[name]


@dataclass(frozen=True, init=False)
class Layer:
    """A shell of one material, such as `Layer("eps", 0.02)`. The thickness is in metres."""

    material: Material
    thickness: float

    def __init__(self, material: Material | str, thickness: float) -> None:
        vars(self).update(material=as_material(material), thickness=length("a layer's thickness", thickness))


@dataclass(frozen=True, kw_only=True)
class Shipment:
    """A cylinder of contents inside `layers`, innermost first. The defaults are the vial of Zaitri, Bibi and Torres.

    `transfer` is the heat transfer coefficient of the outer surface in W/(m² K): `math.inf` holds the surface at the
    ambient temperature and 0 insulates it. `ends="insulated"` insulates top and bottom; `top_transfer` and
    `bottom_transfer` set one end apart. Layers cover the faces that are not insulated.
    """

    radius: float = 0.03
    height: float = 0.04
    conductivity: float = 0.0137
    density: float = 2600.0
    specific_heat: float = 750.0
    layers: Sequence[Layer] = ()
    transfer: float = 1.0
    ends: str = "exposed"
    top_transfer: float | None = None
    bottom_transfer: float | None = None

    def __post_init__(self) -> None:
        contents = self.contents
        vars(self).update(
            radius=length("radius", self.radius),
            height=length("height", self.height),
            conductivity=contents.conductivity,
            density=contents.density,
            specific_heat=contents.specific_heat,
            layers=(self.layers,) if isinstance(self.layers, Layer) else tuple(self.layers),
            transfer=_transfer("transfer", self.transfer),
        )
        for name in ("top_transfer", "bottom_transfer"):
            if getattr(self, name) is not None:
                vars(self)[name] = _transfer(name.replace("_", " "), getattr(self, name))
        if self.ends not in ("exposed", "insulated"):
            raise InputError(f"ends must be 'exposed' or 'insulated', not {self.ends!r}")
        if not all(isinstance(layer, Layer) for layer in self.layers):
            raise InputError("layers must be a list of heat.Layer, such as [heat.Layer('eps', 0.02)]")

    @property
    def contents(self) -> Material:
        return Material(self.conductivity, self.density, self.specific_heat, "contents")

    @property
    def faces(self) -> tuple[float, float, float]:
        """The heat transfer coefficients of the side, the bottom and the top."""
        ends = self.transfer if self.ends == "exposed" else 0.0
        bottom = ends if self.bottom_transfer is None else self.bottom_transfer
        return self.transfer, bottom, ends if self.top_transfer is None else self.top_transfer


def as_shipment(shipment: Shipment | None) -> Shipment:
    if shipment is not None and not isinstance(shipment, Shipment):
        raise InputError(f"expected a heat.Shipment, not {type(shipment).__name__}; give other arguments by name")
    return shipment or Shipment()
