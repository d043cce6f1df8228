"""Read the result of `ocp fit` for `--parameters`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ocp.cli.common import parse_settings

if TYPE_CHECKING:
    from ocp.model.problem import Problem
    from ocp.studies.scenarios.fits import FitFile


def apply_fit(problem: Problem, path: Path) -> Problem:
    """The problem with the estimates, and with the parameters that were set while fitting."""
    from ocp.studies.scenarios.fits import read_fit

    fit = read_fit(path)
    fitted = fit.apply(problem)
    for warning in fit.warnings(fitted):
        print(f"warning: {warning}", file=sys.stderr)
    return fitted


def uncertain(path: Path | None, settings: list[str] | None) -> FitFile | None:
    """The fit, less what `--set` overrides."""
    if path is None:
        return None
    from ocp.studies.scenarios.fits import read_fit

    return read_fit(path).without(parse_settings(settings))
