"""Heat conduction in a vaccine shipment, and the cold-chain questions asked of it. SI units and °C."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from heat.shipment import Layer, Material, Shipment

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

# Loaded on use, so that `ocp --help` does not pay for SciPy.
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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'heat' has no attribute {name!r}")
    return getattr(import_module(f"heat.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
