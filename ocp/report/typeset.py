"""A model and its conditions, typeset on a page."""

from __future__ import annotations

from ocp.derivation.items import Display
from ocp.derivation.result import DerivationRecord
from ocp.report.page import Page


def add_formulas(page: Page, derivation: DerivationRecord) -> None:
    order = derivation._conditions.order
    for heading, items in derivation._sections.items():
        page.subsection(heading)
        for item in items:
            if isinstance(item, Display):
                page.formula(item.formula, remark=item.remark, last=order)
            else:
                page.text(*item, last=order)
