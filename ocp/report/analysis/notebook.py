"""An analysis and its rank correlations as tables in a notebook."""

from __future__ import annotations

from ocp.analysis.ranges.correlation import CorrelationsRecord
from ocp.analysis.record import AnalysisRecord
from ocp.report.analysis import wording as words
from ocp.report.page import Page
from ocp.report.tables import number

_MOST_ROWS = 15


def analysis_view(analysis: AnalysisRecord) -> str:
    page = Page(analysis._model.name)
    page.text(f"The reproduction number is {number(analysis.reproduction_number)}: {words.meaning(analysis)}.")
    if analysis._formula is not None:
        page.formula(analysis._formula, name="R0")
    if analysis.equilibria:
        page.table(
            *words.equilibrium_table(analysis._model.state_names[:_MOST_ROWS], analysis.equilibria), "Equilibria"
        )
    if indices := analysis.sensitivities:
        page.table(["", "index"], list(indices.items())[:_MOST_ROWS], "% change of that number for a rise of 1%")
    page.bullets(analysis.warnings)
    return page.fragment()


def correlations_view(correlations: CorrelationsRecord) -> str:
    page = Page(correlations.of)
    page.table(*words.correlation_table(correlations), words.correlation_title(correlations))
    page.bullets(correlations.warnings)
    return page.fragment()
