"""A state that jumps is a continuous state plus the jumps so far, each worked out from the remembered states.

The result is an ordinary differential equation that can be simulated, in the same time. The bounds and final values
of such a state become constraints. Jumps keep the order that they have at the model's guesses.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import column, vector
from ocp.numerics.graph import nodes
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.closing import Closing
from ocp.transforms.draft import Draft, LimitRow
from ocp.transforms.parts import Reset
from ocp.transforms.sampling import along
from ocp.transforms.timing.memory import Remembering
from ocp.transforms.transform import LimitKey


class JumpOffsets(Remembering):
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(model.jumps) and not model.discrete

    def edit(self, draft: Draft) -> None:
        model, x, t = draft.model, draft.x, draft.t
        # What each jump adds to the states; their sum so far, and that at the end.
        steps: list[tuple[ca.SX, ca.SX]] = []
        total, final, costs = ca.SX.zeros(model.nx), ca.SX.zeros(model.nx), ca.SX(0)
        for jump in _happening(draft):
            change = column(jump.after.get(state, state.symbol) - state.symbol for state in draft.states)
            effect = ca.substitute(_without_idle_symbols(ca.vertcat(change, jump.cost), x), t, jump.time)
            effect = ca.substitute(effect, x, x + total)
            if not _is_at_end(draft, jump.time):
                effect = self.remember(draft, effect, jump.time)
                steps.append((jump.time, effect[:-1]))
            total = total + effect[:-1]
            # A free end may come before the jump.
            happens = jump.time <= draft.p[-1] if model.free_end and "chosen times" not in model.features else 1
            final, costs = final + ca.if_else(happens, effect[:-1], 0), costs + ca.if_else(happens, effect[-1], 0)

        def offset(time: ca.SX) -> ca.SX:
            return sum((ca.if_else(time < when, 0, step) for when, step in steps), ca.SX.zeros(model.nx))

        known = len(draft.path)
        for i in (i for i in range(model.nx) if not total[i].is_zero()):
            _free_of_limits(draft, i)
        if any(_is_at_end(draft, jump.time) for jump in draft.jumps):
            draft.terminal += [replace(row) for row in draft.path[known:]]
        draft.substitute(x, x + offset(t), at_end=False)
        draft.substitute(x, x + final, along=False)
        for y in draft.delayed:
            if y.source.origin and y.source.origin[0] == "state":
                draft.substitute(y.symbol, y.symbol + offset(t - y.lag)[y.source.origin[1]], at_end=False)
        for phase in draft.phases:
            before = sum((step for when, step in steps if draft.value(when - phase.end) < 0), ca.SX.zeros(model.nx))
            for row in phase.terminal:
                row.expression = ca.substitute(row.expression, x, x + before)
        draft.terminal_cost += costs
        self._offsets = offset(t)
        draft.jumps, draft.retimed = [], True

    def closed(self, closing: Closing) -> None:
        x = closing.symbols["x"][: self.source.nx]
        self._natural = closing.function("natural", "txup", [x + self._offsets])
        del self._offsets

    def restore(self, solved: Trajectory) -> Trajectory:
        plan = super().restore(solved)
        states = along(self.model, self._natural, solved)
        return replace(plan, states=states)

    def lift(self, guess: Trajectory) -> Trajectory:
        """The continuous part of a state is the integral of its slope."""
        own = guess.states
        slopes = Piecewise(own.edges, np.nan_to_num(own.derivative().coefficients, posinf=0, neginf=0))
        continuous = slopes.integral()
        first = np.where(self.source.has_initial, vector(self.source.initial(guess.parameters)), own(guess.start)[0])
        continuous.coefficients[:, 0] += first
        return super().lift(replace(guess, states=continuous))


def _happening(draft: Draft) -> list[Reset]:
    model = draft.model
    latest = np.inf if model.free_end and "chosen times" not in model.features else model.end
    jumps = sorted(draft.jumps, key=lambda jump: draft.value(jump.time))
    return [jump for jump in jumps if model.start <= draft.value(jump.time) <= latest]


def _is_at_end(draft: Draft, time: ca.SX) -> bool:
    return draft.value(time) == draft.model.end and (not draft.model.free_end or ca.depends_on(time, draft.p[-1]))


def _without_idle_symbols(expressions: ca.SX, x: ca.SX) -> ca.SX:
    """`V + p * S - V` does not depend on V, which then need not be remembered."""
    slopes = ca.sparsify(ca.jacobian(expressions, x))
    idle = column(x[i] for i in np.setdiff1d(np.arange(x.numel()), slopes.sparsity().get_col()).tolist())
    stepwise = any(
        node.op() in (ca.OP_LT, ca.OP_LE, ca.OP_FLOOR, ca.OP_CEIL, ca.OP_SIGN)
        for node in nodes(ca.vertsplit(expressions))
    )
    return expressions if stepwise else ca.substitute(expressions, idle, ca.SX.zeros(idle.numel()))


def _free_of_limits(draft: Draft, i: int) -> None:
    state, model = draft.states[i], draft.model
    draft.bounds_to_rows(
        i, [side for side, bound in zip((-1, 1), model.x_bounds, strict=True) if np.isfinite(bound[i])]
    )
    if state.final is not None:
        label = f"the final value of {model.state_names[i]}"
        draft.terminal.append(LimitRow(state.symbol - state.final, True, label, None, (LimitKey("final", i), 1.0)))
    state.final, state.guess = None, (np.nan, np.nan)
