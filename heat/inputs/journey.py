"""The conditions under which a shipment travels."""

from __future__ import annotations

import os

import numpy as np

from heat.inputs.ambient import Ambient
from heat.inputs.logger import read_logger
from heat.inputs.shipment import DURATION, positive, temperature
from ocp.errors import InputError

AmbientLike = float | Ambient | str | os.PathLike[str]


def as_ambient(ambient: AmbientLike) -> Ambient:
    """Take a temperature, an `Ambient`, or the path of a logger's file."""
    if isinstance(ambient, Ambient):
        return ambient
    if isinstance(ambient, str | os.PathLike):
        return read_logger(ambient)
    return Ambient(0.0, temperature("the ambient temperature", ambient))


def journey(ambient: AmbientLike, duration: float | None) -> tuple[Ambient, float]:
    """The ambient up to arrival, and the duration: by default the whole of a log, or else the paper's two hours."""
    outside = as_ambient(ambient)
    if duration is None:
        duration = outside.end if np.isfinite(outside.end) else DURATION
    duration = positive("duration", duration, "s", 1e-3, 1e10)
    if duration > outside.end * (1 + 1e-9):
        raise InputError(f"the duration is {duration:g} s, but the ambient readings end after {outside.end:g} s")
    if duration < outside.end < np.inf:
        times = np.append(outside.times[outside.times < duration * (1 - 1e-9)], duration)
        outside = Ambient(times, outside(times), outside.description)
    return outside, duration
