"""What the questions return: a record that can show, plot and write itself."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heat.questions.cooling import CoolingRecord
from heat.questions.holding import HoldTimeRecord
from heat.questions.insulation import InsulationRecord
from heat.questions.inverse import StartingFieldRecord
from heat.questions.precooling import PrecoolingRecord
from heat.questions.record import Answer
from heat.questions.simulation import SimulationRecord
from heat.report.summaries import as_dict, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class HeatResult(Answer):
    def __repr__(self) -> str:
        return summarise(self).text()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return as_dict(self)

    def plot(self, kind: str | None = None) -> Figure:
        """Draw the "histories" or the "maps"; by default the first that this result has."""
        from heat.report.folder import plot

        return plot(self, kind)

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write what `--out` writes: JSON, CSV tables, figures and report.html. Return the folder."""
        from heat.report.folder import write

        return write(self, folder)


class Simulation(SimulationRecord, HeatResult):
    """The answer of `heat.simulate`."""


class HoldTime(HoldTimeRecord, HeatResult):
    """The answer of `heat.hold_time`."""


class Precooling(PrecoolingRecord, HeatResult):
    """The answer of `heat.precool`."""


class Insulation(InsulationRecord, HeatResult):
    """The answer of `heat.least_insulation`."""


class Cooling(CoolingRecord, HeatResult):
    """The answer of `heat.least_cooling`."""


class StartingField(StartingFieldRecord, HeatResult):
    """The answer of `heat.starting_field`."""
