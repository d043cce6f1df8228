"""Cut the horizon into blocks that run side by side, so that a delayed value is a variable of an earlier block.

Each block starts from decisions that must equal the end of the block before (Guinn, "Reduction of delayed optimal
control problems to nondelayed problems"). That is exact for lags that are whole numbers of blocks. Any other lag is
interpolated between blocks, and re-integration of the model as written measures the error.
"""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array, column, vector
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.blocks import WHOLE, block_count, block_length, misfits, stencil
from ocp.transforms.closing import Closing
from ocp.transforms.draft import Draft, Row, Variable
from ocp.transforms.idle import cost_rate, fill_equation, resting_cost
from ocp.transforms.lags import slopes_by_lags
from ocp.transforms.parts import Delayed
from ocp.transforms.redraft import Redraft

_MOST_STATES, _FEWEST_BLOCKS = 300, 30
# A block's time stays this share short of its edges, so that a switch there is read from the right side.
_INSIDE = 1e-12


class Delays(Redraft):
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return model.delays is not None and not model.discrete

    def edit(self, draft: Draft) -> None:
        model, span = draft.model, draft.model.end - draft.model.start
        lags = np.array([draft.value(y.lag) for y in draft.delayed])
        may_jump = np.array([y.source not in draft.states for y in draft.delayed])
        self._length = block_length(lags, may_jump, span, max(_MOST_STATES // model.nx, _FEWEST_BLOCKS))
        self._count = block_count(span, self._length)
        missed = (misfits(lags, self._length) > 0) & (lags < span)
        self._interpolated = [y.symbol.name() for y, off in zip(draft.delayed, missed, strict=True) if off]
        self.is_approximate = bool(self._interpolated)
        self._end = _Stack(draft, self._length, self._count).build()

    def closed(self, closing: Closing) -> None:
        self._end = closing.function("end", "p", [self._end])
        # The length of the blocks is a plain number.
        timing = [
            self.source.parameter_names[k]
            for k in self.source.horizon.jac_sparsity(0, 0).get_col()
            if k < len(self.source.parameter_names)
        ]
        self.model = replace(self.model, structural=(*self.model.structural, *timing))

    def source_parameters(self, p: Array) -> Array:
        return np.append(super().source_parameters(p)[:-1], vector(self._end(p)))

    def restore(self, solved: Trajectory) -> Trajectory:
        source, p = self.source, self.source_parameters(solved.parameters)
        offsets = self._length * np.arange(self._count)

        def joined(function: Piecewise, *widths: int) -> Piecewise:
            """Each block has these numbers of columns in the successive parts of the function."""
            firsts = self._count * np.cumsum([0, *widths[:-1]])
            columns = [
                np.hstack([first + b * n + np.arange(n) for first, n in zip(firsts, widths, strict=True)])
                for b in range(self._count)
            ]
            edges = np.append((offsets[:, None] + function.edges[:-1]).ravel(), np.inf)
            whole = np.concatenate([function.select(each).coefficients for each in columns])
            kept = int(np.searchsorted(edges, p[-1] - WHOLE * self._length))
            return Piecewise(np.append(edges[:kept], p[-1]), whole[:kept])

        own, notes = solved.multipliers, solved.notes
        if self._interpolated:
            names = " and ".join(self._interpolated)
            notes += (
                f"{names} had to be interpolated over steps of {self._length:.3g}; re-integration measures the error",
            )
        junctions = (offsets[:, None] + np.append(source.start, solved.junctions)).ravel()[1:]
        plan = replace(
            solved,
            states=joined(solved.states, source.nx),
            controls=joined(self._without_fillers(solved.controls), source.nu, len(source.algebraic_names)),
            parameters=p,
            costates=solved.costates and joined(solved.costates, source.nx),
            multipliers=own
            and replace(
                own,
                path=joined(own.path, len(source.path)),
                state_bounds=joined(own.state_bounds, source.nx),
                terminal=own.terminal[: len(source.terminal)],
            ),
            junctions=junctions[junctions < p[-1]],
            notes=notes,
        )
        return self.with_phases_and_delays(plan)

    def hidden_slopes(self, restored: Trajectory) -> Array:
        return slopes_by_lags(self.source, restored)

    def _without_fillers(self, controls: Piecewise) -> Piecewise:
        return controls.select(np.flatnonzero(self.control_places >= 0))

    def lift(self, guess: Trajectory) -> Trajectory:
        source, start, offsets = self.source, self.source.start, self._length * np.arange(self._count)
        known = np.concatenate([guess.junctions, self.model.breakpoints, np.linspace(start, start + self._length, 5)])
        local = start + np.round((known - start) / self._length % 1, 9) * self._length
        edges = merge_edges([start, self.model.end], local[local < self.model.end])

        def stacked(function: Piecewise, places: Array, blocks: Array) -> Piecewise:
            def values(t: Array) -> Array:
                each = np.stack([function(t + offset) for offset in offsets], axis=1)
                return each[:, blocks, places] * (places >= 0)

            return Piecewise.sampled(edges, 5, values)

        places = np.where(self.control_places < 0, -1, self.control_places - source.nx)
        blocks = np.array(
            [np.count_nonzero(places[:k] == place) % self._count for k, place in enumerate(places)], dtype=int
        )
        p = self.model.p.copy()
        p[: len(source.parameter_names)] = guess.parameters[:-1]
        states = stacked(guess.states, self.state_places, np.arange(self.model.nx) // source.nx)
        starts = states(start)[0]
        for i, k in zip(*self.model.initial.jac_sparsity(0, 0).get_triplet(), strict=True):
            p[k] = starts[i] if k >= len(source.parameter_names) else p[k]
        if source.free_end:
            p[self._end.jac_sparsity(0, 0).get_col()] = guess.end
        return Trajectory(states, stacked(guess.controls, places, blocks), p, guess.objective)


class _Stack:
    """Replaces a draft's variables, rates and rows by those of all the blocks."""

    def __init__(self, draft: Draft, length: float, count: int) -> None:
        self.draft, self.length, self.count = draft, length, count
        self.histories = [draft.history(y) for y in draft.delayed]
        self.end = draft.decide_end(draft.model.start + length)
        self.variables = [*draft.states, *draft.controls, *draft.algebraic]
        self.copies = [{v: self._copy(v, block) for v in self.variables} for block in range(count)]
        self.is_partial = draft.model.free_end or count * length > (draft.model.end - draft.model.start) * (1 + WHOLE)

    def _copy(self, variable: Variable, block: int) -> Variable:
        since = self.draft.model.start + block * self.length
        return replace(variable, symbol=ca.SX.sym(f"{variable.symbol.name()} from t = {since:g}"), meaning=None)

    def build(self) -> ca.SX:
        """Returns the true final time."""
        draft, nx = self.draft, len(self.draft.states)
        rows, last = (*draft.path, *draft.integral), self.copies[-1]
        formulas = column([draft.running, *(v.rate for v in self.variables), *(row.expression for row in rows)])
        symbols = column([*(v.symbol for v in self.variables), *(y.symbol for y in draft.delayed)])
        draft.substitute(symbols[:nx], column(last[state].symbol for state in draft.states), along=False)
        path, totals, running = [], ca.SX.zeros(len(draft.integral)), ca.SX(0)
        for block, copies in enumerate(self.copies):
            t = self._time(block)
            past = [self._past(y, history, block) for y, history in zip(draft.delayed, self.histories, strict=True)]
            values = column([t, *(copy.symbol for copy in copies.values()), *past])
            cost, *rest = ca.vertsplit(ca.substitute(formulas, ca.vertcat(draft.t, symbols), values))
            alive = t < self.end if self.is_partial and copies is last else ca.SX(1)
            for (variable, copy), rate in zip(copies.items(), rest, strict=False):
                copy.rate = ca.if_else(alive, rate, 0) if variable in draft.states else rate
            limits, integrands = rest[len(copies) :][: len(draft.path)], rest[len(copies) + len(draft.path) :]
            path += [
                replace(row, expression=ca.if_else(alive, g, -1)) for row, g in zip(draft.path, limits, strict=True)
            ]
            running, totals = running + ca.if_else(alive, cost, 0), totals + ca.if_else(alive, column(integrands), 0)
        self._link()
        resting = [last[control] for control in draft.controls]
        equations = [row for row in path[len(path) - len(draft.path) :] if row.equality]
        for group in (draft.states, draft.controls, draft.algebraic):
            group[:] = [copies[variable] for copies in self.copies for variable in group]
        for row, total in zip(draft.integral, ca.vertsplit(totals), strict=False):
            row.expression = total
        draft.running, draft.path, draft.delayed, draft.retimed = running, path, [], True
        if self.is_partial:
            weight = cost_rate(draft.model)
            draft.running += ca.if_else(alive, 0, weight * sum(resting_cost(draft, control) for control in resting))
            for row in equations:
                fill_equation(draft, row, 1 - alive, weight)
        return self.end

    def _time(self, block: int) -> ca.SX:
        start = self.draft.model.start
        return start + (block + _INSIDE) * self.length + (self.draft.t - start) * (1 - 2 * _INSIDE)

    def _past(self, y: Delayed, history: ca.SX, block: int) -> ca.SX:
        draft, lag = self.draft, self.draft.value(y.lag)
        before = ca.substitute(history, draft.t, self._time(block) - lag)
        if block + 1 < lag / self.length + WHOLE:
            return before
        weights = stencil(block, lag / self.length, min(block, max(self.count - 1 - self.is_partial, 0)))
        after = sum(weight * self.copies[k][y.source].symbol for k, weight in weights.items())
        if block > lag / self.length - WHOLE:
            return after
        return ca.if_else(self._time(block) < draft.model.start + lag, before, after)

    def _link(self) -> None:
        draft, model = self.draft, self.draft.model
        times = model.start + self.length * np.arange(self.count + 1)
        try:
            guesses = integrate(model, tolerance=1e-6, patient=False).states(times)
        except IntegrationError:
            guesses = np.tile(model.x0, (len(times), 1))
        guesses = np.clip(guesses, *model.x_bounds)
        for block in range(1, self.count):
            for i, state in enumerate(draft.states):
                earlier, copy = self.copies[block - 1][state], self.copies[block][state]
                copy.initial, earlier.final = (
                    draft.decide(f"first {copy.symbol.name()}", guesses[block, i]).symbol,
                    None,
                )
                copy.guess = earlier.guess = (np.nan, np.nan)
                label = f"the continuity of {state.symbol.name()} at t = {times[block]:g}"
                draft.terminal.append(Row(earlier.symbol - copy.initial, True, label, None))
