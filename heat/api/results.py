"""What the questions return: a record that can show, plot and write itself."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heat.questions.conditioning import ConditioningRecord
from heat.questions.coolant import CoolantRecord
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

    def _repr_html_(self) -> str:
        from heat.report.folder import notebook_view

        return notebook_view(self)

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Figure:
        """Draw the "histories" or the "maps"; by default the first that this result has.

        `ax` is one Matplotlib Axes for each panel, or one for the main panel: the contents, or the last map.
        """
        from heat.report.illustration import plot

        return plot(self, kind, ax)

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write what `--out` writes: JSON, tables, figures and report.html. Return the folder."""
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


class Coolant(CoolantRecord, HeatResult):
    """The answer of `heat.least_coolant`."""


class Conditioning(ConditioningRecord, HeatResult):
    """The answer of `heat.conditioning`."""
