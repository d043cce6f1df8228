"""What `fit`, `evaluate` and `fit_curve` return."""

from __future__ import annotations

import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from fitting.questions.record import FitRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(FitRecord):
    """Estimates with their uncertainty, and how well the model follows the data."""

    @classmethod
    def _of(cls, record: FitRecord) -> Fit:
        return cls(**{field.name: getattr(record, field.name) for field in fields(record)})

    def plot(self) -> Figure:
        """The data against the model."""
        from fitting.report.plots import fit_figure

        return fit_figure(self)

    def plot_residuals(self) -> Figure:
        """The scaled residuals against time, and their histograms."""
        from fitting.report.plots import residual_figure

        return residual_figure(self)

    def plot_profiles(self) -> Figure:
        from fitting.report.plots import profile_figure

        return profile_figure(self)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write fit.json, tables, figures and report.html into a folder; return the path of the report."""
        from fitting.report.folder import write_report

        return write_report(self, folder)
