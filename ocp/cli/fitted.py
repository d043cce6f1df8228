"""Read the result of `ocp fit` for `--parameters`."""

from __future__ import annotations

import json
import sys
from dataclasses import replace
from pathlib import Path

from ocp.errors import InputError
from ocp.files import read_text
from ocp.model.problem import Problem, declarations_of


def apply_fit(problem: Problem, path: Path) -> Problem:
    """The problem with the estimates, and with the parameters that were set while fitting."""
    path = path / "fit.json" if path.is_dir() else path
    text = read_text(path, 50_000_000)
    try:
        fit = json.loads(text)
        estimates = {name: float(entry["value"]) for name, entry in fit["parameters"].items()}
        initial = {name: float(entry["value"]) for name, entry in fit.get("initial_states", {}).items()}
        fixed = {name: float(value) for name, value in fit.get("fixed", {}).items()}
        doubtful = [name for name, entry in fit["parameters"].items() if entry.get("identifiable") is False]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is not a result of `ocp fit`: expected JSON with parameters -> name -> value"
        ) from None
    kept = {name: value for name, value in fixed.items() if name in declarations_of(problem).parameters}
    try:
        fitted = problem.with_values(kept | estimates)
    except InputError as error:
        raise InputError(f"{path} does not belong to this model: {error}") from None
    states = declarations_of(fitted).states
    states |= {name: replace(states[name], initial=value) for name, value in initial.items() if name in states}
    if doubtful:
        print(
            f"warning: the data did not determine {', '.join(doubtful)}; the result may depend on them", file=sys.stderr
        )
    return fitted
