"""The formulas of one analysis, each worked out when it is first asked for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from ocp.analysis.algebra.equilibria import equilibrium_formulas
from ocp.analysis.algebra.formula import reproduction_formula
from ocp.analysis.algebra.matrices import generation_formulas, tidied
from ocp.analysis.algebra.writing import present_values
from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.equilibrium import Equilibrium
from ocp.analysis.reproduction import NextGeneration
from ocp.analysis.system import EpidemicSystem
from ocp.numerics.arrays import quiet


@dataclass(eq=False)
class ClosedForms:
    """Each is None if none was found."""

    system: EpidemicSystem
    compartments: Compartments
    free: DiseaseFree
    generation: NextGeneration

    @cached_property
    def number(self) -> sp.Expr | None:
        values = present_values(self.system, self.free)
        with quiet():
            return self._whole and reproduction_formula(*self._whole, values, self.generation.number)

    @cached_property
    def matrices(self) -> tuple[sp.Matrix, sp.Matrix] | None:
        """F and V, on the states of `generation`."""
        if self._whole is None or not len(self.generation.states):
            return None
        kept = np.flatnonzero(np.isin(np.flatnonzero(self.system.infected), self.generation.states)).tolist()
        values, numbers = present_values(self.system, self.free), (self.generation.F, self.generation.V)
        F, V = (tidied(whole[kept, kept], known, values) for whole, known in zip(self._whole, numbers, strict=True))
        return None if F is None or V is None else (F, V)

    def equilibria(self, found: list[Equilibrium]) -> list[dict[str, sp.Expr] | None]:
        formulas: list[dict[str, sp.Expr] | None] = []
        for equilibrium in found:
            # After two failures the others would only take as long again.
            hopeful = self.system.equations.closed_form and formulas.count(None) < 2
            with quiet():
                formulas.append(
                    equilibrium_formulas(self.system, self.compartments, self.free, equilibrium) if hopeful else None
                )
        return formulas

    @cached_property
    def _whole(self) -> tuple[sp.Matrix, sp.Matrix] | None:
        with quiet():
            return (
                generation_formulas(self.system, self.compartments, self.free)
                if self.system.equations.closed_form
                else None
            )
