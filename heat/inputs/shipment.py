"""What is shipped: the contents, the layers around them, and how the faces meet the air. SI units and °C."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from heat.inputs.checks import length, number, positive, temperature
from heat.inputs.materials import Material, as_material
from ocp.errors import InputError


def _transfer(name: str, value: Any) -> float:
    result = number(name, value)
    if result < 0:
        raise InputError(f"{name} cannot be negative: 0 insulates a face, and inf holds it at the ambient temperature")
    return result if result in (0, math.inf) else positive(name, result, "W/(m² K), or be 0 or inf", 1e-6, 1e15)


def _sides(box: Any) -> tuple[float, ...]:
    sides = box.split(",") if isinstance(box, str) else list(box) if hasattr(box, "__iter__") else []
    if len(sides) != 3:
        raise InputError(f"a box is three sizes in metres, LENGTH,WIDTH,HEIGHT, not {box!r}")
    return tuple(length(f"the box's {name}", x) for name, x in zip(("length", "width", "height"), sides, strict=True))


@dataclass(frozen=True, init=False)
class Layer:
    """A shell of one material, such as `Layer("eps", 0.02)`. The thickness is in metres.

    `start` is its temperature at packing, by default that of the contents. At its melting point it starts frozen.
    """

    material: Material
    thickness: float
    start: float | None

    def __init__(self, material: Material | str, thickness: float, start: float | None = None) -> None:
        stuff = as_material(material)
        start = None if start is None else temperature("a layer's start", start)
        if stuff.sublimes and start is not None and start > stuff.melting_point:
            raise InputError(f"{stuff.name} cannot start at {start:g} °C: it is gas above {stuff.melts:g} °C")
        vars(self).update(material=stuff, thickness=length("a layer's thickness", thickness), start=start)

    def packed_at(self, initial: float) -> float:
        """Its starting temperature, when the contents start at `initial`."""
        if self.start is not None:
            return self.start
        return min(initial, self.material.melting_point) if self.material.sublimes else initial


@dataclass(frozen=True, kw_only=True)
class Shipment:
    """Contents inside `layers`, innermost first. The defaults are the vial of Zaitri, Bibi and Torres.

    The contents are a cylinder or, with `box=(length, width, height)`, a box. With `melts` and `latent_heat`, in J/kg,
    they melt and freeze. `transfer` is the heat transfer coefficient of the outer surface in W/(m² K): `math.inf` holds
    the surface at the ambient temperature and 0 insulates it. `ends="insulated"` insulates top and bottom;
    `top_transfer` and `bottom_transfer` set one end apart. Layers cover the faces that are not insulated.

    `journey` holds what a shipment file says of `initial`, `limit`, `lower_limit`, `ambient` and `duration`. Questions
    take from it whatever they are not told.
    """

    radius: float = 0.03
    height: float = 0.04
    box: Sequence[float] | None = None
    conductivity: float = 0.0137
    density: float = 2600.0
    specific_heat: float = 750.0
    melts: float | None = None
    latent_heat: float | None = None
    layers: Sequence[Layer] = ()
    transfer: float = 1.0
    ends: str = "exposed"
    top_transfer: float | None = None
    bottom_transfer: float | None = None
    journey: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        contents, box = self.contents, None if self.box is None else _sides(self.box)
        vars(self).update(
            radius=length("radius", self.radius),
            height=box[2] if box else length("height", self.height),
            box=box,
            conductivity=contents.conductivity,
            density=contents.density,
            specific_heat=contents.specific_heat,
            melts=contents.melts,
            latent_heat=contents.latent_heat,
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
        return Material(self.conductivity, self.density, self.specific_heat, "contents", self.melts, self.latent_heat)

    @property
    def materials(self) -> list[Material]:
        """Of each region: the contents, and then the layers."""
        return [self.contents, *(layer.material for layer in self.layers)]

    @property
    def faces(self) -> tuple[float, float, float]:
        """The heat transfer coefficients of the side, the bottom and the top."""
        ends = self.transfer if self.ends == "exposed" else 0.0
        bottom = ends if self.bottom_transfer is None else self.bottom_transfer
        return self.transfer, bottom, ends if self.top_transfer is None else self.top_transfer

    @property
    def half_widths(self) -> tuple[float, ...]:
        """From the centre to the side of the contents: the radius, or half of the length and of the width."""
        return (self.box[0] / 2, self.box[1] / 2) if self.box else (self.radius,)

    @property
    def changes_phase(self) -> bool:
        return any(material.latent_heat for material in self.materials)

    @property
    def packed_apart(self) -> bool:
        """Whether a layer has a starting temperature of its own."""
        return any(layer.start is not None or layer.material.sublimes for layer in self.layers)

    def starts(self, initial: float) -> list[float]:
        """The starting temperature of each region."""
        return [initial, *(layer.packed_at(initial) for layer in self.layers)]

    def volume_within(self, count: int) -> float:
        """Of the contents and the first `count` layers, in m³."""
        added = sum(layer.thickness for layer in self.layers[:count])
        side, bottom, top = (added * (transfer > 0) for transfer in self.faces)
        halves = [half + side for half in self.half_widths]
        return (4 * math.prod(halves) if self.box else math.pi * halves[0] ** 2) * (self.height + bottom + top)

    def layer_mass(self, index: int) -> float:
        """In kg. The innermost layer has the index 0."""
        return self.layers[index].material.density * (self.volume_within(index + 1) - self.volume_within(index))

    def with_layer(self, index: int, **changes: Any) -> Shipment:
        """This shipment, with another `thickness` or `start` of one layer."""
        layers = list(self.layers)
        layers[index] = replace(layers[index], **changes)
        return replace(self, layers=layers)


def as_shipment(shipment: Shipment | None) -> Shipment:
    if shipment is not None and not isinstance(shipment, Shipment):
        raise InputError(f"expected a heat.Shipment, not {type(shipment).__name__}; give other arguments by name")
    return shipment or Shipment()
