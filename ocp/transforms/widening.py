"""A view of a model in which every argument of its functions is a control, for code that only evaluates them."""

from __future__ import annotations

from ocp.model.model import Model
from ocp.transforms.draft import Draft, Variable


def widened(model: Model) -> Model:
    """Not an equivalent problem: it has lost the equations of the algebraic variables, and the delays."""
    if not (model.algebraic or model.delays):
        return model
    draft = Draft(model)
    draft.controls += [*draft.algebraic, *(Variable(y.symbol, None) for y in draft.delayed)]
    draft.algebraic, draft.delayed = [], []
    return draft.close()
