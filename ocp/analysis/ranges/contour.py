"""The reproduction number over two parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.errors import OcpError
from ocp.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Contour:
    """`numbers[i, j]` is taken at `y[i]` and `x[j]`; it is NaN where the model makes no sense."""

    parameters: tuple[str, str]
    x: Array
    y: Array
    numbers: Array
    present: tuple[float, float]

    def to_dict(self) -> dict[str, Any]:
        grid = {"x": self.x.tolist(), "y": self.y.tolist(), "numbers": self.numbers.tolist()}
        return {"parameters": list(self.parameters), **grid}


def map_number(
    number: Callable[..., float], ranges: Mapping[str, tuple[float, float]], present: tuple[float, float], count: int
) -> Contour:
    first, second = ranges
    x, y = (np.linspace(*ends, count) for ends in ranges.values())
    numbers = np.array([[number(across, up) for across in x] for up in y])
    if not np.isfinite(numbers).any():
        raise OcpError(f"the model has no reproduction number anywhere in these ranges of {first} and {second}")
    return Contour((first, second), x, y, numbers, present)
