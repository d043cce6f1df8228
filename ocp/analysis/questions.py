"""What can be asked of an analysis beyond its findings: how they change with the parameters, and by chance."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.analysis.bifurcation import Bifurcation, follow_equilibria
from ocp.analysis.network.contacts import make_network
from ocp.analysis.network.outbreak import Outbreak, simulate_outbreaks
from ocp.analysis.ranges.contour import Contour, map_number
from ocp.analysis.ranges.correlation import CorrelationsRecord, correlate
from ocp.analysis.ranges.results import result_against
from ocp.analysis.record import AnalysisRecord
from ocp.analysis.threshold import Threshold, find_threshold, number_against
from ocp.errors import InputError, suggestion
from ocp.model.declarations import as_number
from ocp.model.language.tokens import name_of, shown
from ocp.model.problem import declarations_of
from ocp.numerics.arrays import quiet, vector

Ranges = Mapping[str, tuple[float, float]]


class AnalysisQuestions(AnalysisRecord):
    def threshold(self, parameter: str) -> Threshold:
        """The value of a parameter or control, nearest to its present one, at which the reproduction number is 1."""
        varied = self._varying(parameter)
        with quiet():
            found = find_threshold(varied._system, varied._compartments, parameter)
        if found.value is None or varied._formula is None:
            return found
        from ocp.analysis.algebra.formula import threshold_formula
        from ocp.model.formulas.notation import text

        formula = threshold_formula(varied._system, varied._free, varied._formula, parameter, found.value)
        return found if formula is None else replace(found, formula=text(formula))

    def bifurcation(self, parameter: str, low: float | None = None, high: float | None = None) -> Bifurcation:
        """The equilibria over a range of a parameter: by default around its present value and its threshold."""
        varied = self._varying(parameter)
        if low is None or high is None:
            marks = [varied._system.value(parameter), self.threshold(parameter).value or 0.0]
            low = 1.6 * min(0, *marks) if low is None else low
            high = (1.6 * max(0, *marks) or 1.0) if high is None else high
        if not -math.inf < low < high < math.inf:
            raise InputError(f"the range of {parameter} must rise from one number to another, not {low:g} to {high:g}")
        with quiet():
            return follow_equilibria(varied._system, varied._compartments, parameter, low, high)

    def outbreak(
        self,
        network: int | str | os.PathLike[str] | Iterable[Any] = 1000,
        *,
        contacts: float = 10,
        cases: int = 1,
        runs: int = 20,
        seed: int = 0,
    ) -> Outbreak:
        """Stochastic outbreaks from `cases` first cases, over the model's horizon.

        `network` is a number of people with `contacts` random contacts each on average, a CSV file with the columns
        `from` and `to`, pairs of people, or a NetworkX graph.
        """
        if not 1 <= runs <= 100_000 or seed < 0:
            raise InputError(f"expected from 1 to 100,000 runs and a seed of at least 0, not {runs} and {seed}")
        self._model.refuse("an outbreak on a network", "delays", "jumps", "algebraic variables")
        people = make_network(network, contacts, seed)
        with quiet():
            return simulate_outbreaks(self._system, self._compartments, self._free.state, people, cases, runs, seed)

    def contour(self, ranges: Ranges) -> Contour:
        """The reproduction number over two parameters or controls, each with its lowest and highest value."""
        varied, ends = self._varying_all(ranges)
        if len(ends) != 2:
            raise InputError(f"a contour plot is over two parameters, not {len(ends)}")
        first, second = map(varied._system.value, ends)
        with quiet():
            number = number_against(varied._system, varied._compartments, *ends)
            return map_number(number, ends, (first, second), 41 if self._model.nx <= 60 else 15)

    def _correlate(
        self, ranges: Ranges, of: str | None, samples: int, seed: int, progress: Callable[[str], None]
    ) -> CorrelationsRecord:
        varied, ends = self._varying_all(ranges)
        if of is None:
            result = number_against(varied._system, varied._compartments, *ends)
        else:
            result = result_against(varied._problem, varied._system, list(ends), of)
        return correlate(result, of or "the reproduction number", ends, samples, seed, progress)

    def _varying_all(self, ranges: Ranges) -> tuple[AnalysisQuestions, dict[str, tuple[float, float]]]:
        if not isinstance(ranges, Mapping) or not ranges:
            raise InputError('expected a range for each parameter, such as {"beta": (0.2, 0.6)}')
        varied, ends = self, {}
        for key, given in ranges.items():
            varied = varied._varying(name := name_of(key))
            low, high = map(as_number, given) if np.iterable(given) and len(given) == 2 else (None, None)
            if low is None or high is None or not 0 < high - low < math.inf:
                raise InputError(f"the range of {name} must rise from one number to another, not {shown(given)}")
            ends[name] = (low, high)
        return varied, ends

    def _varying(self, name: str) -> AnalysisQuestions:
        """This analysis, or one in which a derived parameter or an input has become a plain parameter."""
        model, declared = self._model, declarations_of(self._problem)
        if name in model.parameter_names or name in model.control_names:
            return self
        if name in declared.parameters or name in declared.inputs:
            at = (model.start, model.x0)
            defined = vector(
                model.definitions(*at, self._system.equations.widened(*at, model.u_default, model.p), model.p)
            )
            return AnalysisQuestions(
                self._problem.with_values({name: float(defined[model.definition_names.index(name)])})
            )
        if name in declared.symbols:
            kind = "a state" if name in declared.states else "a definition"
            raise InputError(f"cannot vary {name}: it is {kind}, not a parameter or a control")
        if member := next((other for other in declared.symbols if other.startswith(f"{name}[")), None):
            raise InputError(f"cannot vary {name}: it has a value for each group; name one, such as {member}")
        hint = suggestion(str(name), [*declared.parameters, *declared.controls])
        raise InputError(f"cannot vary {name}: no such parameter or control{hint}")
