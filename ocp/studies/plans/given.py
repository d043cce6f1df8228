"""A plan that is to be followed, and the faults that any form of it may have."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ocp.errors import InputError
from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise
from ocp.tables.layout import listing


@dataclass(frozen=True, eq=False)
class GivenPlan:
    controls: Piecewise
    # The model's p, with the plan's decisions and final time
    p: Array
    warnings: list[str]


def out_of_bounds(where: str, model: Model, control: int, value: float) -> InputError:
    lower, upper = (bound[control] for bound in model.u_bounds)
    fault = f"above its max, {upper:g}" if value > upper else f"below its min, {lower:g}"
    return InputError(f"{where}: {model.control_names[control]} = {value:g} is out of bounds: {fault}")


def refuse_gap(what: str, model: Model, first: float) -> None:
    if first > model.start + 1e-9 * (model.end - model.start):
        raise InputError(
            f"{what} has no value before {model.moment(first)}, which leaves a gap at the start: "
            f"the model begins at {model.moment(model.start)}"
        )


def left_at_default(model: Model, given: Any) -> list[str]:
    missing = [name for name in model.control_names if name not in given]
    return [f"the plan leaves {listing(missing)} at the default"] if missing else []
