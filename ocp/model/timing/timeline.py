"""The times at which a model's functions switch, and those around which they change quickly.

A switch such as `t < day + 14` has a formula for its time. Others, such as `mod(t, 7) < 2`, are found by bisection.
A pulse may be far narrower than any sampling, but the arguments of its functions are tame: it lies where one of them
is zero or turns. Those places are found first, and the pulse is then followed outwards from them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import casadi as ca
import numpy as np

from ocp.model.timing.scan import BENDS, CURVED, STAIRS, SWITCHES, Scan, applied, parts_in_time
from ocp.model.timing.search import changes, fine_edges
from ocp.numerics.arrays import Array, column, evaluate, vector
from ocp.numerics.piecewise import merge_edges


def timeline_of(along: Sequence[ca.Function], events: Sequence[ca.Function]) -> Timeline:
    """Remembered on the first function, so that models which differ only in their numbers share it."""
    sources, timeline = along[0].__dict__.get("_timeline", ((), None))
    if list(map(id, sources)) != list(map(id, (*along[1:], *events))) or timeline is None:
        timeline = Timeline(along, events)
        along[0].__dict__["_timeline"] = (*along[1:], *events), timeline
    return timeline


def signatures(times: ca.SX, p: ca.SX) -> list[bytes]:
    """Equal for formulas that give the same time whatever p is."""
    probes = np.random.default_rng(0).uniform(1, 2, (3, p.numel())) * [[0.3], [30], [3000]]
    with np.errstate(all="ignore"):
        mantissas, exponents = np.frexp(evaluate(ca.Function("times", [p], [times]), probes)[0].T + 0.0)
        return [row.tobytes() for row in np.ldexp(mantissas.round(12), exponents)]


class Timeline:
    def __init__(self, along: Sequence[ca.Function], events: Sequence[ca.Function]) -> None:
        """`along` are functions of (t, x, u, p), and `events` give times from p."""
        t, x, u, p = along[0].sx_in()
        timed = column(f(t, x, u, p) for f in along if f.nnz_out(0) and f.jac_sparsity(0, 0).nnz())
        self._t, self._p, self._events = t, p, column(event(p) for event in events)
        self._is_empty = not (timed.numel() or events)
        self._timed = timed
        self._found: dict[tuple[str, bytes, float, float], Array] = {}

    @cached_property
    def _scan(self) -> Scan:
        parts = parts_in_time(self._timed, self._t, self._p)[2]
        return Scan(ca.cse(parts[ca.jacobian_sparsity(parts, self._t).row(), :]), self._t, self._p)

    @cached_property
    def _explicit(self) -> list[int]:
        return [step for step in self._scan.steps(SWITCHES) if self._scan.is_explicit(step)]

    @cached_property
    def _implicit(self) -> list[int]:
        return [step for step in self._scan.steps(SWITCHES | STAIRS) if not self._scan.is_explicit(step)]

    @cached_property
    def switch_times(self) -> ca.Function:
        times = ca.vertcat(self._events, self._scan.times(self._explicit))
        firsts = {signature: row for row, signature in reversed(list(enumerate(signatures(times, self._p))))}
        return ca.Function("switch_times", [self._p], [times[sorted(firsts.values()), :]])

    @cached_property
    def moving_entries(self) -> frozenset[int]:
        """The entries of p that move a discontinuity whose time has a formula."""
        return frozenset() if self._is_empty else self._entries_in(self._events, self._scan.times(self._jumping(True)))

    @cached_property
    def implicit_entries(self) -> frozenset[int]:
        """The entries of p that move any other discontinuity."""
        return frozenset() if self._is_empty else self._entries_in(self._scan.values(self._jumping(False)))

    @cached_property
    def can_move(self) -> bool:
        """Whether other parameters may give other breaks."""
        return not self._is_empty and bool(self._explicit or self._implicit or self._events.numel())

    def breaks(self, p: Array, start: float, end: float) -> Array:
        return _inside(self.fixed_breaks(p, start, end, ()), start, end) if self.can_move else np.zeros(0)

    def fixed_breaks(self, p: Array, start: float, end: float, free: Sequence[int]) -> Array:
        """Without those that the `free` entries of p move, but with any outside the horizon that a formula gives."""
        if not self.can_move or not start < end < np.inf:
            return np.zeros(0)
        rows, entries = (np.array(part, dtype=int) for part in self.switch_times.jac_sparsity(0, 0).get_triplet())
        times = np.delete(vector(self.switch_times(p)), rows[np.isin(entries, free)])
        if self._implicit and self._entries_in(self._scan.values(self._implicit)).isdisjoint(free):
            times = np.append(times, self._search("breaks", p, start, end))
        times = np.unique(times[np.isfinite(times)])
        return times[np.diff(times, prepend=-np.inf) > 1e-12 * (end - start)]

    def marks(self, p: Array, start: float, end: float) -> Array:
        return self._search("marks", p, start, end) if self._is_steep and start < end < np.inf else np.zeros(0)

    @cached_property
    def _is_steep(self) -> bool:
        return not self._is_empty and bool(self._scan.steep())

    def _jumping(self, explicit: bool) -> list[int]:
        return [k for k in (self._explicit if explicit else self._implicit) if self._scan.operations[k] not in BENDS]

    def _entries_in(self, *values: ca.SX) -> frozenset[int]:
        return frozenset(ca.jacobian_sparsity(ca.vertcat(*values), self._p).get_col())

    @cached_property
    def _relevant(self) -> list[int]:
        return sorted(self._entries_in(self._scan.expressions, self._events))

    def _search(self, wanted: str, p: Array, start: float, end: float) -> Array:
        key = (p[self._relevant].tobytes(), start, end)
        if (found := self._found.get((wanted, *key))) is not None:
            return found

        def at(function: ca.Function, times: Array) -> Array:
            return evaluate(function, times, p[None])[0]

        with np.errstate(all="ignore"):
            known = _inside(vector(self.switch_times(p)), start, end)
            seeds, which = changes(partial(at, self._modes), start, end, known)
            breaks = _inside(np.append(known, seeds[which[:, : len(self._implicit)].any(axis=1)]), start, end)
            found = {"breaks": breaks, "marks": np.zeros(0)}
            if self._is_steep:
                edges, seeds = np.concatenate([[start], breaks, [end]]), _inside(seeds, start, end)
                near = 1e-11 * (end - start)
                seeds = seeds[edges.searchsorted(seeds - near) == edges.searchsorted(seeds + near)]
                found["marks"] = fine_edges(*(partial(at, f) for f in self._signal_and_noise), edges, seeds)
        self._found = {(name, *key): times for name, times in found.items()}
        return found[wanted]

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
        return ca.Function("modes", [self._t, self._p], [column([*modes, ca.floor(angles * (2 / np.pi))])])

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
        arguments = [self._t, self._p]
        return ca.Function("signal", arguments, [scan.expressions]), ca.Function("noise", arguments, [noise])


def _inside(times: Array, start: float, end: float) -> Array:
    margin = 1e-12 * (end - start)
    return merge_edges([start, end], times[(times > start + margin) & (times < end - margin)])[1:-1]
