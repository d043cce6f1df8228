"""The conditions under which a shipment travels, and the range that its contents must keep."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from heat.inputs.ambient import Ambient
from heat.inputs.checks import LONGEST, positive, temperature
from heat.inputs.defaults import AMBIENT, DURATION, INITIAL, LIMIT
from heat.inputs.logger.reading import read_logger
from heat.inputs.shipment import Shipment
from ocp.errors import InputError

AmbientLike = float | Ambient | str | os.PathLike[str]
UNTIL_THE_END = object()


def range_in_words(limit: float, lower_limit: float | None) -> str:
    return f"at or under {limit:g} °C" if lower_limit is None else f"between {lower_limit:g} and {limit:g} °C"


@dataclass(frozen=True)
class Journey:
    """Temperatures in °C and the duration in seconds. `initial` is that of the contents."""

    ambient: Ambient
    duration: float
    initial: float
    limit: float
    lower_limit: float | None

    @property
    def floor(self) -> float:
        """The lower limit, or -inf if there is none."""
        return -math.inf if self.lower_limit is None else self.lower_limit

    def require_start_in_range(self) -> None:
        if not self.floor <= self.initial <= self.limit:
            raise InputError(
                f"the contents start at {self.initial:g} °C, which is already out of range: "
                f"they must stay {range_in_words(self.limit, self.lower_limit)}"
            )


def as_ambient(ambient: AmbientLike) -> Ambient:
    """Take a temperature, an `Ambient`, or the path of a logger's file."""
    if isinstance(ambient, Ambient):
        return ambient
    if isinstance(ambient, str | os.PathLike):
        return read_logger(ambient)
    return Ambient(0.0, temperature("the ambient temperature", ambient))


def journey_of(shipment: Shipment, **given: Any) -> Journey:
    """Fill what is not `given` from the shipment's file, and then from the paper's journey.

    A log is cut at arrival. It lasts to its end unless a duration comes with it or after it: the duration in a file
    belongs to the ambient in that file. `UNTIL_THE_END` is for as long as the ambient is known.
    """
    given = {name: value for name, value in given.items() if value is not None}
    values = {"ambient": AMBIENT, "initial": INITIAL, "limit": LIMIT, **shipment.journey, **given}
    ambient = as_ambient(values["ambient"])
    logged = math.isfinite(ambient.end)
    duration = (given if logged and "ambient" in given else values).get("duration", ambient.end if logged else DURATION)
    duration = ambient.end if duration is UNTIL_THE_END else positive("duration", duration, "s", 1e-3, LONGEST)
    if duration > ambient.end * (1 + 1e-9):
        raise InputError(f"the duration is {duration:g} s, but the ambient readings end after {ambient.end:g} s")
    if logged and duration < ambient.end:
        times = np.append(ambient.times[ambient.times < duration * (1 - 1e-9)], duration)
        ambient = Ambient(times, ambient(times), ambient.description)
    initial = temperature("the initial temperature", values["initial"])
    limit, lower = temperature("the limit", values["limit"]), values.get("lower_limit")
    lower = None if lower is None else temperature("the lower limit", lower)
    if lower is not None and lower >= limit:
        raise InputError(f"the lower limit ({lower:g} °C) must be below the upper limit ({limit:g} °C)")
    return Journey(ambient, duration, initial, limit, lower)
