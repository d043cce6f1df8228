"""Heat conduction in a vaccine shipment, and the cold-chain questions asked of it. SI units and °C."""

from typing import TYPE_CHECKING

from heat.inputs.materials import Material
from heat.inputs.shipment import Layer, Shipment
from ocp.lazy import lazy_exports

if TYPE_CHECKING:
    from heat.api.asking import (
        conditioning,
        hold_time,
        least_coolant,
        least_cooling,
        least_insulation,
        precool,
        simulate,
        starting_field,
    )
    from heat.inputs.ambient import Ambient
    from heat.inputs.logger.reading import read_logger
    from heat.inputs.shipment_file import load_shipment

__all__ = [
    "Ambient",
    "Layer",
    "Material",
    "Shipment",
    "conditioning",
    "hold_time",
    "least_coolant",
    "least_cooling",
    "least_insulation",
    "load_shipment",
    "precool",
    "read_logger",
    "simulate",
    "starting_field",
]

_HOMES = dict.fromkeys(__all__, "api.asking") | {
    "Ambient": "inputs.ambient",
    "load_shipment": "inputs.shipment_file",
    "read_logger": "inputs.logger.reading",
}
__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
