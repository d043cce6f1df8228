"""What the answers to all the questions have in common."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from heat.engine.grid import NodeGrid

MEASURES = ("centre", "mean", "warmest")
HISTORIES = (*MEASURES, "coldest")


@dataclass(frozen=True, eq=False)
class Maps:
    """`temperature[k, i, j]` in °C is at `r[i]` and `z[j]`, in metres from the centre, at the time `t[k]`.

    A box is cut along its length, and `plan[k, i, j]` is the level cut through its centre, at `r[i]` and `y[j]`.
    `frozen` and `frozen_plan` are the part of each point's volume that has yet to melt, if anything melts.
    """

    t: np.ndarray
    r: np.ndarray
    z: np.ndarray
    temperature: np.ndarray
    frozen: np.ndarray | None = None
    y: np.ndarray | None = None
    plan: np.ndarray | None = None
    frozen_plan: np.ndarray | None = None

    @classmethod
    def cut(cls, t: np.ndarray, grid: NodeGrid, fields: np.ndarray, frozen: np.ndarray | None = None) -> Maps:
        """From `fields` and `frozen` (t, node)."""
        z, warmth = grid.unfold(fields)
        solid = None if frozen is None else grid.unfold(frozen)[1]
        if not grid.is_box:
            return cls(t, grid.lines[0].nodes, z, warmth, solid)
        middle = np.argmin(abs(z))
        upright, level = (None, None) if solid is None else (solid[:, :, 0], solid[..., middle])
        return cls(t, grid.lines[0].nodes, z, warmth[:, :, 0], upright, grid.lines[1].nodes, warmth[..., middle], level)


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """The base of every question's record. `warnings` say what the figures alone would hide."""

    warnings: list[str] = field(default_factory=list, kw_only=True)
