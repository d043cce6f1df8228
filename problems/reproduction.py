"""Recompute the papers' claims and redraw their figures."""

from __future__ import annotations

import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ocp.files import make_folder
from problems.record import ReproductionRecord, chosen_papers

if TYPE_CHECKING:
    pass


class Reproduction(ReproductionRecord):
    """The claims with their standings, and the figures."""

    def write(self, folder: str | os.PathLike[str], progress: Callable[[str], None] | None = None) -> Path:
        """Write claims.csv, claims.json, the figures and report.html; return the path of the report."""
        from problems.report import write_report

        return write_report(self, make_folder(folder), progress or _silent)


def reproduce(paper: str | None = None, *, progress: Callable[[str], None] | None = None) -> Reproduction:
    """Recompute the claims of all four papers, or of one, named by its first author or by one of its models."""
    claims, studies = [], {}
    for name in chosen_papers(paper):
        (progress or _silent)(f"computing the claims of {name}")
        studies[name] = import_module(f"problems.papers.{name}").Study()
        claims += studies[name].claims()
    return Reproduction(claims, studies)


def _silent(_message: str) -> None:
    pass
