"""A held control becomes one decision for each of its periods, where the solvers' own holds will not serve.

That is so with delays, whose blocks of time do not follow the periods, and for a rate limit beside phases that set the
control.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import pairwise

import casadi as ca
import numpy as np

from ocp.errors import InputError
from ocp.model.model import Model
from ocp.numerics.arrays import Array, vector
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.closing import Closing
from ocp.transforms.draft import Draft, Variable
from ocp.transforms.rate_limits import step_rows
from ocp.transforms.redraft import Redraft
from ocp.transforms.sampling import add, scatter
from ocp.transforms.steps import step_function
from ocp.transforms.transform import LimitKey


class Periods(Redraft):
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(_chosen(model).any())

    def edit(self, draft: Draft) -> None:
        model = draft.model
        if model.free_end:
            raise InputError("with delays, or with a rate limit and phases, a held control needs a fixed final time")
        self._edges = {j: model.hold_edges(j, model.end) for j in np.flatnonzero(_chosen(model)).tolist()}
        # For each new decision, its control and the middle of its period.
        self._samples: list[tuple[int, float]] = []
        self._steps = {j: self._decide(draft, draft.controls[j], j) for j in self._edges}
        for j, control in enumerate(list(draft.controls)):
            if j in self._edges:
                draft.prescribe(
                    control, partial(step_function, times=list(self._edges[j][1:-1]), values=self._steps[j])
                )

    def _decide(self, draft: Draft, control: Variable, j: int) -> list[ca.SX]:
        edges, margin = self._edges[j], 1e-9 * control.hold
        guess = draft.model.u_default[j] if np.isnan(control.guess[0]) else control.guess[0]
        setting = [phase for phase in draft.phases if control in phase.values]
        spans = [(draft.value(phase.start), draft.value(phase.end), phase.values[control]) for phase in setting]

        def set_at(time: float) -> ca.SX | None:
            return next((value for first, last, value in spans if first <= time < last), None)

        values, previous = [], control.initial
        for k, (left, right) in enumerate(pairwise(edges), 1):
            covered = sum(max(min(last, right) - max(first, left), 0) for first, last, _ in spans)
            value = ca.SX(0)
            if covered < right - left - margin:
                decision = draft.decide(f"{control.symbol.name()} in period {k}", guess, control.lower, control.upper)
                decision.bounds_stand_for = {side: LimitKey("control", j, side) for side in (-1, 1)}
                self._samples.append((j, (left + right) / 2))
                value, before = decision.symbol, set_at(left + margin)
                if np.isfinite(control.max_rate) and (previous := previous if before is None else before) is not None:
                    draft.terminal += step_rows(control, value - previous, control.hold)
            values.append(value)
            previous = value if (last_set := set_at(right - margin)) is None else last_set
        if control.final is not None and set_at(edges[-1] - margin) is None:
            draft.terminal += step_rows(control, control.final - previous, control.hold)
        return values

    def closed(self, closing: Closing) -> None:
        self._values = {j: closing.function("values", "p", values) for j, values in self._steps.items()}
        del self._steps

    def restore(self, solved: Trajectory) -> Trajectory:
        plan = super().restore(solved)
        for j, edges in self._edges.items():
            steps = Piecewise.steps(edges, vector(self._values[j](solved.parameters))[:, None])
            plan = replace(plan, controls=add(plan.controls, scatter(steps, np.array([j]), plan.controls.width)))
        return self.with_phases_and_delays(plan)

    def lift(self, guess: Trajectory) -> Trajectory:
        lifted = super().lift(guess)
        first = len(self.source.parameter_names)
        lifted.parameters[first : first + len(self._samples)] = [guess.controls(t)[0, j] for j, t in self._samples]
        return lifted


def _chosen(model: Model) -> Array:
    is_set = np.isin(np.arange(model.nu), [j for phase in model.phases for j in phase.fixed])
    needed = bool(model.delays) | (is_set & np.isfinite(model.max_rate))
    return needed & (model.hold > 0) & np.less(*model.u_bounds) & (not model.discrete)
