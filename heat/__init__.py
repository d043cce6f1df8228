"""Heat conduction in a vaccine shipment, and the cold-chain questions asked of it. SI units and °C."""

from typing import TYPE_CHECKING

from heat.inputs.shipment import Layer, Material, Shipment
from ocp.lazy import lazy_exports

if TYPE_CHECKING:
    from heat.api.asking import hold_time, least_cooling, least_insulation, precool, simulate, starting_field
    from heat.inputs.ambient import Ambient
    from heat.inputs.logger import read_logger

__all__ = [
    "Ambient",
    "Layer",
    "Material",
    "Shipment",
    "hold_time",
    "least_cooling",
    "least_insulation",
    "precool",
    "read_logger",
    "simulate",
    "starting_field",
]

_HOMES = {
    "Ambient": "inputs.ambient",
    "hold_time": "api.asking",
    "least_cooling": "api.asking",
    "least_insulation": "api.asking",
    "precool": "api.asking",
    "read_logger": "inputs.logger",
    "simulate": "api.asking",
    "starting_field": "api.asking",
}
__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
