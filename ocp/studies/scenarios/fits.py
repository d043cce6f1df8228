"""The result of a fit, as values for a model and as draws from their uncertainty."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.files import plain, read_text
from ocp.model.calendar import as_date
from ocp.model.compiling.compiler import compile_problem
from ocp.model.problem import Problem, declarations_of
from ocp.model.varying import with_input
from ocp.solving.violations import Limits
from ocp.studies.scenarios.uncertainty import Uncertainty, read_uncertainty
from ocp.transforms.scenarios import Scenario

# A chance of 5% is then known to within about 1.4 points.
FRESH_DRAWS = 1000
_MAX_BYTES = 50_000_000
_INITIAL = "(0)"


@dataclass(frozen=True, eq=False)
class FitFile:
    source: str
    estimates: Mapping[str, float]
    initial: Mapping[str, float]
    # The other parameters, as they were during the fit
    fixed: Mapping[str, float]
    # Name -> the arguments of `with_input`
    inputs: Mapping[str, tuple[list[Any], list[float], str, list[str] | None]]
    undetermined: list[str]
    uncertainty: Uncertainty | None
    # The model's time, date and state at the start of the fit, as far as the file tells
    start: tuple[float | None, Any, Mapping[str, float]]

    def apply(self, problem: Problem) -> Problem:
        """The problem with the estimates, and with the parameters that were set while fitting."""
        try:
            for name, table in self.inputs.items():
                problem = with_input(problem, name, *table)
            kept = {name: value for name, value in self.fixed.items() if name in declarations_of(problem).parameters}
            fitted = problem.with_values(kept | dict(self.estimates))
        except InputError as error:
            raise InputError(f"{self.source} does not belong to this model: {error}") from None
        states = declarations_of(fitted).states
        states |= {name: replace(states[name], initial=value) for name, value in self.initial.items() if name in states}
        return fitted

    def without(self, names: Iterable[str]) -> FitFile:
        """For a problem in which these were given other values, which are then certain."""
        given = set(names)

        def keep(name: str) -> bool:
            return not given & {name, name.partition("[")[0], name.partition("(")[0]}

        tables: dict[str, Any] = {
            key: {n: v for n, v in getattr(self, key).items() if keep(n)} for key in ("estimates", "fixed", "inputs")
        }
        return replace(self, **tables, uncertainty=self.uncertainty and self.uncertainty.only(keep))

    def warnings(self, fitted: Problem) -> list[str]:
        found = [f"the data did not determine {', '.join(self.undetermined)}; the result may depend on them"]
        found *= bool(self.undetermined)
        model, (t, date, state) = compile_problem(fitted), self.start
        if date and model.start_date:
            # Without a state, the date is that of the first observation, which the model's start may precede.
            moved = model.start_date != date if state else model.start_date > date
            now, then = f"on {model.start_date}", str(date)
        else:
            moved, now, then = t is not None and model.start != t, f"at t = {model.start:g}", f"t = {t}"
        own = dict(zip(model.state_names, model.x0, strict=True))
        if moved and all(np.isclose(own.get(name, np.nan), value) for name, value in state.items()):
            found.append(
                f"the model starts {now}, but its initial state is the one fitted for {then}; "
                "`ocp plan MODEL DATA` carries the state to the last observation"
            )
        return found

    def fresh_draws(self, problem: Problem, seed: int = 0) -> list[Scenario]:
        """Those to try a plan in: none if it has no limits to break, or the fit gives no uncertainty."""
        wanted = self.uncertainty and self.uncertainty.names and Limits(compile_problem(problem))
        return self.draw(problem, 0, seed)[1] if wanted else []

    def draw(
        self, problem: Problem, count: int, seed: int = 0, fresh: int = FRESH_DRAWS
    ) -> tuple[list[Scenario], list[Scenario]]:
        """`count` scenarios to plan for, and `fresh` others to try the plan in. `problem` has the fit applied."""
        if not self.uncertainty or not self.uncertainty.names:
            raise InputError(f"{self.source} gives no uncertainty to draw from; fit again with `ocp fit`")
        model, declared = compile_problem(problem), declarations_of(problem)
        bounded = self.uncertainty.within(model.observations.estimated if model.observations else {})
        states = {f"{name}{_INITIAL}": name for name in declared.states}
        scenarios = []
        for k, row in enumerate(bounded.sample(count, fresh, seed).tolist(), 1):
            values = dict(zip(bounded.names, row, strict=True))
            initial = {states[name]: values.pop(name) for name in list(values) if name in states}
            scenarios.append(Scenario(f"draw {k}", 1.0, values, initial))
        return scenarios[:count], scenarios[count:]


def read_fit(fit: Any) -> FitFile:
    """From the path of fit.json or its folder, a `fitting.Fit`, or the dict that its `to_dict` gives."""
    if isinstance(fit, FitFile):
        return fit
    source, text = "the fit", None
    if isinstance(fit, str | os.PathLike):
        path = Path(fit, "fit.json") if os.path.isdir(fit) else Path(fit)
        source, text = str(path), read_text(path, _MAX_BYTES)
    try:
        content = plain(fit.to_dict() if hasattr(fit, "to_dict") else fit) if text is None else json.loads(text)
        return _fit(source, content)
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, OverflowError, RecursionError):
        raise InputError(
            f"{source} is not a result of `ocp fit`: expected JSON with parameters -> name -> value"
        ) from None


def _fit(source: str, fit: dict[str, Any]) -> FitFile:
    initial = fit.get("initial_states", {})
    start = fit.get("start") or {"date": fit.get("data", {}).get("from")}
    unknowns = fit["parameters"] | {f"{name}{_INITIAL}": entry for name, entry in initial.items()}
    return FitFile(
        source,
        {name: float(entry["value"]) for name, entry in fit["parameters"].items()},
        {name: float(entry["value"]) for name, entry in initial.items()},
        {name: float(value) for name, value in fit.get("fixed", {}).items()},
        {
            name: (
                list(table["times"]),
                [float(value) for value in table["values"]],
                str(table["interpolation"]),
                [str(name) for name, _ in zip(table["names"], table["values"], strict=True)]
                if "names" in table
                else None,
            )
            for name, table in fit.get("inputs", {}).items()
        },
        [name for name, entry in fit["parameters"].items() if entry.get("identifiable") is False],
        read_uncertainty(fit, unknowns),
        (
            float(start["t"]) if "t" in start else None,
            as_date(start.get("date")),
            {name: float(value) for name, value in start.get("state", {}).items()},
        ),
    )
