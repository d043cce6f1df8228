"""What `fit`, `evaluate` and `fit_curve` return."""

from __future__ import annotations

import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fitting.questions.record import FitRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(FitRecord):
    """Estimates with their uncertainty, and how well the model follows the data."""

    @classmethod
    def _of(cls, record: FitRecord) -> Fit:
        return cls(**{field.name: getattr(record, field.name) for field in fields(record)})

    def _repr_html_(self) -> str:
        from fitting.report.page import notebook_view

        return notebook_view(self)

    def plot(self, *names: str, ax: Any = None) -> Figure:
        """Each series against the model, and each estimated input; or those named.

        `ax` is your own axes to draw on: one for each panel, or one for the first panel alone.
        """
        from fitting.report.plots import fit_figure

        return fit_figure(self, names, ax)

    def plot_residuals(self, *, ax: Any = None) -> Figure:
        """The scaled residuals against time, and their histograms."""
        from fitting.report.plots import residual_figure

        return residual_figure(self, ax)

    def plot_profiles(self, *, ax: Any = None) -> Figure:
        from fitting.report.plots import profile_figure

        return profile_figure(self, ax)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write fit.json, tables, figures and report.html into a folder; return the path of the report."""
        from fitting.report.folder import write_report

        return write_report(self, folder)
