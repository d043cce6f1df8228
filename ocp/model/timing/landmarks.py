"""Find the switches that have no formula, and the pulses.

A pulse may be far narrower than any sampling, but the arguments of its functions are tame: it lies where one of them
is zero or turns. Those places are found first, and the pulse is then followed outwards from them.
"""

from __future__ import annotations

from functools import cached_property, partial

import casadi as ca
import numpy as np

from ocp.model.timing.scan import CURVED, STAIRS, Scan, applied
from ocp.model.timing.search import changes, fine_edges
from ocp.numerics.arrays import Array, column, evaluate
from ocp.numerics.piecewise import merge_edges


class Landmarks:
    def __init__(self, scan: Scan, implicit: list[int]) -> None:
        """`implicit` are the steps that switch at times without a formula."""
        self._scan, self._implicit = scan, implicit

    def run(self, p: Array, start: float, end: float, known: Array) -> tuple[Array, Array]:
        """All breaks, with the `known`; and the marks around pulses."""

        def at(function: ca.Function, times: Array) -> Array:
            return evaluate(function, times, p[None])[0]

        seeds, which = changes(partial(at, self._modes), start, end, known)
        breaks = inside(np.append(known, seeds[which[:, : len(self._implicit)].any(axis=1)]), start, end)
        if not self._scan.steep():
            return breaks, np.zeros(0)
        edges, seeds, near = np.concatenate([[start], breaks, [end]]), inside(seeds, start, end), 1e-11 * (end - start)
        seeds = seeds[edges.searchsorted(seeds - near) == edges.searchsorted(seeds + near)]
        signal, noise = self._signal_and_noise
        return breaks, fine_edges(partial(at, signal), partial(at, noise), edges, seeds)

    @cached_property
    def _modes(self) -> ca.Function:
        """Whole numbers that change at each implicit switch; then others, wherever an argument is zero or turns."""
        scan = self._scan
        stairs = scan.steps(STAIRS)
        gaps = scan.gaps([step for step in self._implicit if step not in stairs])
        inner = sorted({k for step in (*scan.steep(), *scan.steps(STAIRS | {ca.OP_SQ})) for k in scan.operands[step]})
        turning = ca.vertcat(gaps, scan.values([k for k in inner if scan.degrees[k] == CURVED]))
        angles = scan.values([scan.operands[k][0] for k in scan.steps({ca.OP_SIN, ca.OP_COS, ca.OP_TAN})])
        modes = [gaps > 0, *map(self._stair, stairs), scan.values(inner) > 0, scan.slopes(turning) > 0]
        return ca.Function("modes", [scan.t, scan.p], [column([*modes, ca.floor(angles * (2 / np.pi))])])

    def _stair(self, step: int) -> ca.SX:
        value, operands = self._scan.values([step]), self._scan.values(self._scan.operands[step])
        return value if operands.is_scalar() else ca.floor((operands[0] - value) / operands[1] + 0.5)

    @cached_property
    def _signal_and_noise(self) -> tuple[ca.Function, ca.Function]:
        """The noise is what rounding can do, as in the difference of two steps long after both."""
        scan = self._scan

        def nudged(step: int, *operands: ca.SX) -> ca.SX:
            return applied(scan.operations[step], *operands) * (1 + 1e-13 * np.sin(step**2))

        noise = ca.fabs(scan.rebuilt({step: partial(nudged, step) for step in scan.steep()}) - scan.expressions)
        arguments = [scan.t, scan.p]
        return ca.Function("signal", arguments, [scan.expressions]), ca.Function("noise", arguments, [noise])


def inside(times: Array, start: float, end: float) -> Array:
    margin = 1e-12 * (end - start)
    return merge_edges([start, end], times[(times > start + margin) & (times < end - margin)])[1:-1]
