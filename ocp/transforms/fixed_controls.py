"""A control whose bounds are equal is a constant."""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import column
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.draft import Draft
from ocp.transforms.redraft import Redraft


class FixedControls(Redraft):
    @staticmethod
    def applies(model: Model) -> bool:
        return bool(np.equal(*model.u_bounds).any())

    def edit(self, draft: Draft) -> None:
        pairs = list(zip(draft.controls, np.equal(*draft.model.u_bounds), strict=True))
        fixed = [control for control, same in pairs if same]
        draft.controls = [control for control, same in pairs if not same]
        draft.substitute(column(v.symbol for v in fixed), column(v.lower for v in fixed))

    def restore(self, solved: Trajectory) -> Trajectory:
        plan, (lower, upper) = super().restore(solved), self.source.u_bounds
        plan.controls.coefficients[:, 0, lower == upper] = lower[lower == upper]
        return plan
