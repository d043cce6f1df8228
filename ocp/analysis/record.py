"""The findings about a model. The exported class adds figures and files."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ocp.analysis.balance import check_populations
from ocp.analysis.compartments import find_compartments
from ocp.analysis.diagnosis import (
    caveats,
    check_declaration,
    check_delayed_infections,
    check_infected_are_complete,
    missing_endemic,
)
from ocp.analysis.direction import Direction, find_direction
from ocp.analysis.disease_free import find_disease_free
from ocp.analysis.endemic import find_endemic
from ocp.analysis.equilibrium import Equilibrium
from ocp.analysis.portrait import Portrait, trace_portrait
from ocp.analysis.reproduction import NextGeneration, effective_number, next_generation, sensitivity_indices
from ocp.analysis.system import EpidemicSystem
from ocp.errors import InputError, suggestion
from ocp.model.compiling.compiler import compile_problem
from ocp.model.problem import Problem
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array, quiet
from ocp.numerics.trajectory import Trajectory

if TYPE_CHECKING:
    from ocp.analysis.algebra.closed_forms import ClosedForms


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
            check_delayed_infections(self._system, self._free)
            self._generation = next_generation(self._system, self._free.state)
            self.reproduction_number: float = self._generation.number

    def __repr__(self) -> str:
        return f"<Analysis of {self._model.name!r}: reproduction number {self.reproduction_number:.6g}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._problem,)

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

    @property
    def equilibrium_formulas(self) -> list[dict[str, str] | None]:
        """For each of `equilibria`, state -> its formula, which may use the states before it; or None."""
        from ocp.model.formulas.notation import text

        return [found and {state: text(f) for state, f in found.items()} for found in self._equilibrium_formulas]

    @cached_property
    def next_generation(self) -> dict[str, Any]:
        """The infected `states`, the matrices `F` and `V` on them, and their `formulas` if those were found."""
        from ocp.model.formulas.notation import text

        generation, matrices = self._whole_generation, self._closed_forms.matrices or ()
        formulas = {name: [list(map(text, row)) for row in m.tolist()] for name, m in zip("FV", matrices, strict=False)}
        return {
            "states": [self._model.state_names[k] for k in generation.states],
            "F": (generation.F + 0.0).tolist(),
            "V": (generation.V + 0.0).tolist(),
            "formulas": formulas or None,
        }

    @cached_property
    def direction(self) -> Direction:
        """Of the bifurcation at R0 = 1, as a parameter of transmission varies."""
        with quiet():
            return find_direction(self._system, self._compartments, self._free, self.sensitivities)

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

    def to_dict(self) -> dict[str, Any]:
        """The main findings, as `ocp analyze --json` prints them."""
        return {
            "reproduction_number": self.reproduction_number,
            "formula": self.formula,
            "disease_free_state": self.disease_free_state,
            "next_generation": self.next_generation,
            "equilibria": [
                equilibrium.to_dict() | {"formulas": formulas}
                for equilibrium, formulas in zip(self.equilibria, self.equilibrium_formulas, strict=True)
            ],
            "direction": vars(self.direction),
            "sensitivities": self.sensitivities,
            "warnings": self.warnings,
        }

    @cached_property
    def _closed_forms(self) -> ClosedForms:
        from ocp.analysis.algebra.closed_forms import ClosedForms

        return ClosedForms(self._system, self._compartments, self._free, self._whole_generation)

    @property
    def _formula(self) -> Any:
        return self._closed_forms.number

    @cached_property
    def _equilibrium_formulas(self) -> list[dict[str, Any] | None]:
        return self._closed_forms.equilibria(self.equilibria)

    @cached_property
    def _whole_generation(self) -> NextGeneration:
        with quiet():
            whole = next_generation(self._system, self._free.state, whole=True)
            return whole if math.isclose(whole.number, self.reproduction_number, rel_tol=1e-9) else self._generation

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
        along = zip(t, trajectory.states(t), trajectory.controls(t)[:, : model.nu], strict=True)
        with quiet():
            numbers = [effective_number(self._system, at, x, np.append(trajectory.parameters, u)) for at, x, u in along]
        return t, np.array(numbers)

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
