"""What the answers to all the questions have in common."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

MEASURES = ("centre", "mean", "warmest")
HISTORIES = (*MEASURES, "coldest")


@dataclass(frozen=True, eq=False)
class Maps:
    """`temperature[k, i, j]` in °C is at `r[i]` and `z[j]`, in metres from the centre, at the time `t[k]`."""

    t: np.ndarray
    r: np.ndarray
    z: np.ndarray
    temperature: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """The base of every question's record."""
