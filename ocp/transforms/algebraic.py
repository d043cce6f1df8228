"""An algebraic variable becomes a formula if it has one, and otherwise a control that its equation ties down."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import column
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.closing import Closing
from ocp.transforms.draft import Draft, LimitRow
from ocp.transforms.redraft import Redraft
from ocp.transforms.root_formulas import root_formulas
from ocp.transforms.sampling import add, along, scatter
from ocp.transforms.transform import LimitKey


class AlgebraicVariables(Redraft):
    # The number of Newton steps in a formula is found by simulation.
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return model.algebraic is not None

    def edit(self, draft: Draft) -> None:
        variables, draft.algebraic = draft.algebraic, []
        z, residuals = column(v.symbol for v in variables), column(v.rate for v in variables)
        self._formulas = root_formulas(draft, z, residuals)
        if self._formulas is None:
            draft.controls += variables
            draft.path += [LimitRow(v.rate, True, f"the equation of {v.symbol.name()}", None) for v in variables]
            return
        for k, variable in enumerate(variables):
            for side, word, bound in ((-1, "min", variable.lower), (1, "max", variable.upper)):
                if np.isfinite(draft.value(bound)):
                    label, limit = f"{word} of {z[k].name()}", LimitKey("control", draft.model.nu + k, side)
                    draft.path.append(LimitRow(side * (z[k] - bound), False, label, None, (limit, 1.0)))
        draft.substitute(z, self._formulas)

    def closed(self, closing: Closing) -> None:
        if self._formulas is not None:
            self._formulas = closing.function("algebraic", "txup", [self._formulas])

    def restore(self, solved: Trajectory) -> Trajectory:
        plan, source = super().restore(solved), self.source
        if self._formulas is None:
            return plan
        values = along(self.model, self._formulas, solved, extra_degree=4)
        places = source.nu + np.arange(values.width)
        return replace(plan, controls=add(plan.controls, scatter(values, places, plan.controls.width)))
