"""The conditions of a problem as formulas, text and LaTeX. The exported class adds a view for notebooks."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from ocp.derivation import document, rendering
from ocp.derivation.checking import Mismatch, compare
from ocp.derivation.conditions import SymbolicConditions, equation
from ocp.derivation.events import Events
from ocp.derivation.items import Display, Item
from ocp.derivation.law_wording import branches
from ocp.derivation.laws import Law
from ocp.derivation.phases import PhaseConditions, by_phase
from ocp.model.formulas.latex import Latex
from ocp.model.formulas.notation import Text
from ocp.model.model import Model


class DerivationRecord:
    """Formulas are SymPy expressions. In discrete time, a costate in them is that of the next step."""

    def __init__(self, model: Model) -> None:
        self._conditions = SymbolicConditions(model)
        self._events = Events(self._conditions)

    def __repr__(self) -> str:
        return self.text()

    @property
    def hamiltonian(self) -> sp.Expr:
        return self._conditions.hamiltonian

    @property
    def adjoint(self) -> dict[str, sp.Expr]:
        """State -> the right-hand side of its adjoint equation."""
        return dict(zip(self._conditions.model.state_names, self._conditions.adjoint, strict=True))

    @property
    def control_law(self) -> dict[str, str]:
        """Control -> its law as text: an expression if there is a closed form, or else the conditions on it."""
        return self._law_summaries(self._notation())

    def text(self) -> str:
        return rendering.as_text(self._sections, self._notation())

    def latex(self) -> str:
        """To paste into a paper that loads amsmath."""
        return rendering.as_latex(self._sections, self._notation(latex=True))

    def check(self, equations: Mapping[str, Any] | str | os.PathLike[str]) -> dict[str, Mismatch]:
        """The wrong ones among adjoint equations, given as state -> text or as a file with the table [adjoint]."""
        return compare(self._conditions, equations).mismatches

    def to_dict(self, latex: bool = False) -> dict[str, Any]:
        """What `--json` prints."""
        conditions, calculus = self._conditions, self._conditions.calculus
        write = self._notation(latex)
        ends = [item.formula for item in document.transversality(conditions, self._events) if isinstance(item, Display)]
        rows = (*conditions.path, *conditions.integral, *conditions.terminal)
        rows += (*conditions.algebraic.values(), *(row for _, row in self._events.limits))
        jumps = [item.formula for item in self._events.costate_jumps() if isinstance(item, Display)]
        # With phases, each has laws of its own.
        laws = [] if conditions.model.phases else self._phases[0].laws
        switching = [law for law in laws if law.kind in ("linear", "concave", "threshold")]
        singular = {law.control.name: -law.singular.offset / law.singular.gain for law in switching if law.singular}
        used = calculus.definitions_in([self.hamiltonian, *self.adjoint.values(), *ends])
        return {
            "hamiltonian": write(self.hamiltonian),
            "adjoint": {state: write(right) for state, right in self.adjoint.items()},
            "transversality": [write(formula) for formula in ends],
            "control_law": self._law_summaries(write),
            "switching_functions": {law.control.name: write(law.formula) for law in switching},
            "singular_controls": {name: write(formula) for name, formula in singular.items()},
            "multipliers": {row.multiplier.name: row.label for row in rows},
            "definitions": {s.name: write(calculus.meaning(s.name)) for s in used if s not in calculus.tables},
            "algebraic_conditions": [write(item.formula) for item in document.algebraic_conditions(conditions)],
            "times": {name.name: write(time) for time, name in self._events.times.items() if name != time},
            "costate_jumps": [write(formula) for formula in jumps],
            "phases": {
                part.phase.name: {
                    "hamiltonian": write(part.conditions.hamiltonian),
                    "adjoint": dict(zip(self.adjoint, map(write, part.conditions.adjoint), strict=True)),
                    "control_law": {law.control.name: self._summary(law, write) for law in part.laws},
                }
                for part in self._phases
                if part.phase
            },
        }

    def _notation(self, latex: bool = False) -> Text:
        return (Latex if latex else rendering.PlainText)(self._conditions.order)

    @cached_property
    def _phases(self) -> list[PhaseConditions]:
        return by_phase(self._conditions)

    @cached_property
    def _sections(self) -> dict[str, list[Item]]:
        return document.sections(self._conditions, self._events, self._phases)

    def _law_summaries(self, write: Text) -> dict[str, str]:
        summaries = {}
        for laws in zip(*(part.laws for part in self._phases), strict=True):
            texts = [self._summary(law, write) for law in laws]
            named = (
                write.words(f"in {phase.name}: ") + text
                for phase, text in zip(self._conditions.model.phases, texts, strict=True)
            )
            summaries[laws[0].control.name] = texts[0] if len(set(texts)) == 1 else "; ".join(named)
        return summaries

    def _summary(self, law: Law, write: Text) -> str:
        if law.kind in ("fixed", "closed"):
            return write(law.formula)
        if law.kind == "levels":
            return write.words("one of its levels")
        if law.kind == "idle":
            return write.words("any value")
        if law.kind in ("held", "stationary"):
            period = " on average over each period" if law.kind == "held" else ""
            return write(equation(law.slope, 0)) + write.words(f"{period} between the bounds")
        ends = branches(self._conditions, law, law.formula)
        cases = [write(bound) + write.words(" where ") + write(test) for bound, test in ends]
        if law.kind == "linear":
            cases.append(write.words("singular where ") + write(equation(law.formula, 0)))
        return "; ".join([*cases, write.words("otherwise 0")] if law.kind == "threshold" else cases)
