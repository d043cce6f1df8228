"""Cut the horizon into blocks that run side by side, so that a delayed value is a variable of an earlier block.

Each block starts from decisions that must equal the end of the block before (Guinn, "Reduction of delayed optimal
control problems to nondelayed problems"). That is exact for lags that are whole numbers of blocks. Any other lag is
interpolated between blocks, and re-integration of the model as written measures the error.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, vector
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.transforms.closing import Closing
from ocp.transforms.delays.blocks import WHOLE, block_count, block_length, misfits
from ocp.transforms.delays.lags import slopes_by_lags
from ocp.transforms.delays.stacking import Stack
from ocp.transforms.draft import Draft
from ocp.transforms.redraft import Redraft

_MOST_STATES, _FEWEST_BLOCKS = 200, 24


class DelayBlocks(Redraft):
    suits_any_parameters = False

    @staticmethod
    def applies(model: Model) -> bool:
        return model.delays is not None and not model.discrete

    def edit(self, draft: Draft) -> None:
        model, span = draft.model, draft.model.end - draft.model.start
        lags = np.array([draft.value(y.lag) for y in draft.delayed])
        may_jump = np.array([y.source not in draft.states for y in draft.delayed])
        most = max(_MOST_STATES // model.nx, _FEWEST_BLOCKS)
        self._length = block_length(lags, may_jump, span, most)
        if misfits(lags[lags < span], self._length).any():
            # Interpolation is accurate long before the blocks are as many as exactness would be worth.
            exact = block_count(span, block_length(lags[may_jump], may_jump[may_jump], span, most))
            self._length = block_length(lags, may_jump, span, max(exact, _FEWEST_BLOCKS))
        self._count = block_count(span, self._length)
        missed = (misfits(lags, self._length) > 0) & (lags < span)
        self._interpolated = [y.symbol.name() for y, off in zip(draft.delayed, missed, strict=True) if off]
        self.is_approximate = bool(self._interpolated)
        self._end = Stack(draft, self._length, self._count).build()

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
