"""The next-generation matrices, the reproduction number and the equilibria as formulas: on a page, and as LaTeX."""

from __future__ import annotations

from typing import Any

import sympy as sp

from ocp.analysis.record import AnalysisRecord
from ocp.derivation.conditions import equation
from ocp.derivation.items import Display, Item
from ocp.derivation.rendering import as_latex
from ocp.model.formulas.latex import Latex
from ocp.model.formulas.notation import text
from ocp.report.page import Page

# Beyond these a matrix is too wide for a page, and its entries are listed.
_MOST_COLUMNS, _WIDEST = 8, 90


def add_matrices(page: Page, analysis: AnalysisRecord) -> None:
    states, matrices = analysis.next_generation["states"], _matrices(analysis)
    if not 0 < len(states) <= 40:
        return
    page.section("The next-generation matrices")
    page.text(*_introduction(analysis))
    for name, matrix in matrices.items():
        if _fits(matrix):
            page.matrix(name, matrix.tolist())
        else:
            for entry in _entries(name, matrix, states):
                page.formula(entry.formula)


def add_equilibria(page: Page, analysis: AnalysisRecord) -> None:
    for heading, items in _equilibria(analysis).items():
        page.subsection(heading)
        for item in items:
            page.formula(item.formula)


def algebra_latex(analysis: AnalysisRecord) -> str:
    """To paste into a paper that loads amsmath."""
    notation, states = Latex(), analysis.next_generation["states"]
    parts = [as_latex({"Next-generation matrices": [_introduction(analysis)]} if states else {}, notation)]
    for name, matrix in _matrices(analysis).items() if 0 < len(states) <= 40 else ():
        if _fits(matrix):
            rows = " \\\\[1ex]\n".join("  " + " & ".join(map(notation, row)) for row in matrix.tolist())
            parts.append(f"\\[ {name} = \\begin{{pmatrix}}\n{rows}\n\\end{{pmatrix}} \\]")
        else:
            parts.append(as_latex({f"Entries of {name} that are not 0": _entries(name, matrix, states)}, notation))
    value = sp.Float(f"{analysis.reproduction_number:.6g}")
    number: list[Item] = [Display(equation(sp.Symbol("R0"), f)) for f in (analysis._formula, value) if f is not None]
    first, *rest = [*parts, as_latex({"Reproduction number": number, **_equilibria(analysis)}, notation)]
    comment = first.partition("\n")[0]
    return "\n".join([first, *(part.removeprefix(comment) for part in rest)]) + "\n"


def _introduction(analysis: AnalysisRecord) -> tuple[Any, ...]:
    listed = [part for state in analysis.next_generation["states"] for part in (sp.Symbol(state), ", ")]
    return (
        "The infected states are, in order, ",
        *listed[:-1],
        ". At the disease-free state, ",
        sp.Symbol("F"),
        " holds the new infections and ",
        sp.Symbol("V"),
        " the transitions.",
    )


def _matrices(analysis: AnalysisRecord) -> dict[str, sp.Matrix]:
    """As numbers where there are no formulas."""
    rounded = (
        sp.Matrix(analysis.next_generation[name]).applyfunc(lambda v: sp.Float(f"{v:.4g}") or 0) for name in "FV"
    )
    return dict(zip("FV", analysis._closed_forms.matrices or rounded, strict=True))


def _fits(matrix: sp.Matrix) -> bool:
    widths = [max(len(text(entry).replace("*", "")) for entry in matrix[:, k]) for k in range(matrix.cols)]
    return matrix.cols <= _MOST_COLUMNS and sum(widths) <= _WIDEST


def _entries(name: str, matrix: sp.Matrix, states: list[str]) -> list[Display]:
    places = [(i, j) for i in range(len(states)) for j in range(len(states)) if matrix[i, j] != 0]
    return [Display(equation(sp.Symbol(f"{name}[{i + 1},{j + 1}]"), matrix[i, j])) for i, j in places]


def _equilibria(analysis: AnalysisRecord) -> dict[str, list[Display]]:
    found, several = {}, sum(equilibrium.kind == "endemic" for equilibrium in analysis.equilibria) > 1
    count = 0
    for equilibrium, formulas in zip(analysis.equilibria, analysis._equilibrium_formulas, strict=True):
        count += equilibrium.kind == "endemic"
        heading = f"{equilibrium.kind.capitalize()} equilibrium" + f" {count}" * (several and count > 0)
        if formulas:
            found[heading] = [Display(equation(sp.Symbol(state), formula)) for state, formula in formulas.items()]
    return found
