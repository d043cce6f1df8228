"""What contents and layers are made of."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from heat.inputs.checks import number, positive, temperature
from ocp.errors import InputError, suggestion


@dataclass(frozen=True)
class Material:
    """Conductivity in W/(m K), density in kg/m³ and specific heat in J/(kg K).

    One that `melts`, in °C, takes up `latent_heat` in J/kg as it does; the two may follow the first three numbers
    directly. `molten_specific_heat` is by default the frozen one. One that `sublimes` leaves as gas.
    """

    conductivity: float
    density: float
    specific_heat: float
    name: str = "layer"
    melts: float | None = None
    latent_heat: float | None = None
    molten_specific_heat: float | None = None
    sublimes: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.name, Real) and self.latent_heat is None:
            vars(self).update(name="layer", melts=self.name, latent_heat=self.melts)
        vars(self).update(
            conductivity=positive("conductivity", self.conductivity, "W/(m K)", 1e-6, 1e6),
            density=positive("density", self.density, "kg/m³", 1e-3, 1e6),
            specific_heat=positive("specific heat", self.specific_heat, "J/(kg K)", 1e-2, 1e7),
        )
        if self.latent_heat is not None:
            latent = number("the latent heat", self.latent_heat)
            if latent < 0:
                raise InputError(f"the latent heat cannot be negative, as {latent:g} J/kg is")
            vars(self)["latent_heat"] = latent and positive("the latent heat", latent, "J/kg", 1e-6, 1e8)
        if self.melts is not None:
            vars(self)["melts"] = temperature("the melting point", self.melts)
            if self.latent_heat is None:
                raise InputError("a melting point needs a latent heat, in J/kg; that of water is 334000")
        elif self.latent_heat:
            raise InputError("a latent heat needs a melting point (melts), in °C")
        if (self.molten_specific_heat is not None or self.sublimes) and not self.latent_heat:
            raise InputError("a material that is molten or sublimes needs a melting point and a latent heat")
        if self.molten_specific_heat is not None:
            molten = positive("the molten specific heat", self.molten_specific_heat, "J/(kg K)", 1e-2, 1e7)
            vars(self)["molten_specific_heat"] = molten

    @property
    def capacity(self) -> float:
        """J/(m³ K)."""
        return self.density * self.specific_heat

    @property
    def molten_capacity(self) -> float:
        return self.density * (self.molten_specific_heat or self.specific_heat)

    @property
    def diffusivity(self) -> float:
        """m²/s."""
        return self.conductivity / self.capacity

    @property
    def melting_point(self) -> float:
        """In °C; inf for a material that takes up no latent heat."""
        return self.melts if self.melts is not None and self.latent_heat else math.inf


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
        Material(2.2, 917, 2050, "ice-pack", 0.0, 334e3, molten_specific_heat=4180),
        # A paraffin, mostly tetradecane.
        Material(0.2, 800, 2000, "pcm-5", 5.0, 200e3),
        # Loose pellets. The gap that they leave holds only gas, 1,600 J/(m³ K), and passes heat about as well as they
        # did, by radiation and convection.
        Material(0.2, 800, 1200, "dry-ice", -78.5, 571e3, molten_specific_heat=2.0, sublimes=True),
    )
}


def as_material(material: Material | str | Sequence[float]) -> Material:
    """Take a `Material`, a name, or three or five numbers, as a list or as text with commas."""
    if isinstance(material, Material):
        return material
    properties = material if isinstance(material, list | tuple) else str(material).split(",")
    if len(properties) in (3, 5):
        conductivity, density, specific_heat, *melting = (number("a material's property", x) for x in properties)
        melts, latent_heat = melting or (None, None)
        return Material(conductivity, density, specific_heat, melts=melts, latent_heat=latent_heat)
    if len(properties) != 1:
        raise InputError(
            f"{material!r}: a material is a name, three numbers (CONDUCTIVITY,DENSITY,SPECIFIC_HEAT), "
            "or five (those, MELTS,LATENT_HEAT)"
        )
    name = str(material).strip().casefold()
    if name not in MATERIALS:
        hint = suggestion(name, MATERIALS)
        raise InputError(f"unknown material {material!r}{hint}; the materials are {', '.join(MATERIALS)}")
    return MATERIALS[name]
