"""`derive`, and what it returns."""

from __future__ import annotations

from ocp.derivation.result import DerivationRecord
from ocp.errors import ModelError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.formulas.symbolic import written_size
from ocp.model.problem import Problem

_MAX_SIZE = 1_000_000


def derive(problem: Problem) -> Derivation:
    """Pontryagin's conditions for a problem, in its own names."""
    model = compile_problem(problem)
    if not model.has_objective:
        raise ModelError("objective: the model has none, so there are no conditions to derive")
    if (size := written_size(model)) > _MAX_SIZE:
        raise ModelError(
            f"written out, the equations have {size:,} symbols; the limit for a derivation is {_MAX_SIZE:,}"
        )
    return Derivation(model)


class Derivation(DerivationRecord):
    """Formulas are SymPy expressions. In discrete time, a costate in them is that of the next step."""

    def _repr_html_(self) -> str:
        from ocp.report.page import Page
        from ocp.report.typeset import add_formulas

        page = Page(self._conditions.model.name)
        add_formulas(page, self)
        return page.fragment()
