"""The points of a sweep."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.model.declarations import as_number
from ocp.model.language.tokens import name_of, shown

MAX_RUNS = 100_000

Grid = dict[str, list[float]]


def read_grid(vary: Any) -> Grid:
    """Each name's values, from numbers or from text as after `--vary NAME=`."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('say what to vary, such as {"beta": [0.3, 0.4, 0.5]}')
    grid = {name_of(name): _values(name_of(name), given) for name, given in vary.items()}
    if (count := math.prod(map(len, grid.values()))) > MAX_RUNS:
        raise InputError(f"a sweep has at most {MAX_RUNS:,} runs, not {count:,}")
    return grid


def points(grid: Grid) -> list[dict[str, float]]:
    """Every combination; the last name changes fastest."""
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def winding_order(grid: Grid) -> list[int]:
    """The indices of the points in an order in which each is a neighbour of the one before."""
    order = [0]
    for count in map(len, grid.values()):
        order = [index * count + k for turn, index in enumerate(order) for k in range(count)[:: -1 if turn % 2 else 1]]
    return order


def _values(name: str, given: Any) -> list[float]:
    if isinstance(given, str):
        given = _from_text(name, given)
    numbers = [as_number(value) for value in given] if np.iterable(given) else []
    finite = [number for number in numbers if number is not None and math.isfinite(number)]
    if not numbers or len(finite) < len(numbers):
        raise InputError(f"cannot vary {name} over {shown(given)}: expected one or more finite numbers")
    return list(dict.fromkeys(finite))


def _from_text(name: str, text: str) -> list[float]:
    parts = [part.strip() for part in text.replace("−", "-").split(":")]
    try:
        if len(parts) == 1:
            return [float(part) for part in parts[0].split(",")]
        logarithmic = parts[3:] == ["log"]
        low, high, count = map(float, parts[:3] if logarithmic else parts)
    except ValueError:
        forms = "LOW:HIGH:COUNT, LOW:HIGH:COUNT:log or a list such as 1,2,5"
        raise InputError(f"cannot vary {name} over {shown(text)}: expected {forms}") from None
    if not (count.is_integer() and 1 <= count <= MAX_RUNS):
        raise InputError(f"cannot vary {name}: COUNT is a whole number from 1 to {MAX_RUNS:,}, not {parts[2]}")
    if not math.isfinite(high - low) or (logarithmic and min(low, high) <= 0):
        raise InputError(f"cannot vary {name}: LOW and HIGH must be finite{' and above 0' * logarithmic}")
    spaced = (np.geomspace if logarithmic else np.linspace)(low, high, int(count))
    # 0.3 and 0, not 0.30000000000000004 and 1e-17.
    noise = 0 if logarithmic else 1e-15 * abs(high - low)
    return [float(f"{value:.14g}") if abs(value) > noise or value in (low, high) else 0.0 for value in spaced]
