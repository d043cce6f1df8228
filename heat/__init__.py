"""Heat conduction in a vaccine shipment, and the cold-chain questions asked of it. SI units and °C."""

from typing import TYPE_CHECKING

from heat.shipment import Layer, Material, Shipment
from ocp.lazy import lazy_exports

if TYPE_CHECKING:
    from heat.ambient import Ambient
    from heat.cooling import least_cooling
    from heat.holding import hold_time
    from heat.insulation import least_insulation
    from heat.inverse import starting_field
    from heat.logger import read_logger
    from heat.precooling import precool
    from heat.simulation import simulate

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
    "Ambient": "ambient",
    "hold_time": "holding",
    "least_cooling": "cooling",
    "least_insulation": "insulation",
    "precool": "precooling",
    "read_logger": "logger",
    "simulate": "simulation",
    "starting_field": "inverse",
}
__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
