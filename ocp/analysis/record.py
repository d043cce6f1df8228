"""The findings about a model. The exported class adds figures and files."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ocp.analysis.balance import check_populations
from ocp.analysis.bifurcation import Bifurcation, follow_equilibria
from ocp.analysis.compartments import find_compartments
from ocp.analysis.diagnosis import caveats, check_declaration, check_infected_are_complete, missing_endemic
from ocp.analysis.disease_free import find_disease_free
from ocp.analysis.endemic import find_endemic
from ocp.analysis.equilibrium import Equilibrium
from ocp.analysis.network.contacts import make_network
from ocp.analysis.network.outbreak import Outbreak, simulate_outbreaks
from ocp.analysis.portrait import Portrait, trace_portrait
from ocp.analysis.reproduction import effective_number, next_generation, sensitivity_indices
from ocp.analysis.system import EpidemicSystem
from ocp.analysis.threshold import Threshold, find_threshold
from ocp.errors import InputError, suggestion
from ocp.model.compiling.compiler import compile_problem
from ocp.model.problem import Problem, declarations_of
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array, quiet, vector
from ocp.numerics.trajectory import Trajectory


class AnalysisRecord:
    """Everything but the reproduction number is computed when it is first asked for."""

    def __init__(self, problem: Problem) -> None:
        self._model = compile_problem(problem)
        self._problem = problem.with_values()  # a copy: the user may go on changing theirs
        with quiet():
            self._system = EpidemicSystem(self._model)
            check_declaration(self._system)
            self._compartments = find_compartments(self._system)
            self._free = find_disease_free(self._system, self._compartments)
            check_infected_are_complete(self._system, self._free)
            self._generation = next_generation(self._system, self._free.state)
            self.reproduction_number: float = self._generation.number

    def __repr__(self) -> str:
        return f"<Analysis of {self._model.name!r}: reproduction number {self.reproduction_number:.6g}>"

    @property
    def disease_free_state(self) -> dict[str, float]:
        """Where the reproduction number is taken."""
        return dict(zip(self._model.state_names, self._free.state.tolist(), strict=True))

    @property
    def formula(self) -> str | None:
        """The reproduction number in the language of model files; None if no short formula was found."""
        from ocp.model.formulas.notation import text

        return None if self._formula is None else text(self._formula)

    @cached_property
    def equilibria(self) -> list[Equilibrium]:
        """The disease-free equilibrium, if there is one, and then the endemic ones that a search finds."""
        with quiet():
            endemic = [equations.classify(self._system, x) for equations, x in find_endemic(self._system, self._free)]
            return [*filter(None, [self._free.equilibrium(self._system)]), *endemic]

    @cached_property
    def sensitivities(self) -> dict[str, float] | None:
        """The relative change of the reproduction number per relative change of each parameter and control."""
        with quiet():
            return sensitivity_indices(self._system, self._compartments, self._free, self._generation)

    @cached_property
    def warnings(self) -> list[str]:
        simulated = self._simulation if isinstance(self._simulation, Trajectory) else None
        with quiet():
            found = caveats(self._system, self._free, self._generation)
            found += check_populations(self._system, self._compartments, simulated)
        if self.reproduction_number > 1 + 1e-9 and not any(e.kind == "endemic" for e in self.equilibria):
            found += missing_endemic(self._system, self._compartments, self._free)
        return found if simulated else [*found, str(self._simulation)]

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
        people = make_network(network, contacts, seed)
        with quiet():
            return simulate_outbreaks(self._system, self._compartments, self._free.state, people, cases, runs, seed)

    def to_dict(self) -> dict[str, Any]:
        """The main findings, as `ocp analyze --json` prints them."""
        return {
            "reproduction_number": self.reproduction_number,
            "formula": self.formula,
            "disease_free_state": self.disease_free_state,
            "equilibria": [equilibrium.to_dict() for equilibrium in self.equilibria],
            "sensitivities": self.sensitivities,
            "warnings": self.warnings,
        }

    @cached_property
    def _formula(self) -> Any:
        from ocp.analysis.algebra.formula import reproduction_formula

        with quiet():
            return reproduction_formula(self._system, self._compartments, self._free, self.reproduction_number)

    @cached_property
    def _simulation(self) -> Trajectory | IntegrationError:
        try:
            return integrate(self._model, tolerance=1e-9)
        except IntegrationError as error:
            return error

    def _effective(self, plan: Trajectory | None = None, t: Array | None = None) -> tuple[Array, Array]:
        """The times, and the effective number at them, along a plan or else the simulation."""
        model, trajectory = self._model, plan or self._simulation
        if isinstance(trajectory, IntegrationError):
            raise trajectory
        start, end = trajectory.start, trajectory.end
        if t is None:
            t = np.linspace(start, end, 201 if model.nx <= 60 else 41)
            t = np.unique(start + np.round(t - start)) if model.discrete else t
        for time in t[~((t >= start) & (t <= end))]:
            raise InputError(f"the time {time:g} is outside the horizon, {start:g} to {end:g}")
        along = zip(t, trajectory.states(t), trajectory.controls(t), strict=True)
        with quiet():
            numbers = [effective_number(self._system, at, x, np.append(trajectory.parameters, u)) for at, x, u in along]
        return t, np.array(numbers)

    def _varying(self, name: str) -> AnalysisRecord:
        """This analysis, or one in which a derived parameter or an input has become a plain parameter."""
        model, declared = self._model, declarations_of(self._problem)
        if name in model.parameter_names or name in model.control_names:
            return self
        if name in declared.parameters or name in declared.inputs:
            defined = vector(model.definitions(model.start, model.x0, model.u_default, model.p))
            return AnalysisRecord(self._problem.with_values({name: float(defined[model.definition_names.index(name)])}))
        if name in declared.symbols:
            kind = "a state" if name in declared.states else "a definition"
            raise InputError(f"cannot vary {name}: it is {kind}, not a parameter or a control")
        if member := next((other for other in declared.symbols if other.startswith(f"{name}[")), None):
            raise InputError(f"cannot vary {name}: it has a value for each group; name one, such as {member}")
        hint = suggestion(str(name), [*declared.parameters, *declared.controls])
        raise InputError(f"cannot vary {name}: no such parameter or control{hint}")

    def _portrait(self, horizontal: str | None = None, vertical: str | None = None) -> Portrait:
        axes = self._phase_axes(horizontal, vertical)
        with quiet():
            return trace_portrait(self._system, self._compartments, self._free.sizes, axes)

    def _phase_axes(self, horizontal: str | None, vertical: str | None) -> tuple[str, str]:
        names = self._model.state_names
        infectious = self._generation.states[self._generation.F.any(axis=0)]
        vertical = vertical or names[next(iter(infectious), np.argmax(self._system.infected))]
        others = [names[k] for k in np.argsort(~self._compartments.susceptible, kind="stable") if names[k] != vertical]
        horizontal = horizontal or next(iter(others), vertical)
        for name in (horizontal, vertical):
            if name not in names:
                raise InputError(f"a phase portrait is of two states, and {name!r} is not one{suggestion(name, names)}")
        if horizontal == vertical:
            raise InputError("a phase portrait needs two different states")
        return horizontal, vertical
