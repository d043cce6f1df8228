"""What the answers to all the questions have in common."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure

MEASURES = ("centre", "mean", "warmest")
HISTORIES = (*MEASURES, "coldest")


@dataclass(frozen=True, eq=False)
class Maps:
    """`temperature[k, i, j]` in °C is at `r[i]` and `z[j]`, in metres from the centre, at the time `t[k]`."""

    t: np.ndarray
    r: np.ndarray
    z: np.ndarray
    temperature: np.ndarray


class Result:
    def __repr__(self) -> str:
        from heat.summaries import summarise

        return summarise(self).text()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        from heat.summaries import as_dict

        return as_dict(self)

    def plot(self, kind: str | None = None) -> Figure:
        """Draw the "histories" or the "maps"; by default the first that this result has."""
        from heat.reports import plot

        return plot(self, kind)

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write what `--out` writes: JSON, CSV tables, figures and report.html. Return the folder."""
        from heat.reports import write

        return write(self, folder)
